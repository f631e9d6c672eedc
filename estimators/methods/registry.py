"""The estimators. Each takes completed tables with their models, and gives the missed counts.

To add one, write its function and give it a line in ESTIMATORS.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from undercount.estimators.loglinear import penalised
from undercount.estimators.loglinear.design import Columns, Design, Term
from undercount.estimators.loglinear.existence import Status, status_of
from undercount.estimators.loglinear.fit import Fits, chunks, fit
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.groups import Groups

# In resampling, the first-order form of pooled_chapman stands in where the variance v of a log
# missed count is under this. Its relative error is about v²/8, and the standard error is √v.
STAND_IN_VARIANCE = 0.25
STAND_IN_MISSED = 0.02  # it also does where both forms are under this many people


@dataclass(frozen=True)
class Missed:
    counts: Array  # by stratum and table; infinite or NaN where there is no estimate
    status: Array


@dataclass(frozen=True)
class Completed:
    """Tables of completed counts, each with the ML fit of its chosen model."""

    design: Design
    counts: Array
    ml: Fits
    resampling: bool = False

    @property
    def lists(self) -> int:
        return len(self.design.grid.lists)

    @cached_property
    def groups(self) -> Groups:
        return Groups(self.design.grid)

    def refit(self, addition: Callable[[int, tuple[Term, ...]], Array]) -> Missed:
        """Refit after adding, in every stratum, what `addition` gives for each pattern."""
        adjusted = self.counts + self.additions(addition)
        negative = (adjusted < 0).any(axis=0)
        adjusted = np.maximum(adjusted, 0)
        fits = fit(
            self.design,
            self.groups,
            adjusted,
            self.ml.models,
            start=self.ml.warm_start(self.groups),
        )
        fits.missed[:, negative], fits.status[negative] = np.nan, Status.UNDETERMINED
        return Missed(fits.missed, fits.status)

    def additions(self, addition: Callable[[int, tuple[Term, ...]], Array]) -> Array:
        """By cell and table. `addition` is given the number of lists and the list-only terms."""
        grid, terms = self.design.grid, self.design.terms
        among_lists = [all(axis < self.lists for axis in term) for term in terms]
        models = self.ml.models & np.array(among_lists)[:, None]
        if (models == models[:, :1]).all():
            models = models[:, :1]
        added = [addition(self.lists, tuple(self.design.terms_in(model))) for model in models.T]
        return np.repeat(np.stack(added, axis=1), grid.strata, axis=0) * grid.observable

    def in_chunks(self, tables: Array) -> Iterator[tuple[Array, Columns]]:
        """Runs of positions in `tables`, each with the columns of its models."""
        if len(tables):
            for run in chunks(self.design, self.groups, self.ml.models, len(tables)):
                yield run, Columns.of(self.design, self.ml.models.take(tables[run], axis=1))

    @cached_property
    def firth(self) -> Array:
        """log μ of Firth's fit, which is always finite."""
        start = self.ml.warm_start(self.groups)
        cold = np.flatnonzero(self.ml.status != Status.EXISTS)
        if len(cold):
            filled = self.counts[:, cold] + 0.25 * self.design.grid.observable
            start[:, cold] = fit(
                self.design, self.groups, filled, self.ml.models[:, cold]
            ).coefficients
        predictor = self.design.predictor(start)
        for run, columns in self.in_chunks(np.arange(len(self.ml))):
            counts = self.counts.take(run, axis=1)
            predictor[:, run] = penalised.solve(columns, counts, predictor.take(run, axis=1))
        return predictor


def lists_held(lists: int) -> Array:
    """How many lists each pattern is on."""
    return np.bitwise_count(np.arange(2**lists))


@lru_cache(maxsize=4096)
def chapman_addition(lists: int, terms: tuple[Term, ...]) -> Array:
    """−min(z, 0), with z the first row of the Moore-Penrose inverse of the lists' design."""
    patterns = np.arange(1, 2**lists)[:, None]
    bits = np.array([sum(1 << (lists - 1 - axis) for axis in term) for term in terms])
    z = np.linalg.pinv(((patterns & bits) == bits).astype(float))[0]
    # Rounded so that a whole correction is exactly 1, on any machine.
    return np.r_[0.0, np.where(z < -1e-10, -z.round(13), 0.0)]


