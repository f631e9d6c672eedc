"""What a paper reports of the models: each one's fit and interval, and the chosen one's terms.

These take more work, so a result makes them only when they are asked for.
"""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from undercount.core.formula import Formula, spell
from undercount.estimators.analysis import em
from undercount.estimators.diagnostics.goodness_of_fit import deviances
from undercount.estimators.loglinear import cholesky, formulas, newton
from undercount.estimators.loglinear.design import Columns
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.loglinear.fit import Fits, chunks, fit
from undercount.estimators.loglinear.variance import information_at, variances_given_the_data
from undercount.estimators.methods.interface import PreparedTable
from undercount.estimators.parallel import one_thread
from undercount.estimators.tables.domains import Domains
from undercount.estimators.tables.grid import Array
from undercount.estimators.uncertainty.pooling import other_counts, variance_between

INTERCEPT = "(Intercept)"


@one_thread()
def models_tested(part: PreparedTable) -> pd.DataFrame:
    """The models that were tried, each with its test of fit and Chao's (1987) interval."""
    tried = part.models
    fits = (part.tried or _fitted_again(part)).updated(np.flatnonzero(tried["chosen"]), part.ml)
    deviance, df = deviances(part, fits)
    # With unknown values, a second fit can end at another maximum than the search's did.
    loglik = fits.loglik - part.ml.loglik + tried["loglik"][tried["chosen"]].iloc[0]
    same = np.isclose(loglik, tried["loglik"], rtol=1e-9, atol=1e-3)
    deviance[~same | (fits.status == Status.FAILED)] = np.nan
    estimate, variance = tried["estimate"].to_numpy(), np.full(len(tried), np.nan)
    if len(usable := np.flatnonzero(same & np.isclose(_totals(part, fits), estimate, rtol=1e-3))):
        own = fits.take(usable)
        variance[usable] = _variances_of_the_total(part, own)
        variance[usable] += _between(part, lambda other: _totals(other, _refit(other, own.models)))
    known = part.known[0, 0]
    missed = np.where(estimate - known > 1e-9, estimate - known, np.nan)  # 0 has no logarithm
    reach = np.exp(part.z * np.sqrt(np.log1p(variance / missed**2)))
    return tried.assign(
        deviance=deviance,
        df=df,
        # The mean of imputed copies varies less than counts do, so its test would flatter.
        p_value=np.where((df > 0) & (not part.copies), chdtrc(df, deviance), np.nan),
        lower=known + missed / reach,
        upper=known + missed * reach,
    )


@one_thread()
def coefficients(part: PreparedTable) -> pd.DataFrame:
    """Of the chosen model, against each covariate's first level, with Wald's tests and limits."""
    design, grid = part.plan.design, part.plan.grid

    def refitted(other: PreparedTable) -> tuple[Array, Array]:
        return _coefficients(other, _refit(other, part.ml.models))

    estimate, variance = _coefficients(part, part.ml)
    if part.copies:  # Rubin's rules, with the model of the mean table fitted to each copy
        estimate, variance = np.mean([refitted(copy) for copy in part.copies], axis=0)
    variance += _between(part, lambda other: refitted(other)[0])
    used = Columns.of(design, part.ml.models).parameters[:, 0]
    terms = [formulas.named(grid, design.terms[at]) for at in design.term_of[used]]
    levels = grid.labels(grid.codes(design.cells[used]))
    se = np.sqrt(variance)
    with np.errstate(over="ignore"):
        ratio, lower, upper = np.exp([estimate, estimate - part.z * se, estimate + part.z * se])
    return pd.DataFrame(
        {
            "term": [spell(term) or INTERCEPT for term in terms],
            "level": [
                ":".join(levels[name][row] for name in term if name in grid.levels)
                for row, term in enumerate(terms)
            ],
            "estimate": estimate,
            "se": se,
            "p_value": 2 * ndtr(-np.abs(estimate / se)),
            "odds_ratio": ratio,
            "lower": lower,
            "upper": upper,
        }
    )


def _fitted_again(part: PreparedTable) -> Fits:
    """The models of a search that was too large to keep its fits."""
    names = [formulas.named(part.plan.grid, term) for term in part.plan.design.terms]
    written = [{(), *Formula.read(text).terms} for text in part.models["model"]]
    return _refit(part, np.array([[name in terms for terms in written] for name in names]))


