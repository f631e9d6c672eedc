"""The variance of each figure under one fit to one table, by the delta method."""

from dataclasses import dataclass

import numpy as np

from undercount.estimators.loglinear import existence, newton
from undercount.estimators.loglinear.design import Columns
from undercount.estimators.loglinear.fit import Fits
from undercount.estimators.tables.count_table import CountTable
from undercount.estimators.tables.domains import Domains
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.groups import Groups, ratio


def information_at(
    columns: Columns, groups: Groups, counts: Array, fits: Fits
) -> tuple[newton.FitBatch, newton.Point, Array]:
    """Fits to one table as `newton.covariance` takes them, with their observed information."""
    free, counts = existence.independent(columns, fits.support), counts.repeat(len(fits), axis=1)
    batch = newton.FitBatch(groups, columns, counts, fits.support, free)
    point = newton.point_at(batch, columns.pick(fits.coefficients))
    return batch, point, newton.derivatives(batch, point)[1]


@dataclass(frozen=True)
class FitCovariance:
    """A fit with the inverse of its observed information."""

    groups: Groups
    counts: Array  # (groups, 1)
    columns: Columns
    fitted: Array  # (cells, 1)
    covariance: Array  # (columns, columns)

    @classmethod
    def of(cls, columns: Columns, groups: Groups, counts: Array, fits: Fits) -> "FitCovariance":
        batch, point, information = information_at(columns, groups, counts, fits)
        covariance = newton.covariance(batch, point, information)[0]
        return cls(groups, counts, columns, point.fitted, covariance)

    def of_imputing(self, effect: Array) -> Array:
        """The variance that imputing adds to figures, from what a person in each cell adds."""
        centred = self.groups.centred(self.counts, self.fitted, effect)
        pull = self.columns.cross(centred)
        return (centred * effect).sum(axis=0) + (pull * (self.covariance @ pull)).sum(axis=0)


def figure_variances(
    domains: Domains,
    columns: Columns,
    covariance: Array,
    missed: Array,
    imputing: FitCovariance | None,
) -> Array:
    """missed + g'Vg (domains,), from a fit to complete counts and its missed (strata, 1).

    Where `imputing` completed those counts, the variance of doing so is added. So it also holds
    for a margin whose observed count is partly imputed.
    """
    grid = domains.grid
    by_row = imputing is None and columns.hierarchical and domains.ends_with_strata
    summed = len(domains) - grid.in_scope.sum() if by_row else len(domains)
    variances, at_once = [], 2**20 // grid.cells + 1
    for first in range(0, summed, at_once):
        run = np.arange(first, min(first + at_once, summed))
        members = domains.members(run)
        own = np.zeros((grid.cells, len(run)))
        own[: grid.strata] = members * missed
        gradient = columns.cross(own)
        solved = covariance @ gradient
        variance = own.sum(axis=0) + (gradient * solved).sum(axis=0)
        if imputing:
            effect = np.tile(members, (grid.patterns, 1)) + columns.times(solved)
            variance += imputing.of_imputing(effect)
        variances.append(variance)
    if by_row:
        variances.append(_of_strata(columns, covariance[None], missed)[:, 0])
    return np.maximum(np.concatenate(variances), 0)


def variances_given_the_data(
    domains: Domains,
    table: CountTable,
    columns: Columns,
    means: Array,
    covariance: Array,
    shown: int | None = None,
    imputing: FitCovariance | None = None,
) -> tuple[Array, Array]:
    """The variance of each figure given the data and β, plus g'Vg for not knowing β.

    The gradient g is X' times the covariance of each cell's people with the figure. From μ (cells,
    tables) and V (tables, columns, columns), it gives the variances (domains, tables) of the first
    `shown` domains, and g (tables, total and margins, columns). `imputing` is for a lone table
    whose covariates it completed.
    """
    grid, groups, tables, shown = table.grid, table.groups, means.shape[1], shown or len(domains)
    people, spread = groups.belonging(table.counts, means * grid.observable)
    summed, at_once = shown if groups.any_unknown else domains.summary, 2**20 // means.size + 1
    variances, gradients = [], []
    for first in range(0, summed, at_once):
        run = np.arange(first, min(first + at_once, summed))
        inside = np.tile(domains.members(run), (grid.patterns, 1)).repeat(tables, axis=1) * 1.0
        each = np.tile(means, len(run))
        moved, fitted = each * inside * ~grid.observable, each * grid.observable
        if groups.any_unknown:
            moved += groups.centred(np.tile(people, len(run)), fitted, inside)
        if groups.bounds:  # how many of those within a bound belong is uncertain too
            of_cells, of_groups = groups.split(np.tile(spread, len(run)))
            sums = groups.sums(fitted)
            shares = ratio(of_groups, sums) * ratio(groups.sums(fitted * inside), sums)
            moved += of_cells * inside + fitted * groups.spread(shares)
        gradient = columns.cross(moved).reshape(-1, len(run), tables).T
        chance = (moved * inside).sum(axis=0).reshape(len(run), tables)
        if imputing:
            effect = (inside + columns.times(covariance[0] @ gradient[0].T)) * groups.exact_cells
            chance += imputing.of_imputing(groups.mean_within(effect, fitted))[:, None]
        variances.append(chance + (gradient @ covariance * gradient).sum(axis=2).T)
        gradients.append(gradient[:, run < domains.summary])
    if summed < shown:
        variances.append(_of_strata(columns, covariance, means[: grid.strata]))
    return np.maximum(np.concatenate(variances), 0), np.concatenate(gradients, axis=1)


def _of_strata(columns: Columns, covariance: Array, missed: Array) -> Array:
    """With nothing unknown, the gradient of a stratum is its missed count times its design row."""
    log_variance = columns.quadratic(covariance.transpose(1, 2, 0))[: len(missed)]
    return (missed + missed**2 * log_variance)[columns.design.grid.in_scope]
