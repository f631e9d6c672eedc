"""Code a covariate's column: 0 is unknown, then come the levels, then the values out of scope."""

import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pyarrow as pa

from undercount.core.notices import Kind, Notice, Severity
from undercount.core.spelling import WrongValue, fold, spellings
from undercount.core.suggestions import listing
from undercount.core.tables.batches import RowBatch
from undercount.core.tables.coder import SEVERAL, Coder
from undercount.core.tables.row_faults import RowFaults, row_kind
from undercount.ingest.columns import calendar
from undercount.ingest.columns.areas import AreaCoder
from undercount.ingest.columns.dates import DateCoder, Dates
from undercount.ingest.sources.base import TableReader
from undercount.ingest.study.keys.areas import AreaCodes
from undercount.ingest.study.keys.covariate import Covariate
from undercount.ingest.study.keys.sources import Source
from undercount.ingest.study.toml import dotted

OLDEST = 120
AGE = re.compile(r"(\d{1,3})(?:[.,]\d+)?", re.ASCII)
_YEAR = re.compile(r"(19|20)\d\d", re.ASCII)
# What databases and spreadsheets hold for a date that nobody entered.
_PLACEHOLDERS = {date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1)}
_LATEST_BIRTH = 30  # years after the reference date: an extract can be made long after it
_FROM_AGE, _FROM_BIRTH, _INFANT, _UNDECIDED = 1 << 20, 1 << 21, 1 << 22, 1 << 23

_ROUGH_BIRTH = row_kind(
    "rough_date_of_birth",
    Severity.NOTE,
    "a date of birth that is too imprecise to fall in one age band. The age is unknown.",
)
BORN_LATER = Kind(
    "born_after_reference_date",
    Severity.ACTION,
    'column "{column}" has {rows:count row} of infants born later in the year than the reference '
    "date, {day}. They are out of scope, although the bands start at 0. To count them, state "
    '`born_later = "first_band"` under [{section}], or a later `reference_date`. To leave them out '
    'without this warning, state `born_later = "out_of_scope"`.',
)


def highest_code(covariate: Covariate) -> int:
    """Bands have two more, for the too young and the too old."""
    return len(covariate.labels) + len(covariate.out_of_scope) + (2 if covariate.bands else 0)


def covariate_coder(
    name: str,
    covariate: Covariate,
    source: Source,
    table: TableReader,
    day: date,
) -> Coder:
    column = source.column_of(name)
    if isinstance(covariate, AreaCodes):
        return AreaCoder(column, covariate, source, table.labels.get(column, {}))
    levels = _Levels(name, covariate, source, table.labels.get(column, {}))
    if covariate.bands:
        return _Ages(
            covariate, levels, Dates(table, column, source, day, True), day, source.birth_years
        )
    return Coder(column, levels.code)


class _Levels:
    def __init__(
        self, name: str, covariate: Covariate, source: Source, labels: Mapping[str, str]
    ) -> None:
        numbers = {
            level: n for n, level in enumerate((None, *covariate.labels, *covariate.out_of_scope))
        }
        recode, unknown = source.recode.get(name, {}), source.unknown.get(name, ())
        meanings = covariate.meanings(recode, unknown)
        self._codes = {value: numbers[level] for value, level in meanings.items()}
        self._stated = set(map(fold, (*covariate.recode, *covariate.unknown, *recode, *unknown)))
        self.labels = labels
        self.section = dotted(["covariates", name])
        self.advice = f"Add it to `recode` or `unknown` under [{self.section}]."
        self._problem = f"is not a level of {name} ({listing(covariate.labels)}). {self.advice}"

    def find(self, value: str) -> int | None:
        """A code that the study file speaks of goes first, then its value label, then the code."""
        own = spellings(value)
        label = spellings(self.labels[value]) if value in self.labels else ()
        tried = (*(text for text in own if text in self._stated), *label, *own)
        return next((self._codes[text] for text in tried if text in self._codes), None)

    def code(self, value: str) -> int:
        if (code := self.find(value)) is None:
            raise WrongValue(self._problem)
        return code


