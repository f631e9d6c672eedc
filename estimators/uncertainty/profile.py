"""ML's profile interval, for one table."""

import math
from statistics import NormalDist

import numpy as np
from scipy.special import gammaln

from undercount.estimators.analysis.batch import Analysis
from undercount.estimators.loglinear.fit import fit
from undercount.estimators.tables.grid import Array

_POINTS = 33  # values of the missed count that the profile fits at once
_REFINEMENTS = 4


def profile_interval(found: Analysis, level: float) -> dict[str, float]:
    """The multinomial profile likelihood's maximum and limits, for a table without covariates."""
    counts = found.data.counts
    people = float(counts.sum())

    def profile(missed: Array) -> Array:
        tables = np.repeat(counts, len(missed), axis=1)
        tables[0] = missed
        everywhere = np.ones(counts.shape, bool)
        fits = fit(
            found.plan.design, found.data.groups, tables, found.ml.models, observable=everywhere
        )
        # −deviance/2 + log(N! u^u / (u! N^N)), less what does not depend on u.
        size = people + missed
        return fits.loglik + size + gammaln(size + 1) - gammaln(missed + 1) - size * np.log(size)

    centre = float(found.ml.missed.sum()) + 1
    coarse = np.r_[0.0, centre * np.logspace(-6, 6, 2 * _POINTS - 1)]
    points = coarse
    values = on_coarse = profile(coarse)
    for _ in range(_REFINEMENTS):
        top = int(values.argmax())
        points = np.linspace(
            points[max(top - 1, 0)], points[min(top + 1, len(points) - 1)], _POINTS
        )
        values = profile(points)
    peak, height = float(points[values.argmax()]), float(values.max())
    floor = height - NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2

    def crossing(side: Array, beyond: float) -> float:
        """Where the profile first falls to the floor, going out from the peak."""
        outwards = np.flatnonzero(side)[np.argsort(np.abs(coarse[side] - peak))]
        points, values = np.r_[peak, coarse[outwards]], np.r_[height, on_coarse[outwards]]
        if values.min() >= floor:
            return beyond
        for refinement in range(_REFINEMENTS):
            out = max(int((values < floor).argmax()), 1)
            if refinement < _REFINEMENTS - 1:
                points = np.linspace(points[out - 1], points[out], _POINTS)
                values = profile(points)
        return float(np.interp(floor, values[[out, out - 1]], points[[out, out - 1]]))

    return {
        "estimate": people + peak,
        "lower": people + crossing(coarse < peak, 0.0),
        "upper": people + crossing(coarse > peak, math.inf),
    }
