"""The last stage for one table: every estimator, its interval, and the checks on it."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from undercount.data_contracts.vocabulary.summary import FitTest, Profile, Spread, Summary
from undercount.estimators.analysis.plan import AnalysisPlan
from undercount.estimators.analysis.single import Choice
from undercount.estimators.diagnostics import sensitivity
from undercount.estimators.diagnostics.goodness_of_fit import Goodness, goodness_of_fit
from undercount.estimators.loglinear import formulas
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.loglinear.multistart import blind_terms
from undercount.estimators.methods.corrections import chapman_addition
from undercount.estimators.methods.interface import Completed, Missed, Role
from undercount.estimators.methods.registry import ESTIMATORS
from undercount.estimators.parallel import Progress, Workers, one_thread
from undercount.estimators.results import no_estimate, warnings
from undercount.estimators.results.estimates import Estimated, estimates_frame, keys
from undercount.estimators.results.result import Result, with_warnings
from undercount.estimators.tables.grid import Array
from undercount.estimators.uncertainty import bootstrap
from undercount.estimators.uncertainty.bootstrap import Draws, Limits
from undercount.estimators.uncertainty.profile import profile_interval
from undercount.estimators.uncertainty.standard_errors import standard_errors

NEAR_BEST = 2.0  # models within this of the best criterion fit about as well
LARGE_BIAS = 0.5  # of the standard error; a 95% interval then covers 92% at best


def assemble(
    choice: Choice,
    year: int = 0,
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> Result:
    plan, table, found = choice.plan, choice.table, choice.analysis
    stream = plan.options.seed, year
    with one_thread():
        missed = found.missed(plan.options.estimators, [stream])
        draws = truth = None
        if plan.options.replicates and plan.resampled:
            world = bootstrap.world_of(table.groups, table.counts, found, stream)
            if world:
                draws, truth = bootstrap.resample(world[0], workers, progress), world[1]
        estimates = estimates_frame(
            plan.figures,
            plan.figures.known(table.groups, table.counts),
            {name: _estimated(choice, name, missed[name], draws) for name in missed},
        )
        parameters = int(plan.design.sizes @ found.ml.models[:, 0])
        fitted = found.ml.fitted(plan.design)
        goodness = goodness_of_fit(table.groups, table.counts, fitted, parameters)
        result = Result(
            counts=table.frame,
            imputed=choice.frame,
            models=choice.models,
            estimates=estimates,
            replicates=_replicates(plan, draws),
            bias=_bias(plan, estimates, draws, truth),
            residuals=goodness.residuals,
            corrections=_corrections(choice),
            terms=_terms(plan, draws),
            sensitivity=sensitivity.totals(choice),
            summary=_summary(choice, missed, goodness).as_json(),
        )
    found_warnings = table.warnings, warnings.warnings(result), sensitivity.warnings(choice)
    return with_warnings(result, chain(*found_warnings))


def _estimated(choice: Choice, name: str, missed: Missed, draws: Draws | None) -> Estimated:
    plan, table, found = choice.plan, choice.table, choice.analysis
    estimator = ESTIMATORS[name]
    sums = (plan.figures.sum(each)[:, 0] for each in (found.observed_by(missed), missed.counts))
    estimated = Estimated(Status(missed.status[0]), next(sums), next(sums))
    if estimator.role is Role.MODEL_FIT and choice.has_estimate:
        estimated = replace(estimated, se=standard_errors(table.groups, table.counts, found))
    if estimator.interval:
        limits = None if missed.limits is None else Limits.of(missed.limits[..., 0])
        return replace(estimated, interval=estimator.interval, limits=limits)
    if draws:
        own = draws.figures[plan.resampled.index(name)]
        limits = bootstrap.percentile_limits(own, plan.options.level)
        return replace(estimated, interval=plan.interval, limits=limits)
    return estimated


def _replicates(plan: AnalysisPlan, draws: Draws | None) -> pd.DataFrame:
    """The total and the margins. Where there is no bootstrap, it has no columns of replicates."""
    estimators, count = plan.options.estimators, plan.figures.summary
    figures = pd.DataFrame(keys(plan.figures, estimators, count))
    if not draws:
        return figures
    values = np.full((len(estimators), count, plan.options.replicates), np.nan)
    values[np.isin(estimators, plan.resampled)] = draws.figures[:, :count]
    names = [f"replicate_{number + 1}" for number in range(plan.options.replicates)]
    drawn = pd.DataFrame(values.reshape(len(figures), len(names)), columns=names)
    return pd.concat([figures, drawn], axis=1)


def _bias(
    plan: AnalysisPlan, estimates: pd.DataFrame, draws: Draws | None, truth: Array | None
) -> pd.DataFrame:
    """Each estimator's mean over the fixed-model replicates, against the truth of their world."""
    count = plan.figures.summary
    figures = pd.DataFrame(keys(plan.figures, plan.resampled, count))
    if draws is None or truth is None:
        return figures.assign(truth=0.0, bias=0.0, relative_bias=0.0, sd=0.0, large=False)[:0]
    values = draws.fixed[:, :count].reshape(len(figures), -1)
    usable = ~np.isnan(values)
    size = usable.sum(axis=1)
    true = np.tile(truth[:count], len(plan.resampled))
    resampled = estimates[estimates["estimator"].isin(plan.resampled)]
    has_estimate = resampled["estimate"].notna().to_numpy().reshape(-1, len(plan.figures))
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(usable, values, 0).sum(axis=1) / size
        sd = np.sqrt((np.where(usable, values - mean[:, None], 0) ** 2).sum(axis=1) / (size - 1))
        enough = size >= (1 - bootstrap.MOST_FAILURES) * values.shape[1]
        bias = np.where(np.isfinite(mean) & enough & has_estimate[:, :count].ravel(), mean, np.nan)
        bias -= true
        large = np.abs(bias) > np.maximum(sd * np.maximum(LARGE_BIAS, 3 / np.sqrt(size)), 1e-6)
        return figures.assign(truth=true, bias=bias, relative_bias=bias / true, sd=sd, large=large)