class _Ages(DateCoder):
    """A column of ages, of dates of birth, or of the bands' own names."""

    def __init__(
        self, covariate: Covariate, levels: _Levels, dates: Dates, day: date, birth_years: bool
    ) -> None:
        super().__init__(dates, self._band)
        self._levels, self._day, self._birth_years = levels, day, birth_years
        self._edges, self._open_ended = covariate.bands, covariate.open_ended
        self._too_old = highest_code(covariate)
        self._born_later, self._infants = covariate.born_later, 0
        self._kinds = {_FROM_AGE: [0, 0], _FROM_BIRTH: [0, 0]}  # rows, and the first line

    def code(self, batch: RowBatch, people: pa.Array | None = None) -> np.ndarray:
        codes = super().code(batch, people)
        for kind, seen in self._kinds.items():
            if rows := np.count_nonzero(found := codes & kind):
                seen[:] = seen[0] + int(rows), seen[1] or int(batch.lines[found.argmax()])
        if codes.max(initial=0) >= _UNDECIDED:
            self._doubts.add(_ROUGH_BIRTH(), batch.lines[codes >= _UNDECIDED], self.column)
        self._infants += int(np.count_nonzero(codes & _INFANT))
        return codes & (_FROM_AGE - 1)

    def warnings(self) -> list[Notice]:
        if not self._infants:
            return super().warnings()
        infants = BORN_LATER(
            column=self.column, rows=self._infants, day=self._day, section=self._levels.section
        )
        return [*super().warnings(), infants.at(self._dates.table.file.shown)]

    def report(
        self, faults: RowFaults, identifiers: Sequence[str] = (), shared: int = SEVERAL
    ) -> None:
        super().report(faults, identifiers, shared)
        ages, births = self._kinds[_FROM_AGE], self._kinds[_FROM_BIRTH]
        if ages[0] and births[0]:
            odd = "an age among dates of birth" if ages < births else "a date among ages"
            rows, first = min(ages, births)
            what = f"{odd}, which may be a code for unknown. {self._levels.advice}"
            faults.add_counted(what, rows, first, self.column)

    def _band(self, value: str) -> int:
        if (code := self._levels.find(value)) is not None:
            return code
        text = spellings(value)[-1]
        label = self._levels.labels.get(value, text)
        if text not in re.findall(r"\d+", label) and value in self._levels.labels:
            raise WrongValue(
                f'has the label "{label}", so it may not be an age. {self._levels.advice}'
            )
        if not self._dates.numbers.fill_the_column:
            if (age := AGE.fullmatch(text)) and int(age[1]) <= OLDEST:
                return self._band_of(int(age[1])) | _FROM_AGE
            if self._birth_years and _YEAR.fullmatch(text):
                return self._band_between((int(text), 1, 1), (int(text), 12, 31))
        if days := calendar.first_and_last(text):
            return self._band_between(*days)
        if born := self._dates.read(text):
            if (code := self._levels.find(born.isoformat())) is not None:
                return code
            return self._band_born(born) | _FROM_BIRTH
        advice = self._levels.advice
        if _YEAR.fullmatch(text):
            years = self._dates.table.read_options.how_to_state("birth_years", True)
            advice = f"If it is a year of birth, state {years}."
        raise WrongValue(
            f"is not an age from 0 to {OLDEST}, a full date of birth or a band. {advice}"
        )

    def _band_between(self, first: tuple[int, int, int], last: tuple[int, int, int]) -> int:
        """The band of someone born on one of these days, or unknown if they differ in that."""
        days = (date(max(year, 1), month, day) for year, month, day in (first, last))
        oldest, youngest = map(self._band_born, days)
        return (oldest if oldest == youngest else _UNDECIDED) | _FROM_BIRTH

    def _band_born(self, born: date) -> int:
        band = self._band_of(self._age_of(born))
        if born <= self._day or born.year > self._day.year or self._edges[0] > 0:
            return band
        return {"first_band": 1, "out_of_scope": band, None: band | _INFANT}[self._born_later]

    def _age_of(self, born: date) -> int:
        day = self._day
        age = day.year - born.year - ((day.month, day.day) < (born.month, born.day))
        if born in _PLACEHOLDERS or not -_LATEST_BIRTH <= age <= OLDEST:
            raise WrongValue(
                f"is an unlikely date of birth, such as 1900-01-01. {self._levels.advice}"
            )
        return age

    def _band_of(self, age: int) -> int:
        band = bisect_right(self._edges, age)
        if band == 0:
            return self._too_old - 1
        return self._too_old if band == len(self._edges) and not self._open_ended else band
