"""The last stage for one table: every estimator, its interval, and the checks on it."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from undercount.estimators.analysis.plan import AnalysisPlan
from undercount.estimators.analysis.single import Choice
from undercount.estimators.diagnostics import sensitivity
from undercount.estimators.diagnostics.goodness_of_fit import goodness_of_fit
from undercount.estimators.loglinear import formulas
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.loglinear.multistart import blind_terms
from undercount.estimators.methods.registry import Completed, Missed, chapman_addition
from undercount.estimators.parallel import Progress, Workers, one_thread
from undercount.estimators.results import no_estimate, warnings
from undercount.estimators.results.result import Result
from undercount.estimators.tables.count_table import SUMMED
from undercount.estimators.tables.grid import Array
from undercount.estimators.uncertainty import bootstrap, standard_errors
from undercount.estimators.uncertainty.bootstrap import Draws

NEAR_BEST = 2.0  # models within this of the best criterion fit about as well
LARGE_BIAS = 0.5  # of the standard error; a 95% interval then covers 92% at best


def assemble(
    choice: Choice,
    year: int = 0,
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> Result:
    plan, table, found = choice.plan, choice.table, choice.analysis
    with one_thread():
        missed = found.missed(plan.options.estimators)
        draws = truth = None
        if plan.options.replicates:
            world = bootstrap.world_of(table.groups, table.counts, found, (plan.options.seed, year))
            if world:
                draws, truth = bootstrap.resample(world[0], workers, progress), world[1]
        estimates = _estimates(choice, missed, draws)
        parameters = int(plan.design.sizes @ found.ml.models[:, 0])
        fitted = found.ml.fitted(plan.design)
        goodness = goodness_of_fit(table.groups, table.counts, fitted, parameters)
        summary = _summary(choice, missed)
        summary["fit"] = {name: getattr(goodness, name) for name in ("deviance", "df", "p_value")}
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
            summary=_plain(summary),
        )
    result.summary["warnings"] = [
        *table.warnings,
        *warnings.warnings(result),
        *sensitivity.warnings(choice),
    ]
    return result


def _keys(plan: AnalysisPlan, figures: int) -> dict[str, Array]:
    """The columns that name the first `figures` figures of each estimator."""
    estimators = plan.options.estimators
    labels = plan.figures.labels(SUMMED)
    return {
        "estimator": np.repeat(np.array(estimators, dtype=object), figures),
        **{name: np.tile(levels[:figures], len(estimators)) for name, levels in labels.items()},
    }


def _estimates(choice: Choice, missed: dict[str, Missed], draws: Draws | None) -> pd.DataFrame:
    plan, table, found = choice.plan, choice.table, choice.analysis
    figures = plan.figures
    statuses = [Status(each.status[0]) for each in missed.values()]
    exists = np.array([[status <= Status.BOUNDARY] for status in statuses])
    known = figures.known(table.groups, table.counts)
    # Rounding can leave a sum of completed counts a hair under the people known to be there.
    observed = np.maximum(figures.sum(found.observed)[:, 0], known)
    observed[0] = known[0]
    unseen = np.where(exists, [figures.sum(each.counts)[:, 0] for each in missed.values()], np.nan)
    se = np.full(unseen.shape, np.nan)
    if "ml" in missed and choice.has_estimate:
        se[list(missed).index("ml")] = standard_errors.standard_errors(
            table.groups, table.counts, found
        )
    limits: dict[str, Any] = dict.fromkeys(("lower", "upper", "lower_error", "upper_error"), np.nan)
    counted = dict.fromkeys(("infinite", "failed"), 0)
    if draws:
        found_limits = asdict(bootstrap.percentile_limits(draws.figures, plan.options.level))
        limits = {name: np.where(exists, found_limits[name], np.nan) for name in limits}
        limits |= {name: np.maximum(limits[name], known) for name in ("lower", "upper")}
        counted = {name: found_limits[name] for name in counted}
    columns = {
        "known": known,
        "observed": observed,
        "missed": unseen,
        "estimate": observed + unseen,
        "lower": limits.pop("lower"),
        "upper": limits.pop("upper"),
        "status": np.array([[status.word] for status in statuses], dtype=object),
        "interval": np.array(plan.interval if draws else "none", dtype=object),
        "se": se,
        **limits,
        **counted,
    }
    flat = {name: np.broadcast_to(values, unseen.shape).ravel() for name, values in columns.items()}
    return pd.DataFrame({**_keys(plan, len(figures)), **flat})


def _replicates(plan: AnalysisPlan, draws: Draws | None) -> pd.DataFrame:
    """The total and the margins, with no columns of replicates where there is no bootstrap."""
    keys = pd.DataFrame(_keys(plan, plan.figures.summary))
    if not draws:
        return keys
    values = draws.figures[:, : plan.figures.summary].reshape(len(keys), -1)
    names = [f"replicate_{number + 1}" for number in range(values.shape[1])]
    return pd.concat([keys, pd.DataFrame(values, columns=names)], axis=1)


def _bias(
    plan: AnalysisPlan, estimates: pd.DataFrame, draws: Draws | None, truth: Array | None
) -> pd.DataFrame:
    """Each estimator's mean over the fixed-model replicates, against the truth of their world."""
    count = plan.figures.summary
    keys = pd.DataFrame(_keys(plan, count))
    if draws is None or truth is None:
        return keys.assign(truth=0.0, bias=0.0, relative_bias=0.0, sd=0.0, large=False)[:0]
    values = draws.fixed[:, :count].reshape(len(keys), -1)
    usable = ~np.isnan(values)
    size = usable.sum(axis=1)
    true = np.tile(truth[:count], len(plan.options.estimators))
    has_estimate = estimates["estimate"].notna().to_numpy().reshape(-1, len(plan.figures))
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(usable, values, 0).sum(axis=1) / size
        sd = np.sqrt((np.where(usable, values - mean[:, None], 0) ** 2).sum(axis=1) / (size - 1))
        enough = size >= (1 - bootstrap.MOST_FAILURES) * values.shape[1]
        bias = np.where(np.isfinite(mean) & enough & has_estimate[:, :count].ravel(), mean, np.nan)
        bias -= true
        large = np.abs(bias) > np.maximum(sd * np.maximum(LARGE_BIAS, 3 / np.sqrt(size)), 1e-6)
        return keys.assign(truth=true, bias=bias, relative_bias=bias / true, sd=sd, large=large)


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


