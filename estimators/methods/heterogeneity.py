"""The Mth models, in which people differ in how easily any list finds them.

Each adds columns that depend on the number of lists that a pattern is on, as in Rivest and
Baillargeon (Biometrics 63, 2007).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, ndtri, xlogy

from undercount.core.formula import Formula
from undercount.core.notices import Kind, Severity
from undercount.estimators.loglinear import existence, formulas
from undercount.estimators.loglinear.design import Columns, Design
from undercount.estimators.loglinear.fit import Fits, fit
from undercount.estimators.loglinear.pattern_columns import PatternColumns
from undercount.estimators.loglinear.profile import MOST_MISSED, ProfileLikelihood
from undercount.estimators.loglinear.variance import FitCovariance, figure_variances
from undercount.estimators.methods.interface import (
    DRAWS,
    Details,
    Estimate,
    PreparedTable,
)
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.groups import Groups
from undercount.estimators.tables.inclusion_patterns import lists_held

_NEGATIVE = -1e-9  # a coefficient above this is 0 but for rounding
_COLLAPSED = 0.01  # of the missed count that the same model gives without the columns

_HAS_COLLAPSED = Kind(
    "collapsed",
    Severity.ACTION,
    "{estimator} has collapsed: it finds under 1% as many missed people as its model does without "
    "differences among people. Do not use it here.",
)


@dataclass(frozen=True)
class Form:
    """`columns` maps how many lists each pattern is on, as (patterns, 1), to (patterns, extra)."""

    columns: Callable[[Array], Array]
    never_negative: bool = False


CHAO = Form(lambda on: np.maximum(on - np.arange(2, on.max()), 0), never_negative=True)
POISSON = Form(lambda on: 2**on - 1)
DARROCH = Form(lambda on: on**2 / 2)
GAMMA = Form(lambda on: np.log(3.5) - np.log(3.5 + on))


@dataclass(frozen=True)
class MthModel:
    """One model's terms (terms, 1), with the columns of a form."""

    design: Design
    terms: Array
    form: Form

    @property
    def by_pattern(self) -> Array:
        return self.form.columns(lists_held(len(self.design.grid.lists)).astype(float)[:, None])

    def columns(self, kept: Array | slice = slice(None)) -> PatternColumns:
        return PatternColumns(Columns.of(self.design, self.terms), self.by_pattern[:, kept])

    def rank(self, cells: Array, kept: Array | slice = slice(None)) -> int:
        return int(existence.independent(self.columns(kept), cells).sum())

    def fit(
        self, groups: Groups, counts: Array, observable: Array | None = None
    ) -> tuple[Fits, Array]:
        """The fits to counts (groups, tables), and the columns (extra, tables) that each kept.

        Chao's rule drops the first column that is negative or covers nobody, and fits again.
        """
        design, by_pattern = self.design, self.by_pattern
        fits = fit(design, groups, counts, self.terms, observable=observable, by_pattern=by_pattern)
        kept = np.ones((by_pattern.shape[1], counts.shape[1]), bool)
        seen = design.grid.observable if observable is None else observable
        # Where the data cannot tell the columns from the terms, their signs mean nothing.
        if not self.form.never_negative or self.rank(seen) < self.rank(np.ones_like(seen)):
            return fits, kept
        nobody = by_pattern.T @ groups.by_pattern(counts) == 0
        while (wrong := kept & (nobody | (fits.coefficients[-len(kept) :] < _NEGATIVE))).any():
            again = np.flatnonzero(wrong.any(axis=0))
            kept[wrong[:, again].argmax(axis=0), again] = False
            for own in np.unique(kept[:, again], axis=1).T:
                alike = again[(kept[:, again] == own[:, None]).all(axis=0)]
                refit = fit(
                    design,
                    groups,
                    counts[:, alike],
                    self.terms,
                    observable=observable,
                    by_pattern=by_pattern * own,  # a column of zeros gets the coefficient 0
                )
                fits = fits.updated(alike, refit)
        return fits, kept

    def loglik(self, counts: Array, observable: Array) -> Array:
        """Of complete counts."""
        return self.fit(Groups(self.design.grid), counts, observable)[0].loglik


