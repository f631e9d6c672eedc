"""ML's standard errors, for one table."""

import numpy as np

from undercount.estimators.analysis.batch import Analysis
from undercount.estimators.loglinear import existence, newton
from undercount.estimators.loglinear.design import Columns, Design
from undercount.estimators.loglinear.fit import Fits
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.groups import Groups


def standard_errors(groups: Groups, counts: Array, found: Analysis) -> Array:
    """√(missed + g'Vg) (figures,), with V the inverse observed information.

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
            centred = groups.centred(counts, fitted, effect)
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
    return columns, newton.covariance(batch, point, newton.derivatives(batch, point)[1])[0]
