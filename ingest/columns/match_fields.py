"""Read the fields that link records without an identifier."""

import re
from datetime import date

import numpy as np
import pyarrow as pa

from undercount.core.spelling import MISSING_MARKS, fold, spellings
from undercount.core.tables.coder import Coder
from undercount.ingest.columns import calendar
from undercount.ingest.columns.covariates import AGE, OLDEST
from undercount.ingest.columns.dates import DateCoder, Dates, day_coder
from undercount.ingest.sources.base import RowBatch, TableReader
from undercount.ingest.study.keys.sources import Register

_NO_VALUE = {"unknown", "onbekend", "anonymous", "anoniem", "n.n.", *map(fold, MISSING_MARKS)}
_ALSO_NAMES = {"Na", "Nan", "Null"}
_IS_AGE = 10**9  # added to an age, to tell it from a date


class MatchField:
    """One register's column for a field. `read` gives "" where a record says nothing.

    A name or a code is folded. A date is YYYYMMDD, and an age is the last day of birth that it
    allows, with a minus sign.
    """

    def __init__(
        self, name: str, kind: str, table: TableReader, source: Register, day: date
    ) -> None:
        self.column = column = source.column_of(name)
        stated = (*source.unknown.get(name, ()), *source.unknown.get(column, ()))
        self._kind, self._unknown = kind, {"", *_NO_VALUE, *map(fold, stated)}
        self._dates = Dates(table, column, source, day, births=True)
        self.coders: list[Coder] = []  # of a date, and of the day on which an age was taken
        if kind == "date":
            self.coders.append(DateCoder(self._dates, self._date))
        if name in source.age_on:
            self.coders.append(day_coder(table, source.age_on[name], source, day))
        self.unread = 0  # records in which it said nothing

    def read(self, batch: RowBatch) -> pa.StringArray:
        if self.coders:
            numbers, *days = (coder.code(batch) for coder in self.coders)
            if days:
                numbers = np.where(
                    numbers >= _IS_AGE, -_latest_birth(numbers - _IS_AGE, days[0]), numbers
                )
            return as_text(numbers)
        encoded = batch.columns[self.column].dictionary_encode()
        values = [self._text(value) for value in encoded.dictionary.to_pylist()]
        return pa.array(values, pa.string()).take(encoded.indices)

    def _text(self, value: str) -> str:
        text = fold(value)
        unknown = text in self._unknown and value.strip() not in _ALSO_NAMES
        if unknown or not re.search(r"[^\W_]", text):
            return ""
        return text if self._kind == "name" else spellings(value)[-1]

    def _date(self, value: str) -> int:
        """As YYYYMMDD. An impossible date keeps its parts, since most of them are right."""
        if (text := fold(value)) in self._unknown:
            return 0
        if len(self.coders) > 1 and (age := AGE.fullmatch(text)):
            return _IS_AGE + int(age[1]) if int(age[1]) <= OLDEST else 0
        if found := self._dates.read(text):
            known = found.isoformat() not in self._unknown
            return known * (found.year * 10_000 + found.month * 100 + found.day)
        if parts := re.fullmatch(r"([12]\d{3})[-/.]?(\d\d)[-/.]?(\d\d)", text):
            return int("".join(parts.groups()))
        if parts := calendar.YEAR_LAST.fullmatch(text):
            return int(parts[3]) * 10_000
        return 0


def as_text(numbers: np.ndarray) -> pa.StringArray:
    """A field says nothing where its number is 0."""
    return pa.array(numbers, mask=numbers == 0).cast(pa.string()).fill_null("")


def _latest_birth(ages: np.ndarray, ordinals: np.ndarray) -> np.ndarray:
    """As YYYYMMDD, and 0 where the day is not known."""
    different, which = np.unique(ordinals, return_inverse=True)
    days = [int(f"{date.fromordinal(day):%Y%m%d}") if day else 0 for day in different.tolist()]
    return (np.array(days, np.int64)[which] - 10_000 * ages).clip(min=0)
