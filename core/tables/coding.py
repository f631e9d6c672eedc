"""One table for `estimate`: how its columns are coded, and what the codes then come to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from undercount.core.marks import outside_level
from undercount.core.notices import Kind, Notice, Severity
from undercount.core.suggestions import suggestion
from undercount.core.tables import scope
from undercount.core.tables.levels import OUTSIDE, FoundLevels
from undercount.core.tables.lists import ListCoding
from undercount.core.tables.options import FrontEnd, TableOptions, WrongTable
from undercount.core.tables.reading import Reading

_LEFT_OUT = Kind(
    "rows_left_out",
    Severity.NOTE,
    "left out {rows:count row} {why}, with a count of {people:,.12g count}.",
)


@dataclass(frozen=True)
class CodedTable:
    frame: pd.DataFrame  # a 0/1 column for each list, the covariates as text or missing, count
    lists: tuple[str, ...]
    levels: dict[str, list[str]]
    warnings: list[Notice]
    reading: Reading
    empty_levels: dict[str, list[str]]  # in scope, but not among the levels
    reading_of: Callable[[str, str], Reading]  # of the rows that have this level of this column


@dataclass(frozen=True)
class Tally:
    """Rows of codes, as a file or a frame gave them."""

    codes: pd.DataFrame  # a 0/1 column for each list, each covariate's codes, count
    rows: np.ndarray  # how many rows of the table each stands for
    count: str | None
    summed_over: tuple[str, ...]
    warnings: list[Notice]

    def where(self, mask: np.ndarray) -> "Tally":
        return replace(self, codes=self.codes[mask], rows=self.rows[mask])

    def listed(self, lists: Sequence[str]) -> np.ndarray:
        return np.asarray(self.codes[list(lists)].to_numpy().any(axis=1))

    def left_out(self, mask: np.ndarray, why: str) -> list[Notice]:
        if not (people := self.codes["count"][mask].sum()):
            return []
        return [_LEFT_OUT(rows=self.rows[mask].sum(), why=why, people=people)]

    def reading(self, lists: Sequence[str], in_scope: np.ndarray) -> Reading:
        listed, people = self.listed(lists), self.codes["count"].to_numpy(float)
        on, off = (float(np.sort(people[in_scope & own]).sum()) for own in (listed, ~listed))
        return Reading(int(self.rows.sum()), self.count, on, off, self.summed_over)


class TableCoding:
    def __init__(
        self,
        lists: Sequence[str],
        covariates: Mapping[str, Sequence[str] | None],
        options: TableOptions,
        front: FrontEnd,
    ) -> None:
        """`covariates` gives the levels of each, or None where the table is to show them."""
        for name in {*options.bands, *options.merge_levels} - set(covariates):
            raise WrongTable(
                f'"{name}" is to be banded or merged, and is not a covariate. '
                + suggestion(name, covariates)
            )
        self.lists = ListCoding(lists, options, front)
        self.levels = {
            name: FoundLevels(name, options, front, declared)
            for name, declared in covariates.items()
        }

    def table(
        self,
        tally: Tally,
        keep_unlisted: bool = False,
        orders: Mapping[str, Sequence[str]] | None = None,
    ) -> CodedTable:
        lists, warnings = self.lists.names, list(tally.warnings)
        inside, left_out = np.ones(len(tally.rows), bool), {}
        for name in self.levels:
            outside = inside & (tally.codes[name].to_numpy() == OUTSIDE)
            left_out[name] = tally.left_out(outside, f"outside the bands of {name}")
            inside &= ~outside
        reading, unlisted = tally.reading(lists, inside), ~tally.listed(lists) & (not keep_unlisted)
        if not (reading.people or keep_unlisted):
            raise WrongTable("holds nobody who is on a list. Check the lists and the counts.")
        frame, levels = self._named(tally.codes[~unlisted], orders or {})
        fitted = scope.covariates_outside(frame, levels)
        for name, found in self.levels.items():
            warnings += found.warnings() + ([] if name in fitted else left_out[name])
        warnings += scope.notices(frame, levels) + tally.left_out(inside & unlisted, "on no list")
        empty = {name: found.empty_levels(levels[name]) for name, found in self.levels.items()}
        frame = in_order(frame, [*lists, *levels])

        def reading_of(name: str, level: str) -> Reading:
            own = tally.codes[name].to_numpy() == self.levels[name].names().index(level) + 1
            return tally.where(own).reading(lists, inside[own])

        return CodedTable(frame, lists, levels, warnings, reading, empty, reading_of)

    def _named(
        self, codes: pd.DataFrame, orders: Mapping[str, Sequence[str]]
    ) -> tuple[pd.DataFrame, dict[str, list[str]]]:
        """The rows to fit with their levels by name, and the levels in scope that they have."""
        met, levels = {name: found.names() for name, found in self.levels.items()}, {}
        frame = scope.rows_to_fit(with_levels(codes, met), met)
        for name, found in self.levels.items():
            # An area counts though its only row is on no list, or out of scope.
            present = set(met[name] if found.of_areas else frame[name].dropna()) & set(met[name])
            levels[name] = found.in_order(present, orders.get(name, ()))
            frame[name] = frame[name].replace(outside_level(met[name]), outside_level(levels[name]))
        return frame, levels


def with_levels(coded: pd.DataFrame, levels: scope.Levels) -> pd.DataFrame:
    """Codes from 1 as their levels, 0 as missing, and any higher one as out of scope."""
    frame = coded.reset_index(drop=True)
    for name, own in levels.items():
        names = pd.array([None, *own, outside_level(own)], dtype="str")
        frame[name] = names.take(np.minimum(frame[name].to_numpy(), len(own) + 1))
    return frame


def in_order(frame: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """One row for each key. The same rows in any order give the same sums, to the last bit."""
    frame = frame.sort_values("count").reset_index(drop=True)
    frame = frame.groupby(list(keys), as_index=False, dropna=False)[["count"]].sum()
    numbers = [key for key in keys if frame[key].dtype.kind in "iu"]
    if (frame["count"] % 1 == 0).all():
        numbers.append("count")
    return frame.astype(dict.fromkeys(numbers, "int64"))
