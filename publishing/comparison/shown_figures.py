"""The figures that a stored report or workbook shows, whichever version worded it.

A table is read as lines, which are its columns or its rows. It is right if all of its columns, or
all of its rows, are lines that the release's figures give. So tables may be reworded, reordered
and split. Where a line's label is one that is still in use, it must be the line with that label.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from html.parser import HTMLParser
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from undercount.core.frames import rows_of
from undercount.core.marks import TOTAL
from undercount.publishing.disclosure import public_tables
from undercount.publishing.disclosure.public_completeness import public_completeness
from undercount.publishing.disclosure.public_tables import NOT_AVAILABLE, PUBLISHED
from undercount.publishing.disclosure.single_year import single_year
from undercount.publishing.language.texts import texts_of, year_range
from undercount.publishing.release.content import Content

_NUMBER = re.compile(r"(?:[+−]|(?<!\w)-)?(?:∞|\d+(?:[.,’'\u00a0\u202f]\d+)*)")
_PARTS = ("p", "caption", "script", "style", "th", "td")  # whose text is kept apart

Numbers = tuple[str, ...]


def numbers(text: str) -> Numbers:
    return tuple(_NUMBER.findall(text))


class Line(NamedTuple):
    """`method` stands in brackets at the end of a caption. A cell has the numbers of its row."""

    method: str
    label: str
    cells: tuple[tuple[Numbers, Numbers], ...]


def _line(method: str, label: str, cells: Iterable[tuple[str, str]]) -> Line:
    """From each cell's row label and text. The years may stand in any order."""
    own = [(numbers(row), numbers(text)) for row, text in cells]
    return Line(method, label, tuple(sorted(own, key=lambda cell: cell[0])))


@dataclass
class Table:
    place: str
    caption: str = ""
    header: list[str] = field(default_factory=list)
    rows: list[tuple[list[str], list[str]]] = field(default_factory=list)  # labels, and cells

    def lines(self) -> tuple[list[Line], list[Line]]:
        """As columns, and as rows."""
        method = self.caption.partition(" (")[2].removesuffix(")")
        rows = [(" ".join(labels), cells) for labels, cells in self.rows]
        width = max((len(cells) for _, cells in rows), default=0)
        header = ([""] * width + self.header)[len(self.header) :]
        columns = [
            _line(method, name, ((label, "".join(cells[at : at + 1])) for label, cells in rows))
            for at, name in enumerate(header)
        ]
        return columns, [_line(method, own, ((own, c) for c in cells)) for own, cells in rows]

    @property
    def cells(self) -> list[str]:
        return [cell for _, cells in self.rows for cell in cells]


class KnownLines:
    def __init__(self, *sources: Iterable[Line]) -> None:
        self._known: dict[tuple[str, ...], Counter[Any]] = defaultdict(Counter)
        for source in sources:
            for (key, cells), times in Counter(
                (key, line.cells) for line in source for key in self._keys(line)
            ).items():
                self._known[key][cells] = max(self._known[key][cells], times)

    def wrong_in(self, table: Table) -> list[Line]:
        """Nothing if the table is right. Else its wrong columns or rows, whichever are fewer."""
        ways = [(self._unknown(lines), max(len(lines), 1)) for lines in table.lines()]
        # The figures of one label under another are wrong, though they are in their order.
        mislabelled = [
            line
            for unknown, _ in ways
            for line in unknown
            if (line.method, line.label) in self._known and self._known[()][line.cells]
        ]
        return min(ways, key=lambda way: len(way[0]) / way[1])[0] or mislabelled

    def _unknown(self, lines: Sequence[Line]) -> list[Line]:
        used: Counter[Any] = Counter()
        unknown = []
        for line in lines:
            key = next((key for key in self._keys(line) if key in self._known), ())
            used[key, line.cells] += 1
            has_figures = any(figures for _, figures in line.cells)
            if used[key, line.cells] > self._known[key][line.cells] and (key or has_figures):
                unknown.append(line)
        return unknown

    @staticmethod
    def _keys(line: Line) -> list[tuple[str, ...]]:
        return [(line.method, line.label), (line.label,), ()]


def lines_of(tables: Iterable[Table]) -> list[Line]:
    return [line for table in tables for lines in table.lines() for line in lines]


