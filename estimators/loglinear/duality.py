"""Upper bounds on the log-likelihood of models that have not been fitted, by weak duality.

Write loglik(μ) = Σ k log μ + h(μ), where k holds each cell's people who are known in full. The
rest is −Σ μ, n log m for each partial group, and log F for each count that is only a bound.

1. loglik need not be concave in β, but h is concave in μ. So h lies under any of its tangents, and
   loglik(μ) ≤ Q(μ) = Σ k log μ − Σ e μ + a constant, where −e is the tangent's slope.
2. If e ≥ 0 in every cell, Q is a Poisson likelihood. Take any μ₀, with u = e μ₀, and any table
   t = u r with r ≥ 0 and the model's sufficient statistics, X't = X'k. Then Σ k log μ = Σ t log μ
   throughout the model, and t log(μ/μ₀) − u μ/μ₀ is at most t log r − t in each cell.

So loglik(μ) ≤ Q(μ₀) + Σ [(t − k) log μ₀ + t log r − t + u] for every μ of the model, which includes
all its local maxima and its boundary. One step of weighted least squares from μ₀ gives such a t.
"""

from collections.abc import Iterator

import numpy as np

from undercount.estimators.loglinear import cholesky, newton
from undercount.estimators.loglinear.design import Columns, Design
from undercount.estimators.loglinear.fit import Fits, chunks
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.groups import Groups

_NEARLY_ZERO = 1e-30  # stands in for a cell that is fitted as 0
_LARGEST_COEFFICIENT = 1000.0  # exp overflows before it
_RAISES = 6
_LOOSEST = 10.0  # a Q that is further above loglik rules out too little to be worth its cost


@np.errstate(all="ignore")
def loglik_bounds(design: Design, groups: Groups, counts: Array, near: Fits, moves: Array) -> Array:
    """(terms, tables): what no fit can exceed once that term is added or dropped, or infinity.

    `near` holds a fit to each table of `counts` (groups, tables), which serves as μ₀. `moves`
    (terms, tables) marks the bounds that are wanted.
    """
    observable, own = design.grid.observable, Columns.of(design, near.models)
    fitted = np.maximum(near.fitted(design), _NEARLY_ZERO)
    known = groups.split(groups.certain(counts))[0]
    weights, height = _tangent(newton.FitBatch(groups, own, counts, observable, own.real), fitted)
    usable = np.flatnonzero((weights >= 0).all(axis=0) & (height < near.loglik + _LOOSEST))
    bounds = np.full(moves.shape, np.inf)
    used = np.any(near.models | moves, axis=1).reshape(-1, 1)
    for run in chunks(design, groups, used, len(usable)):
        tables = usable[run]
        given = (each.take(tables, axis=1) for each in (near.models, known, weights, fitted))
        terms = np.flatnonzero(moves[:, tables].any(axis=1))
        for term, gain in zip(terms, _gains(Columns.of(design, used), terms, *given), strict=True):
            bounds[term, tables] = height[tables] + gain
    return np.where(np.isnan(bounds), np.inf, bounds)


def _tangent(batch: newton.FitBatch, fitted: Array) -> tuple[Array, Array]:
    """u and Q at μ₀. The tangent is taken at μ₀, raised in the cells where e would be negative."""
    known, raised = batch.groups.split(batch.groups.certain(batch.counts))[0], fitted
    for _ in range(_RAISES):
        touching = raised
        imputed = (batch.complete(touching * batch.support) - known) / touching
        if (imputed <= 1).all():
            break
        raised = touching * np.where(imputed > 1, (1.05 * imputed) ** 2, 1)
    exposure = (1 - imputed) * batch.support
    along = known * np.log(fitted / touching) - exposure * (fitted - touching)
    return exposure * fitted, newton.evaluate(batch, np.log(touching)).loglik + along.sum(axis=0)


def _gains(
    columns: Columns, terms: Array, models: Array, known: Array, weights: Array, fitted: Array
) -> Iterator[Array]:
    """The sum in the bound for each of `terms`, from k, u and μ₀: NaN where r stays negative."""
    predictor, counted = np.log(fitted), weights > 0
    term_of = columns.design.term_of[columns.parameters[:, 0]]
    side = columns.cross(weights * (predictor - 1) + known)
    solution, changes = _least_squares(columns.gram(weights), side, models[term_of], term_of, terms)
    near = np.where(counted, 1 + columns.times(solution) - predictor, 1)
    constant, relative = (weights - known * predictor).sum(axis=0), counted / near
    for term, change in zip(terms, changes, strict=True):
        # Going part of the way from the r of μ₀'s own model keeps the statistics of its submodels.
        towards = columns.times(change) * relative
        ratios = near * (1 + towards / np.maximum(1, -1.001 * towards.min(axis=0)))
        dual = weights * ratios
        gain = constant + np.einsum("cb,cb->b", dual, np.log(ratios) + predictor - 1)
        # What X't misses of X'k, by that or by rounding, adds at most this to Σ k log μ.
        missing = np.abs(columns.cross(dual - known)) * (models[term_of].T ^ (term_of == term)).T
        yield gain + _LARGEST_COEFFICIENT * missing.sum(axis=0)


def _least_squares(
    gram: Array, side: Array, inside: Array, term_of: Array, terms: Array
) -> tuple[Array, list[Array]]:
    """The solution on the columns `inside`, and its change when each term is added or dropped.

    One inverse serves every term, as in the sweep operator of stepwise regression.
    """
    inverse = cholesky.inverse(gram, inside)
    solution = np.einsum("ijb,jb->ib", inverse, side)
    pulls = np.where(inside, -solution, side - np.einsum("ijb,jb->ib", gram, solution))
    # With the tables first, for matmul: each column's residual on those inside.
    residuals = np.eye(len(gram)) - np.ascontiguousarray(inverse.T) @ np.ascontiguousarray(gram.T)
    directions, changes = np.where(inside, inverse, residuals.transpose(1, 2, 0)), []
    for term in terms:
        own = term_of == term
        along = directions[:, own]
        block = np.where(inside[own], along[own], np.einsum("ipb,pjb->ijb", gram[own], along))
        lengths = cholesky.solve(block, cholesky.noise(block, np.array(True)), pulls[own])[0]
        changes.append(np.einsum("pjb,jb->pb", along, lengths))
    return solution, changes
