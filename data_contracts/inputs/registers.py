"""One register in one year: check each record, drop those that do not count, code the rest."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from undercount.data_contracts.columns.coder import Coder
from undercount.data_contracts.columns.covariates import covariate_coder
from undercount.data_contracts.columns.dates import day_coder
from undercount.data_contracts.columns.identifiers import KeyColumn, joined
from undercount.data_contracts.sources.base import RowBatch
from undercount.data_contracts.sources.detect import open_table
from undercount.data_contracts.sources.header import Wanted
from undercount.data_contracts.sources.input_file import open_files
from undercount.data_contracts.spelling import MISSING_MARKS, fold, spellings
from undercount.data_contracts.study.study import Study

_SAMPLE_IDENTIFIERS = 1000


@dataclass(frozen=True)
class Records:
    """Records that go on to be linked: the columns of their key, and their covariates' codes."""

    key: list[pa.StringArray]
    codes: dict[str, np.ndarray]


class RegisterReader:
    def __init__(self, study: Study, name: str, year: int, files: ExitStack) -> None:
        self.name = name
        self.settings = study.registers[name].in_year(year)
        self.read_options = study.read_options(name, year)
        self._day = study.reference_day(year)
        self._covariates = {
            name: covariate
            for name, covariate in study.covariates.items()
            if name not in self.settings.lacks
        }
        self.files = open_files(study.folder, study.registers[name].files(name, year), files)
        self.file, *catalog = self.files.values()
        self._table = open_table(self.file, self.read_options, self._wanted(), *catalog)
        self._start()

    def _wanted(self) -> Wanted:
        settings, under = self.settings, f"under [{self.read_options.section}]"
        required = {
            column: f"Correct `{key}` {under}."
            for key in ("id", "keep", "spell")
            for column in getattr(settings, key)
        }
        for name in self._covariates:
            advice = f'Name the column of {name} in `columns`, or add "{name}" to `lacks`, {under}.'
            required.setdefault(settings.columns.get(name, name), advice)
        return Wanted(required)

    def _start(self) -> None:
        settings, table = self.settings, self._table
        self.tally: Counter[str] = Counter()
        self.passed = 0  # counted apart from the drops, so that the link contract checks both
        self._faults, self._warnings = table.row_faults(), table.row_faults()
        self._sample: list[str] = []
        self._kept_values: set[tuple[str, str]] = set()
        # A part of a longer key may well be "NA", as initials or a country.
        marks = MISSING_MARKS if len(settings.id) == 1 else ()
        no_id = marks if settings.no_id is None else settings.no_id
        self.key = [
            KeyColumn(column, width, no_id, self.read_options, self._faults)
            for column, width in zip(
                settings.id, settings.id_width or [0] * len(settings.id), strict=True
            )
        ]
        dated = settings.dates if isinstance(settings.dates, dict) else {}
        self._key_dates = [self._day_coder(c) for c in settings.id if c in dated]
        self._filters = [self._filter(column, values) for column, values in settings.keep.items()]
        self._spell = [self._day_coder(c) for c in settings.spell]
        self._coders = {}
        for name, covariate in self._covariates.items():
            form = self._date_form(settings.columns.get(name, name))
            self._coders[name] = covariate_coder(name, covariate, settings, table, self._day, form)

    def _day_coder(self, column: str) -> Coder:
        empty = self.settings.unknown.get(column, ())
        return day_coder(self._table, column, self._date_form(column), empty)

    def _date_form(self, column: str) -> str | None:
        dates = self.settings.dates
        return dates.get(column) if isinstance(dates, dict) else dates

    def _filter(self, column: str, values: tuple[str, ...]) -> Coder:
        wanted, labels = set(map(fold, values)), self._table.labels.get(column, {})

        def keeps(value: str) -> int:
            found = wanted.intersection((*spellings(value), fold(labels.get(value, value))))
            self._kept_values.update((column, each) for each in found)
            return bool(found)

        return Coder(column, keeps)

    def records(self) -> Iterator[Records]:
        """Read the file from the top. `tally`, `faults` and `warnings` then describe that pass."""
        self._start()
        for batch in self._table.batches(self._faults):
            self.tally["read"] += len(batch.lines)
            batch = self._identified(batch)
            for coder in self._filters:
                batch = self._drop(batch, coder.code(batch) == 1, "filtered")
            if self._spell:
                batch = self._drop(batch, self._covers_the_day(batch), "outside_spell")
            key = [batch.columns[_key_name(column)] for column in self.key]
            people = joined(key)
            self.passed += len(people)
            yield Records(key, {n: coder.code(batch, people) for n, coder in self._coders.items()})
            if any(coder.hopeless for coder in self._all_coders()):
                self._faults.cut_short = True
                return

    def _identified(self, batch: RowBatch) -> RowBatch:
        """The rows that have an identifier, with the cleaned key as columns of their own."""
        dates = {coder.column: _as_iso(coder.code(batch)) for coder in self._key_dates}
        with_dates = RowBatch({**batch.columns, **dates}, batch.lines)
        parts, present = zip(*(column.read(with_dates) for column in self.key), strict=True)
        key = dict(zip(map(_key_name, self.key), parts, strict=True))
        batch = RowBatch({**batch.columns, **key}, batch.lines)
        batch = self._drop(batch, np.logical_and.reduce(present), "no_identifier")
        if not self._sample:
            for name in key:
                self._sample += batch.columns[name][:_SAMPLE_IDENTIFIERS].to_pylist()
        return batch

    def _covers_the_day(self, batch: RowBatch) -> np.ndarray:
        people = joined([batch.columns[_key_name(column)] for column in self.key])
        start, end = (coder.code(batch, people) for coder in self._spell)
        day, column = self._day.toordinal(), self._spell[0].column
        no_start = "no start. Such a spell is taken to have begun before the reference date."
        self._warnings.add(no_start, batch.lines[start == 0], column)
        reversed_spell = "a start after its end. Such a spell covers no day."
        self._warnings.add(reversed_spell, batch.lines[(end > 0) & (end < start)], column)
        return (start <= day) & ((end == 0) | (day <= end))

    def _drop(self, batch: RowBatch, stays: np.ndarray, reason: str) -> RowBatch:
        self.tally[reason] += len(stays) - int(np.count_nonzero(stays))
        return batch.where(stays)

    def _all_coders(self) -> list[Coder]:
        return [*self._key_dates, *self._spell, *self._coders.values()]

    def faults(self) -> list[str]:
        """Call once, after a pass."""
        for coder in self._all_coders():
            coder.report(self._faults, self._sample)
        return self._faults.sentences()

    def warnings(self) -> list[str]:
        unseen = [
            f'{self.file.shown}: column "{column}" never has the value "{value}", which `keep` '
            "asks for. Check whether its codes have changed."
            for column, values in self.settings.keep.items()
            for value in values
            if (column, fold(value)) not in self._kept_values
        ]
        return self._warnings.sentences() + unseen


def _key_name(column: KeyColumn) -> str:
    """A name that no column of a file has."""
    return f"\0{column.name}"


def _as_iso(ordinals: np.ndarray) -> pa.StringArray:
    days = np.datetime64("0000-12-31") + ordinals.astype("timedelta64[D]")
    return pc.cast(pa.array(days, mask=ordinals == 0), pa.string()).fill_null("")
