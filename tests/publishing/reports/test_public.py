"""What the public report says, in any language, and that it says nothing that is suppressed."""

import copy
import re
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from browsing import labels, picture_labels, words
from contents import content_of, made_up_content, made_up_counts, stored_year, with_publish
from PIL import Image

from undercount.estimators.plots import style
from undercount.publishing.disclosure.public_tables import public_series
from undercount.publishing.exports.write import downloads, write_series
from undercount.publishing.figures.series_figure import series_figure
from undercount.publishing.language import method_notes
from undercount.publishing.language.texts import LANGUAGES, read_overrides, texts_of
from undercount.publishing.release.content import Cause, Revisions
from undercount.publishing.release.series_file import NUMBERS
from undercount.publishing.reports import public
from undercount.publishing.reports.public import PublicReport, write_public_report

pytestmark = pytest.mark.slow

LEVELS = {"age": ["young", "middle", "old"]}
OBSERVED = {2017: [900, 1400, 30], 2018: [950, 1500, 4], 2020: [1300, 1900, 35]}


@pytest.fixture(scope="module")
def content():
    return made_up_content(LEVELS, OBSERVED)


def published(content, folder):
    write_series(content, folder)
    write_public_report(content, folder / "public")
    return folder / "public"


@pytest.fixture(scope="module")
def folder(content, tmp_path_factory):
    return published(content, tmp_path_factory.mktemp("release"))


def total(content, year, estimator="ml"):
    public = public_series(content).set_index(content.keys)
    return public.loc[(year, estimator, "_T"), NUMBERS].astype(int)


def test_it_opens_with_the_total_its_interval_and_its_change(content, folder):
    estimate, lower, upper = total(content, 2020)
    change = estimate - total(content, 2018)["estimate"]
    assert words(folder / "report.html").startswith(
        f"Made-up people Made-up people In 2020 there were an estimated {estimate:,} people, with "
        f"a 95% interval from {lower:,} to {upper:,}. That is {change:,} more than in 2018."
    )


@pytest.mark.parametrize("years", [OBSERVED, {2020: OBSERVED[2020]}])
def test_every_chart_shows_the_estimators_that_the_study_names(years, tmp_path):
    own = with_publish(made_up_content(LEVELS, years), charts=["chapman", "ml"])
    write_public_report(own, tmp_path)
    for chart in ("1-total", "2-age"):
        text = (tmp_path / "figures" / f"{chart}.svg").read_text(encoding="utf-8")
        assert 0 < text.index("Chapman") < text.index("Maximum likelihood")


def test_the_study_names_the_headline_and_the_language(content):
    dutch = with_publish(content, headline="chapman", language="nl")
    estimate = f"{total(content, 2020, 'chapman')['estimate']:,}".replace(",", ".")
    assert (
        PublicReport(dutch)
        .opening()[0]
        .startswith(f"In 2020 waren er naar schatting {estimate} personen")
    )


@pytest.mark.parametrize(
    ("both", "options", "threshold", "expected"),
    [
        (0, {}, 10, "For 2020 the data give no estimate."),
        (1, {}, 10, "has no upper limit."),
        (9, {"replicates": 0}, 10, "In 2020 there were an estimated 212 people."),
        (9, {}, 100, "The figure for 2020 is suppressed"),
    ],
)
def test_an_opening_without_a_number_or_a_limit(both, options, threshold, expected, tmp_path):
    counts = pd.DataFrame({"A": [1, 0, 1], "B": [0, 1, 1], "count": [40, 30, both]})
    year = stored_year(2020, counts, {}, ["A", "B"], **options)
    text = words(published(content_of([year], threshold=threshold), tmp_path) / "report.html")
    assert expected in text
    assert ("too little to give a finite estimate" in text) == (both == 1)
    assert not re.search(r"\b(nan|inf|None)\b", text)


