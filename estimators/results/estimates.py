"""The frames that have a block of rows for each estimator, and in it a row for each domain."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from undercount.estimators.loglinear.existence import Status
from undercount.estimators.methods.analysis_plan import AnalysisPlan
from undercount.estimators.methods.interface import Estimate, Estimates, PreparedTable
from undercount.estimators.tables.domains import Domains
from undercount.estimators.tables.grid import Array
from undercount.estimators.uncertainty.limits import MOST_FAILURES, limits_of

LARGE_BIAS = 0.5  # of the standard error; a 95% interval then covers 92% at best


def keys(domains: Domains, estimators: Sequence[str], count: int) -> dict[str, Array]:
    """The columns that name the first `count` domains of each estimator."""
    return {
        "estimator": np.repeat(np.array(estimators, dtype=object), count),
        **{name: np.tile(own[:count], len(estimators)) for name, own in domains.labels().items()},
    }


def estimates_frame(table: PreparedTable, found: Estimates) -> pd.DataFrame:
    domains, known = table.plan.domains, table.known
    if not found:
        return estimates_frame(table, {"": Estimate(np.zeros(known.shape, int), known, known)})[:0]
    blocks = [figure_columns(each, known) for each in found.values()]
    columns = {name: np.concatenate([own[name] for own in blocks])[:, 0] for name in blocks[0]}
    return pd.DataFrame({**keys(domains, list(found), len(domains)), **columns})


def figure_columns(found: Estimate, known: Array) -> dict[str, Any]:
    # Rounding can leave a sum of completed counts a hair under the people known to be there.
    total = found.observed[:1] if found.observed[0, 0] > known[0, 0] * (1 + 1e-9) else known[:1]
    observed = np.r_[total, np.maximum(found.observed, known)[1:]]
    missed = np.where(found.exists, found.missed, np.nan)
    limits = limits_of(found)._asdict()
    for name in ("lower", "upper", "lower_error", "upper_error"):
        limits[name] = np.where(found.exists, limits[name], np.nan)
    given = found.status != Status.NOT_AVAILABLE
    return {
        "known": known,
        "observed": observed,
        "missed": missed,
        "estimate": observed + missed,
        "lower": limits.pop("lower"),
        "upper": limits.pop("upper"),
        "status": np.array([each.word for each in Status], dtype=object)[found.status],
        "interval": np.where(given, found.interval, "none").astype(object),
        "se": np.full(known.shape, np.nan) if found.se is None else found.se,
        **limits,
    }


def draws_frame(
    domains: Domains, estimators: Sequence[str], draws: Mapping[str, Array]
) -> pd.DataFrame:
    """The total and the margins, with a column for each draw if any of the estimators has them."""
    rows = pd.DataFrame(keys(domains, estimators, domains.summary))
    if not draws:
        return rows
    nothing = np.full(next(iter(draws.values())).shape, np.nan)
    values = np.concatenate([draws.get(name, nothing)[: domains.summary, 0] for name in estimators])
    columns = [f"replicate_{number + 1}" for number in range(values.shape[1])]
    return pd.concat([rows, pd.DataFrame(values, columns=columns)], axis=1)


def bias_frame(plan: AnalysisPlan, found: Estimates) -> pd.DataFrame:
    """Each estimator's mean over the fixed-model replicates, against the truth they came from."""
    count = plan.domains.summary
    drawn = {name: own for name, own in found.items() if own.fixed_draws is not None}
    rows = pd.DataFrame(keys(plan.domains, list(drawn) or plan.resampled, count))
    if not drawn:
        return rows.assign(truth=0.0, bias=0.0, relative_bias=0.0, sd=0.0, large=False)[:0]
    values, true, exists = (
        np.concatenate([getattr(own, field)[:count, 0] for own in drawn.values()])
        for field in ("fixed_draws", "truth", "exists")
    )
    usable = ~np.isnan(values)
    size = usable.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(usable, values, 0).sum(axis=1) / size
        sd = np.sqrt((np.where(usable, values - mean[:, None], 0) ** 2).sum(axis=1) / (size - 1))
        enough = size >= (1 - MOST_FAILURES) * values.shape[1]
        bias = np.where(np.isfinite(mean) & enough & exists, mean, np.nan) - true
        large = np.abs(bias) > np.maximum(sd * np.maximum(LARGE_BIAS, 3 / np.sqrt(size)), 1e-6)
        return rows.assign(truth=true, bias=bias, relative_bias=bias / true, sd=sd, large=large)


def by_group(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """With the column `group` in front. A table that was fitted whole gets none."""
    return frames[""] if "" in frames else stacked(frames, "group")


def stacked(frames: Mapping[Any, pd.DataFrame], column: str) -> pd.DataFrame:
    """Under each other, with their keys in a first column."""
    return pd.concat(frames, names=[column, None]).reset_index(column).reset_index(drop=True)
