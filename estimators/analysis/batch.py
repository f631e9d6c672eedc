"""Impute, select and estimate, for a batch of tables.

The published figures, each bootstrap replicate and each simulated sample take this one path.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from undercount.estimators.analysis.plan import AnalysisPlan
from undercount.estimators.loglinear import search
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.loglinear.fit import Fits, fit
from undercount.estimators.methods.registry import ESTIMATORS, Completed, Missed
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.groups import Groups


@dataclass(frozen=True)
class ModelledCounts:
    """Tables as the models see them: as observed, or as completed under `impute_with`."""

    groups: Groups
    counts: Array
    imputation: Fits | None = None


@dataclass(frozen=True)
class Analysis:
    """Tables with the ML fits of their chosen models."""

    plan: AnalysisPlan
    data: ModelledCounts
    ml: Fits

    @cached_property
    def completed(self) -> Array:
        if not self.data.groups.any_unknown:
            return self.data.counts
        return self.data.groups.complete(self.data.counts, self.ml.fitted(self.plan.design))

    @cached_property
    def observed(self) -> Array:
        return self.plan.grid.by_stratum(self.completed)

    @cached_property
    def unsettled(self) -> Array:
        """The status that all estimators share where no completed counts exist, and else 0."""
        status = np.zeros(len(self.ml), int)
        for fits in (self.ml if self.data.groups.any_unknown else None, self.data.imputation):
            if fits is not None:
                status = np.where(fits.completes, status, fits.status)
        return status

    def missed(self, estimators: Sequence[str], resampling: bool = False) -> dict[str, Missed]:
        shape = self.ml.missed.shape
        found = {name: Missed(np.full(shape, np.nan), self.unsettled.copy()) for name in estimators}
        settled = np.flatnonzero(self.unsettled == Status.EXISTS)
        if len(settled):
            counts = self.completed.take(settled, axis=1)
            tables = Completed(self.plan.design, counts, self.ml.take(settled), resampling)
            for name in estimators:
                missed = ESTIMATORS[name].missed(tables)
                found[name].counts[:, settled] = missed.counts
                found[name].status[settled] = missed.status
        return found

    def figures(self, missed: dict[str, Missed]) -> Array:
        """By estimator, figure and table: infinite or NaN where a figure does not exist."""
        return np.stack([self.plan.figures.sum(self.observed + m.counts) for m in missed.values()])


def prepare(
    plan: AnalysisPlan, groups: Groups, counts: Array, start: Array | None = None
) -> ModelledCounts:
    if plan.imputation is None or not groups.any_unknown:
        return ModelledCounts(groups, counts)
    return completed_by(
        plan, groups, counts, fit(plan.design, groups, counts, plan.imputation, start=start)
    )


def completed_by(
    plan: AnalysisPlan, groups: Groups, counts: Array, imputation: Fits
) -> ModelledCounts:
    completed = groups.complete(counts, imputation.fitted(plan.design))
    return ModelledCounts(Groups(plan.grid), completed, imputation)


def under_model(
    plan: AnalysisPlan, data: ModelledCounts, model: Array, start: Array | None = None
) -> Analysis:
    return Analysis(plan, data, fit(plan.design, data.groups, data.counts, model, start=start))


def choose(
    plan: AnalysisPlan,
    data: ModelledCounts,
    record: search.Recorder | None = None,
    memory: dict[bytes, Fits] | None = None,
) -> Analysis:
    tables = search.SearchTables(plan.design, data.groups, data.counts, memory)
    criterion = plan.options.criterion
    if plan.candidates is not None:
        fits = search.exhaustive(tables, plan.candidates, criterion, record)
    elif plan.search:
        fits = search.stepwise(tables, plan.scope, criterion, record)
    else:
        fits = tables.fit(plan.first)
        if record:
            record(search.record_of(fits))
    return Analysis(plan, data, fits)
