"""One register in one year: check each record, drop those that do not count, code the rest."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from undercount.core.notices import Kind, Message, Notice, Severity
from undercount.core.spelling import MISSING_MARKS
from undercount.core.tables.batches import RowBatch
from undercount.core.tables.coder import Coder
from undercount.core.tables.levels import Kept
from undercount.core.tables.options import Verbatim
from undercount.core.tables.row_faults import row_kind
from undercount.ingest.columns.covariates import covariate_coder
from undercount.ingest.columns.dates import day_coder
from undercount.ingest.columns.identifiers import (
    KeyColumn,
    closing_notes,
    failing_their_check,
    joined,
)
from undercount.ingest.columns.match_fields import MatchField, as_text
from undercount.ingest.columns.years import year_coder
from undercount.ingest.inputs.checks.all_years import same_records
from undercount.ingest.inputs.checks.notes import notes_among
from undercount.ingest.inputs.checks.spells import SpellDoubts
from undercount.ingest.inputs.supply import Supply
from undercount.ingest.sources.header import Wanted

_SAMPLE_IDENTIFIERS = 1000
_MANY_UNREAD = 0.2
_ID = "\0"  # like those of `_key_name`, a name that no column of a file has
DAY = "\0\0"

_FAILS_CHECK = row_kind(
    "check_digit_fails",
    Severity.ACTION,
    "an identifier that fails its check digit ({check}). Such a record links to nobody, which "
    "makes the estimate too high. Have it corrected at the source.",
)
_UNDATED = row_kind(
    "record_without_year", Severity.ACTION, "no year or date. Such a record counts in no year."
)
_SPELLING_IGNORED = Kind(
    "spelling_ignored",
    Severity.ACTION,
    "`id_ignore` under [{section}] says that spelling counts, but another register ignores it in "
    "this year, and so all do. Keep one of the two.",
)
_NOTHING_TO_LINK_ON = Kind(
    "nothing_to_link_on",
    Severity.ACTION,
    'column "{column}" gives nothing to link on in {records:count} of {read:count} records, so '
    "links will be missed. Check the column, and how it is written.",
)


@dataclass(frozen=True)
class Records:
    """Records that go on to be linked: the columns of their key, and their covariates' codes."""

    key: list[pa.StringArray]
    codes: dict[str, np.ndarray]
    lines: np.ndarray
    ids: pa.StringArray  # the key as one text, which is empty for none
    fields: dict[str, pa.StringArray]  # those of [linking.match], ready to be compared
    written: dict[str, pa.StringArray]  # fields and covariates, as the file spells them
    days: np.ndarray | None = None  # as ordinals, where records keep their dates