def ml(tables: Completed) -> Missed:
    return Missed(tables.ml.missed, tables.ml.status)


def chapman(tables: Completed) -> Missed:
    """Zult, van der Heijden and Bakker (2025)."""
    return tables.refit(chapman_addition)


def bailey(tables: Completed) -> Missed:
    return tables.refit(lambda lists, terms: np.array([0.0, -1.0, 0.0, 1.0]))


def evans_bonett(tables: Completed) -> Missed:
    return tables.refit(lambda lists, terms: np.full(2**lists, 0.5 ** (lists - 1)))


def rivest_levesque(tables: Completed) -> Missed:
    def addition(k: int, terms: tuple[Term, ...]) -> Array:
        dependent = any(len(term) > 1 for term in terms)
        on_one, on_two = (k - 3, 4) if dependent else (k - 2, 2)
        held = lists_held(k)
        return (held == 1) * on_one / (2 * k) + (held == 2) * on_two / (k * (k - 1))

    return tables.refit(addition)


def firth(tables: Completed) -> Missed:
    return _converged(np.exp(tables.firth[: tables.design.grid.strata]))


def cordeiro(tables: Completed) -> Missed:
    """The ML coefficients less their first-order bias, where they are all finite."""
    strata = tables.design.grid.strata
    missed = np.full((strata, len(tables.ml)), np.nan)
    finite = np.flatnonzero(tables.ml.status == Status.EXISTS)
    for run, columns in tables.in_chunks(finite):
        predictor = tables.design.predictor(tables.ml.coefficients.take(finite[run], axis=1))
        fitted, covariance, variance = penalised.bias_terms(columns, predictor)
        predictor += penalised.step_for(columns, covariance, fitted * variance / 2)
        with np.errstate(over="ignore"):
            missed[:, finite[run]] = np.exp(predictor[:strata])
    return Missed(missed, status_of(missed, np.zeros(len(tables.ml), bool)))


def pooled_chapman(tables: Completed) -> Missed:
    """For each stratum, Firth's fit with a second penalty for the bias of taking exp(x'β)."""
    strata = tables.design.grid.strata
    variance = np.empty((strata, len(tables.ml)))
    for run, columns in tables.in_chunks(np.arange(len(tables.ml))):
        variance[:, run] = penalised.bias_terms(columns, tables.firth.take(run, axis=1))[2][:strata]
    missed = np.exp(tables.firth[:strata] - variance / 2)
    close = (variance < STAND_IN_VARIANCE) | (np.exp(tables.firth[:strata]) < STAND_IN_MISSED)
    table, stratum = np.nonzero(np.isfinite(missed.T) & ~(close.T & tables.resampling))
    for run, columns in tables.in_chunks(table):
        own = stratum[run], np.arange(len(run))
        counts = tables.counts.take(table[run], axis=1)
        counts[own] = -0.5
        solved = penalised.solve(columns, counts, tables.firth.take(table[run], axis=1))
        missed[stratum[run], table[run]] = np.exp(solved[own])
    return _converged(missed)


def _converged(missed: Array) -> Missed:
    status = np.where((missed == 0).any(axis=0), Status.BOUNDARY, Status.EXISTS)
    return Missed(missed, np.where(np.isnan(missed).any(axis=0), Status.FAILED, status))


@dataclass(frozen=True)
class Estimator:
    missed: Callable[[Completed], Missed]
    only_lists: int | None = None
    lacking: str | None = None  # why it can have no estimate, other than by empty cells


ESTIMATORS = {
    "ml": Estimator(ml),
    "chapman": Estimator(chapman),
    "pooled_chapman": Estimator(pooled_chapman),
    "bailey": Estimator(
        bailey,
        only_lists=2,
        lacking="it takes one person from those on the second list alone, and some stratum "
        "has too few people there or on the first list alone",
    ),
    "evans_bonett": Estimator(evans_bonett),
    "rivest_levesque": Estimator(rivest_levesque),
    "firth": Estimator(firth),
    "kosmidis": Estimator(firth),  # mean-bias reduction is Firth's penalty in this family
    "cordeiro": Estimator(
        cordeiro, lacking="it corrects the ML coefficients, and here they are not all finite"
    ),
}
