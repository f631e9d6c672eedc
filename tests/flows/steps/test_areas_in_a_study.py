"""Areas through runs, mergers, contracts and audits, on the demo's made-up country."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from area_outsider import AreaOutsider
from runs import Office, contents, replace_in, rewritten_manifest, undercount

from undercount.core.errors import InputError
from undercount.data_contracts import validate
from undercount.flows.examples.areas_study import Country, write_areas_demo
from undercount.flows.steps import stages, tables
from undercount.flows.steps.audit.consistency import contradictions
from undercount.flows.steps.plan.study import plan_run
from undercount.flows.steps.project import Project
from undercount.publishing.disclosure import suppression
from undercount.publishing.exports.write import write_series
from undercount.publishing.release.reader import Release
from undercount.publishing.reports.public import write_public_report

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_checks_and_drawings")]

AREAS, YEARS = 14, (2022, 2023, 2024)
MERGED = Country(AREAS, 1)
OLD, NEW = sorted(set(MERGED.old) - set(MERGED.new)), max(MERGED.new)


@pytest.fixture(scope="module")
def released(tmp_path_factory, shared_checks_and_drawings):
    made = Office(tmp_path_factory.mktemp("areas"))
    write_areas_demo(made.folder, AREAS, YEARS, mergers=0)
    made.edit("[areas]", 'formula = "shelter*benefits + benefits*care + sex"\n[areas]')
    made.edit("[areas]", "[intervals]\nreplicates = 50\n[areas]")
    made.run()
    return made


@pytest.fixture(scope="module")
def after_merger(released, tmp_path_factory):
    """2022 is final, the registers of 2023 are gone, and 2024 is linked again."""
    made = released.copy(tmp_path_factory.mktemp("merged") / "office")
    MERGED.write_map(made.folder)
    made.edit("years =", "final = [2022]\nyears =")
    made.destroy(2023)
    made.run()
    return made


@pytest.fixture
def office(released, tmp_path):
    return released.copy(tmp_path / "office")


def areas_of(office, number, year):
    series = Release.open(office.release(number)).series()
    return series.query("year == @year and municipality != '_T'").set_index("municipality")


def audited(release, status=0):
    said = undercount("audit", release, "--json")
    assert said.status == status, said.out + said.err
    return said.json


def test_every_area_is_released_and_the_same_files_make_no_new_release(office):
    assert list(areas_of(office, 1, 2024).index) == list(MERGED.old)
    assert "areas" in {each["stage"] for each in office.manifest(1)["years"]["2024"]["contracts"]}
    table = office.folder / "areas.csv"
    pd.read_csv(table, dtype=str)[::-1].to_csv(table, index=False)
    assert office.status()["would_release"] is False


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [("areas.csv", "0003,", "0003,New "), ("boundaries.geojson", "[[[-", "[[[-1")],
)
def test_a_new_name_or_shape_makes_a_release_and_computes_nothing(office, file, old, new):
    replace_in(office.folder / file, old, new)
    status = office.status()
    assert status["would_release"]
    assert {each["next_run"] for each in status["years"]} == {"reuse: unchanged"}


def test_stored_counts_move_to_the_figures_that_the_registers_would_give(after_merger, office):
    MERGED.write_map(office.folder)
    office.run("--year", 2023)
    assert after_merger.manifest(2)["years"]["2023"]["counts_from"] == "stored"
    stored, linked = (areas_of(each, 2, 2023) for each in (after_merger, office))
    assert sorted(stored.index) == sorted(set(MERGED.new))
    pd.testing.assert_frame_equal(stored, linked)
    counts = Release.open(after_merger.release(2)).year(2023).frames["counts"]
    assert set(counts["municipality"].dropna()) <= set(MERGED.new)
    assert "cannot apply" not in after_merger.said.err


def test_a_final_year_keeps_its_figures_and_sums_its_merged_areas(after_merger):
    before, after = (areas_of(after_merger, number, 2022) for number in (1, 2))
    pd.testing.assert_frame_equal(before.drop(OLD), after.drop(NEW))
    assert after.loc[NEW, "estimate"] == pytest.approx(before.loc[OLD, "estimate"].sum())
    assert after.loc[NEW, ["lower", "upper"]].isna().all()
    assert "2022: its figures were released on earlier boundaries" in after_merger.said.err


def test_the_merger_is_the_cause_of_the_revision(after_merger):
    causes = after_merger.manifest(2)["revisions"]["causes"]
    detail = f"{OLD[0]} became {NEW}, {OLD[1]} became {NEW}"
    assert causes == {str(year): [{"kind": "areas", "detail": detail}] for year in YEARS}
    assert "the boundaries of the areas changed" in after_merger.report(2)
    said = undercount("diff", after_merger.release(1), after_merger.release(2))
    assert f"2023, because: the areas changed ({detail})" in said.out
    assert all(words in said.out for words in ("province=", "municipality=", "of other areas"))


def test_the_audit_needs_no_table_of_areas_and_links_old_registers_as_they_were(
    released, after_merger, tmp_path
):
    office = after_merger.copy(tmp_path / "office")
    for name in ("areas.csv", "changes.csv", "boundaries.geojson"):
        (office.folder / name).unlink()
    shutil.copytree(released.folder / "data/2023", office.folder / "data/2023")
    assert audited(office.release(2))["not_checked"] == []


def test_an_altered_figure_of_an_area_fails_the_audit(office):
    path = office.release(1) / "internal/2024/estimates.csv"
    with rewritten_manifest(office.release(1)):
        rows = pd.read_csv(path, dtype=str, keep_default_na=False)
        rows.loc[rows["municipality"] == "0008", "upper"] = "5000.0"
        rows.to_csv(path, index=False, lineterminator="\n")
    found = json.dumps(audited(office.release(1), status=1)["differences"])
    assert "upper of estimator=mixed, municipality=0008" in found


@pytest.mark.parametrize("how", ["final", "gone"])
def test_a_released_area_that_leads_nowhere_stops_the_run(office, how):
    MERGED.write_map(office.folder)
    (office.folder / "changes.csv").write_text("old,new\n")
    if how == "gone":
        office.destroy(2022)
    else:
        office.edit("years =", "final = [2022]\nyears =")
    assert f"2022 was released with areas that are not among today's: {OLD[0]}" in office.refusal()


def test_stored_counts_cannot_be_parted_again(after_merger, tmp_path):
    office = after_merger.copy(tmp_path / "office")
    replace_in(office.folder / "changes.csv", f"{OLD[0]},{NEW}", f"{OLD[0]},{MERGED.old[-1]}")
    assert f"2023 was released with {OLD[0]} as part of another area" in office.refusal()


@pytest.mark.parametrize(
    ("name", "old"),
    [
        ("public/series_by_area.csv", "published"),
        ("public/rates_by_area.csv", "published"),
        ("public/areas.csv", "0008"),
        ("internal/denominators/2023.csv", ".0"),
        ("internal/2024/areas.csv", "False"),
    ],
)
def test_an_altered_table_of_areas_fails_the_audit(office, name, old):
    with rewritten_manifest(office.release(1)):
        replace_in(office.release(1) / name, old, f"1{old}")
    assert audited(office.release(1), status=1)["differences"]


def test_areas_that_cannot_be_recomputed_must_still_add_up(released):
    stored = Release.open(released.release(1)).year(2024)
    assert list(contradictions(stored, ["mixed", "ml"])) == []
    rows = stored.frames["estimates"]
    rows.loc[rows["municipality"] == "0008", ["missed", "estimate"]] += 1
    (fault,) = contradictions(stored, ["mixed", "ml"])
    assert fault == ("estimator=mixed", "its figures by municipality do not add up")


def test_new_denominators_are_a_cause_beside_a_merger(office):
    MERGED.write_map(office.folder)
    replace_in(office.folder / "inhabitants.csv", f"2023,{OLD[0]},", f"2023,{OLD[0]},1")
    office.run("--year", 2023)
    causes = office.manifest(2)["revisions"]["causes"]
    kinds = {year: [cause["kind"] for cause in own] for year, own in causes.items()}
    assert kinds == {"2022": ["areas"], "2023": ["areas", "denominators"], "2024": ["areas"]}


def test_final_years_say_why_they_lose_their_areas(office):
    text = re.sub(r"(?s)\[areas\].*?(?=\[publish\])", "", office.study.read_text())
    text = re.sub(r'(?m)^(areas|columns|headline) = .*$|"mixed", ', "", text)
    office.study.write_text(f"final = {list(YEARS)}\n{text}")
    office.run()
    assert "[areas] was left out" in office.said.err
    assert not list(office.out.glob("current/*area*"))


def test_a_year_without_an_estimate_is_released_though_some_areas_are_unknown(office):
    for name in ("shelter", "benefits", "care"):
        office.edit(f"[registers.{name}]", f"[registers.{name}]\nallow_no_overlap = true")
        path = office.register(2024, name)
        path.write_text(path.read_text().replace("\nP", f"\n{name}"))
    assert undercount("run", office.study, "--year", 2024).status == 1
    public = pd.read_csv(office.release(2) / "public/series_by_area.csv").query("year == 2024")
    assert set(public["status"]) == {"no_estimate", "suppressed"}


def test_areas_go_with_the_faults_of_the_registers_through_a_run_and_its_audit(office):
    shelter = pd.read_csv(path := office.register(2024, "shelter"), dtype=str)
    absent = shelter["municipality"].mode()[0]
    shelter[shelter["municipality"] != absent].to_csv(path, index=False)
    office.edit(str(list(YEARS)), "[2024]")
    office.edit("shelter*benefits + benefits*care", "shelter + benefits + care")
    faults = f'overcovers = ["care"]\nabsent = {{ shelter = {{ municipality = ["{absent}"] }} }}'
    office.edit('"mixed", "ml"]', f'"mixed"]\n{faults}')
    office.edit("[areas]", '[linking.errors]\n"shelter:care" = { missed = [15, 300] }\n[areas]')
    office.run()
    assert areas_of(office, 2, 2024)["estimate"].notna().all()
    assert "shelter did not operate for every group" in office.report(2)
    assert not (office.release(2) / "internal/2024/linkage_effect.csv").exists()
    assert audited(office.release(2))["not_checked"] == []


def test_the_contract_stops_areas_that_give_each_other_away(office, monkeypatch):
    monkeypatch.setattr(suppression, "protect", lambda table, wanted: wanted.hidden)
    office.edit("round_to = 5", "round_to = 10")
    shutil.rmtree(office.out)
    said = office.refusal("--year", 2024)
    assert "No suppressed figure can be worked out from the published ones" in said


def test_an_outsider_learns_nothing_from_both_releases(after_merger):
    for year in YEARS:
        people = areas_of(after_merger, 1, year)["observed"].to_numpy()
        outsider = AreaOutsider(np.outer(people, [0.75, 0.25]), year, ("man", "woman"))
        for number, codes in enumerate((MERGED.old, MERGED.new), start=1):
            outsider.read(after_merger.release(number) / "public", codes)
            assert outsider.findings() == []
        assert outsider.secrets


def test_no_public_file_tells_two_small_areas_apart(released, tmp_path):
    """They change places in every stored table. This covers the report, its map and its charts."""
    release, files = Release.open(released.release(1)), []
    small = areas_of(released, 1, 2024).query("observed < 10")["observed"]
    within = small.groupby(Country(AREAS, 0).table.set_index("municipality")["province"])
    one, other = max((own for _, own in within), key=np.ptp).agg(["idxmin", "idxmax"])
    assert small[one] < small[other]
    for swap in ({}, {one: other, other: one}):
        years = [release.year(year) for year in YEARS]
        for frame in years[-1].frames.values():
            if "municipality" in frame:
                frame["municipality"] = frame["municipality"].replace(swap)
        content = tables.content_of(release.manifest, years)
        content = tables.with_denominators(content, release.folder)
        content = tables.with_revisions(content, release.manifest, release.folder)
        write_series(content, folder := tmp_path / str(len(swap)))
        write_public_report(content, folder / "public")
        files.append(contents(folder))
    assert len(files[0]) > 20
    assert {name for name in files[0] if files[0][name] != files[1][name]} == {
        "internal/series.csv"
    }


def test_the_demo_prints_its_areas_beside_the_truth(tmp_path):
    said = undercount("demo", "--areas", tmp_path)
    assert said.status == 0, said.err
    truth = pd.read_csv(tmp_path / "truth.csv", dtype={"municipality": str}).query("year == 2024")
    code, size = truth.loc[truth["size"].idxmax(), ["municipality", "size"]]
    assert re.search(rf"\n{code} \w+ +[\d,]+ +{size:,} ", said.out)
    held = re.search(r"holds the true size in (\d+) of 337 municipalities", said.out)
    assert 0.9 < int(held[1]) / 337 < 0.99
    assert (tmp_path / "out/current/rates_by_area.csv").is_file()


def test_a_study_without_areas_stores_nothing_about_them(first_release):
    for path in first_release.release(1).rglob("*.json"):
        assert '"areas"' not in path.read_text(encoding="utf-8"), path


def lose_an_area(rows):
    return rows[rows["municipality"] != "0008"]


def move_people(column, *changed):
    """From one area or region to another, so that the total holds."""

    def change(rows):
        first, second = rows[rows[column] != "_T"].nlargest(2, "observed").index
        rows = rows.copy()
        rows.loc[first, list(changed)] -= 1
        rows.loc[second, list(changed)] += 1
        return rows

    return change


BROKEN = {
    "Each of today's areas": lose_an_area,
    "Areas sum to their regions": move_people("province", "missed", "estimate"),
    "An area's observed people": lambda rows: rows.assign(
        observed=rows["observed"].mask(rows["municipality"] == "0008", 0)
    ),
}


@pytest.fixture(scope="module")
def chosen(released):
    project = Project(released.study)
    year = stages.YearStages(2024, plan_run(project.study, project.store).years[2024].basis)
    stored = Release.open(released.release(1)).year(2024)
    return year, year.select(year.impute(year.accept_stored(stored))), stored


@pytest.mark.parametrize("rule", validate.rules("areas"))
def test_each_rule_for_areas_can_fail(chosen, monkeypatch, rule):
    year, choice, _ = chosen
    (change,) = (own for start, own in BROKEN.items() if rule.startswith(start))
    result = stages.assemble(choice, year=2024)
    object.__setattr__(result, "estimates", change(result.estimates))
    monkeypatch.setattr(stages, "assemble", lambda *_, **__: result)
    with pytest.raises(validate.BrokenContract, match=rule):
        year.estimate(choice)


def test_counts_with_an_area_that_is_not_known_break_the_link_contract(chosen):
    year, _, stored = chosen
    counts = stored.frames["counts"].replace({"municipality": {"0008": "9998"}})
    with pytest.raises(InputError, match="holds one of its levels"):
        stages.YearStages.accept(year, {**stored.frames, "counts": counts}, [])