def _refit(part: PreparedTable, models: Array) -> Fits:
    data = part.data  # only with something unknown can the start decide which maximum is found
    start = part.ml.warm_start(data.groups) if data.groups.any_unknown else None
    return fit(part.plan.design, data.groups, data.counts, models, start=start)


def _totals(part: PreparedTable, fits: Fits) -> Array:
    total = fits.total(part.plan.design, part.data.groups, part.data.counts)
    return np.where(fits.admissible, total, np.nan)


def _between(part: PreparedTable, figures: Callable[[PreparedTable], Array]) -> Array | float:
    """The variance that imputed copies and sampled evidence on linkage add to some figures."""
    others = []
    if (counts := other_counts(part)) is not None:
        batch = em.refitted(part, counts)
        others = [batch.take(np.array([at])) for at in range(len(batch))]
    return variance_between(list(map(figures, part.copies)), list(map(figures, others)))


def _variances_of_the_total(part: PreparedTable, fits: Fits) -> Array:
    """(fits,): the square of what is ML's `se` under each model."""
    design, data, total = part.plan.design, part.data, Domains(part.plan.grid, [])
    runs, imputing = list(chunks(design, data.groups, fits.models, len(fits))), None
    if part.imputation:  # its share of the variance is found for one model at a time
        runs = list(np.arange(len(fits))[:, None])
        imputing = part.imputing(Columns.of(design, part.ml.models), part.ml)
    variances = []
    for own in map(fits.take, runs):
        columns = Columns.of(design, own.models)
        covariance = _covariance(*information_at(columns, data.groups, data.counts, own))
        given = columns, own.means(design), covariance
        variances.append(variances_given_the_data(total, data, *given, 1, imputing)[0][0])
    return np.concatenate(variances)


def _covariance(batch: newton.FitBatch, point: newton.Point, information: Array) -> Array:
    """`newton.covariance`, spared its eigenvectors where the plain inverse shows no flat way."""
    inverse = cholesky.inverse(information, batch.free)
    inflation = cholesky.diagonal(inverse) * batch.columns.cross(point.fitted)
    # No observed share is under 1 / (parameters × the sum of their variance inflations).
    sound = len(inverse) * inflation.sum(axis=0).max() < 1 / newton.FLAT
    if sound and ((inflation > 0) == batch.free).all():
        return inverse.transpose(2, 0, 1)
    return newton.covariance(batch, point, information)


def _coefficients(part: PreparedTable, fits: Fits) -> tuple[Array, Array]:
    """A lone fit's coefficients and their variances, with NaN where the data settle none."""
    grid, groups = part.plan.grid, part.data.groups
    columns = Columns.of(part.plan.design, fits.models)
    if part.empty[0] or not (fits.completes[0] and (part.imputation or fits).completes[0]):
        return np.full(len(columns), np.nan), np.full(len(columns), np.nan)
    batch, point, information = information_at(columns, groups, part.data.counts, fits)
    covariance = newton.covariance(batch, point, information)[0]
    variance = covariance.diagonal().copy()
    if part.imputation and (imputing := part.imputing(columns, fits)):
        for run in np.array_split(np.arange(len(columns)), grid.cells * len(columns) // 2**22 + 1):
            effect = columns.times(covariance[:, run]) * groups.exact_cells
            variance[run] += imputing.of_imputing(groups.mean_within(effect, point.fitted))
    # A coefficient is infinite or arbitrary if it can move while the counts that tell stand still.
    values, axes = np.linalg.eigh(columns.gram(1.0 * fits.support * groups.exact_cells)[..., 0])
    flat = axes[:, values < 1e-12 * max(values[-1], 1)]
    if groups.any_unknown:
        shares, axes = newton.observed_shares(batch, point, information)
        flat = np.hstack([flat, axes[0][:, shares[0] < newton.FLAT]])
    unsettled = (np.abs(flat) > 1e-4 * np.abs(flat).max(axis=0)).any(axis=1)
    estimate = columns.pick(fits.coefficients)[:, 0]
    # A list that is absent from a whole group has no term there, and halves every cell.
    estimate[0] += math.log(2) * (~grid.operating.any(axis=0)).sum()
    return np.where(unsettled, np.nan, estimate), np.where(unsettled, np.nan, variance)