def _corrections(choice: Choice) -> pd.DataFrame:
    plan = choice.plan
    addition = Completed(plan.design, choice.completed, choice.fits).additions(chapman_addition)
    frame = choice.frame.drop(columns=["known", "fitted"])
    frame["addition"] = addition[plan.grid.strata :, 0]
    return frame[frame["addition"] > 0].reset_index(drop=True)


def _terms(plan: AnalysisPlan, draws: Draws | None) -> pd.DataFrame:
    shown = plan.scope[:, 0] & (plan.design.orders > 1) & bool(draws and plan.options.reselect)
    chosen = draws.chosen[shown] if draws else np.zeros(0, int)
    names = [formulas.term_name(plan.grid, term) for term in plan.design.terms_in(shown)]
    frame = pd.DataFrame({"term": pd.Series(names, dtype=str), "chosen": chosen})
    frame["share"] = chosen / max(plan.options.replicates, 1)
    return frame.sort_values("chosen", ascending=False, kind="stable", ignore_index=True)


def _summary(choice: Choice, missed: dict[str, Missed], goodness: Goodness) -> Summary:
    plan, options, models = choice.plan, choice.plan.options, choice.models
    chosen = models[models["chosen"]].iloc[0]
    profiled = choice.has_estimate and not plan.grid.covariates
    return Summary(
        lists=plan.grid.lists,
        covariates=dict(plan.grid.levels),
        model=choice.model,
        impute_with=None if plan.imputation is None else plan.formulas(plan.imputation)[0],
        search=plan.search,
        criterion=options.criterion,
        status=choice.status,
        converged=choice.converged,
        **{name: chosen[name] for name in ("parameters", "loglik", "aic", "bic")},
        interval=plan.interval,
        level=options.level,
        replicates=options.replicates,
        seed=options.seed,
        statuses={name: Status(each.status[0]).word for name, each in missed.items()},
        blind_terms=tuple(_blind_terms(choice)),
        reasons=no_estimate.reasons(choice, missed),
        spread=_spread(models, options.criterion) if plan.search else None,
        profile=Profile(**profile_interval(choice.analysis, options.level)) if profiled else None,
        fit=FitTest(goodness.deviance, goodness.df, goodness.p_value),
        reading=choice.table.reading,
    )


def _blind_terms(choice: Choice) -> list[str]:
    plan, table = choice.plan, choice.table
    model = choice.fits.models if plan.imputation is None else plan.imputation
    blind = blind_terms(plan.design, table.groups, table.counts) & model
    return [formulas.term_name(plan.grid, term) for term in plan.design.terms_in(blind)]


def _spread(models: pd.DataFrame, criterion: str) -> Spread | None:
    usable = models[models["estimate"].notna()]
    if usable.empty:
        return None
    near = usable[usable[criterion] <= usable[criterion].min() + NEAR_BEST]
    weighted = float(usable["weight"] @ usable["estimate"])
    return Spread(len(near), near["estimate"].min(), near["estimate"].max(), weighted)
