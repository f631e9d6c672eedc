"""A run's plan, the stages of its years, and its outcome. sequence.py puts these in order."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

from undercount.core.errors import InputError
from undercount.core.notices import Notice
from undercount.estimators.analysis.preparation import SplitTable
from undercount.estimators.parallel import Progress, Workers
from undercount.estimators.tables.count_table import CountTable
from undercount.flows.steps.plan.plans import RunPlan
from undercount.flows.steps.plan.study import plan_run
from undercount.flows.steps.project import Project
from undercount.flows.steps.stages import YearStages, link_files
from undercount.publishing.release.manifest import (
    InputRecord,
    YearRecord,
)
from undercount.publishing.release.reader import Release
from undercount.publishing.release.stored_year import StoredYear

_LINKING = threading.Lock()  # years may run side by side, but the memory limit is for one


@dataclass(frozen=True)
class Outcome:
    """`resumed` holds the computed years that an interrupted run had finished already."""

    release: Release
    plan: RunPlan
    published: bool
    resumed: Sequence[int] = ()
    warnings: Sequence[Notice] = ()  # of publishing; the plan's were given as the run began
    troubles: Sequence[Notice] = ()  # with the ledger or the served folder, once the release exists

    @property
    def carried(self) -> list[int]:
        """The years whose carried figures this run made."""
        made = {year: each.series for year, each in self.release.manifest.years.items()}
        number = self.release.number if self.published else None
        return [year for year, series in made.items() if series and series.computed_in == number]

    @property
    def without_estimate(self) -> list[int]:
        return [year for year, each in self.release.manifest.years.items() if not each.has_estimate]


class YearRun(YearStages):
    """A year's stages in a run: from its files or stored counts, to a year kept in the store."""

    def __init__(
        self,
        project: Project,
        plan: RunPlan,
        year: int,
        workers: Workers | None,
        progress: Progress | None,
    ) -> None:
        self.project, self.plan = project, plan.years[year]
        self.inputs: dict[str, InputRecord] = {}
        super().__init__(year, self.plan.basis, workers, progress)

    def link(self) -> CountTable:
        if self.plan.action == "recompute":
            self.inputs = self.plan.record.inputs
            return self.accept_stored(self.plan.source.year(self.year))
        study = self.project.study
        with _LINKING:
            linked = link_files(study, self.year, self.project.store.scratch)
        for name, path in study.input_files(self.year).items():
            if linked.digests[name] != self.plan.basis.inputs.get(name):
                raise InputError(f"{path} changed during the run. Run again once it is delivered.")
        for name, (path, checksum) in linked.inputs.items():
            self.inputs[name] = InputRecord(path=path, sha256=checksum)
        return self.accept(linked.frames(), linked.warnings, linked.reading)

    def estimate(self, choice: SplitTable) -> StoredYear:
        stored = super().estimate(choice)
        record = YearRecord(
            state="computed",
            computed_in=self.project.store.next_number(),
            counts_from="files" if self.plan.action == "link" else "stored",
            inputs=self.inputs,
            seed=stored.summary.seed,
            model=stored.summary.model,
            statuses=dict(stored.summary.statuses),
            contracts=stored.contracts,
            fingerprint=self.plan.basis.fingerprint(),
            basis=self.plan.basis,
        )
        self.project.store.keep_year(stored, record)
        return stored


def plan(project: Project, requested: Sequence[int]) -> RunPlan:
    """The plan of a run that nothing forbids."""
    planned = plan_run(project.study, project.store, requested)
    if planned.faults:
        raise InputError(*planned.faults)
    planned.warnings.extend(project.warnings)
    return planned


def finished_years(project: Project, plan: RunPlan) -> list[int]:
    """The years to compute that an interrupted run has finished."""
    return [
        year
        for year in plan.computed
        if project.store.kept_year(year, plan.years[year].basis.fingerprint())
    ]
