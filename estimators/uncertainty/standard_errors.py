"""ML's standard error and its profile interval, for one table."""

import math
from statistics import NormalDist

import numpy as np

from undercount.estimators.analysis.batch import Analysis
from undercount.estimators.loglinear import cholesky, existence, newton
from undercount.estimators.loglinear.design import Columns, Design
from undercount.estimators.loglinear.fit import Fits, fit
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.groups import Groups, ratio

log_gamma = np.vectorize(math.lgamma, otypes=[float])

_POINTS = 33  # values of the missed count that the profile fits at once
_REFINEMENTS = 4


def standard_errors(groups: Groups, counts: Array, found: Analysis) -> Array:
    """√(missed + g'Vg) for each figure, with V the inverse observed information.

    The variance is taken as that of complete counts plus that of completing them. So it also
    holds for a margin whose observed count is partly imputed, and under `impute_with`.
    """
    design, figures, grid = found.plan.design, found.plan.figures, found.plan.grid
    columns, covariance = _covariance(design, Groups(grid), found.completed, found.ml)
    imputation = found.data.imputation or found.ml
    if groups.any_unknown:
        imputing, imputation_covariance = _covariance(design, groups, counts, imputation)
        fitted = imputation.fitted(design)
    # With nothing unknown, the gradient of a stratum is its missed count times its design row.
    summed = len(figures) - (0 if groups.any_unknown else grid.strata)
    variances, at_once = [], 2**20 // grid.cells + 1
    for first in range(0, summed, at_once):
        run = np.arange(first, min(first + at_once, summed))
        members = figures.members(run)
        missed = np.zeros((grid.cells, len(run)))
        missed[: grid.strata] = members * found.ml.missed
        gradient = columns.cross(missed)
        solved = covariance @ gradient
        variance = missed.sum(axis=0) + (gradient * solved).sum(axis=0)
        if groups.any_unknown:
            # What one more person in each cell adds to the figure, less its mean in the group.
            effect = np.tile(members, (grid.patterns, 1)) + columns.times(solved)
            partial, sums = groups.split(counts)[1], groups.sums(fitted)
            means = ratio(groups.sums(fitted * effect), sums)
            shared = ratio(partial, sums)
            centred = fitted * (groups.spread(shared) * effect - groups.spread(shared * means))
            pull = imputing.cross(centred)
            variance += (centred * effect).sum(axis=0)
            variance += (pull * (imputation_covariance @ pull)).sum(axis=0)
        variances.append(variance)
    if summed < len(figures):
        missed, log_variance = found.ml.missed, columns.quadratic(covariance[..., None])
        variances.append((missed + missed**2 * log_variance[: grid.strata])[:, 0])
    return np.sqrt(np.maximum(np.concatenate(variances), 0))


def _covariance(design: Design, groups: Groups, counts: Array, fits: Fits) -> tuple[Columns, Array]:
    columns = Columns.of(design, fits.models)
    free = existence.independent(columns, fits.support)
    batch = newton.FitBatch(groups, columns, counts, fits.support, free)
    point = newton.evaluate(batch, design.predictor(fits.coefficients))
    information = newton.derivatives(batch, point)[1]
    if not groups.any_unknown:
        return columns, cholesky.inverse(information, free)[..., 0]
    shares, axes = (each[0] for each in newton.observed_shares(batch, point, information))
    curved = shares >= newton.FLAT
    return columns, axes[:, curved] / shares[curved] @ axes[:, curved].T


def profile_interval(found: Analysis, level: float) -> dict[str, float]:
    """The multinomial profile likelihood's maximum and limits, for a table without covariates."""
    counts = found.data.counts
    people = float(counts.sum())

    def profile(missed: Array) -> Array:
        tables = np.repeat(counts, len(missed), axis=1)
        tables[0] = missed
        everywhere = np.ones(counts.shape, bool)
        fits = fit(
            found.plan.design, found.data.groups, tables, found.ml.models, observable=everywhere
        )
        # −deviance/2 + log(N! u^u / (u! N^N)), less what does not depend on u.
        size = people + missed
        return (
            fits.loglik + size + log_gamma(size + 1) - log_gamma(missed + 1) - size * np.log(size)
        )

    centre = float(found.ml.missed.sum()) + 1
    coarse = np.r_[0.0, centre * np.logspace(-6, 6, 2 * _POINTS - 1)]
    points = coarse
    values = on_coarse = profile(coarse)
    for _ in range(_REFINEMENTS):
        top = int(values.argmax())
        points = np.linspace(
            points[max(top - 1, 0)], points[min(top + 1, len(points) - 1)], _POINTS
        )
        values = profile(points)
    peak, height = float(points[values.argmax()]), float(values.max())
    floor = height - NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2

    def crossing(side: Array, beyond: float) -> float:
        """Where the profile first falls to the floor, going out from the peak."""
        outwards = np.flatnonzero(side)[np.argsort(np.abs(coarse[side] - peak))]
        points, values = np.r_[peak, coarse[outwards]], np.r_[height, on_coarse[outwards]]
        if values.min() >= floor:
            return beyond
        for refinement in range(_REFINEMENTS):
            out = max(int((values < floor).argmax()), 1)
            if refinement < _REFINEMENTS - 1:
                points = np.linspace(points[out - 1], points[out], _POINTS)
                values = profile(points)
        return float(np.interp(floor, values[[out, out - 1]], points[[out, out - 1]]))

    return {
        "estimate": people + peak,
        "lower": people + crossing(coarse < peak, 0.0),
        "upper": people + crossing(coarse > peak, math.inf),
    }
