"""Comparing a file of a release with the same file made again, figure by figure."""

import csv
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from html.parser import HTMLParser
from itertools import zip_longest
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook

from undercount.data_contracts.vocabulary.marks import TOTAL
from undercount.publishing.comparison.revisions import changed_keys
from undercount.publishing.release.stored_year import read_json

YEAR_COLUMNS = ("year", "TIME_PERIOD")
KEY_COLUMNS = (
    *YEAR_COLUMNS,
    "since",
    "estimator",
    "model",
    "term",
    "levels",
    "jump",
    "odds_ratio",
    "register",
)
PROSE = (
    "warnings",
    "series_warnings",
    "reasons",
)  # keys of a summary that another version may word otherwise
# Small differences of large sums, which another processor rounds otherwise. No figure is one.
DIAGNOSTICS = (
    *("bias", "fit.", "profile.", "residual", "spread.", "weight"),
    *("carried", "covariance_", "mean", "own"),
)
DIAGNOSTIC_TOLERANCE = 1e-6
# These are rounded as their terms are, which grow with the number of people and then cancel.
CRITERIA = ("aic", "bic", "loglik")
CRITERION_ERROR_PER_PERSON = 1e-12

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Mismatch:
    figure: str
    stored: str
    recomputed: str
    year: int | None = None


@dataclass(frozen=True)
class Comparison:
    """How to compare.

    variables  the lists and covariates, which with KEY_COLUMNS name the rows of a table
    tolerance  relative, and absolute for numbers under 1
    same_code  if not, prose is passed over, and so are columns and keys that only the new file has
    people     the observed people behind the criteria
    """

    variables: Collection[str]
    tolerance: float
    same_code: bool
    people: float = 0

    def files(self, stored: Path, again: Path) -> Iterator[Mismatch]:
        if stored.read_bytes() == again.read_bytes():
            return
        if stored.suffix == ".csv":
            yield from self._tables(_csv_rows(stored), _csv_rows(again))
        elif stored.suffix == ".json":
            yield from self.values(read_json(stored), read_json(again))
        elif stored.suffix == ".xlsx":
            yield from self._in_order(self._cells(stored), self._cells(again))
        else:
            yield from self._in_order(_page_text(stored), _page_text(again))

    def values(self, stored: Any, again: Any) -> Iterator[Mismatch]:
        for key, old, new in changed_keys(_indexed(stored), _indexed(again)):
            excused = not self.same_code and (old is None or key.startswith(PROSE))
            if not excused and not self._agree(key, str(old), str(new)):
                yield Mismatch(key, str(old), str(new))

    def _tables(self, stored: Rows, again: Rows) -> Iterator[Mismatch]:
        columns = [*stored[0], *(again[0] if self.same_code else [])]
        keys = [name for name in stored[0] if name in (*KEY_COLUMNS, *self.variables)]
        old, new = _by_key(stored, keys), _by_key(again, keys)
        for key in old | new:
            row = old.get(key) or new[key]
            named = (f"{name}={row[name] or 'unknown'}" for name in keys if row[name] != TOTAL)
            label = ", ".join(named) or f"row {key[-1]}"
            years = [int(row[name]) for name in YEAR_COLUMNS if row.get(name, "").isdecimal()]
            year = years[0] if years else None
            if key not in old or key not in new:
                there = ("present" if key in rows else "absent" for rows in (old, new))
                yield Mismatch(f"the row of {label}", next(there), next(there), year)
                continue
            for column in dict.fromkeys(columns):
                before, after = (rows[key].get(column, "absent") for rows in (old, new))
                if not self._agree(column, before, after):
                    yield Mismatch(f"{column} of {label}", before, after, year)

    def _cells(self, path: Path) -> list[tuple[str, str]]:
        with CalamineWorkbook.from_path(path) as book:
            return [
                (f"sheet {sheet}, row {number} ({', '.join(map(_cell_text, row[:3]))})", text)
                for sheet in book.sheet_names
                for number, row in enumerate(book.get_sheet_by_name(sheet).to_python(), start=1)
                for value in row
                if (text := _cell_text(value)) and (self.same_code or not isinstance(value, str))
            ]

    def _in_order(
        self, stored: list[tuple[str, str]], again: list[tuple[str, str]]
    ) -> Iterator[Mismatch]:
        """The first difference only, since one extra piece shifts all that follow."""
        for (place, old), (_, new) in zip_longest(stored, again, fillvalue=("the end", "")):
            if old != new:
                yield Mismatch(place, old, new)
                return

    def _agree(self, name: str, stored: str, again: str) -> bool:
        tolerance = max(self.tolerance, DIAGNOSTIC_TOLERANCE * name.startswith(DIAGNOSTICS))
        rounding = CRITERION_ERROR_PER_PERSON * self.people * (name in CRITERIA)
        try:
            return stored == again or math.isclose(
                float(stored), float(again), rel_tol=tolerance, abs_tol=max(tolerance, rounding)
            )
        except ValueError:
            return False


def _csv_rows(path: Path) -> Rows:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file)) or [[]]


def _by_key(rows: Rows, keys: Sequence[str]) -> dict[tuple[str | int, ...], dict[str, str]]:
    """Rows by their keys and their turn among equals, so that the order of ties cannot matter."""
    seen: Counter[tuple[str, ...]] = Counter()
    found: dict[tuple[str | int, ...], dict[str, str]] = {}
    for cells in rows[1:]:
        row = dict.fromkeys(keys, "") | dict(zip_longest(rows[0], cells, fillvalue=""))
        key = tuple(row[name] for name in keys)
        seen[key] += 1
        found[*key, seen[key]] = row
    return found


def _indexed(value: Any) -> Any:
    """Lists as mappings, so that each of their members is compared on its own."""
    if isinstance(value, list):
        value = {str(position): each for position, each in enumerate(value)}
    return (
        {key: _indexed(each) for key, each in value.items()} if isinstance(value, dict) else value
    )


def _cell_text(value: Any) -> str:
    return str(value).removesuffix(".0")


def _page_text(path: Path) -> list[tuple[str, str]]:
    """What a reader of an HTML or SVG file sees or hears, each piece with its line."""
    pieces = []

    class Reader(HTMLParser):
        def handle_data(self, data: str) -> None:
            if text := re.sub(r"\s+", " ", data).strip():
                pieces.append((f"the text on line {self.getpos()[0]}", text))

        def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
            self.handle_data(dict(attrs).get("alt") or dict(attrs).get("aria-label") or "")

    Reader().feed(path.read_text(encoding="utf-8"))
    return pieces
