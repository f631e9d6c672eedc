"""What the internal report shows of the carried interactions."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from undercount.estimators.plots import series
from undercount.estimators.plots.style import WIDTH
from undercount.publishing.figures import images
from undercount.publishing.figures.images import Image
from undercount.publishing.reports.html import Cell, HtmlTable, ReportSection, Rows
from undercount.publishing.reports.internal_format import Frames, number, percent

TEXT = (
    "This project’s own method, which has not been peer reviewed. In its first year it is less "
    "accurate than a model search, and an error can persist for years. If the dependence of all "
    "pairs of lists changes at once, it mistakes that for a change in the population."
)
MOST_TERMS, MOST_JUMPS = 40, 4


def odds_ratios(years: Mapping[int, Frames]) -> Image | None:
    caption = "The odds ratio of each pair of lists, with 95% intervals"
    wide = images.picture(caption, series.odds_ratios, years)
    narrow = images.picture(caption, series.odds_ratios, years, WIDTH)
    return replace(wide, narrow=narrow.source) if wide and narrow else None


def section(frames: Frames) -> ReportSection | None:
    if "carried_terms" not in frames:
        return None
    terms = frames["carried_terms"]
    terms = terms.drop_duplicates(list(terms.columns.intersection(["group", "term", "levels"])))
    shown = terms.sort_values("levels", key=pd.notna, kind="stable")[:MOST_TERMS]
    rows: Rows = [
        [
            Cell(row["term"], ", ".join(pd.Series([row.get("group"), row["levels"]]).dropna())),
            *(
                Cell(number(row[name], 2), f"±{number(row[f'{name}_se'], 2)}")
                for name in ("own", "carried")
            ),
        ]
        for row in shown.to_dict("records")
    ]
    likeliest = frames["carried_jumps"].nlargest(MOST_JUMPS, "weight")
    jumps: Rows = [
        [Cell(row["jump"], row.get("group", "")), percent(row["weight"])]
        for row in likeliest.to_dict("records")
    ]
    note = f"The first {MOST_TERMS} of {len(terms):,}." if len(terms) > MOST_TERMS else ""
    caption = "Log odds ratios, with their standard errors"
    tables = [
        HtmlTable(caption, ["Term", "The year’s own", "Carried"], rows, note=note),
        HtmlTable(
            "Which interactions changed abruptly since the year before", ["Jump", "Chance"], jumps
        ),
    ]
    return ReportSection("Carried interactions", TEXT, tables=tables)