class PublicFigures:
    """The lines and openings that public reports have had since format 1.

    They are made from the public tables, so they hold whatever becomes of the report.
    """

    def __init__(self, content: Content) -> None:
        self.content, self.texts = content, texts_of(content)
        self.series = content.by_key(public_tables.public_series(content))
        self.changes = content.by_key(public_tables.public_changes(content))
        self.years = [each.year for each in content.years]

    def lines(self) -> Iterator[Line]:
        texts, content = self.texts, self.content
        runs = [list(run) for _, run in groupby(content.span, lambda y: y in self.years and y)]
        for name in content.estimators:
            method = texts.estimator(name)
            for group in content.groups:
                cells = [(year_range(r), self._cell(self.series[r[0], name, *group])) for r in runs]
                label = texts.group(content.covariates, group)
                is_total = group == content.groups[0]
                yield _line("", method, cells) if is_total else _line(method, label, cells)
                if change := self.changes.get((self.years[-1], name, *group)):
                    row = [self._cell(self.series[year, name, *group]) for year in self.years[-2:]]
                    label = self._full_label(group)
                    row.append(self._cell(change, "change"))
                    yield _line(method, label, ((label, each) for each in row))
        revised = content.by_key(public_tables.public_revisions(content))
        for (year, name, *own), was in revised.items():
            label = f"{year} {self._full_label(own)}"
            move = was["estimate"] - was["estimate_before"]
            row = [texts.number(was["estimate_before"]), self._cell(was | {"lower": np.nan})]
            row.append("" if np.isnan(move) else texts.number(move, signed=True))
            yield _line(texts.estimator(name), label, ((label, each) for each in row))
        yield from self._completeness()
        yield from self._completeness_by_group()

    def openings(self) -> list[set[str]]:
        """The latest total, alone, with its change, and with the limits of that too."""
        key = (self.years[-1], self.content.estimators[0], *self.content.groups[0])
        total, change = self.series[key], self.changes.get(key, {})
        figures = set(numbers(self._cell(total))) if total["status"] == PUBLISHED else set()
        if own := single_year(self.content):
            return [figures, figures | {self.texts.number(each) for each in (own.seen, own.missed)}]
        if change.get("status") != PUBLISHED:
            return [figures]
        moved = figures | set(numbers(self.texts.number(abs(change["change"]))))
        limits = numbers(self._cell(change, "change"))[1:]
        return [figures, moved, moved | set(limits)]

    def no_figures(self) -> set[str]:
        """The other numbers that an opening may have."""
        level = self.texts.percent(self.content.years[-1].summary.level)
        own = self.content.texts.get("sentences", {}).values()
        return set(numbers(" ".join([level, *map(str, self.years[-2:]), *own])))

    def _completeness(self) -> Iterator[Line]:
        texts, shares = self.texts, public_completeness(self.content)
        for name, own in () if shares is None else shares.groupby("estimator"):
            rows = {(row["year"], row["list"]): row for row in rows_of(own)}
            for register in own["list"].unique():
                label = texts.say("all_lists") if register == TOTAL else texts.name(register)
                cells = (
                    (str(year), self._cell(rows.get((year, register), {}), "completeness"))
                    for year in own["year"].unique()
                )
                yield _line(texts.estimator(str(name)), label, cells)

    def _completeness_by_group(self) -> Iterator[Line]:
        own, texts, cells = single_year(self.content), self.texts, defaultdict(list)
        for (group, _), row in own.by_group.items() if own else ():
            cells[group].append(self._cell(row, "completeness"))
        for group, shares in cells.items():
            label = texts.group(self.content.covariates, group)
            method = texts.estimator(self.content.estimators[0])
            yield _line(method, label, ((label, each) for each in shares))

    def _cell(self, row: dict[str, Any], measure: str = "estimate") -> str:
        if (status := row.get("status", NOT_AVAILABLE)) != PUBLISHED:
            return self.texts.say(f"{status}_sign")
        scale, decimals = (100, 1) if measure == "completeness" else (1, 0)
        shown = {
            name: self.texts.number(scale * row[name], decimals, signed=measure == "change")
            for name in (measure, "lower", "upper")
        }
        limits = "" if np.isnan(row["lower"]) else self.texts.say("range", **shown)
        return f"{shown[measure]} | {limits}"

    def _full_label(self, group: Sequence[str]) -> str:
        texts, covariates = self.texts, self.content.covariates
        margin = [texts.name(c) for c, own in zip(covariates, group, strict=True) if own != TOTAL]
        label = texts.group(covariates, tuple(group))
        return f"{texts.listing(margin)}: {label}" if margin else label


class Page(HTMLParser):
    """A report: its tables, the text of its opening, and all its other words.

    A map is read as a table, in which each area's tooltip is a row.
    """

    def __init__(self, markup: str) -> None:
        super().__init__()
        self.tables: list[Table] = []
        self.opening, self.words = [""], [""]
        self._into, self._within = self.words, set[str]()
        self.feed(markup)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._within.add(tag)
        kind = dict(attrs).get("class")
        if tag != "path":
            self.words += [own for _, own in attrs if own and not own.startswith("data:")]
        if tag == "table" or (tag == "figure" and kind == "map"):
            self.tables.append(Table(f"line {self.getpos()[0]}"))
        elif tag == "p" and "header" in self._within and kind in (None, "lead"):
            self._into = self.opening
        elif tag == "title" and "path" in self._within and self.tables:
            self._into = [""]
        elif tag in ("caption", "script", "style"):
            self._into = []
        elif "table" not in self._within:
            pass
        elif tag == "tr" and "thead" not in self._within:
            self.tables[-1].rows.append(([], []))
        elif tag in ("th", "td") and "thead" in self._within:
            self._into = self.tables[-1].header
        elif tag in ("th", "td") and self.tables[-1].rows:
            self._into = self.tables[-1].rows[-1][tag == "td" and kind != "words"]
        if tag in _PARTS:
            self._into.append("")

    def handle_endtag(self, tag: str) -> None:
        self._within.discard(tag)
        if tag == "caption" and self.tables:
            self.tables[-1].caption = self._into[-1]
        if tag == "title" and self._into is not self.words and self.tables:
            name, _, figure = self._into[-1].rpartition(": ")
            self.tables[-1].rows.append(([name], [figure]))
        if tag in (*_PARTS, "title"):
            self._into = self.words

    def handle_data(self, data: str) -> None:
        if self._into is self.words:
            self.words.append(data)
        else:
            self._into[-1] += data

    def handle_comment(self, data: str) -> None:
        self.words.append(data)
