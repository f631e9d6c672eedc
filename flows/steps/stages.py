"""One year's stages, each followed by its contract. `run`, `check` and `audit` all use these."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from undercount.core.completeness import as_listed
from undercount.core.errors import InputError, quoting_no_record
from undercount.core.linkage_errors import REVIEW, ReviewTally
from undercount.core.marks import COPIES, national
from undercount.core.notices import Notice, prefixed
from undercount.core.tables.reading import Reading
from undercount.core.tables.scope import in_scope
from undercount.data_contracts import checked_tables
from undercount.data_contracts.validate import enforce, prepare
from undercount.estimators.analysis import preparation
from undercount.estimators.analysis.plan import make_plan
from undercount.estimators.analysis.preparation import SplitTable
from undercount.estimators.diagnostics.statsmodels_check import second_opinion
from undercount.estimators.errors import InvalidInput
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.methods.interface import PreparedTable
from undercount.estimators.methods.registry import for_areas
from undercount.estimators.methods.support import faults_in
from undercount.estimators.parallel import Progress, Workers
from undercount.estimators.pipeline import assemble, impute, select
from undercount.estimators.tables.count_table import CountTable, tabulate_copies
from undercount.flows.steps.areas import moved
from undercount.flows.steps.project import options_from
from undercount.ingest.inputs.account import Linked, jumps
from undercount.ingest.study.study import Study
from undercount.publishing.release.manifest import Basis
from undercount.publishing.release.stored_year import StoredYear

LINKED_FRAMES = ("counts", "account", "overlaps", "disagreements", "unknowns")
# Only some studies have these.
EVIDENCE_FRAMES = ("matching", "match_weights", "match_fields", "proved_links", COPIES, REVIEW)


def link_files(study: Study, year: int, scratch: Path) -> Linked:
    from undercount.sql import linkage  # with DuckDB, which a run that links nothing is spared

    study, meanwhile = study.in_year(year), partial(prepare, "link")
    return quoting_no_record(str(year), lambda: linkage.link(study, year, scratch, meanwhile))


def jump_warnings(frames: Mapping[int, Mapping[str, pd.DataFrame]]) -> list[Notice]:
    """What jumps in each year's account against the year before it in the series."""
    return [
        jump.of(later)
        for earlier, later in pairwise(frames)
        for jump in jumps(frames[earlier], frames[later])
    ]


def corrected(counts: pd.DataFrame, table: PreparedTable) -> pd.DataFrame:
    """Stored counts with the weights of linkage, applied by other code than the estimators'."""
    if not table.correction:
        return counts
    return checked_tables.weighted(counts, table.correction.frame(), table.plan.grid.lists)


def observed_range(
    counts: pd.DataFrame, table: PreparedTable, levels: Mapping[str, Sequence[str]]
) -> tuple[float, float]:
    grid, overcovers = table.plan.grid, table.plan.options.overcovers
    people = in_scope(corrected(counts, table), levels)
    return checked_tables.observed_range(people, grid.lists, grid.outside, overcovers)


