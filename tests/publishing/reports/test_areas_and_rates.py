"""Areas and rates in the reports: what they show, what they hide, and what the audit reads back."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from area_contents import area_content, both
from browsing import chromium, picture_labels, words
from contents import made_up_content, with_publish

from undercount.publishing.comparison.drawn_files import across_versions, mismatches
from undercount.publishing.comparison.shown_figures import Page
from undercount.publishing.disclosure.public_tables import public_series
from undercount.publishing.language import method_notes
from undercount.publishing.language.texts import texts_of
from undercount.publishing.release.by_area import by_area
from undercount.publishing.reports import area_sections, record_sections
from undercount.publishing.reports.html import write_page
from undercount.publishing.reports.public import write_public_report
from undercount.publishing.reports.review_items import review_items

pytestmark = pytest.mark.slow

MARKUP, DOLLARS = "</title><script>alert(1)</script>", "$\\frac{$ &amp; A: 1"
NAMES = ["Zuid", "Écluse", "Bergen", "Bergen", MARKUP, DOLLARS, "Aa", "Mid", "Oost"]
CODES = [f"{at:04d}" for at in range(1, 10)]
PEOPLE = [400, 25, 120, 90, 60, 700, 3, 14, 6]  # the last three are suppressed
PROVINCES = dict(zip(CODES, ["North"] * 3 + ["<i>South"] * 3 + ["North"] * 3, strict=True))


def square(x, y, side=1):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def country(people=PEOPLE, **publish):
    content = area_content(both(people), PROVINCES, **publish)
    rows = content.years[0].frames["estimates"]
    rows.loc[rows["town"] == "0001", ["lower", "upper"]] = 900, 2200  # uncertain
    rows.loc[rows["town"].isin(CODES[1:]), "upper"] *= 0.8
    fit = {"own_share": 0.5, "deviance": 30.0, "df": 6.0, "p_value": 0.001}
    frames = content.years[0].frames
    frames["areas"] = frames["areas"].assign(**fit, fits_badly=[True] + [False] * 8)
    return replace(
        content,
        areas=replace(content.areas, names=dict(zip(CODES, NAMES, strict=True))),
        boundaries={code: [[square(at % 3, at // 3)]] for at, code in enumerate(CODES)},
        denominators={2020: pd.DataFrame({"town": CODES, "n": np.arange(9, 0, -1) * 7919.0})},
    )


def written(content, folder):
    write_public_report(content, folder)
    return folder / "report.html"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    content = country()
    return content, written(content, tmp_path_factory.mktemp("areas"))


def rows_of(report, caption):
    (table,) = (t for t in Page(report.read_text("utf-8")).tables if t.caption.startswith(caption))
    return {labels[0]: cells for labels, cells in table.rows}


def test_an_area_has_its_public_figure_its_rate_and_its_inhabitants(sound):
    rows = rows_of(sound[1], "By town")
    # 3.13 times 400 people, among 9 times 7,919 inhabitants.
    assert rows["Zuid 0001 · North"] == [
        "1,252\u00a0* 900 to 2,200",
        "1,757 1,262 to 3,087",
        "71,271",
    ]
    assert rows["Aa 0007 · North"] == ["x", "x", "x"]
    assert {"Bergen (0003) 0003 · North", "Bergen (0004) 0004 · <i>South"} < set(rows)
    assert "Zuid: 1,757 (1,262 to 3,087)" in picture_labels(sound[1])
    assert "The areas add up to the total of their own method" in words(sound[1])


def test_the_map_marks_suppressed_and_uncertain_areas(sound):
    fills = re.findall(r'<path fill="(.*?)".*<title>(.*?):', sound[1].read_text("utf-8"))
    assert {name for fill, name in fills if fill == "url(#suppressed)"} == {"Aa", "Mid", "Oost"}
    assert [name for fill, name in fills if "uncertain" in fill] == ["Zuid"]


def test_no_public_byte_depends_on_a_suppressed_figure(sound, tmp_path):
    """The hidden areas get other figures, in another order, and inhabitants with the same sum."""

    def files(content, folder):
        written(content, folder)
        return {path.name: path.read_bytes() for path in folder.rglob("*.*")}

    other = country()
    public = public_series(by_area(other))
    assert list(public["town"][public["status"] == "suppressed"]) == CODES[6:]
    other = country([*PEOPLE[:6], 8, 14, 1])
    rows = other.years[0].frames["estimates"]
    rows.loc[rows["town"] == "0007", ["estimate", "upper"]] = 1e6, np.inf
    national = rows[rows["town"] == "_T"].index
    rows.loc[national] = sound[0].years[0].frames["estimates"].loc[national]
    other.denominators[2020].loc[6:, "n"] = [1, 2, 6 * 7919 - 3]
    first = {path.name: path.read_bytes() for path in sound[1].parent.rglob("*.*")}
    assert "rates-by-area-1.png" in first
    assert files(other, tmp_path / "other") == first
    # The same change does show where nothing is suppressed.
    assert "1,000,000" in words(written(with_publish(other, threshold=0), tmp_path / "open"))


def test_where_the_total_is_suppressed_nothing_is_drawn(tmp_path):
    report = written(country([1, 0, 1, 0, 1, 0, 1, 0, 1]), tmp_path)
    assert {cell for own in rows_of(report, "By town").values() for cell in own} == {"x"}
    assert report.read_text("utf-8").count('<path fill="url(#suppressed)"') == 9
    assert not list(tmp_path.glob("figures/rates*"))


def test_without_denominators_the_map_shows_people_and_without_shapes_there_is_none(tmp_path):
    content = replace(country(), denominators={})
    report = written(content, tmp_path)
    assert rows_of(report, "By town")["Zuid 0001 · North"] == ["1,252\u00a0* 900 to 2,200"]
    assert "Zuid: 1,252 (900 to 2,200). Uncertain" in words(report)
    assert "inhabitants" not in words(report)
    assert "<path" not in written(replace(content, boundaries={}), tmp_path).read_text("utf-8")


@pytest.mark.parametrize(
    ("changed", "shown"),
    [
        ({"upper": np.inf}, ["1,252\u00a0* 900 to ∞", "1,757 1,262 to ∞"]),
        ({"lower": np.nan, "upper": np.nan}, ["1,252\u00a0*", "1,757"]),
        ({"estimate": 0, "lower": 0, "upper": 0}, ["0 0 to 0", "0 0 to 0"]),
        ({"estimate": np.nan, "status": "does_not_exist"}, None),
    ],
)
def test_areas_without_a_limit_or_a_figure(tmp_path, changed, shown):
    content = country()
    rows = content.years[0].frames["estimates"]
    rows.loc[rows["town"] != "_T", list(changed)] = list(changed.values())
    report = written(content, tmp_path)
    sign = texts_of(content).say("no_estimate_sign")
    assert rows_of(report, "By town")["Zuid 0001 · North"][:2] == (shown or [sign, sign])
    assert not re.search(r"\b(nan|inf)\b", " ".join([words(report), *picture_labels(report)]))


def test_names_stay_text_in_the_charts(sound):
    assert any(label.startswith(f"{DOLLARS}: ") for label in picture_labels(sound[1]))


@pytest.mark.parametrize("years", [[2020], [2018, 2020]])
def test_rates_without_areas(tmp_path, years):
    levels = {"rate": ["a", "b", "c"]}
    content = made_up_content(levels, dict.fromkeys(years, (900, 40, 3)))
    assert 'id="rates"' not in written(content, tmp_path).read_text("utf-8")
    people = pd.DataFrame({"rate": levels["rate"], "n": [200_000.0, 5000, 777]})
    report = written(replace(content, denominators=dict.fromkeys(years, people)), tmp_path)
    public = public_series(content).query("year == 2020 and estimator == 'ml'")
    _, first, *hidden = rows_of(report, "Per 100,000 inhabitants")["2020"]
    assert float(first.split()[0]) == pytest.approx(public["estimate"].iloc[1] / 2, abs=0.5)
    assert hidden == ["x", "x"]
    assert (tmp_path / "figures/rates-by-year.svg").exists() == (len(years) > 1)
    assert "c: Suppressed" in picture_labels(report)
    assert "script" not in report.read_text("utf-8")


def test_the_internal_report_shows_suppressed_areas_too(sound, tmp_path):
    sections, report = area_sections.of_release(sound[0])[2020], tmp_path / "report.html"
    write_page("table.html", report, language="en", title="", attention=[], sections=sections)
    shown = ["3", "9 7 to 11", "39.53 27.78 to 47.48", "50.0%", "suppressed"]
    assert rows_of(report, "By town")["0007 Aa"] == shown
    assert list(rows_of(report, "By province")) == ["<i>South", "North"]
    assert list(rows_of(report, "The areas that the model fits badly")) == ["0001 Zuid"]
    assert list(rows_of(report, "Per 100,000")) == ["total"]


def test_attention_names_the_areas_that_are_suppressed_or_show_a_count():
    content = country()
    rows = content.years[0].frames["estimates"]
    rows.loc[rows["town"] == "0002", "lower"] = PEOPLE[1]
    said = {item.topic[:10]: item.text for item in review_items(content)}
    assert said["Suppressed"] == "2020: town 0007; town 0008; town 0009."
    assert said["A publishe"] == "2020: town 0002."


def test_an_unknown_area_is_no_unknown_covariate():
    content = country()
    (year,) = content.years
    year.frames["counts"].loc[0, "town"] = np.nan
    assert record_sections.imputation(year.frames, year.summary).text.startswith("Nothing")
    assert "EM algorithm" not in " ".join(method_notes.method(content, texts_of(content)))
    year.frames["counts"].loc[2, "sex"] = np.nan
    assert record_sections.imputation(year.frames, year.summary).text.startswith("13 people")
    assert "EM algorithm" in " ".join(method_notes.method(content, texts_of(content)))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<td>1,252", "<td>1,253"),
        ("<td>1,757", "<td>1,758"),
        ("<small>1,262 to", "<small>1,362 to"),
        ("<td>71,271", "<td>71,272"),
        ("<title>Zuid: 1,757", "<title>Zuid: 1,758"),
        ("<title>Aa: Suppressed", "<title>Aa: 40"),
        (r"(Aa <small>.*?<td>)<span.*?</span>", r"\g<1>9"),
        (r"(?s)Écluse <small>0002(.*)Zuid <small>0001", r"Zuid <small>0001\1Écluse <small>0002"),
        (r"(?s)<title>Zuid(.*)<title>Écluse", r"<title>Écluse\1<title>Zuid"),
        (r'(?s)(id="rates".*?<td>)', r"\g<1>1"),
        (r'(<th scope="row">North</th><td>.*?<td>)', r"\g<1>1"),
    ],
)
def test_the_audit_finds_an_altered_figure_whichever_version_wrote_it(sound, tmp_path, old, new):
    content, report = sound
    altered, count = re.subn(old, new, report.read_text("utf-8"), count=1)
    assert count == 1
    (stored := tmp_path / "report.html").write_text(altered, "utf-8")
    assert list(mismatches(stored, report))
    assert across_versions("public/report.html", stored, report, content)[0]


def test_the_audit_passes_other_words_shapes_and_scripts(sound, tmp_path):
    content, report = sound
    text = report.read_text("utf-8").replace("Inhabitants", "Residents").replace("By ", "Per ")
    text = text.replace(' d="M', ' d="M98765 4M').replace("<script>", "<script>// 54321\n")
    (stored := tmp_path / "report.html").write_text(text, "utf-8")
    assert across_versions("public/report.html", stored, report, content) == ([], [])


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def codes_shown(page):
    lines = page.locator("#area-table tbody tr:visible th small").all_inner_texts()
    return [int(line[:4]) for line in lines]


@pytest.mark.parametrize(("language", "estimate"), [("en", "Estimate"), ("nl", "Schatting")])
def test_the_table_is_searched_and_sorted_offline_on_a_phone(browser, tmp_path, language, estimate):
    address, events = written(country(language=language), tmp_path).as_uri(), []
    page = browser.new_page(viewport={"width": 360, "height": 740}, offline=True)
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happened: events.append(happened))
    page.on("request", lambda request: request.url == address or events.append(request.url))
    page.goto(address)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert (page.locator("script").count(), page.locator("i").count()) == (1, 0)
    by_name, buttons = [6, 5, 7, 3, 4, 2, 8, 9, 1], page.locator("#area-table button")
    assert codes_shown(page) == by_name
    page.click(f"#area-table button:has-text('{estimate}')")
    assert codes_shown(page) == [6, 1, 3, 4, 5, 2, 7, 8, 9]
    page.keyboard.press("Enter")
    assert codes_shown(page) == [2, 5, 4, 3, 1, 6, 7, 8, 9]
    buttons.nth(2).click()
    assert codes_shown(page) == [6, 1, 3, 4, 5, 2, 7, 8, 9]
    buttons.nth(3).click()
    assert codes_shown(page) == [1, 2, 3, 4, 5, 6, 7, 8, 9]
    buttons.first.click()
    for typed, found in {"ECLU": [2], "0009": [9], "south berg": [4], "$\\": [6], "?": []}.items():
        page.fill("#area-table input", typed)
        assert codes_shown(page) == found
    page.fill("#area-table input", "")
    assert (codes_shown(page), page.inner_text("output"), events) == (by_name, "9 / 9", [])


def test_the_table_is_read_without_scripts(browser, sound):
    page = browser.new_page(java_script_enabled=False)
    page.goto(sound[1].as_uri())
    assert sorted(codes_shown(page)) == list(range(1, 10))
    assert page.locator("#area-table :is(input, button):visible").count() == 0


@pytest.mark.parametrize(
    "place",
    [
        lambda x, y: (x, y),
        lambda x, y: (155_000 + 9000 * x, 463_000 + 9000 * y),
        lambda x, y: ((x + 355) % 360 - 180, y - 5),
    ],
    ids=["degrees", "metres", "date line"],
)
def test_the_map_draws_holes_islands_and_enclaves_where_they_are(browser, sound, tmp_path, place):
    shapes = [
        [[square(1, 1)]],  # an enclave in an area that has no hole for it
        [[square(0, 0, 6), square(3, 3, 2)]],
        [[square(7, 0)], [square(9, 9)]],
        [[square(7, 3)], [square(7, 3)[::-1]]],  # given twice
        [[square(2.5, 8.5, 0.001)], [square(3.5, 8.5, 0.001)]],
        *([[square(7, y)]] for y in (5, 6, 7, 8)),
    ]
    boundaries = {
        code: [[[place(*point) for point in ring] for ring in polygon] for polygon in own]
        for code, own in zip(CODES, shapes, strict=True)
    }
    page = browser.new_page(viewport={"width": 1200, "height": 900})
    page.goto(written(replace(sound[0], boundaries=boundaries), tmp_path).as_uri())
    page.evaluate("document.querySelector('.map > svg').scrollIntoView({block: 'center'})")
    find = """([x, y]) => {
        const map = document.querySelector('.map > svg'), {width, height} = map.viewBox.baseVal;
        const at = new DOMPoint(x / 10 * (width - 8), (1 - y / 10) * (height - 8))
            .matrixTransform(map.getScreenCTM());
        return document.elementFromPoint(at.x, at.y).closest('path')?.textContent.split(':')[0];
    }"""
    expected = {
        (1.5, 1.5): "Zuid",
        (0.5, 5): "Écluse",
        (4, 4): None,
        (7.5, 0.5): "Bergen (0003)",
        (9.5, 9.5): "Bergen (0003)",
        (7.5, 3.5): "Bergen (0004)",
        (2.5, 8.5): MARKUP,
    }
    assert {point: page.evaluate(find, list(point)) for point in expected} == expected
