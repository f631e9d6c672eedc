"""Numbers and names as the internal report writes them. It is in English only."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from undercount.core.marks import NOT_GIVEN, TOTAL
from undercount.core.summary import Summary
from undercount.publishing.disclosure.public_tables import PUBLISHED
from undercount.publishing.language.texts import load_texts
from undercount.publishing.reports.html import Cell, HtmlTable

ENGLISH = load_texts("en", {}, {})
MISSING = "–"
MOST_ROWS = 150  # of a table; the release's CSV files hold them all

Row = Mapping[str, Any]
Frames = Mapping[str, pd.DataFrame]


def number(value: float | None, decimals: int = 0, signed: bool = False) -> str:
    return (
        MISSING if value is None or math.isnan(value) else ENGLISH.number(value, decimals, signed)
    )


def percent(share: float, signed: bool = False) -> str:
    return f"{number(100 * share, 1, signed)}%" if math.isfinite(share) else MISSING


def limits(row: Row, signed: bool = False) -> str:
    if pd.isna(row["lower"]):
        return ""
    return f"{number(row['lower'], 0, signed)} to {number(row['upper'], 0, signed)}"


def estimate(row: Row | None) -> Cell:
    """A row of the estimates with its interval, or the status that says why there is none."""
    if row is None or row["status"] == NOT_GIVEN:
        return Cell(MISSING)
    if pd.isna(row["estimate"]):
        return Cell(row["status"], kind="alert")
    return Cell(number(row["estimate"]), limits(row))


def change(row: Row | None) -> Cell:
    if row is None:
        return Cell(MISSING)
    return Cell(number(row["change"], signed=True), limits(row, signed=True))


def in_public(status: str) -> Cell:
    return Cell(ENGLISH.say(status).lower(), kind="absent" if status == PUBLISHED else "alert")


def group(row: Row, covariates: Iterable[str]) -> str:
    levels: dict[str, str] = {
        name: "unknown" if pd.isna(row[name]) else row[name] for name in covariates
    }
    return (
        ", ".join(f"{name} {level}" for name, level in levels.items() if level != TOTAL) or "total"
    )


def pattern(row: Row, lists: Iterable[str]) -> str:
    return " + ".join(name for name in lists if row[name])


def cut_short(rows: int, most: int = MOST_ROWS) -> str:
    """The note under a table that shows no more than `most`."""
    return f"The first {most:,} rows of {rows:,}." if rows > most else ""


def short_table(
    caption: str, header: Sequence[str], rows: Sequence[Sequence[str | Cell]], words: int = 0
) -> HtmlTable:
    """With no more than MOST_ROWS."""
    return HtmlTable(caption, header, rows[:MOST_ROWS], words=words, note=cut_short(len(rows)))


def own_fits(summary: Summary) -> Iterator[tuple[str, str, Row]]:
    """The group, the estimator and its details. A table that was fitted whole is the group ""."""
    details = {name: own.details for name, own in (summary.groups or {}).items()}
    for group, by_estimator in (details or {"": summary.details}).items():
        yield from ((group, *each) for each in (by_estimator or {}).items())


def interval_kind(summary: Summary) -> str:
    level, kinds = ENGLISH.percent(summary.level), dict[str, list[str]]()
    for name, kind in (summary.intervals or {}).items():
        kinds.setdefault(ENGLISH.tables["sentences"].get(f"interval_{kind}", kind), []).append(name)
    own = [f"For {', '.join(names)}: {level} intervals, {kind}." for kind, names in kinds.items()]
    if summary.series_notices is not None:
        own.append(
            f"{level} intervals by the delta method for the carried figures, which are this "
            "project’s own method and not peer reviewed."
        )
    if not own:
        return _bootstrap_kind(summary)
    if summary.interval != "none":
        own.append(f"The others: {_bootstrap_kind(summary)}")
    return " ".join(own)


def _bootstrap_kind(summary: Summary) -> str:
    if summary.interval == "none":
        return "None: no bootstrap was asked for."
    kind = {
        "fixed": "with the model fixed in advance.",
        "conditional": "conditional on the chosen model. They leave out the uncertainty of the "
        "search, and may be too narrow; the reselect setting includes it.",
        "reselect": "with the whole search repeated in each.",
    }[summary.interval]
    level, replicates = ENGLISH.percent(summary.level), number(summary.replicates)
    return f"{level} bootstrap intervals from {replicates} replicates, {kind}"
