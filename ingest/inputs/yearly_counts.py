"""A study that starts from [counts]: one year of its table, in the form that linking gives."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from undercount.core.errors import InputError
from undercount.core.marks import COPIES
from undercount.core.notices import Notice
from undercount.core.spelling import WrongValue, spellings
from undercount.core.tables import scope
from undercount.core.tables.batches import RowBatch
from undercount.core.tables.coder import Coder
from undercount.core.tables.coding import Tally, in_order, with_levels
from undercount.core.tables.row_faults import RowFaults
from undercount.core.tables.rows import TableRows
from undercount.ingest.columns.covariates import covariate_coder
from undercount.ingest.columns.years import year_coder
from undercount.ingest.inputs import account
from undercount.ingest.inputs.linked_table import count_coder, table_columns
from undercount.ingest.inputs.supply import Session, supply_of
from undercount.ingest.study.keys.sources import Counts, Source
from undercount.ingest.study.study import Study


def year_column(settings: Source) -> str:
    return settings.year_from or settings.column_of("year")


class CountsReader:
    def __init__(self, study: Study, year: int, session: Session) -> None:
        study = study.for_linking()
        self._study, self._year = study, year
        self._supply = supply = supply_of(study, "counts", year, session)
        assert isinstance(supply.settings, Counts)
        absent = list(supply.study.model.absent or ())
        self._lists = supply.settings.list_coding(supply.read_options.front, absent)
        self._options = supply.settings.table_options
        self._shared = supply.source.holds_all_years(year)
        self._years = year_column(supply.settings)
        front = supply.read_options.front
        advice = f"Correct its name, or name its column in `columns` under [{front.section}]."
        columns = [supply.settings.column_of(name) for name in study.covariates]
        required = dict.fromkeys(columns, advice)
        if study.model.imputations:
            required[study.model.imputations] = "Correct `imputations` under [model]."
        # A study of one year needs no column to tell it from the others.
        if (self._shared and study.years != (year,)) or supply.settings.year_from:
            own = "use :year in the query" if supply.settings.query else "put {year} in the path"
            required[self._years] = f"Add it, or {own}, or name its column in `year_from`."
        wanted = table_columns(self._lists, required, self._options, front, advice, [self._years])
        self._table = supply.open(replace(wanted, dated=(self._years,)))

    def _tally(self, shown: str) -> tuple[Tally, list[Notice]]:
        study, table, supply = self._study, self._table, self._supply
        if not self._options.allow_sums and (copies := supply.copies()):
            advice = supply.read_options.how_to_state("allow_sums", True)
            raise InputError(*(f"{copy} Remove one, or state {advice}." for copy in copies))
        day = study.reference_day(self._year)
        coders = {
            name: covariate_coder(name, covariate, supply.settings, table, day)
            for name, covariate in study.covariates.items()
        }
        if column := study.model.imputations:
            coders[column] = Coder(column, _copy_number)
        rows = TableRows(
            table, self._lists, coders, count_coder(table, self._options), self._in_scope
        )
        faults = table.row_faults()
        years = year_coder(table, self._years, supply.settings, day)
        tally = rows.tally(self._rows_of_the_year(years, faults), faults, shown)
        return tally, [doubt for coder in (years, *coders.values()) for doubt in coder.warnings()]

    def _in_scope(self, covariate: str, codes: np.ndarray) -> np.ndarray:
        if covariate == self._study.model.imputations:
            return np.ones(len(codes), bool)
        return codes <= len(self._study.levels[covariate])

    def _inside(self, frame: pd.DataFrame) -> np.ndarray:
        inside = np.ones(len(frame), bool)
        for name in self._study.covariates:
            inside &= self._in_scope(name, frame[name].to_numpy())
        return inside

    def linked(self) -> account.Linked:
        study, shown = self._study, f"{self._table.file.shown}, {self._year}"
        tally, doubts = self._tally(shown)
        listed = tally.listed(study.lists)
        warnings = [*tally.warnings, *tally.left_out(~listed, "on no list")]
        read = tally.codes[listed & (tally.codes["count"] > 0)]
        if read.empty:
            raise InputError(f"{shown}: has nobody on any list. Check the lists and the counts.")
        keys, evidence, copies = [*study.lists, *study.covariates], {}, 1
        if column := study.model.imputations:
            each = [
                counts_of(in_order(rows, keys), study).assign(**{column: number - 1})
                for number, rows in read.groupby(column)
            ]
            evidence, copies = {COPIES: pd.concat(each, ignore_index=True)}, len(each)
        read = in_order(read, keys)
        decisive = "".join(own.to_csv(lineterminator="\n") for own in (read, *evidence.values()))
        if copies > 1:  # all that follows is of the mean of the copies
            read["count"] /= copies
        inside = self._inside(read)
        if not inside.any():
            raise self._table.file.fault(
                f"has nobody in scope in {self._year}. Check the covariates."
            )
        fitted = counts_of(read, study)
        counts = scope.in_scope(fitted, study.levels)
        warnings += scope.notices(fitted, study.levels)
        numbers = {
            name: {
                "read": account.people_on(read, name),
                "kept": account.people_on(counts, name),
                "out_of_scope": account.people_on(read[~inside], name),
            }
            for name in study.lists
        }
        own_part = {"counts": hashlib.sha256(decisive.encode()).hexdigest()}
        return account.Linked(
            counts=fitted,
            account=account.account_frame(numbers),
            overlaps=account.overlaps_frame(counts, study.lists),
            disagreements=account.disagreements_frame([]),
            unknowns=account.unknowns_frame(counts, list(study.covariates)),
            inputs=self._supply.inputs(),
            digests=self._supply.digests() | (own_part if self._shared else {}),
            warnings=[*(warning.at(shown) for warning in warnings), *doubts],
            reading=tally.reading(study.lists, self._inside(tally.codes)).of_one(copies),
            evidence=evidence,
        )

    def _rows_of_the_year(self, years: Coder, faults: RowFaults) -> Iterator[RowBatch]:
        found, dated = False, years.column in self._table.positions
        for batch in self._table.batches(faults):
            if dated:
                batch = batch.where(years.code(batch) == self._year)
            if len(batch.lines):
                found = True
                yield batch
            if years.hopeless:
                break
        years.report(faults)
        if not (found or faults):
            advice = "Add them, or take the year out of `years`."
            raise self._table.file.fault(
                f"has no rows for {self._year}. "
                + (self._supply.if_empty if self._supply.settings.query else advice)
            )


def _copy_number(value: str) -> int:
    """From 1, since 0 stands for unknown."""
    if not (text := spellings(value)[-1]).isdecimal() or len(text) > 9:
        raise WrongValue("is not a whole number. Give every row the number of its imputed copy.")
    return int(text) + 1


def counts_of(coded: pd.DataFrame, study: Study) -> pd.DataFrame:
    """Counts whose covariates are codes, as counts.csv holds them."""
    one_outside = {name: coded[name].clip(upper=len(own) + 1) for name, own in study.levels.items()}
    merged = in_order(coded.assign(**one_outside), [*study.lists, *study.covariates])
    return scope.rows_to_fit(with_levels(merged, study.levels), study.levels)