class YearStages:
    """Takes one year from its counts to its estimates, and gathers the contracts' results."""

    def __init__(
        self,
        year: int,
        basis: Basis,
        workers: Workers | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.year = year
        self.lists = tuple(basis.linking["lists"])
        self.levels = {name: tuple(levels) for name, levels in basis.settings["levels"]}
        self.options, self.areas = options_from(basis.settings), basis.areas
        self.workers = workers
        self.progress = progress
        self.linked: dict[str, pd.DataFrame] = {}
        self.link_warnings: list[Notice] = []
        self.reading: Reading | None = None
        self.contracts: list[dict[str, Any]] = []

    @property
    def counts(self) -> pd.DataFrame:
        return self.linked["counts"]

    def accept(
        self,
        frames: Mapping[str, pd.DataFrame],
        warnings: Sequence[Notice],
        reading: Reading | None = None,
    ) -> CountTable:
        """Hold the frames of linking, fresh or stored, to their contract, and give the table."""
        frames = moved(frames, self.areas)
        self.linked = {name: frames[name] for name in LINKED_FRAMES}
        self.linked |= {name: frames[name] for name in EVIDENCE_FRAMES if name in frames}
        if isinstance(self.options.linkage_errors, ReviewTally) and REVIEW in frames:
            self.options = replace(self.options, linkage_errors=ReviewTally.of(frames[REVIEW]))
        self.link_warnings, self.reading = list(warnings), reading
        coded = self.levels | ({self.areas.column: self.areas.codes} if self.areas else {})
        self._enforce(
            "link", checked_tables.linked(self.counts, frames["account"], self.lists, coded)
        )
        with self._naming_the_year():
            column = self.options.imputations
            if column and COPIES not in frames:
                raise InvalidInput(
                    "imputations: the stored counts have no copies. Read the table again."
                )
            rows = frames[COPIES] if column else self.counts
            table = tabulate_copies(rows, self.lists, self.levels, column, areas=self.areas)
            table = replace(table, reading=reading)
            if faults_in(self.options):  # so that `check` finds what would stop a run
                preparation.prepare(table, make_plan(table.grid, self.options))
        return table

    def accept_stored(self, stored: StoredYear) -> CountTable:
        return self.accept(stored.frames, stored.summary.link_notices or (), stored.summary.reading)

    def impute(self, table: CountTable) -> SplitTable:
        imputed = self._compute(partial(impute, options=self.options), table)
        self._enforce("impute", self._completion(imputed))
        return imputed

    def select(self, imputed: SplitTable) -> SplitTable:
        chosen = self._compute(partial(select, progress=self.progress), imputed)
        tables = checked_tables.selected(
            self._completion(chosen),
            [choice.models for choice in chosen.each],
            self.options.criterion,
            pd.concat(map(second_opinion, chosen.each), ignore_index=True),
        )
        self._enforce("select", tables)
        return chosen

    def estimate(self, choice: SplitTable) -> StoredYear:
        with self._naming_the_year():
            result = assemble(choice, year=self.year, workers=self.workers, progress=self.progress)
        people = observed_range(self.counts, choice.whole, self.levels)
        places = result.facts.area_columns
        tables = checked_tables.estimated(people, result.estimates, tuple(self.levels), places)
        self._enforce("estimate", tables)
        for name in for_areas(self.options.estimators):
            self._check_areas(result.estimates[result.estimates["estimator"] == name], choice.whole)
        summary = replace(result.facts, link_notices=tuple(self.link_warnings))
        return StoredYear(self.year, result.frames() | self.linked, summary, self.contracts)

    def _check_areas(self, estimates: pd.DataFrame, table: PreparedTable) -> None:
        assert self.areas
        rows = national(estimates, list(self.levels))
        people = in_scope(corrected(self.counts, table), self.levels)
        outside, overcovers = table.plan.grid.outside, self.options.overcovers
        sure = checked_tables.certain(people, self.lists, outside, overcovers)
        self._enforce("areas", checked_tables.by_area(people, sure, rows, self.areas))

    def _completion(self, parts: SplitTable) -> checked_tables.Tables:
        cells = pd.concat([fit.frame for fit in parts.each], ignore_index=True)
        if len(unfitted := parts.unfitted):
            unfitted = unfitted.rename(columns={"count": "completed"}).assign(known=0)
            cells = pd.concat([cells, unfitted], ignore_index=True)
        cells = as_listed(cells, parts.plan.grid.absent)
        converged = all(fit.status != Status.FAILED for fit in parts.each)
        return checked_tables.imputed(
            corrected(self.counts, parts.whole),
            cells,
            self.lists,
            converged,
            self.options.overcovers,
        )

    def _compute(self, stage: Callable[[Any], Any], argument: Any) -> Any:
        """On a cluster even a single fit goes to a worker, so that years run side by side."""
        with self._naming_the_year():
            return next(iter(self.workers(stage, [argument]))) if self.workers else stage(argument)

    def _enforce(self, stage: str, tables: checked_tables.Tables) -> None:
        self.contracts += enforce(stage, str(self.year), tables)

    @contextmanager
    def _naming_the_year(self) -> Iterator[None]:
        try:
            yield
        except InvalidInput as error:
            raise InputError(prefixed(f"{self.year}: ", error)) from None
