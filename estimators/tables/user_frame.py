"""A user's own frame, under the same codings and checks as a file."""

import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from undercount.core.errors import InputError
from undercount.core.notices import Kind, Notice, Severity, prefixed
from undercount.core.options import split_names
from undercount.core.spelling import WrongValue, fold
from undercount.core.suggestions import suggestion
from undercount.core.tables.batches import BATCH_ROWS, RowBatch
from undercount.core.tables.coder import NumberCoder
from undercount.core.tables.coding import CodedTable, TableCoding
from undercount.core.tables.options import (
    UNUSED_COLUMNS,
    FrontEnd,
    TableOptions,
    WrongTable,
)
from undercount.core.tables.row_faults import RowFaults
from undercount.core.tables.rows import tally_of
from undercount.estimators import limits
from undercount.estimators.errors import InvalidInput
from undercount.estimators.tables.count_table import as_text, check_names

_PYTHON = FrontEnd(python=True)
_R_MISSING = -(2**31)  # R's NA among whole numbers, which reticulate passes on as a number

_LOGICAL_FROM_R = Kind(
    "logical_from_r",
    Severity.ACTION,
    "reticulate passes a logical NA on as TRUE, so any NA in {columns} was counted as TRUE. Use "
    "`estimate` from examples/undercount.R, which keeps NA unknown.",
)


def _called_from_r() -> bool:
    return "rpycall" in sys.modules  # reticulate's own module


def table_options(arguments: Mapping[str, Any]) -> TableOptions:
    """From Python's arguments, in which a value can be a number, and one need not be a list."""

    def texts(values: Any) -> Any:
        if isinstance(values, Mapping):
            return {as_text(name): texts(own) for name, own in values.items()}
        if isinstance(values, str):
            return split_names(values) or ("",)
        return tuple(map(as_text, values if isinstance(values, Iterable) else [values]))

    stated: dict[str, Any] = {}
    absent = arguments["absent"]
    given = {**arguments, "absent": list(absent) if isinstance(absent, Mapping) else None}
    for name, usual in vars(TableOptions()).items():
        if (value := given[name]) is None:
            continue
        if isinstance(usual, tuple | dict):
            value = texts(value)
        elif not isinstance(usual, bool):
            value = str(value)  # pandas can name a column 0
        nested = name == "merge_levels"
        if not isinstance(value, str if usual is None else type(usual)) or (
            isinstance(value, dict) and any(isinstance(v, dict) != nested for v in value.values())
        ):
            raise InvalidInput(f"{name}: this has the wrong form. See help(estimate).")
        stated[name] = value
    return TableOptions(**stated)


def read_frame(
    frame: Any,
    lists: Sequence[str],
    covariates: Sequence[str] | Mapping[str, Sequence[str]],
    options: TableOptions,
) -> CodedTable:
    frame = _as_pandas(frame)
    declared: dict[str, Any] = dict.fromkeys(names := list(covariates))
    if isinstance(covariates, Mapping):
        declared = {name: list(map(as_text, own)) or None for name, own in covariates.items()}
    check_names(lists, names)
    try:
        coding = TableCoding(lists, declared, options, _PYTHON)
        table, faults = _Frame(frame, coding, options), RowFaults("the table", "row")
        tally = tally_of(table, table.batches(), faults, coding, table.counts)
        people = tally.codes["count"].sum()
        limits.hold(people, limits.PEOPLE, "people in the table", "Check the column of counts.")
        return coding.table(tally, orders=table.orders(coding.levels))
    except WrongTable as wrong:
        raise InvalidInput(prefixed("the table: ", wrong)) from None
    except InputError as error:
        raise InvalidInput(prefixed("", error)) from None


def as_texts(frame: Any, argument: str) -> pd.DataFrame | None:
    """Another table of the user's, if it is given, with every cell as text."""
    if frame is None:
        return None
    frame = _as_pandas(frame, argument)
    if not frame.columns.is_unique:
        raise InvalidInput(f"{argument}: two columns have the same name. Keep one.")
    return frame.astype(object).map(as_text)


