"""The exact interval for two lists, which needs no approximation where the overlap is small."""

import math
from collections.abc import Callable


def exact_interval(first: int, second: int, both: int, level: float) -> tuple[int, float]:
    """Every total that a two-sided hypergeometric test of the overlap does not reject.

    `first` and `second` are the lists' sizes. Each tail has half the error.
    """
    from scipy.stats import hypergeom

    tail, observed = (1 - level) / 2, first + second - both
    lower = _first(lambda total: hypergeom.cdf(both, total, first, second) > tail, observed)
    if not both:
        return lower, math.inf
    return lower, _first(
        lambda total: hypergeom.sf(both - 1, total, first, second) <= tail, lower
    ) - 1


def _first(holds: Callable[[int], bool], low: int) -> int:
    """The least number from `low` on for which it holds, as it does for all larger ones."""
    high = low
    while not holds(high):
        low, high = high + 1, 2 * high
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle + 1, high)
    return low