class RegisterReader:
    def __init__(self, supply: Supply, year: int) -> None:
        study, self.supply, self.name, self._year = supply.study, supply, supply.name, year
        self.settings = study.registers[self.name].in_year(supply.year)
        self.ignored = study.id_ignore(year)
        self.read_options = self.supply.read_options
        self._day = study.reference_day(year)
        self._covariates = {
            name: covariate
            for name, covariate in study.covariates.items()
            if name not in self.settings.lacks
        }
        self._matching = bool(study.linking.match)
        self._kinds = {
            name: kind
            for name, kind in study.linking.match.items()
            if name not in self.settings.lacks
        }
        self._lacking = [name for name in study.linking.match if name not in self._kinds]
        dated = self.settings.dates if isinstance(self.settings.dates, dict) else {}
        self._dated_key = [column for column in self.settings.id if column in dated]
        self._table = self.supply.open(self._wanted())
        self.file = self._table.file
        self.only_placeholders = 0  # records that passed, and in which linking found nothing else
        self._of_all_years = same_records(self.supply, self._table)
        self._start()

    def _wanted(self) -> Wanted:
        settings, under = self.settings, f"under [{self.read_options.section}]"
        year_from = [settings.year_from] if settings.year_from else []
        keys = {"id": settings.id, "keep": settings.keep, "spell": settings.spell}
        required = {
            column: f"Correct `{key}` {under}."
            for key, columns in (*keys.items(), ("year_from", year_from))
            for column in columns
        }
        for name in (*self._covariates, *self._kinds):
            advice = f'Name the column of {name} in `columns`, or add "{name}" to `lacks`, {under}.'
            required.setdefault(settings.column_of(name), advice)
        births = [name for name, covariate in self._covariates.items() if covariate.bands]
        births += [name for name, kind in self._kinds.items() if kind == "date"]
        dated = [*settings.spell, *year_from, *map(settings.column_of, births)]
        for column in settings.age_on.values():
            required.setdefault(column, f"Correct `age_on` {under}.")
            dated.append(column)
        for column in settings.show:
            required.setdefault(column, f"Correct `show` {under}.")
        as_text = {*settings.id, *settings.keep}
        return Wanted(required, dated=(*self._dated_key, *(c for c in dated if c not in as_text)))

    def _start(self) -> None:
        settings, table, day = self.settings, self._table, self._day
        self.tally: Counter[str] = Counter()
        self.passed = 0  # counted apart from the drops, so that the link contract checks both
        self.has_dates = False  # in `year_from`, and not only years
        self._faults, self._warnings = table.row_faults(), table.row_faults()
        # Where records have names, any word could be one, and no fault may quote it.
        self._sample: list[str] = ["a name"] if self._matching else []
        # A part of a longer key may well be "NA", as initials or a country.
        marks = MISSING_MARKS if len(settings.id) == 1 else ()
        no_id = marks if settings.no_id is None else settings.no_id
        self.key = [
            KeyColumn(column, width, no_id, self.ignored, self.read_options, self._faults)
            for column, width in zip(
                settings.id, settings.id_width or [0] * len(settings.id), strict=True
            )
        ]
        self._key_dates = [day_coder(table, column, settings, day) for column in self._dated_key]
        self._kept = {
            column: Kept(column, values, table.labels.get(column, {}))
            for column, values in settings.keep.items()
        }
        self._filters = [Coder(column, kept.code) for column, kept in self._kept.items()]
        self._years = [year_coder(table, c, settings, day) for c in [settings.year_from] if c]
        self._spell = [day_coder(table, column, settings, day) for column in settings.spell]
        self._spell_doubts = SpellDoubts(table, settings)
        self._coders = {
            name: covariate_coder(name, covariate, settings, table, day)
            for name, covariate in self._covariates.items()
        }
        # A covariate is compared by its level, which each register may spell in its own way.
        self._by_level = [
            name
            for name, kind in self._kinds.items()
            if kind == "exact" and name in self._covariates
        ]
        self._fields = {
            name: MatchField(name, kind, table, settings, day)
            for name, kind in self._kinds.items()
            if name not in self._by_level
        }

    def records(self) -> Iterator[Records]:
        """Those with an identifier, for the checks on identifiers."""
        for each in self.all_records():
            if self._matching:
                stays = pc.not_equal(each.ids, "")
                key, lines = [part.filter(stays) for part in each.key], each.lines[np.array(stays)]
                each = Records(key, {}, lines, each.ids.filter(stays), {}, {})
            yield each

    def all_records(self) -> Iterator[Records]:
        """Read the file from the top. `tally`, `faults` and `warnings` then describe that pass."""
        self._start()
        for batch in self._table.batches(self._faults):
            self.tally["read"] += len(batch.lines)
            batch = self._identified(batch)
            for coder in self._filters:
                batch = self._drop(batch, coder.code(batch) == 1, "filtered")
            for coder in self._years:
                batch = self._of_the_year(coder, batch)
            if self._spell:
                batch = self._drop(batch, self._covers_the_day(batch), "outside_spell")
            key = [batch.columns[_key_name(column)] for column in self.key]
            people = self._people(batch)
            self.passed += len(batch.lines)
            codes = {name: self._levels(name, batch, people) for name in self._coders}
            ids = batch.columns[_ID] if people is None else people
            self._check_digits(key, ids, batch.lines)
            fields = {name: batch.columns[_field_name(name)] for name in self._fields}
            fields |= {name: as_text(codes[name]) for name in self._by_level}
            written = {column: batch.columns[column] for column in self.settings.show}
            written |= {n: batch.columns[self.settings.column_of(n)] for n in (*fields, *codes)}
            days = np.array(batch.columns[DAY]) if DAY in batch.columns else None
            fields |= {name: pa.repeat("", len(batch.lines)) for name in self._lacking}
            yield Records(key, codes, batch.lines, ids, fields, written, days)
            if any(coder.hopeless for coder in self._all_coders()):
                self._faults.cut_short = True
                return

    def _identified(self, batch: RowBatch) -> RowBatch:
        """The rows that have an identifier, with the cleaned key as columns of their own."""
        dates = {coder.column: _as_iso(coder.code(batch)) for coder in self._key_dates}
        with_dates = RowBatch({**batch.columns, **dates}, batch.lines)
        read = [column.read(with_dates) for column in self.key]
        key = {_key_name(column): part for column, (part, _) in zip(self.key, read, strict=True)}
        batch = RowBatch({**batch.columns, **key}, batch.lines)
        identified = np.logical_and.reduce([present for _, present in read])
        if self._matching:
            return self._described(batch, list(key.values()), identified)
        batch = self._drop(batch, identified, "no_identifier")
        self._refuse_notes(batch)
        if not self._sample:
            for name in key:
                self._sample += batch.columns[name][:_SAMPLE_IDENTIFIERS].to_pylist()
        return batch

    def _described(
        self, batch: RowBatch, key: list[pa.StringArray], identified: np.ndarray
    ) -> RowBatch:
        """The rows with an identifier or a field to link on, which become columns of their own."""
        rows = len(batch.lines)
        ids = pc.if_else(identified, joined(key), "") if key else pa.repeat("", rows)
        own = {_ID: ids, **{_field_name(n): field.read(batch) for n, field in self._fields.items()}}
        said = {name: np.array(pc.not_equal(each, "")) for name, each in own.items()}
        filled = np.sum(list(said.values()), axis=0)
        for name, field in self._fields.items():
            field.unread += int(np.count_nonzero(~said[_field_name(name)]))
            self._refuse_table_parts(batch, field.column, filled)
        whole = RowBatch({**batch.columns, **own}, batch.lines)
        return self._drop(whole, filled > 0, "no_identifier")

    def _refuse_table_parts(self, batch: RowBatch, column: str, filled: np.ndarray) -> None:
        """A second header or a closing line would count as a person. Bron is a surname too."""
        texts = batch.columns[column]
        again = "the column's name again, as when files are joined. Remove those rows."
        self._faults.add(again, batch.lines[np.array(pc.equal(texts, column))], column)
        notes, advice = closing_notes(texts), self.read_options.how_to_state
        footer = f"a total or a note. Remove it, or state {advice('footer_rows', Verbatim('N'))}."
        self._faults.add(footer, batch.lines[notes[filled[notes] < 2]], column)

    def _refuse_notes(self, batch: RowBatch) -> None:
        """Under a longer key or a filter, a note is dropped like any record that lacks a value."""
        settings, column = self.settings, self.key[0]
        dropped = len(self.key) > 1 or self._filters or self._years
        if dropped or settings.query or settings.allow_odd_ids or not column.has_letters:
            return
        others = [batch.columns[name] for name in self._table.wanted.names if name != column.name]
        state = self.read_options.how_to_state
        self._faults.add(
            "words for an identifier, unlike the other rows, and nothing else. For notes or totals "
            f"below the table, state {state('footer_rows', Verbatim('N'))}, and elsewhere list "
            f"them in `no_id`. If they are people, state {state('allow_odd_ids', True)}.",
            batch.lines[notes_among(batch.columns[column.name], others, self._sample)],
            column.name,
        )

    def _check_digits(
        self, key: list[pa.StringArray], ids: pa.StringArray, lines: np.ndarray
    ) -> None:
        if key and (check := self.settings.id_check):
            self._warnings.add(
                _FAILS_CHECK(check=check),
                lines[failing_their_check(key[0], check) & np.array(pc.not_equal(ids, ""))],
                self.key[0].name,
            )

    def _people(self, batch: RowBatch) -> pa.StringArray | None:
        """None where records have yet to be matched."""
        if self._matching:
            return None
        return joined([batch.columns[_key_name(column)] for column in self.key])

    def _of_the_year(self, coder: Coder, batch: RowBatch) -> RowBatch:
        self.has_dates |= (pc.max(pc.binary_length(batch.columns[coder.column])).as_py() or 0) > 4
        return self._drop(batch, self._dated(coder, batch) == self._year, "filtered")

    def _dated(self, coder: Coder, batch: RowBatch) -> np.ndarray:
        codes = coder.code(batch, self._people(batch))
        self._warnings.add(_UNDATED(), batch.lines[codes == 0], coder.column)
        return codes

    def _levels(self, name: str, batch: RowBatch, people: pa.Array | None) -> np.ndarray:
        return self._coders[name].code(batch, people)

    def _covers_the_day(self, batch: RowBatch) -> np.ndarray:
        people, day = self._people(batch), self._day.toordinal()
        start, end = (coder.code(batch, people) for coder in self._spell)
        self._spell_doubts.add(start, end, batch.lines)
        return (start <= day) & ((end == 0) | (day <= end))

    def _drop(self, batch: RowBatch, stays: np.ndarray, reason: str) -> RowBatch:
        self.tally[reason] += len(stays) - int(np.count_nonzero(stays))
        return batch.where(stays)

    def _all_coders(self) -> list[Coder]:
        dates = (coder for field in self._fields.values() for coder in field.coders)
        return [*self._key_dates, *self._years, *self._spell, *self._coders.values(), *dates]

    def inputs(self) -> dict[str, tuple[str, str]]:
        return self.supply.inputs()

    def digests(self) -> dict[str, str]:
        return self.supply.digests()

    def place(self, line: int) -> str:
        return self._faults.place(line)

    def faults(self) -> list[Message]:
        """Call once, after a pass."""
        for coder in self._all_coders():
            coder.report(self._faults, self._sample)
        if self._spell:
            self._spell_doubts.report(self._faults)
        return [*self._faults.sentences(), *self._of_all_years[0]]

    def warnings(self) -> list[Notice]:
        shown, read = self.file.shown, self.tally["read"]
        found = [
            *self._spell_doubts.warnings.notices(),
            *self._warnings.notices(),
            *(warning.at(shown) for warning in self._table.warnings),
            *(warning for coder in self._all_coders() for warning in coder.warnings()),
            *(warning.at(shown) for kept in self._kept.values() for warning in kept.warnings()),
            *self.supply.copies(),
            *self._of_all_years[1],
            *(
                _NOTHING_TO_LINK_ON(column=field.column, records=field.unread, read=read).at(shown)
                for field in self._fields.values()
                if field.unread > _MANY_UNREAD * read
            ),
        ]
        if self.ignored and self.settings.id_ignore == ():
            found.append(_SPELLING_IGNORED(section=self.read_options.section))
        return list(dict.fromkeys(found))


def _key_name(column: KeyColumn) -> str:
    """A name that no column of a file has."""
    return f"\0{column.name}"


def _field_name(name: str) -> str:
    return f"\0\0{name}"


def _as_iso(ordinals: np.ndarray) -> pa.StringArray:
    days = np.datetime64("0000-12-31") + ordinals.astype("timedelta64[D]")
    return pc.cast(pa.array(days, mask=ordinals == 0), pa.string()).fill_null("")