def _as_pandas(frame: Any, argument: str = "frame") -> pd.DataFrame:
    if isinstance(frame, pd.DataFrame):
        return frame
    if not hasattr(frame, "__arrow_c_stream__") or not hasattr(frame, "schema"):
        raise InvalidInput(
            f"{argument}: a pandas DataFrame is needed, not a {type(frame).__name__}. "
            "A Polars frame or an Arrow table will do too."
        )
    # Polars' own export has string views, which Arrow cannot turn into categories.
    table = frame.to_arrow() if hasattr(frame, "to_arrow") else pa.table(frame)
    return table.to_pandas(integer_object_nulls=True, ignore_metadata=True)


class _Frame:
    """Gives a frame's columns as the text that a file would hold."""

    def __init__(self, frame: pd.DataFrame, coding: TableCoding, options: TableOptions) -> None:
        self._frame = frame
        self.labels: dict[str, dict[str, str]] = {}
        self.warnings: list[Notice] = []
        names = [*coding.lists.columns, *coding.levels, *options.keep]
        has_count = "count" in (fold(str(name)) for name in frame.columns)
        self.counts = None
        if not options.people and (options.count != "count" or has_count):
            self.counts = _Counts(options.count)
            names.append(options.count)
        self.positions = {name: self._position(name) for name in names}
        logical = [n for n, at in self.positions.items() if frame.dtypes.iloc[at] == np.dtype(bool)]
        if logical and _called_from_r():
            self.warnings.append(_LOGICAL_FROM_R(columns=logical))
        self.unused: list[str] = []
        others = sorted(set(range(frame.shape[1])) - set(self.positions.values()))
        for at in others[:UNUSED_COLUMNS]:
            name = str(frame.columns[at])
            self.unused.append(f"{name} (column {at + 1})" if name in self.positions else name)
            self.positions[self.unused[-1]] = at
        if frame.empty:
            raise WrongTable("holds nobody who is on a list. Check the lists and the counts.")

    def _position(self, name: str) -> int:
        names = list(map(str, self._frame.columns))
        alike = [at for at, other in enumerate(names) if fold(other) == fold(str(name))]
        found = [at for at in alike if names[at] == str(name)] or alike
        if not found:
            raise InvalidInput(f'the table has no column "{name}". {suggestion(str(name), names)}')
        if len(found) > 1:
            raise InvalidInput(f'the table has {len(found)} columns named "{name}". Keep one.')
        return found[0]

    def batches(self) -> Iterator[RowBatch]:
        for start in range(0, len(self._frame), BATCH_ROWS):
            part = self._frame.iloc[start : start + BATCH_ROWS]
            columns = {
                name: self._texts(name, part.iloc[:, at]) for name, at in self.positions.items()
            }
            yield RowBatch(columns, start + 1 + np.arange(len(part)))

    def _texts(self, name: str, column: pd.Series) -> pa.StringArray:
        if self.counts and name == self.counts.column and column.dtype.kind in "bf":
            column = column.astype("Float64")  # whose text has every digit
        elif name in self.unused:
            try:  # Arrow is quick with identifiers, but cannot spell a list or a mix of types
                texts = pa.table({"": column})[0].cast(pa.string())
                return texts.combine_chunks().fill_null("")
            except (pa.ArrowException, OverflowError, UnicodeError):
                column = column.map(as_text)
        if _called_from_r() and column.dtype.kind == "i":
            column = column.mask(column == _R_MISSING)
        codes, values = pd.factorize(column)
        texts = pa.array([*map(as_text, values), ""], pa.string())
        return texts.take(codes % len(texts))  # -1 is for missing

    def orders(self, covariates: Iterable[str]) -> dict[str, list[str]]:
        """A categorical column gives the order of its levels."""
        columns = {name: self._frame.iloc[:, self.positions[name]] for name in covariates}
        return {
            name: list(map(as_text, column.cat.categories))
            for name, column in columns.items()
            if isinstance(column.dtype, pd.CategoricalDtype)
        }


class _Counts(NumberCoder):
    """A frame holds numbers, so there is no decimal mark to settle."""

    def __init__(self, column: str) -> None:
        super().__init__(column, self._register)
        self._values = [0.0]

    def values(self) -> np.ndarray:
        return np.array(self._values)

    def _register(self, value: str) -> int:
        try:
            number = float({"True": 1, "False": 0}.get(value, value))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise WrongValue("is not a number. Give every row a count.")
        if number < 0:
            raise WrongValue("is negative. A count is 0 or more.")
        self._values.append(number)
        return len(self._values) - 1
