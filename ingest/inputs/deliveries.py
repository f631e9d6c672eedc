"""Which years' registers have arrived or are gone, and what is in them, without linking."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from undercount.core.errors import InputError
from undercount.ingest.columns.years import year_coder
from undercount.ingest.inputs.other_years import other_digests
from undercount.ingest.inputs.review_file import review_digest
from undercount.ingest.inputs.supply import (
    FileSupply,
    QuerySupply,
    Session,
    Supply,
    supply_of,
)
from undercount.ingest.inputs.yearly_counts import CountsReader, year_column
from undercount.ingest.sources.header import Wanted
from undercount.ingest.study.keys.years import OpenYears
from undercount.ingest.study.study import Study


@dataclass(frozen=True)
class Deliveries:
    complete: tuple[int, ...]
    missing: dict[int, list[str]]  # for every other year, what has not arrived


@dataclass(frozen=True)
class _Arrival:
    """One source in one year."""

    missing: list[str] = field(default_factory=list)
    own: bool = True  # what serves every year alike says nothing about the arrival of one
    begun: bool = True
    gone: bool = False


def delivered_years(study: Study) -> Deliveries:
    """The study's years. Open-ended ones run to the last of which anything has arrived."""
    years, last = study.years, date.today().year + 1
    candidates = study.years_until(max(years.first, last) if isinstance(years, OpenYears) else last)
    with Session() as session:
        arrivals = _Arrivals(study, session)
        found = {year: arrivals.of(year) for year in candidates}
    if isinstance(years, OpenYears):
        while len(candidates) > 1 and not _begun(study, candidates[-1], found[candidates[-1]]):
            candidates.pop()
    missing = {year: [what for each in found[year] for what in each.missing] for year in candidates}
    return Deliveries(
        tuple(year for year in candidates if not missing[year]),
        {year: missing[year] for year in candidates if missing[year]},
    )


def _begun(study: Study, year: int, arrivals: list[_Arrival]) -> bool:
    own = [each.begun for each in arrivals if each.own]
    return any(own) if own else study.reference_day(year) <= date.today()


def all_gone(study: Study, year: int) -> bool:
    """Whether the year's registers are destroyed. One that serves every year outlives them."""
    with Session() as session:
        arrivals = _Arrivals(study, session).of(year)
    yearly = [
        arrival
        for arrival, source in zip(arrivals, study.in_year(year).sources.values(), strict=True)
        if not source.holds_all_years(year) or year in source.in_year(year).gone
    ]
    return all(each.gone for each in yearly or [each for each in arrivals if each.own] or arrivals)


class _Arrivals:
    def __init__(self, study: Study, session: Session) -> None:
        self._study, self._session = study, session
        self._open_ended = isinstance(study.years, OpenYears)
        self._years_in: dict[tuple[str, str, str | None], set[int] | None] = {}

    def of(self, year: int) -> list[_Arrival]:
        names = self._study.in_year(year).sources
        supplies = (supply_of(self._study, name, year, self._session) for name in names)
        return [
            self._of_files(each) if isinstance(each, FileSupply) else self._of_query(each)
            for each in supplies
        ]

    def _of_files(self, files: FileSupply) -> _Arrival:
        settings, year = files.settings, files.year
        if self._open_ended and files.can_grow and not (settings.parts or settings.complete_from):
            state = files.read_options.how_to_state
            raise InputError(
                f"{files.shown}: can be any number of files, and `years` is open-ended. Say when "
                f"a year is complete, as in {state('parts', 12)} or "
                f"{state('complete_from', '{year+1}-03-01')}."
            )
        shared = files.source.holds_all_years(year)
        own = not shared or self._by_column(files)
        if missing := files.missing():
            return _Arrival(missing, own, not (files.is_absent or shared), files.is_absent)
        if self._lacks_rows(files):
            return _Arrival([f"rows for {year} in {files.shown}"], begun=False, gone=True)
        said = settings.parts or settings.complete_from
        if self._open_ended and settings.year_from and not said and year >= date.today().year:
            return _Arrival([f"the rest of the year in {files.shown}"])
        return _Arrival(own=own)

    def _of_query(self, query: QuerySupply) -> _Arrival:
        """Neither a database that is down nor an empty answer shows that records are destroyed."""
        year = query.year
        if year in query.settings.gone:
            return _Arrival([f"the rows of {query.shown}, which are `gone`"], gone=True)
        own = not query.source.holds_all_years(year) or self._by_column(query)
        if waiting := query.not_yet():
            return _Arrival(waiting, own, begun=False)
        if self._open_ended and own and (query.is_empty or self._lacks_rows(query)):
            rows = f"rows for {year} in {query.shown} (if they are destroyed, add {year} to `gone`)"
            return _Arrival([rows], begun=False)
        return _Arrival(own=own)

    def _by_column(self, supply: Supply) -> bool:
        return bool(self._study.counts or supply.settings.year_from)

    def _lacks_rows(self, supply: Supply) -> bool:
        if not (supply.source.holds_all_years(supply.year) and self._by_column(supply)):
            return False
        key = supply.name, supply.shown, supply.source.span_of(supply.year)
        if key not in self._years_in:
            self._years_in[key] = self._years(supply)
        return supply.year not in (self._years_in[key] or {supply.year})

    def _years(self, supply: Supply) -> set[int] | None:
        """The years that a table has rows for. None where linking will say what is wrong."""
        column = year_column(supply.settings)
        lists = supply.settings.key_columns
        try:
            table = supply.open(Wanted(dict.fromkeys([*lists, column], ""), dated=(column,)))
            coder = year_coder(
                table, column, supply.settings, self._study.reference_day(supply.year)
            )
            faults = table.row_faults()
            years = {y for batch in table.batches(faults) for y in np.unique(coder.code(batch))}
        except InputError:
            return None
        coder.report(faults)
        return None if faults else {0, *map(int, years)}


def delivered_content(study: Study, year: int) -> dict[str, str]:
    """The digest of each source as a whole."""
    with Session() as session:
        supplies = [supply_of(study, name, year, session) for name in study.in_year(year).sources]
        digests = {key: digest for each in supplies for key, digest in each.digests().items()}
        digests |= other_digests(study, year, session)
    return digests | review_digest(study, year)


def input_digests(study: Study, year: int) -> dict[str, str]:
    """What `Linked.digests` would be if the year were linked now."""
    if not (study.counts and study.counts.holds_all_years(year)):
        return delivered_content(study, year)
    with Session() as session:
        return CountsReader(study, year, session).linked().digests
