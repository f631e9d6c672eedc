"""What the responsible statistician should look at before signing a release."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from undercount.core.errors import several
from undercount.core.frames import rows_of
from undercount.core.marks import TOTAL
from undercount.core.notices import Notice, Severity, grouped
from undercount.publishing.comparison.revisions import describe
from undercount.publishing.disclosure import public_tables
from undercount.publishing.disclosure.proof import exposure_warnings, exposures
from undercount.publishing.release.by_area import parts
from undercount.publishing.release.content import Content
from undercount.publishing.reports import internal_format
from undercount.publishing.reports.internal_format import ENGLISH, number, percent

LARGE_CHANGE = 0.10


@dataclass(frozen=True)
class Item:
    """`others` are items of the same kind, folded away so that twelve years stay readable."""

    topic: str
    text: str
    others: Sequence[str] = ()


def review_items(content: Content) -> list[Item]:
    yearly = (each.of(own.year) for own in content.years for each in own.summary.notices)
    return [
        *_exposures(content),
        *_statuses(content),
        *_revisions(content),
        *warning_items([*content.notices, *yearly]),
        *_large_changes(content),
        *_disclosure(content),
    ]


def _folded(topic: str, lines: Sequence[str]) -> Iterator[Item]:
    if lines:
        yield Item(topic, lines[0], lines[1:])


def _exposures(content: Content) -> Iterator[Item]:
    lines = []
    latest_first = sorted(exposures(content), key=lambda each: (-each.year, each.unrelated))
    for _, alike in groupby(latest_first, lambda each: (each.year, each.unrelated)):
        own = list(alike)
        names = [internal_format.group(each.group, each.group) for each in own]
        lines.append(f"{exposure_warnings(own)[0]} They are: {_some(names)}.")
    yield from _folded("Disclosure across releases", lines)


def _statuses(content: Content) -> Iterator[Item]:
    years = defaultdict(list)
    for stored in content.years:
        for name, status in stored.summary.statuses.items():
            if status != "exists":
                years[name, status].append(stored.year)
    for (name, status), affected in years.items():
        meaning = "Its estimate is a limit" if status == "boundary" else "It has no estimate"
        yield Item("Status", f"{name} is {status} in {ENGLISH.years(affected)}. {meaning} there.")


def warning_items(notices: Iterable[Notice]) -> Iterator[Item]:
    for group in grouped(notices):
        topic = "Needs action" if group[0].severity is Severity.ACTION else "Warning"
        if len(group) > 1:
            topic += f" for {ENGLISH.years(year for each in group for year in each.years)}"
        yield from _folded(topic, list(map(str, group)))


def _revisions(content: Content) -> Iterator[Item]:
    """An item for each set of causes, with the latest year that it touched."""
    if content.revisions is None:
        return
    by_cause = defaultdict(list)
    figures = content.revisions.figures
    for year in sorted(figures["year"].unique(), reverse=True):
        own = figures[figures["year"] == year]
        causes = describe(content.revisions.causes.get(year, ()))
        by_cause[causes].append((year, f"{year}: {_revised(own, content.estimators[0])}"))
    for causes, found in by_cause.items():
        years, lines = zip(*found, strict=True)
        topic = f"{ENGLISH.years(years)} revised since release {content.revisions.release}"
        yield Item(topic, f"{lines[0]} Why: {causes}." if causes else lines[0], lines[1:])


def _revised(figures: pd.DataFrame, headline: str) -> str:
    withdrawn = int(figures["after"].isna().sum())
    counts = {"changed": len(figures) - withdrawn, "withdrawn": withdrawn}
    text = ", ".join(f"{several(count, 'figure')} {how}" for how, count in counts.items() if count)
    totals = figures[(figures[figures.columns[2:-2]] == TOTAL).all(axis=1)].dropna()
    for before, after in totals.loc[totals["estimator"] == headline, ["before", "after"]].values:
        share = percent(after / before - 1, signed=True)
        text += f". The {headline} total went from {number(before)} to {number(after)} ({share})"
    return f"{text}."


def _large_changes(content: Content) -> Iterator[Item]:
    """Large changes of the headline: in the total, and in a margin where chance is no excuse."""
    if content.changes.empty:
        return
    changes = content.changes[content.changes["estimator"] == content.estimators[0]]
    now = changes[content.keys].merge(content.figures, how="left")
    shares = changes["change"] / (now["estimate"].to_numpy() - changes["change"])
    lines = defaultdict(list)
    for share, row in zip(shares, rows_of(changes), strict=True):
        name = internal_format.group(row, content.covariates)
        by_chance = row["lower"] <= 0 <= row["upper"]
        if abs(share) >= LARGE_CHANGE and (name == "total" or not by_chance):
            interval = internal_format.limits(row, signed=True)
            lines["the total" if name == "total" else "margins"].append(
                f"{row['since']} to {row['year']}, {name}: {number(row['change'], signed=True)} "
                f"({percent(share, signed=True)}{interval and f'; interval {interval}'})"
                f"{', which may be chance' if by_chance else ''}.{_new_dependence(content, row)}"
            )
    for where in sorted(lines, reverse=True):
        yield from _folded(f"Large change in {where}", lines[where][::-1])


def _new_dependence(content: Content, change: internal_format.Row) -> str:
    """A term among the lists that comes or goes is the usual cause of a jump."""
    ends = [each for each in content.years if each.year in (change["since"], change["year"])]
    if change["year"] in content.breaks:
        return " The lists changed, so this is a break in the series."
    if change["estimator"] in ends[-1].carried:
        return ""
    earlier, later = (each.summary for each in ends)
    sentences = []
    for group, model in later.models.items():
        before = earlier.models.get(group, earlier.model).among(earlier.lists)
        after = model.among(later.lists)
        moves = [f"gained {':'.join(term)}" for term in sorted(after - before)]
        moves += [f"lost {':'.join(term)}" for term in sorted(before - after)]
        if moves and _holds_group(change, later.apart or (), group):
            sentences.append(f" The model{group and f' of {group}'} {ENGLISH.listing(moves)}.")
    return "".join(sentences)


def _holds_group(row: internal_format.Row, apart: Sequence[str], group: str) -> bool:
    """Whether a figure holds people of a group, which is named as in "region north, sex man"."""
    return all(row[name] == TOTAL or f", {name} {row[name]}, " in f", {group}, " for name in apart)


def _disclosure(content: Content) -> Iterator[Item]:
    equal = "A published number equals the count of people observed. Set round_to to hide that"
    topics = {"Suppressed in the public tables": _suppressed, equal: _showing_a_count}
    for topic, rows in topics.items():
        groups: dict[int, dict[str, None]] = defaultdict(dict)
        for part in parts(content):
            for row in rows_of(rows(part)):
                groups[row["year"]][internal_format.group(row, part.covariates)] = None
        lines = [f"{year}: {_some(list(groups[year]))}." for year in sorted(groups, reverse=True)]
        yield from _folded(topic, lines)


def _suppressed(content: Content) -> pd.DataFrame:
    public = public_tables.public_series(content)
    return public[public["status"] == public_tables.SUPPRESSED]


def _showing_a_count(content: Content) -> pd.DataFrame:
    counts = content.figures[[*content.keys, "known", "observed"]]
    shown = public_tables.public_series(content).merge(counts, on=content.keys)
    is_count = np.isclose(shown["estimate"], shown["observed"], rtol=0, atol=0.5)
    return shown[is_count | (shown["lower"] == shown["known"])]


def _some(names: Sequence[str], most: int = 8) -> str:
    rest = f"; and {len(names) - most:,} more" if len(names) > most else ""
    return "; ".join(names[:most]) + rest