def test_the_method_is_what_the_run_did(content, folder, tmp_path):
    fixed = words(folder / "report.html")
    assert "For 2017–2018 and 2020, a log-linear model was used that had been fixed" in fixed
    assert "treats the two years as independent" in fixed
    assert "Rounded figures need not add up" in fixed
    assert "EM algorithm" not in fixed

    counts = made_up_counts(LEVELS, OBSERVED[2020])
    counts.loc[0, "age"] = None
    years = [
        stored_year(2019, counts, LEVELS, criterion="bic", level=0.9),
        stored_year(2020, counts, LEVELS, reselect=True, replicates=20),
    ]
    searched = words(published(content_of(years), tmp_path) / "report.html")
    assert "EM algorithm" in searched
    assert (
        "For 2019, a log-linear model was chosen for each year, step by step, by the BIC"
        in searched
    )
    assert re.search(
        r"90% intervals for 2019 come from 60 [^.]*\. They are conditional on", searched
    )
    assert re.search(
        r"95% intervals for 2020 come from 20 [^.]*\. The model was chosen again", searched
    )


def test_revisions_are_told_with_their_cause(content, tmp_path):
    last = made_up_content(
        LEVELS, {2016: OBSERVED[2017], 2017: [800, 1400, 30], 2018: [950, 1500, 40]}
    )
    causes = {2017: [Cause("register", "secret_name")]}
    revisions = Revisions(4, pd.DataFrame(), causes, public_series(last))
    revised = replace(content, revisions=revisions, reason="Late records")
    text = words(published(revised, tmp_path) / "report.html")
    before, after = (total(each, 2017)["estimate"] for each in (last, content))
    for expected in (
        "Estimates for 2017–2018 have been revised since release 4.",
        "Some figures for 2018 are now suppressed.",
        "New in this release: 2020. No longer in the series: 2016.",
        "2017: the source data were delivered again.",
        "Reason for this release: Late records",
        f"2017 Total {before:,} {after:,} {after - before:+,}",
    ):
        assert expected in text
    assert "secret_name" not in text
    assert "2018 age: old" not in text


def test_a_breakdown_that_is_dropped_is_announced(content):
    last = Revisions(4, pd.DataFrame(), {}, public_series(content))
    fewer = replace(with_publish(content, margins=[]), revisions=last)
    assert list(method_notes.revisions(fewer, texts_of(fewer))) == [
        "No published estimate has been revised since release 4.",
        "Some breakdowns or methods are no longer published for 2017–2018 and 2020.",
    ]


@pytest.mark.parametrize("gone", ["every method", "a covariate", "the areas"])
def test_figures_that_go_are_announced_however_they_go(content, gone):
    now = public_series(content)
    total = now[now["age"] == "_T"]
    tables = {
        "every method": [now.assign(estimator=now["estimator"] + "_before")],
        "a covariate": [pd.concat([now.assign(sex="_T"), total.assign(sex="man")])],
        "the areas": [now, total.rename(columns={"age": "town"}).assign(town="0363")],
    }[gone]
    if gone == "a covariate":
        tables[0].insert(2, "sex", tables[0].pop("sex"))
    fewer = replace(content, revisions=Revisions(4, pd.DataFrame(), {}, *tables))
    said = list(method_notes.revisions(fewer, texts_of(fewer)))
    assert said[1:] == [
        "Some breakdowns or methods are no longer published for 2017–2018 and 2020."
    ]


def test_nothing_public_depends_on_a_suppressed_number_or_on_a_count(content, folder, tmp_path):
    years, changes = copy.deepcopy(content.years), content.changes.copy()
    for stored in years:
        stored.frames["counts"]["count"] += 1
        stored.frames["estimates"][["known", "observed", "missed"]] += 1
    estimates = years[1].frames["estimates"]
    estimates.loc[estimates["age"].isin(["young", "old"]), NUMBERS] *= 1000
    changes.loc[changes["age"].isin(["young", "old"]), ["change", "lower", "upper"]] *= 1000
    other = published(replace(content, years=years, changes=changes), tmp_path)
    names = [path.relative_to(folder) for path in folder.rglob("*.*")]
    assert len(names) == 13
    for name in names:
        assert (other / name).read_bytes() == (folder / name).read_bytes(), name


