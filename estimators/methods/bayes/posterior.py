"""From the posterior of each table's missed count to what an estimator gives back."""

from collections.abc import Callable

import numpy as np

from undercount.estimators.loglinear.existence import Status
from undercount.estimators.methods.interface import (
    DRAWS,
    Details,
    Estimate,
    PreparedTable,
)
from undercount.estimators.tables.grid import Array

Quantiles = Callable[[Array], Array]


def summed_up(
    tables: PreparedTable, posterior: Callable[[Array, int], tuple[Quantiles, Details]]
) -> Estimate:
    """`posterior` is given a table's whole counts by pattern, and its place in the batch.

    The estimate is the median. The missed are put in the first stratum, since no figure is
    reported that holds some strata and not others.
    """
    domains, size = tables.plan.domains, len(tables)
    grid, whole = domains.grid, domains.whole
    missed, details = np.zeros((grid.strata, size)), {}
    lower, upper = np.full((2, len(domains), size), np.nan)
    draws = np.full((domains.summary, size, DRAWS), np.nan)
    for table, counts in enumerate(np.rint(tables.patterns_in_scope).T):
        quantiles, details[table] = posterior(counts, table)
        missed[0, table] = quantiles(np.array([0.5]))[0]
        lower[whole, table], upper[whole, table] = counts.sum() + quantiles(tables.tails)
        drawn = quantiles(tables.shuffled_shares("quantiles", table))
        draws[whole[: domains.summary], table] = counts.sum() + drawn
    status = np.full(size, Status.EXISTS)
    return tables.estimate(missed, status, lower=lower, upper=upper, draws=draws, details=details)
