"""Fits with Jeffreys' penalty, for counts whose covariates are all known.

Firth's (1993) fit maximises loglik + ½ log det X'WX, and the pooled Chapman fit for stratum s
takes a further ½ x_s'β off. Both solve X'(y + h/2 − μ) = 0 with h the leverages, once the second
has been given a count of −½ in its missed cell. The steps are Fisher's, as in Kosmidis, Kenne
Pagui and Sartori (2020).

Where a list is absent or overcovers, V is the inverse information of the groups that are counted
exactly, and each of them gains half the sum of μ x'Vx over its cells. That is Firth's adjustment
of the score for those groups' means. Its use here is this project's own, and not peer reviewed.
"""

from collections.abc import Iterator

import numpy as np

from undercount.estimators.loglinear import cholesky
from undercount.estimators.loglinear.design import Columns, Design
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.loglinear.fit import Fits, chunks, fit
from undercount.estimators.tables.count_table import CountTable
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.groups import Groups, ratio

_MAX_ITERATIONS = 3000
_TOLERANCE = 1e-9  # on a step in log μ; convergence is linear
_LONGEST_STEP = 1.5


def firth(design: Design, table: CountTable, ml: Fits) -> Array:
    """log μ (cells, fits) of Firth's fit to counts (groups, fits), under the models of `ml`."""
    groups, counts = table.groups, table.counts
    start, cold = ml.coefficients.copy(), np.flatnonzero(ml.status != Status.EXISTS)
    if len(cold):
        filled = counts[:, cold] + groups.gather(0.25 * design.grid.observable)
        start[:, cold] = fit(design, groups, filled, ml.models[:, cold]).coefficients
    predictor = design.predictor(start)
    for run, columns in in_chunks(design, groups, ml.models, np.arange(len(ml))):
        own = counts.take(run, axis=1)
        predictor[:, run] = solve(columns, groups, own, predictor.take(run, axis=1))
    return predictor


def in_chunks(
    design: Design, groups: Groups, models: Array, fits: Array
) -> Iterator[tuple[Array, Columns]]:
    """Runs of positions in `fits`, each with the columns of its models."""
    for run in chunks(design, groups, models, len(fits)):
        yield run, Columns.of(design, models.take(fits[run], axis=1))


def scoring(
    columns: Columns, groups: Groups, counts: Array, predictor: Array
) -> tuple[Array, Array, Array]:
    """At log μ (cells, fits): the adjusted residuals, β's covariance, and x'Vx in every cell."""
    fitted = np.exp(predictor) * groups.grid.observable
    if groups.fully_covered:
        covariance = cholesky.inverse(columns.gram(fitted), columns.real)
        variance = columns.quadratic(covariance)
        return counts + fitted * (variance / 2 - 1), covariance, variance
    exact = fitted * groups.exact_cells
    information = columns.gram(exact * groups.grid.with_every_list)
    if len(groups.partial):
        wide = groups.widen.padded(exact)
        information += columns.group_gram(groups, wide, ratio(1.0, wide[groups.positions]))
    covariance = cholesky.inverse(information, columns.real)
    variance = columns.quadratic(covariance)
    people, spread = groups.belonging(counts, fitted)
    adjusted = groups.shared_out(people + groups.gather(exact * variance / 2), fitted)
    if groups.bounds:  # a bound tells as much as a count, less the variance of those within it
        information += columns.gram(fitted - exact - groups.shared_out(spread, fitted))
        covariance = cholesky.inverse(information, columns.real)
    return adjusted - fitted, covariance, variance


def step_for(columns: Columns, covariance: Array, residuals: Array) -> Array:
    """The change in log μ that V X'r makes."""
    return columns.times(np.einsum("ijb,jb->ib", covariance, columns.cross(residuals)))


def solve(
    columns: Columns, groups: Groups, counts: Array, start: Array, cells: Array | None = None
) -> Array:
    """log μ (cells, fits) from counts (groups, fits) and a start: NaN if it does not converge.

    `cells` (fits,) makes each the pooled fit for that cell.
    Only the pooled fit can run away, and then its own missed count goes to 0. Such a fit gets −∞.
    """
    result = np.full(start.shape, np.nan)
    running: Array = np.arange(start.shape[1])
    target: Array = np.zeros(start.shape, bool)
    if cells is not None:
        target[cells, running] = True
    predictor, before = start, np.full(len(running), np.inf)
    origin = (start * target).sum(axis=0)
    for _ in range(_MAX_ITERATIONS):
        residuals, covariance, _ = scoring(columns, groups, counts, predictor)
        if cells is not None:
            residuals -= target / 2
        change = step_for(columns, covariance, residuals)
        size = np.abs(change).max(axis=0)
        predictor = predictor + change * (_LONGEST_STEP / np.maximum(size, _LONGEST_STEP))
        # In a large table with small cells, rounding stops the steps from shrinking any further.
        converged = (size < _TOLERANCE) | ((size < 1e-6) & (size >= before))
        vanishing = (change * target).sum(axis=0) < -0.2
        if vanishing.any():
            spent = (change * residuals).sum(axis=0) < 1e-5
            vanishing &= spent | ((predictor * target).sum(axis=0) < origin - 20)
            predictor[:, vanishing] = -np.inf
        ended = converged | vanishing | np.isnan(size)
        before = size
        if ended.any():
            result[:, running[ended]] = predictor[:, ended]
            left = np.flatnonzero(~ended)
            if not len(left):
                break
            columns = columns.take(left)
            running, counts, target, predictor, before, origin = (
                values.take(left, axis=-1)
                for values in (running, counts, target, predictor, before, origin)
            )
    return result
