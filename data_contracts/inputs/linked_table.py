"""Tables that are linked already: of counts, or with one row for each person."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from undercount.data_contracts import limits
from undercount.data_contracts.columns.coder import SEVERAL, Coder, WrongValue
from undercount.data_contracts.columns.numbers import CountCoder
from undercount.data_contracts.errors import InputError, several
from undercount.data_contracts.sources.base import RowBatch, TableReader
from undercount.data_contracts.sources.detect import open_table
from undercount.data_contracts.sources.header import Wanted
from undercount.data_contracts.sources.input_file import InputFile
from undercount.data_contracts.sources.read_options import ReadOptions
from undercount.data_contracts.sources.row_faults import RowFaults
from undercount.data_contracts.spelling import (
    MISSING_MARKS,
    fold,
    looks_garbled,
    repeated,
    spellings,
    tidy,
)

_MEMBERSHIP = dict.fromkeys(("1", "true", "yes", "t", "y"), 1) | dict.fromkeys(
    ("0", "false", "no", "f", "n"), 0
)
_PLAIN = ReadOptions()


def read_table(
    path: Path | str,
    lists: Sequence[str],
    covariates: Sequence[str] = (),
    count: str = "count",
    *,
    read_options: ReadOptions = _PLAIN,
    unknown: Sequence[str] = (),
    keep_unlisted: bool = False,
) -> tuple[pd.DataFrame, list[str]]:
    """A table's different rows, in a fixed order, and the warnings about it.

    The frame has a 0/1 column for each list, the covariates as text (missing where the value is
    empty or among `unknown`), and `count`. Without a column named "count", a row is one person.
    Rows on no list are left out, unless `keep_unlisted` is set.
    """
    _check_names(lists, covariates, count)
    required = dict.fromkeys(lists, "Correct the names of the lists.")
    required |= dict.fromkeys(covariates, "Correct the names of the covariates.")
    years: set[str] = set()
    with InputFile(Path(path)) as file:
        table = open_table(file, read_options, wanted_with_count(required, count, "year"))
        found = {name: _FoundLevels(table, name, unknown) for name in covariates}
        coders = {name: list_coder(table, name) for name in lists}
        coders |= {name: Coder(name, levels.code) for name, levels in found.items()}
        faults = table.row_faults()
        batches = _noting_years(table.batches(faults), years)
        frame, warnings = count_rows(table, batches, faults, coders, count)
    if len(years) > 1 and "year" not in map(fold, covariates):
        warnings.append(
            f'{file.shown}: column "year" has several values, and their rows are added up. Keep '
            "one year's rows, or name year as a covariate."
        )
    for name, levels in found.items():
        frame[name] = named(frame[name], levels.names())
        warnings += levels.warnings()
    if not keep_unlisted:
        frame = only_listed(frame, lists, file.shown, warnings)
    return in_order(frame, [*lists, *covariates]), warnings


def _check_names(lists: Sequence[str], covariates: Sequence[str], count: str) -> None:
    if not 0 < len(lists) <= limits.LISTS or len(covariates) > limits.COVARIATES:
        raise InputError(
            f"Name 2 to {limits.LISTS} lists and at most {limits.COVARIATES} covariates."
        )
    if twice := repeated((*lists, *covariates, *{fold(count), "count"})):
        raise InputError(
            f'"{twice}" is named twice among the lists, the covariates and the count. Keep one.'
        )


def wanted_with_count(required: dict[str, str], count: str, *optional: str) -> Wanted:
    """A count column that was asked for by another name than the default must be there."""
    if count == "count":
        return Wanted(required, (count, *optional))
    return Wanted(required | {count: "Correct the name of the column of counts."}, optional)


def list_coder(table: TableReader, column: str) -> Coder:
    labels = table.labels.get(column, {})

    def meaning(value: str) -> int:
        for text in (fold(labels.get(value, "")), *spellings(value)):
            if text in _MEMBERSHIP:
                return _MEMBERSHIP[text]
        raise WrongValue(
            "does not say whether the list holds them. Write 0 or 1, true or false, or yes or no. "
            f"For totals or notes below the table, state {footer}."
        )

    footer = table.read_options.how_to_state("footer_rows", "N")
    return Coder(column, meaning)


class _FoundLevels:
    """The levels of a covariate that nobody declared. Spellings of one word are one level."""

    def __init__(self, table: TableReader, column: str, unknown: Sequence[str]) -> None:
        self._table, self._column = table, column
        self._unknown = {"", *map(fold, unknown)}
        self._spellings: dict[str, set[str]] = {}
        self._codes: dict[str, int] = {}

    def code(self, value: str) -> int:
        label = self._table.labels.get(self._column, {}).get(value, value)
        if self._unknown.intersection((*spellings(value), fold(label))):
            return 0
        word = spellings(label)[-1]
        self._spellings.setdefault(word, set()).add(tidy(label) if word == fold(label) else word)
        if len(self._spellings) > limits.LEVELS:
            raise self._table.file.fault(
                f'column "{self._column}" has over {limits.LEVELS:,} different values, the limit '
                "for a covariate's levels. If it is an identifier, leave it out of the "
                "covariates. Otherwise group its values."
            )
        return self._codes.setdefault(word, len(self._codes) + 1)

    def names(self) -> list[str]:
        # Lower case sorts last, and the choice must not hang on the order of the rows.
        return [max(self._spellings[word]) for word in self._codes]

    def warnings(self) -> list[str]:
        start = f'{self._table.file.shown}: column "{self._column}" has the value'
        return [
            f'{start} "{name}", which is taken as a level. {doubt}'
            for name in sorted(self.names())
            if (doubt := self._doubt(name))
        ]

    def _doubt(self, level: str) -> str | None:
        how_to_state = self._table.read_options.how_to_state
        if level in MISSING_MARKS or fold(level) in ("?", "unknown", "missing"):
            return f"If it means unknown, state {how_to_state('unknown', level)}."
        if fold(level) in ("total", "totaal", "all"):
            return "If its rows are sums of other rows, remove them."
        if looks_garbled(level):
            return f"If it is garbled, state {how_to_state('encoding', 'NAME')}."
        return None


def _noting_years(batches: Iterable[RowBatch], years: set[str]) -> Iterator[RowBatch]:
    for batch in batches:
        if "year" in batch.columns and len(years) < 2:
            years.update(map(tidy, batch.columns["year"].unique().to_pylist()))
        yield batch


def count_rows(
    table: TableReader,
    batches: Iterable[RowBatch],
    faults: RowFaults,
    coders: Mapping[str, Coder],
    count: str,
) -> tuple[pd.DataFrame, list[str]]:
    """Each different row of codes with its `count`, and the warnings.

    The index holds how many rows of the file each stands for.
    """
    amounts = CountCoder(table, count) if count in table.positions else None
    all_coders = [*coders.values(), *([amounts] if amounts else [])]
    tally = None
    for batch in batches:
        codes = pd.DataFrame(
            {n: coder.code(batch).astype(np.int32) for n, coder in enumerate(all_coders)}
        )
        tally = _added(tally, codes, table)
        if any(coder.hopeless for coder in all_coders):
            faults.cut_short = True
            break
    for coder in all_coders:
        coder.report(faults, shared=1 if amounts else SEVERAL)
    if sentences := faults.sentences() + (amounts.undecided() if amounts else []):
        raise InputError(*sentences)
    if tally is None:
        raise table.file.fault("has no rows below its header. Ask for a new copy.")
    rows = tally.pop("rows")
    people = rows * amounts.values()[tally.pop(len(coders))] if amounts else rows
    frame = tally.set_axis(list(coders), axis="columns").assign(count=people)
    frame.index = rows.to_numpy()
    if amounts or rows.max() > 1:
        return frame, []
    return frame, [
        f'{table.file.shown}: has no column "count", so each row is taken as one person, yet no '
        "two rows are alike. If a column holds counts, state "
        f"{table.read_options.how_to_state('count', 'NAME')}."
    ]


def _added(tally: pd.DataFrame | None, codes: pd.DataFrame, table: TableReader) -> pd.DataFrame:
    both = pd.concat([tally, codes.assign(rows=1)])
    tally = both.groupby(list(codes.columns), as_index=False, sort=False)["rows"].sum()
    if len(tally) > limits.TABLE_ROWS:
        raise table.file.fault(
            f"has over {limits.TABLE_ROWS:,} different rows, the limit. Use fewer covariates, or "
            "group their levels."
        )
    return tally


def only_listed(
    frame: pd.DataFrame, lists: Sequence[str], shown: str, warnings: list[str]
) -> pd.DataFrame:
    """The rows of `count_rows` that are on some list. The others are counted in a warning."""
    listed = frame[list(lists)].to_numpy().any(axis=1)
    if people := frame["count"][~listed].sum():
        rows = several(sum(frame.index[~listed]), "row")
        warnings.append(f"{shown}: left out {rows} on no list, with a count of {people:,.12g}.")
    if not frame["count"][listed].any():
        raise InputError(f"{shown}: has nobody on any list. Check the lists and the counts.")
    return frame[listed]


def named(codes: pd.Series | np.ndarray, levels: Sequence[str]) -> pd.api.extensions.ExtensionArray:
    """Codes from 1 as their levels, and 0 as missing."""
    return pd.array([None, *levels], dtype="str").take(np.asarray(codes))


def in_order(frame: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """One row for each key. The same rows in any order give the same sums, to the last bit."""
    frame = frame.sort_values("count").reset_index(drop=True)
    frame = frame.groupby(list(keys), as_index=False, dropna=False)["count"].sum()
    whole = (frame["count"] % 1 == 0).all()
    numbers = [key for key in keys if frame[key].dtype.kind in "iu"]
    return frame.astype(dict.fromkeys([*numbers, *["count"] * int(whole)], "int64"))
