"""The reports of a study with areas, from its boundaries to its audit."""

import json
import re

import pandas as pd
import pytest
from browsing import words
from runs import Office, rewritten_manifest, undercount

from undercount.estimators import estimate
from undercount.flows.examples.areas_study import LISTS, write_areas_demo
from undercount.flows.steps.audit.comparing import Audit
from undercount.publishing.comparison.shown_figures import Page

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_checks_and_drawings")]


@pytest.fixture(scope="module")
def released(tmp_path_factory, shared_checks_and_drawings):
    made = Office(tmp_path_factory.mktemp("areas"))
    write_areas_demo(made.folder, 14, [2024], mergers=0)
    made.edit('["mixed", "ml"]', '["mixed"]\nformula = "shelter*benefits + benefits*care + sex"')
    made.run()
    return made


@pytest.fixture
def office(released, tmp_path):
    return released.copy(tmp_path / "office")


def by_code(report):
    tables = Page(report.read_text("utf-8")).tables
    (table,) = (each for each in tables if each.caption.startswith("By municipality"))
    return {re.search(r"\d{4}", labels[0])[0]: cells for labels, cells in table.rows}


def figure(cell):
    return float(cell.split()[0].replace(",", ""))


def test_both_reports_of_one_year_have_the_figures_of_the_files(released):
    release = released.release(1)
    public, internal = (by_code(release / side / "report.html") for side in ("public", "internal"))
    rows = pd.read_csv(release / "public/series_by_area.csv", dtype={"municipality": str})
    rows = rows[rows["municipality"] != "_T"].merge(
        pd.read_csv(released.folder / "inhabitants.csv", dtype={"municipality": str})
    )
    assert set(rows["status"]) == {"published", "suppressed"}
    assert set(public) == set(internal) == set(rows["municipality"])
    for row in rows.itertuples():
        people, rate, _ = public[row.municipality]
        assert internal[row.municipality][-1] == row.status
        if row.status == "suppressed":
            assert (people, rate) == ("x", "x")
        else:
            assert figure(people) == row.estimate
            assert figure(rate) == pytest.approx(1e4 * row.estimate / row.population, abs=0.05)


@pytest.mark.parametrize("same_versions", [True, False])
def test_the_audit_passes_until_a_report_is_altered(office, monkeypatch, same_versions):
    monkeypatch.setattr(Audit, "draws_alike", same_versions)
    assert undercount("audit", office.release(1)).status == 0
    with rewritten_manifest(office.release(1)):
        for side, caption in (("public", "By municipality"), ("internal", "By province")):
            path = office.release(1) / side / "report.html"
            rate = rf"(?s)(<caption><span>{caption}.*?<td>)(\d+)(\.\d+ <small>)"
            text = path.read_text("utf-8")
            path.write_text(re.sub(rate, r"\g<1>1\2\3", text, count=1), "utf-8")
    said = undercount("audit", office.release(1), "--json")
    files = {each["file"] for each in said.json["differences"]} - {"manifest.json"}
    assert (said.status, files) == (1, {"public/report.html", "internal/report.html"})


def spoiled(shapes, **first):
    return json.dumps({"features": [shapes[0] | first, *shapes[1:]]})


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda shapes: "<kml/>", "not a GeoJSON"),
        (lambda shapes: json.dumps(shapes[0]), "not a GeoJSON"),
        (lambda shapes: json.dumps({"features": shapes[1:]}), "no shape for the areas 0003"),
        (lambda shapes: spoiled(shapes, properties=None), "no shape for the areas 0003"),
        (lambda shapes: spoiled(shapes, properties={"municipality": "9"}), "for the areas 0003"),
        (lambda shapes: spoiled(shapes, geometry=None), "no shape for the areas 0003"),
        (
            lambda shapes: spoiled(shapes, geometry={"type": "Polygon", "coordinates": [[]]}),
            "not a",
        ),
    ],
)
def test_check_refuses_faulty_boundaries(office, spoil, said):
    path = office.folder / "boundaries.geojson"
    path.write_text(spoil(json.loads(path.read_text())["features"]))
    checked = undercount("check", office.study)
    assert (checked.status, "boundaries.geojson: " in checked.err) == (2, True)
    assert said in " ".join(checked.err.split())


def test_a_saved_report_lists_every_area_with_its_rate(released, tmp_path):
    counts, people, table = (
        pd.read_csv(path, dtype={"municipality": str})
        for path in (
            released.release(1) / "internal/2024/counts.csv",
            released.folder / "inhabitants.csv",
            released.folder / "areas.csv",
        )
    )
    options = {"model": "shelter + benefits + care", "estimators": ["mixed"], "replicates": 0}
    options |= {"area_table": table, "regions": ["province"]}
    result = estimate(counts, LISTS, ["sex"], areas="municipality", denominators=people, **options)
    result.save(tmp_path / "report.html")
    assert f"0003 {table['name'][0]}" in words(tmp_path / "report.html")
    rates = result.rates.query("municipality != '_T'").set_index("municipality")["rate"]
    shown = {code: figure(cells[2]) for code, cells in by_code(tmp_path / "report.html").items()}
    assert shown == pytest.approx(rates.to_dict(), abs=0.005)
    assert "Per 100,000 inhabitants Group Inhabitants mixed total" in words(
        tmp_path / "report.html"
    )
