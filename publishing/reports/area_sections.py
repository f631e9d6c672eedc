"""The internal report's sections on areas and on rates."""

import math
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from undercount.core.area_map import NAME
from undercount.core.frames import rows_of
from undercount.core.marks import TOTAL, national
from undercount.core.rates import own_name
from undercount.core.summary import Summary
from undercount.publishing.disclosure.public_tables import public_series
from undercount.publishing.release.by_area import by_area
from undercount.publishing.release.content import Content
from undercount.publishing.release.rates import all_rates
from undercount.publishing.release.series_file import covariates_of
from undercount.publishing.reports import internal_format
from undercount.publishing.reports.html import Cell, HtmlTable, ReportSection, Rows
from undercount.publishing.reports.internal_format import MISSING, Frames, Row, number, percent

MOST_AREAS = 1000  # in one year's table, to keep the report small
SPREADS = {
    "size": "The area’s size",
    "lists": "Each list’s own effect",
    "shared": "The effect that all lists share",
    "pairs": "The effect of each pair of lists",
}


def of_table(frames: Frames, summary: Summary, per: float) -> list[ReportSection]:
    """For the report of one table, which shows nothing to the public."""
    places, rates = summary.area_columns, frames.get("rates", pd.DataFrame())
    names: dict[str, str] = {}
    if NAME in frames.get("areas", ()) and NAME not in places:
        names = dict(frames["areas"][[places[0], NAME]].dropna().to_numpy())
    figures = _figures(frames["estimates"], places, rates, per, frames, names, {})
    return [*_areas(frames, summary, figures, names), *_rates(rates, places, per)]


def of_release(content: Content) -> dict[int, list[ReportSection]]:
    """By year. The figures are on today's boundaries, as the public gets them."""
    view, rates, sections = by_area(content), all_rates(content), {}
    places, names = (list(own.levels), own.names) if (own := content.areas) else ([], {})
    public = rows_of(public_series(view)) if view else []
    for stored in content.years:
        own_rates = pd.DataFrame() if rates is None else rates[rates["year"] == stored.year]
        shown = {_key(row, places): row["status"] for row in public if row["year"] == stored.year}
        figures = []
        if view and stored.year in view.frames:
            rows = view.frames[stored.year]["estimates"]
            figures = _figures(rows, places, own_rates, content.per, stored.frames, names, shown)
        sections[stored.year] = [
            *_areas(stored.frames, stored.summary, figures, names),
            *_rates(own_rates, places, content.per),
        ]
    return sections


def _key(row: Row, places: Sequence[str]) -> tuple[str, ...]:
    return row["estimator"], *(row[name] for name in places)


def _figures(
    estimates: pd.DataFrame,
    places: Sequence[str],
    rates: pd.DataFrame,
    per: float,
    frames: Frames,
    names: Mapping[str, str],
    public: Mapping[tuple[str, ...], str],
) -> list[HtmlTable]:
    """A table for each kind of region, and then one for the areas."""
    if not places:
        return []
    rate_of = {_key(row, places): row for row in rows_of(rates)}
    rate = own_name("rate", covariates_of(rates)) if rate_of else ""
    own = {row.get(places[0]): row["own_share"] for row in rows_of(frames["areas"])}
    tables = []
    for column in reversed(places):
        lines, is_area = [], column == places[0]
        every = estimates[estimates[column] != TOTAL]
        for row in rows_of(every[:MOST_AREAS]):
            key, code = _key(row, places), row[column]
            line: dict[str, str | Cell] = {
                "Observed": number(row["observed"]),
                "Estimate": internal_format.estimate(row),
            }
            if key in rate_of:
                line[_per(per)] = _rate(rate_of[key], rate)
            if is_area:
                line["Own records"] = percent(own.get(code, math.nan))
            if status := public.get(key):
                line["In public"] = internal_format.in_public(status)
            lines.append((Cell(code, names.get(code, "") if is_area else ""), line))
        header = list(dict.fromkeys(name for _, line in lines for name in line))
        rows: Rows = [[who, *(line.get(name, MISSING) for name in header)] for who, line in lines]
        note = internal_format.cut_short(len(every), MOST_AREAS)
        tables.append(HtmlTable(f"By {column}", [column, *header], rows, note=note, folded=is_area))
    return tables


def _areas(
    frames: Frames, summary: Summary, figures: list[HtmlTable], names: Mapping[str, str]
) -> Iterator[ReportSection]:
    if "areas" not in frames or frames["areas"]["own_share"].isna().all():
        return
    column, every = str(summary.areas), frames["areas"]
    spreads = {
        group or "Standard deviation": own["spreads"]
        for group, _, own in internal_format.own_fits(summary)
        if "spreads" in own
    }
    rows: Rows = [
        [words, *(number(own.get(key), 2) for own in spreads.values())]
        for key, words in SPREADS.items()
    ]
    tables = [HtmlTable("How far areas differ, on the log scale", ["Effect", *spreads], rows)]
    bad = every[every["fits_badly"]].sort_values("p_value", kind="stable")
    rows = [
        [
            Cell(row[column], names.get(row[column], "")),
            *(number(row["deviance"], 1), number(row["df"]), percent(row["own_share"])),
        ]
        for row in rows_of(bad)
    ]
    header = [column, "Deviance", "df", "Own records"]
    tables.append(internal_format.short_table("The areas that the model fits badly", header, rows))
    text = (
        f"The model fits {len(bad):,} of the {len(every):,} areas badly. In the median area, "
        f"{percent(every['own_share'].median())} of the figure rests on its own records."
    )
    yield ReportSection("Areas", text, tables=[*tables, *figures])


def _per(per: float) -> str:
    return f"Per {per:,.15g} inhabitants"


def _rate(row: Row, column: str) -> Cell:
    """With two decimals, or three digits."""
    decimals = 2 - math.floor(math.log10(row[column])) if 0 < row[column] < 1 else 2
    limits = f"{number(row['lower'], decimals)} to {number(row['upper'], decimals)}"
    return Cell(number(row[column], decimals), limits if pd.notna(row["lower"]) else "")


def _rates(frame: pd.DataFrame, places: Sequence[str], per: float) -> Iterator[ReportSection]:
    """Of the total and the covariates."""
    if frame.empty:
        return
    keys = covariates_of(frame)
    population, rate = own_name("population", keys), own_name("rate", keys)
    by_group: dict[tuple[str, str], dict[str, Cell]] = {}
    covariates = [name for name in keys if name not in places]
    for row in rows_of(national(frame, places)):
        whom = internal_format.group(row, covariates), number(row[population])
        by_group.setdefault(whom, {})[row["estimator"]] = _rate(row, rate)
    names = list(dict.fromkeys(name for own in by_group.values() for name in own))
    rows = [[*whom, *(own.get(name, MISSING) for name in names)] for whom, own in by_group.items()]
    table = internal_format.short_table(_per(per), ["Group", "Inhabitants", *names], rows)
    yield ReportSection("Rates", tables=[table])
