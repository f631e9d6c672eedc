"""Limits for the figures of groups that were fitted apart, and for their sums."""

from collections.abc import Sequence

import numpy as np

from undercount.estimators.analysis.plan import AnalysisPlan
from undercount.estimators.tables.grid import Array
from undercount.estimators.uncertainty.bootstrap import Limits, percentile_limits


def summed_limits(
    plan: AnalysisPlan, name: str, own: Sequence[Limits], draws: Sequence[Array], estimates: Array
) -> Limits:
    """A figure within one group keeps its `own` limits. A sum takes those of the summed `draws`.

    Figures lie along the first axis of each array, and draws along the last.
    """
    split, nothing = plan.split, np.full(estimates.shape, np.nan)
    sums = Limits.of(np.stack([nothing, nothing]))
    if len(draws):
        sums = percentile_limits(split.add(draws), plan.options.level)
    if plan.own_interval(name):
        # The groups' medians add up to less than the median of their sum, where each is skewed.
        sizes = estimates[: len(sums.lower)]
        sums = Limits.of(np.stack([np.minimum(sums.lower, sizes), np.maximum(sums.upper, sizes)]))
    return Limits(
        *(
            split.own_or([getattr(each, column) for each in own], values)
            for column, values in vars(sums).items()
        )
    )
