"""Dates in the forms that registers hold them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from undercount.data_contracts.columns.coder import Coder, WrongValue
from undercount.data_contracts.sources.base import TableReader
from undercount.data_contracts.spelling import MISSING_MARKS, fold

_TIME = r"[Tt ,:]+\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([AaPp][Mm])? ?([Zz]|UTC|[+-]\d\d(:?\d\d)?)?\s*$"
_LONG_FRACTION = r"^(\d+)[.,]\d{4,}$"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)(?:\.0+)?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4})", re.ASCII)
_DAY_AND_NAME = re.compile(r"(?P<day>\d\d?)[-/. ]*(?P<month>[a-z]{3,9})[-/., ]*(?P<year>\d{4})")
_NAME_AND_DAY = re.compile(r"(?P<month>[a-z]{3,9})[-/. ]*(?P<day>\d\d?)[-/., ]+(?P<year>\d{4})")
_SHORT_YEAR = re.compile(r"\d\d?[-/. ]\w{1,9}[-/. ]\d\d")
_SERIAL = re.compile(r"(\d{1,7})(?:[.,]\d+)?", re.ASCII)
_MONTHS = "january february march april may june july august september october november december"
_EXCEL_DAY_ZERO = date(1899, 12, 30).toordinal()
_EXCEL_LAST_DAY = 2_958_465  # 31 December 9999, a common end of an open spell
# Smaller numbers are more likely to be years, ages or codes. This runs from 1906 to 2099.
_LIKELY_SERIALS = range(2200, 73051)


class Dates:
    """Reads one column's dates. Only day against month needs more than the value itself."""

    def __init__(self, table: TableReader, column: str, stated: str | None) -> None:
        self._table, self._column, self._stated = table, column, stated

    def read(self, text: str) -> date | None:
        """The date that folded text spells, or None if it has the form of none."""
        try:
            if match := _YEAR_FIRST.fullmatch(text):
                return date(*(int(part) for part in match.groups() if part))
            if match := _YEAR_LAST.fullmatch(text):
                return self._day_and_month(*map(int, match.groups()))
            if match := _SERIAL.fullmatch(text):
                return self._serial(int(match[1]))
            if match := _DAY_AND_NAME.fullmatch(text) or _NAME_AND_DAY.fullmatch(text):
                month = [name.startswith(match["month"]) for name in _MONTHS.split()].index(
                    True
                ) + 1
                return date(int(match["year"]), month, int(match["day"]))
        except ValueError:
            return None
        if _SHORT_YEAR.fullmatch(text):
            raise WrongValue("has a year of two digits. Ask for dates with the century.")
        return None

    def _serial(self, number: int) -> date | None:
        likely = number == _EXCEL_LAST_DAY or (number in _LIKELY_SERIALS and number != 9999)
        if (self._stated == "excel" and number > 60) or (self._stated is None and likely):
            return date.fromordinal(_EXCEL_DAY_ZERO + number)
        return None

    def _day_and_month(self, first: int, second: int, year: int) -> date | None:
        readings = _readings(first, second, year)
        if not readings:
            return None
        order = self._stated or ("day_first" if first == second else self._evident_order)
        if order is None:
            advice = self._table.read_options.how_to_state("dates", '"day_first"')
            raise WrongValue(
                "could have the day or the month first, and no date in the column settles which. "
                f'State {advice}, or "month_first".'
            )
        if order not in readings:
            raise WrongValue(
                f"is no date in the column's form, {order}. Have all its dates written one way, "
                "or correct `dates`."
            )
        return readings[order]

    @cached_property
    def _evident_order(self) -> str | None:
        """Look through the column for the first date that can be read in one order only."""
        for batch in self._table.batches(self._table.row_faults()):
            for text in without_times(batch.columns[self._column]).unique().to_pylist():
                if match := _YEAR_LAST.fullmatch(fold(text)):
                    readings = _readings(*map(int, match.groups()))
                    if len(readings) == 1:
                        return next(iter(readings))
        return None


def _readings(first: int, second: int, year: int) -> dict[str, date]:
    readings = {}
    for order, month, day in (("day_first", second, first), ("month_first", first, second)):
        with suppress(ValueError):
            readings[order] = date(year, month, day)
    return readings


def without_times(column: pa.StringArray) -> pa.StringArray:
    if b":" not in bytes(column.buffers()[2] or b""):
        return column
    return pc.replace_substring_regex(column, rf"(\d){_TIME}", r"\1", max_replacements=1)


class DateCoder(Coder):
    """Drops times of day and long fractions, which make nearly every value a different one."""

    def _distinct(self, column: pa.StringArray) -> pa.DictionaryArray:
        encoded = without_times(column).dictionary_encode()
        whole = pc.replace_substring_regex(
            encoded.dictionary, _LONG_FRACTION, r"\1"
        ).dictionary_encode()
        return whole.take(encoded.indices)


def day_coder(
    table: TableReader, column: str, stated: str | None, empty: Iterable[str] = ()
) -> Coder:
    """Codes a date as its ordinal, and as 0 a value that is empty or among `empty`."""
    no_date = {"", *map(fold, (*empty, *MISSING_MARKS))}
    dates = Dates(table, column, stated)

    advice = table.read_options.how_to_state("unknown", f'{{ "{column}" = ["..."] }}')

    def meaning(value: str) -> int:
        if (text := fold(value)) in no_date:
            return 0
        if day := dates.read(text):
            return day.toordinal()
        raise WrongValue(
            "is no date. Write it as 2021-12-31, 31/12/2021 or 20211231. If it means no date, "
            f"state {advice}."
        )

    return DateCoder(column, meaning)