def missed(form: Form, tables: PreparedTable) -> Estimate:
    design, data, size = tables.plan.design, tables.data, len(tables)
    terms = tables.ml.models
    if tables.plan.options.formula is None:
        lists = len(design.grid.lists)
        plain = [sum(axis < lists for axis in term) < 2 for term in design.terms]
        terms = terms & (np.array(plain)[:, None] | tables.plan.first)  # include_terms stay
    counts, observed = np.empty((2, design.grid.strata, size))
    status, each = np.empty(size, int), {}
    for own in np.unique(terms, axis=1).T[:, :, None]:
        alike, model = np.flatnonzero((terms == own).all(axis=0)), MthModel(design, own, form)
        fits, kept = model.fit(data.groups, data.counts[:, alike])
        columns = model.columns()
        fitted = np.exp(columns.times(columns.pick(fits.coefficients)).clip(max=300)) * fits.support
        completed = data.groups.complete(data.counts[:, alike], fitted)
        counts[:, alike], status[alike] = fits.missed, fits.status
        observed[:, alike] = design.grid.by_stratum(completed)
        for place in () if tables.resampling else np.flatnonzero(fits.admissible):
            one = np.array([place])
            each[int(alike[place])] = model, fits.take(one), kept[:, place], completed[:, one]
    found = tables.estimate(counts, status, observed)
    return found if tables.resampling else _with_precision(found, tables, each)


def _with_precision(
    found: Estimate, tables: PreparedTable, each: dict[int, tuple[MthModel, Fits, Array, Array]]
) -> Estimate:
    """`each` has a table's model, fit, kept columns and completed counts."""
    domains, size, details = tables.plan.domains, len(tables), {}
    se, lower, upper = np.full((3, len(domains), size), np.nan)
    complete = Groups(tables.plan.grid)
    one_stratum = tables.plan.grid.strata == 1
    draws = np.full((domains.summary, size, DRAWS * one_stratum), np.nan)
    for table, (model, fits, kept, completed) in each.items():
        own = tables.take(np.array([table]))
        columns = PatternColumns(Columns.of(model.design, model.terms), model.by_pattern * kept)
        curvature = FitCovariance.of(columns, complete, completed, fits)
        imputing = own.imputing(columns, fits)
        variances = figure_variances(domains, columns, curvature.covariance, fits.missed, imputing)
        se[:, table] = np.sqrt(variances)
        details[table] = _details(model, fits, kept, own.data.groups, own.data.counts)
        if one_stratum:
            n0, people = float(fits.missed.sum()), float(completed.sum())
            shares = tables.shuffled_shares("profile likelihood", table)
            if n0 > MOST_MISSED:  # the profile's normal approximation, on the log scale
                spread = se[0, table] / n0
                sides, drawn = (n0 * np.exp(spread * ndtri(p)) for p in (tables.tails, shares))
            else:
                profile = ProfileLikelihood(completed, n0, model.loglik)
                sides = profile.limits(tables.plan.options.level)
                drawn = profile.quantiles(shares, sides)
            lower[:, table], upper[:, table] = people + np.array(sides)
            draws[:, table] = people + drawn
    found = replace(found, se=se, details=details)
    return replace(found, lower=lower, upper=upper, draws=draws) if one_stratum else found


def _details(model: MthModel, fits: Fits, kept: Array, groups: Groups, counts: Array) -> Details:
    design, grid, people = model.design, model.design.grid, counts[:, 0]
    parameters = model.rank(grid.observable, kept)
    loglik = float(fits.loglik[0] - gammaln(people + 1).sum())
    terms = tuple(formulas.named(grid, term) for term in design.terms_in(model.terms)[1:])
    coefficients = zip(fits.coefficients[-len(kept) :, 0].tolist(), kept, strict=True)
    facts = {
        "model": str(Formula(terms)),
        "heterogeneity": [value if used else None for value, used in coefficients],
        "parameters": parameters,
        "aic": 2 * parameters - 2 * loglik,
        "bic": float(np.log(people.sum())) * parameters - 2 * loglik,
    }
    if not groups.any_unknown:
        saturated = (xlogy(people, people) - people).sum()
        facts["deviance"] = max(2 * float(saturated - fits.loglik[0]), 0.0)
        facts["df"] = grid.cells - grid.strata - parameters
    if fits.missed.sum() < _COLLAPSED * fit(design, groups, counts, model.terms).missed.sum():
        return Details(facts, [_HAS_COLLAPSED()])
    return Details(facts)