def test_an_office_can_replace_every_word(content, tmp_path):
    texts = {
        table: {key: "§ " + " ".join(re.findall(r"\{\w+\}", text)) for key, text in entries.items()}
        for table, entries in read_overrides(LANGUAGES / "en.toml").items()
    }
    texts["sentences"] |= {"title": "Ж", "sheet_series": "1", "sheet_changes": "2"}
    texts["numbers"] = {"thousands": "’", "decimal": ","}
    texts["names"] = dict.fromkeys(["A", "B", "C", "age"], "Я")
    texts["levels"] = {"age": {level: f"Ю{level[0].encode()[0]}" for level in LEVELS["age"]}}
    last = Revisions(1, pd.DataFrame(), {}, public_series(with_publish(content, round_to=7)))
    own = replace(with_publish(content, language="xx"), texts=texts, revisions=last)
    folder = published(own, tmp_path)
    book = openpyxl.load_workbook(folder / "series.xlsx")
    cells = [str(value) for sheet in book for row in sheet.values for value in row if value]
    text = " ".join(
        [words(folder / "report.html"), *picture_labels(folder / "report.html"), *cells]
    )
    for name in downloads(content):
        text = text.replace(name, "")
    assert not re.findall(r"[A-Za-z]+", text + " ".join(book.sheetnames))
    assert f"{total(content, 2020)['estimate']:,}".replace(",", "’") in text
    assert '<html lang="xx">' in (folder / "report.html").read_text("utf-8")


def test_figures_are_saved_as_svg_and_png(folder):
    names = sorted(path.name for path in (folder / "figures").iterdir())
    stems = ("1-total", "2-age", "methods")
    assert names == [f"{stem}.{ending}" for stem in stems for ending in ("png", "svg")]
    assert Image.open(folder / "figures" / "1-total.png").width > 1200
    assert set(labels((folder / "figures" / "2-age.svg").read_bytes())) >= {
        *LEVELS["age"],
        *("Maximum likelihood", "Suppressed", "Not available"),
        "95% intervals: model fixed in advance.",
    }
    compared = set(labels((folder / "figures" / "methods.svg").read_bytes()))
    assert compared >= {"Maximum likelihood", "Chapman", "Pooled Chapman"}


def test_the_figure_shows_each_interval_and_leaves_gaps_open(content):
    report = PublicReport(content)
    panel = report.panel(("old",), content.estimators)
    lines = series_figure([panel], report.texts).axes[0].lines
    for position, (_, rows) in enumerate(panel.rows.groupby("estimator", sort=False)):
        estimates, intervals = (line.get_ydata() for line in lines[2 * position : 2 * position + 2])
        assert list(np.isnan(estimates)) == [False, True, True, False]  # suppressed, then the gap
        np.testing.assert_array_equal(estimates, rows["estimate"])
        np.testing.assert_array_equal(intervals.reshape(-1, 3)[:, :2], rows[["lower", "upper"]])


def test_estimators_differ_without_colour():
    looks = [style.look(position) for position in range(9)]
    assert len({look["marker"] for look in looks}) == 9
    greys = sorted(
        Image.new("RGB", (1, 1), look["color"]).convert("L").getpixel((0, 0)) for look in looks[:3]
    )
    assert min(np.diff(greys)) > 40


def test_a_margin_too_large_to_draw_is_left_to_the_tables(content, tmp_path, monkeypatch):
    monkeypatch.setattr(public, "MOST_PANELS", 3)
    text = words(published(content, tmp_path) / "report.html")
    assert "too many groups to draw by age" in text
    assert "By age (Maximum likelihood) Year young middle old" in text
