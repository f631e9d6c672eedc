"""A study that starts from [counts]: one year of its table, in the form that linking gives."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
import pandas as pd

from undercount.data_contracts.columns.coder import Coder, WrongValue
from undercount.data_contracts.columns.covariates import covariate_coder
from undercount.data_contracts.inputs import account, linked_table
from undercount.data_contracts.sources.base import RowBatch
from undercount.data_contracts.sources.detect import open_table
from undercount.data_contracts.sources.input_file import open_files
from undercount.data_contracts.sources.row_faults import RowFaults
from undercount.data_contracts.spelling import spellings
from undercount.data_contracts.study.study import Study


class CountsReader:
    def __init__(self, study: Study, year: int, files: ExitStack) -> None:
        assert study.counts is not None
        self._study, self._year = study, year
        self._settings = study.counts.in_year(year)
        self._files = open_files(study.folder, study.counts.files("counts", year), files)
        read_options = study.read_options("counts", year)
        advice = (
            f"Correct its name, or name its column in `columns` under [{read_options.section}]."
        )
        required = dict.fromkeys(map(self._column, (*study.lists, *study.covariates)), advice)
        self._shared = study.counts.holds_all_years(year)
        # A study of one year needs no column to tell it from the others.
        if self._shared and study.years != (year,):
            required[self._column("year")] = "Add it, or put {year} in the path. " + advice
        wanted = linked_table.wanted_with_count(
            required, self._settings.count, self._column("year")
        )
        file, *catalog = self._files.values()
        self._table = open_table(file, read_options, wanted, *catalog)
        self._years = Coder(self._column("year"), _year_of)

    def _column(self, name: str) -> str:
        return self._settings.columns.get(name, name)

    def years(self) -> set[int]:
        """The years that the table has rows for."""
        if self._years.column not in self._table.positions:
            return {self._year}
        batches = self._table.batches(self._table.row_faults())
        return {year for batch in batches for year in np.unique(self._years.code(batch)).tolist()}

    def linked(self) -> account.Linked:
        study, shown = self._study, self._table.file.shown
        coders = {
            name: linked_table.list_coder(self._table, self._column(name)) for name in study.lists
        }
        day = study.reference_day(self._year)
        for name, covariate in study.covariates.items():
            coders[name] = covariate_coder(name, covariate, self._settings, self._table, day, None)
        faults = self._table.row_faults()
        batches = self._rows_of_the_year(faults)
        frame, warnings = linked_table.count_rows(
            self._table, batches, faults, coders, self._settings.count
        )
        read = linked_table.only_listed(frame, study.lists, f"{shown}, {self._year}", warnings)
        read = linked_table.in_order(read[read["count"] > 0], list(coders))
        inside = np.ones(len(read), bool)
        for name, levels in study.levels.items():
            inside &= read[name].to_numpy() <= len(levels)
        if not inside.any():
            raise self._table.file.fault(
                f"has nobody in scope in {self._year}. Check the covariates."
            )
        counts = with_levels(read[inside], study)
        numbers = {
            name: {
                "read": account.people_on(read, name),
                "kept": account.people_on(counts, name),
                "out_of_scope": account.people_on(read[~inside], name),
            }
            for name in study.lists
        }
        checksums = {name: file.checksum for name, file in self._files.items()}
        own_part = {"counts": hashlib.sha256(read.to_csv(lineterminator="\n").encode()).hexdigest()}
        return account.Linked(
            counts=counts,
            account=account.account_frame(numbers),
            overlaps=account.overlaps_frame(counts, study.lists),
            disagreements=account.disagreements_frame([]),
            unknowns=account.unknowns_frame(counts, list(study.covariates)),
            checksums=checksums,
            digests=checksums | (own_part if self._shared else {}),
            warnings=warnings,
        )

    def _rows_of_the_year(self, faults: RowFaults) -> Iterator[RowBatch]:
        if self._years.column not in self._table.positions:
            yield from self._table.batches(faults)
            return
        found = False
        for batch in self._table.batches(faults):
            own = self._years.code(batch) == self._year
            if own.any():
                found = True
                yield batch.where(own)
            if self._years.hopeless:
                break
        self._years.report(faults)
        if not (found or faults):
            raise self._table.file.fault(
                f"has no rows for {self._year}. Add them, or take the year out of `years`."
            )


def with_levels(coded: pd.DataFrame, study: Study) -> pd.DataFrame:
    """Counts whose covariates are codes, as counts.csv holds them."""
    counts = coded.reset_index(drop=True)
    for name, levels in study.levels.items():
        counts[name] = linked_table.named(counts[name], levels)
    return counts


def _year_of(value: str) -> int:
    if not re.fullmatch(r"[0-9]{4}", text := spellings(value)[-1]):
        raise WrongValue("is no year. Write it with four digits.")
    return int(text)
