"""Counts that are upper bounds: those on a list alone, where it also holds outsiders.

Such a count y, with the mean λ, adds log F(y; λ) to the log-likelihood, where F is the Poisson
distribution function. For a count that is not whole, F is the incomplete gamma function.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, gammaln, xlogy

from undercount.estimators.tables.grid import Array

_FAR = 1e-100  # under this F, a continued fraction takes over, before anything underflows
_TERMS = 40


@dataclass(frozen=True)
class Truncated:
    """A Poisson count that is known to be at most y. All have the shape (rows, fits)."""

    loglik: Array  # log F + λ + log y!, which stands where an exact count has y log λ
    mean: Array
    variance: Array

    @classmethod
    def of(cls, bound: Array, rate: Array) -> "Truncated":
        bound, rate = np.broadcast_arrays(bound, rate)
        below = gammaincc(bound + 1, rate)
        loglik = np.log(np.maximum(below, _FAR)) + rate + gammaln(bound + 1)
        held = rate * np.exp(xlogy(bound, rate) - loglik)  # λ times the chance of being at y
        mean = rate - held
        if (far := below < _FAR).any():
            y, tail = bound[far], 0.0
            excess = rate[far] - y
            for term in range(_TERMS, 0, -1):
                tail = term * (term - 1 - y) / (excess + 2 * term - tail)
            held[far], mean[far] = excess - tail, y + tail
            loglik[far] = (y + 1) * np.log(rate[far]) - np.log(held[far])
        mean = mean.clip(0, bound)
        variance = (mean - held * (bound - mean)).clip(0, mean)
        return cls(np.where(bound > 0, loglik, 0), mean, variance)


class Bounds:
    """The groups whose counts are bounds.

    A group with unknown covariates expects only a share of its cells' people: the share of those on
    that list alone who lack just those covariates. Exact counts need no such share, as it cancels.
    """

    def __init__(self, patterns: Array, lacking: Array, alone: Array) -> None:
        """From each group's pattern, the covariates that it lacks, and the bounded patterns."""
        self.alone = alone
        self.rows = np.flatnonzero(np.isin(patterns, alone))
        sorts = np.column_stack([patterns, lacking])[self.rows]
        self._list = np.unique(sorts[:, 0], return_inverse=True)[1]
        self._sort = np.unique(sorts, axis=0, return_inverse=True)[1].ravel()

    def truncated(self, counts: Array, means: Array) -> Truncated:
        """From the counts and the sums of μ of all groups, each (groups, fits)."""
        own = counts[self.rows]
        shares = _sums(own, self._sort) / np.maximum(_sums(own, self._list), 1e-150)
        return Truncated.of(own, shares * means[self.rows])


def _sums(values: Array, labels: Array) -> Array:
    """For each row, the sum of the rows with its label."""
    sums = np.zeros((labels.max(initial=0) + 1, values.shape[1]))
    np.add.at(sums, labels, values)
    return sums[labels]
