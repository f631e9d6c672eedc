"""Whether Markov chains agree, after Vehtari and others (Bayesian Analysis 16, 2021)."""

import numpy as np
from scipy.special import ndtri

from undercount.estimators.tables.grid import Array


def rhat(draws: Array) -> float:
    """Rank-normalised split R-hat of draws (chains, draws): the worse of bulk and tails."""
    halves = _halves(draws)
    folded = np.abs(halves - np.median(halves))
    return max(_scale_reduction(_normal_scores(each)) for each in (halves, folded))


def effective_size(draws: Array) -> float:
    """The bulk effective sample size of draws (chains, draws)."""
    scores = _normal_scores(_halves(draws))
    length = scores.shape[1]
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    pooled = covariance[0] + scores.mean(axis=1).var(ddof=1)
    if pooled < 1e-12:  # every draw is the same
        return float(scores.size)
    correlation = 1 - (covariance[0] * length / (length - 1) - covariance) / pooled
    correlation[0] = 1
    # Geyer's rule: sum pairs of lags while they stay positive, and let none exceed the one before.
    pairs = np.minimum.accumulate(correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1))
    return float(scores.size / max(2 * pairs[pairs > 0].sum() - 1, 1 / np.log10(scores.size)))


def _halves(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Array) -> Array:
    _, value_of, ties = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = ties.cumsum() - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[value_of].reshape(draws.shape)


def _scale_reduction(scores: Array) -> float:
    length = scores.shape[1]
    within, between = scores.var(axis=1, ddof=1).mean(), scores.mean(axis=1).var(ddof=1)
    return float(np.sqrt((length - 1) / length + between / max(within, 1e-12)))