def _summary(choice: Choice, missed: dict[str, Missed]) -> dict[str, Any]:
    plan, options, models = choice.plan, choice.plan.options, choice.models
    chosen = models[models["chosen"]].iloc[0]
    profiled = choice.has_estimate and not plan.grid.covariates
    return {
        "lists": list(plan.grid.lists),
        "covariates": {name: list(levels) for name, levels in plan.grid.levels.items()},
        "model": choice.model,
        "impute_with": None if plan.imputation is None else plan.spell(plan.imputation)[0],
        "search": plan.search,
        "criterion": options.criterion,
        "status": choice.status,
        "converged": choice.converged,
        **{name: chosen[name] for name in ("parameters", "loglik", "aic", "bic")},
        "interval": plan.interval,
        "level": options.level,
        "replicates": options.replicates,
        "seed": options.seed,
        "statuses": {name: Status(each.status[0]).word for name, each in missed.items()},
        "blind_terms": _blind_terms(choice),
        "reasons": no_estimate.reasons(choice, missed),
        "spread": _spread(models, options.criterion) if plan.search else None,
        "profile": standard_errors.profile_interval(choice.analysis, options.level)
        if profiled
        else None,
    }


def _blind_terms(choice: Choice) -> list[str]:
    plan, table = choice.plan, choice.table
    model = choice.fits.models if plan.imputation is None else plan.imputation
    blind = blind_terms(plan.design, table.groups, table.counts) & model
    return [formulas.term_name(plan.grid, term) for term in plan.design.terms_in(blind)]


def _spread(models: pd.DataFrame, criterion: str) -> dict[str, float] | None:
    usable = models[models["estimate"].notna()]
    if usable.empty:
        return None
    near = usable[usable[criterion] <= usable[criterion].min() + NEAR_BEST]
    return {
        "models": len(near),
        "lowest": near["estimate"].min(),
        "highest": near["estimate"].max(),
        "weighted": float(usable["weight"] @ usable["estimate"]),
    }


def _plain(value: Any) -> Any:
    """As JSON holds it: Python's own numbers, and None for those that are not finite."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
