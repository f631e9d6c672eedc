"""Likelihoods with more than one peak.

Where only one list records a covariate, a term that joins the two is *blind*: nobody shows how the
covariate falls off that list. Other terms can still settle it, but there can be a peak for each
level, most often on a boundary. So such fits are climbed again from other sides.
"""

from dataclasses import replace

import numpy as np

from undercount.estimators.design import Design
from undercount.estimators.existence import Status
from undercount.estimators.fit import Fits, fit
from undercount.estimators.groups import UNKNOWN, Groups
from undercount.estimators.layout import Array

_RESTARTS = 12


def blind_terms(design: Design, groups: Groups, counts: Array) -> Array:
    """By term and table: whether on some side of its lists, nobody has its covariates known."""
    layout, lists = design.layout, len(design.layout.lists)
    blind = np.zeros((len(design.terms), counts.shape[1]), bool)
    known, partial = groups.split(counts)
    in_full = known.reshape(layout.patterns, layout.strata, -1).sum(axis=1)
    pattern = np.ravel_multi_index(tuple(groups.partial[:, :lists].T), layout.shape[:lists])
    for row, term in enumerate(design.terms):
        own = [axis for axis in term if axis < lists]
        lacking = (groups.partial[:, term[len(own) :]] == UNKNOWN).any(axis=1)
        if own and lacking.any():
            side = layout.pattern_bits[:, own] @ 2 ** np.arange(len(own))
            sides = (side == np.arange(2 ** len(own))[:, None]).astype(float)
            seeing = sides @ in_full + (sides[:, pattern] * ~lacking) @ partial
            blind[row] = ((seeing == 0) & (sides[:, pattern] @ partial > 0)).any(axis=0)
    return blind


def highest_fit(
    design: Design,
    groups: Groups,
    counts: Array,
    models: Array,
    *,
    tables: Array | None = None,
    start: Array | None = None,
    offset: Array | float = 0.0,
    thorough: bool = False,
) -> Fits:
    """As `fit`, taking the highest peak found. Equal peaks that differ leave it undetermined.

    Rival peaks are rare inside the boundary, so only a `thorough` fit looks for them there.
    """
    fits = fit(design, groups, counts, models, tables=tables, start=start, offset=offset)
    edge = np.flatnonzero(fits.completes & ((fits.status != Status.EXISTS) | thorough))
    if not groups.any_unknown or not len(edge):
        return fits
    own = counts.take((edge if tables is None else tables[edge]) % counts.shape[1], axis=1)
    blind = blind_terms(design, groups, own) & fits.models[:, edge]
    driven_down = (groups.possible(own) & ~fits.support[:, edge]).any(axis=0)
    doubtful = blind.any(axis=0) & (driven_down | thorough)
    for column, index in zip(np.flatnonzero(doubtful), edge[doubtful], strict=True):
        first = fits.take(np.array([index]))
        peak = _climb_again(design, groups, own[:, [column]], first, blind[:, [column]], offset)
        fits.put(np.array([index]), peak)
    return fits


def same_peak(one: Fits, other: Fits) -> bool:
    return bool(np.allclose(one.missed, other.missed, rtol=1e-4, atol=1e-4, equal_nan=True))


def _climb_again(
    design: Design, groups: Groups, counts: Array, first: Fits, blind: Array, offset: Array | float
) -> Fits:
    layout = design.layout
    leaning = np.random.default_rng(0).lognormal(0, 2, (layout.strata, _RESTARTS))
    filled = groups.complete(counts, np.tile(leaning, (layout.patterns, 1))) + 0.1
    start = fit(design, Groups(layout), filled * layout.observable, first.models).coefficients
    tables = np.zeros(_RESTARTS, int)
    again = fit(design, groups, counts, first.models, tables=tables, start=start, offset=offset)
    peaks = Fits.join([first, again])
    heights = np.where(peaks.status == Status.FAILED, -np.inf, peaks.loglik)
    top = peaks.take(np.flatnonzero(heights >= heights.max() - 1e-7 - 1e-12 * counts.sum()))
    best = top.take(np.array([0]))
    if same_peak(top, best):
        return best
    return replace(
        best,
        missed=np.full_like(best.missed, np.nan),
        status=np.array([Status.UNDETERMINED]),
        unidentified=blind,
    )
