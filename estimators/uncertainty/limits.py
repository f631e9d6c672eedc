"""An interval's limits, from draws or from a standard error."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from undercount.estimators.limits import PEOPLE
from undercount.estimators.methods.interface import Estimate, PreparedTable
from undercount.estimators.tables.grid import Array

MOST_FAILURES = 0.05  # with a larger share of failed replicates there is no interval


class Limits(NamedTuple):
    """Each figure's limits, their Monte Carlo errors, and its replicates that had no number."""

    lower: Array
    upper: Array
    lower_error: Array
    upper_error: Array
    infinite: Array
    failed: Array


def limits_of(estimate: Estimate) -> Limits:
    """With NaN for the limits and errors that it lacks, and 0 for replicates."""
    shape = estimate.missed.shape
    blank = Limits(*np.full((4, *shape), np.nan), *np.zeros((2, *shape), int))
    own = {name: getattr(estimate, name) for name in Limits._fields}
    return blank._replace(**{name: each for name, each in own.items() if each is not None})


def no_lower_than_known(estimate: Estimate, table: PreparedTable) -> Estimate:
    if estimate.lower is None or estimate.upper is None:
        return estimate
    lower, upper = np.maximum([estimate.lower, estimate.upper], table.known[: len(estimate.lower)])
    return replace(estimate, lower=lower, upper=upper)


def with_log_normal_limits(estimate: Estimate, table: PreparedTable) -> Estimate:
    """Log-normal in the people beyond those that are known."""
    se, known = np.asarray(estimate.se), table.known[: len(estimate.missed)]
    beyond = estimate.size - known
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        reach = np.where(beyond > 1e-9, table.z * se / beyond, 0 * se)
        lower, upper = known + beyond * np.exp(np.stack([-reach, reach]))
    upper[upper > 1000 * PEOPLE] = np.inf
    return no_lower_than_known(replace(estimate, lower=lower, upper=upper), table)


def percentile_limits(draws: Array, level: float) -> Limits:
    """Limits along the last axis, where NaN is a failed replicate and infinity counts as such."""
    failed = np.isnan(draws).sum(axis=-1)
    usable = draws.shape[-1] - failed
    ordered = np.sort(draws, axis=-1)
    tail = (1 - level) / 2
    # One standard error of the share of replicates that fall beyond a limit.
    spread = np.sqrt(tail * (1 - tail) / np.maximum(usable, 1))

    def quantile(share: Array | float) -> Array:
        # The (R + 1)p-th of R ordered values has a share p of the distribution below it.
        last = np.maximum(usable - 1, 0)
        position = np.clip(np.round(share * (usable + 1) - 1, 9), 0, last)
        below, above = (
            np.take_along_axis(ordered, rounded(position).astype(int)[..., None], -1)[..., 0]
            for rounded in (np.floor, np.ceil)
        )
        between = below + (position % 1) * (above - below)
        value = np.where(np.isinf(below), below, np.where(np.isinf(above), above, between))
        return np.where(failed > MOST_FAILURES * draws.shape[-1], np.nan, value)

    def error(share: float) -> Array:
        low, high = (np.clip(share + side * spread, 0, 1) for side in (-1, 1))
        half = (quantile(high) - quantile(low)) / 2
        return np.where(np.isfinite(half) & (tail * (usable + 1) >= 1 - 1e-9), half, np.nan)

    with np.errstate(invalid="ignore"):
        limits = quantile(tail), quantile(1 - tail), error(tail), error(1 - tail)
    return Limits(*limits, np.isinf(draws).sum(axis=-1), failed)
