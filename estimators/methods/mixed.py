"""`mixed`: a figure for each area, from the chosen model with normal effects for the areas.

The method is this project's own, and not peer reviewed. docs/areas.md defines it.

An area's effects depend on the pattern alone. So the likelihood is the product of two parts: the
areas' counts by pattern, and the strata within each pattern, summed over areas. Only the first
grows with the areas. The second is replaced by a quadratic, anew until the coefficients rest.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.special import gammaln, xlogy

from undercount.estimators import limits
from undercount.estimators.loglinear import cholesky
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.loglinear.random_effects import (
    AreaFit,
    AreaModel,
    NotConverged,
    best_spreads,
)
from undercount.estimators.methods import area_checks
from undercount.estimators.methods.area_counts import AreaCounts
from undercount.estimators.methods.interface import DRAWS, Details, Estimate, PreparedTable
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.groups import ratio

SPREADS = ("size", "lists", "shared", "pairs")
LEAST_AREAS = 3
LEAST_SCALE = 0.5  # below this, the correction is as large as what it corrects

_FEW = (
    f"people were seen in fewer than {LEAST_AREAS} areas, which cannot show how areas differ. Make "
    "the areas a covariate instead."
)
_NATIONAL = (
    "it builds on the ML fit for all areas together, which has no estimate. Try a model with fewer "
    "terms, or merge levels."
)
_UNSETTLED = (
    "the counts that are exact and have a known area do not settle the missed count under this "
    "model. Try a model with fewer terms among the lists."
)
_TOO_WIDE = (
    "the areas differ too widely for its approximation. Check that the counts are people and not "
    "weights, and state with `absent` where a list does not operate."
)


class _Unsettled(Exception):
    pass


@dataclass(frozen=True)
class MixedFit:
    data: AreaCounts
    areas: AreaFit
    means: Array  # (cells, 1): μ of an area whose effects are 0
    x: Array  # (cells, coefficients)

    @cached_property
    def expected(self) -> Array:
        """(areas, slots): the posterior means, before they are scaled."""
        areas, blocks = self.areas, self.data.blocks
        skew = np.ones((len(areas.means), blocks.shape[1]))
        empty = self.data.counts @ blocks == 0
        skew[empty] = _skew((areas.expected @ blocks)[empty], areas.variances[0])
        return areas.means * np.exp(np.einsum("ajj->aj", areas.covariance) / 2) * (skew @ blocks.T)

    @cached_property
    def scale(self) -> float:
        """Corrects for working from the mode."""
        return float(self.data.counts.sum() / (self.expected * self.data.exposure).sum())

    @property
    def loglik(self) -> float:
        factorials = gammaln(self.data.exact[:, :-1] + 1).sum()
        shares = xlogy(self.data.counts, self.data.exposure).sum()
        return float(self.areas.loglik + self.data.within(self.means)[0] + shares - factorials)


def _skew(modes: Array, variance: float) -> Array:
    """Where nobody was seen: the posterior mean of the size, over that of its normal approximation.

    The approximation is many times too high if sizes differ widely, as when most areas are empty.
    """
    steps, modes = np.linspace(-8, 8, 641), modes[:, None]
    logs = (steps * np.sqrt(variance)).clip(max=100)
    density = np.exp(-modes * (np.expm1(logs) - logs) - steps**2 / 2)
    normal = np.exp(variance / (1 + variance * modes[:, 0]) / 2)
    return np.asarray(density @ np.exp(logs) / density.sum(axis=1) / normal)


def fit_mixed(tables: PreparedTable, spreads: tuple[str, ...] = SPREADS) -> MixedFit:
    """Of a lone table. The other spreads are held at 0."""
    data, design = AreaCounts(tables), tables.plan.design
    used = np.flatnonzero(tables.ml.models[design.term_of, 0])
    size = design.grid.cells * max(len(used), DRAWS // design.grid.patterns)
    limits.hold(size, limits.AREA_NUMBERS, "areas: cells times coefficients", "Merge levels.")
    x, means = design.predictor(np.eye(len(design.cells))[:, used]), tables.ml.means(design)
    x = x @ _settled_directions(data, means, x)

    bits = design.grid.pattern_bits[data.patterns].astype(float)
    pairs = [first * second for first, second in combinations(bits.T, 2)]
    # With one size for all blocks, an area's mix of them would be read as its coverage.
    z = np.column_stack([data.blocks, bits, bits.sum(axis=1), *pairs])
    sizes, free = np.log(data.counts @ data.blocks + 0.5), np.isin(SPREADS, spreads)
    kinds = np.eye(len(SPREADS)).repeat([sizes.shape[1], bits.shape[1], 1, len(pairs)], axis=0)
    variances = np.r_[sizes.var() + 0.01, 0.02, 0.02, 0.02] * free
    means = means * np.exp(sizes.mean()) / np.exp(sizes).sum()
    centres = np.log(np.exp(sizes).sum(axis=0) / np.exp(sizes).sum()) + sizes.mean()
    v = (sizes - centres) @ np.eye(sizes.shape[1], len(kinds)) / np.sqrt(sizes.var() + 0.01)
    for _ in range(50):
        base, by_slot = data.by_slot(means)[:, 0], data.mean_by_slot(means, x)
        rest = data.within(means, x)[1:]
        model = AreaModel(data.counts, data.exposure, data.alike, z, kinds, base, by_slot, *rest)
        fit = best_spreads(AreaFit(model, variances, np.zeros(x.shape[1]), v), free)
        if not fit.beta.any():
            return MixedFit(data, fit, means, x)
        moves = x @ fit.beta
        means = means * np.exp(moves / max(1, np.abs(moves[means[:, 0] > 0]).max() / 5))[:, None]
        variances, v = fit.variances, fit.v
    raise NotConverged


def _settled_directions(data: AreaCounts, means: Array, x: Array) -> Array:
    """The combinations of coefficients that the counts inform. The others must move no figure."""
    by_slot, rates = data.mean_by_slot(means, x), data.by_slot(means)[:, 0]
    shares = ratio(rates, data.alike @ rates)
    seen = (data.alike * (data.exposure * rates)[:, :, None] * shares[:, None]).mean(axis=0)
    values, vectors = np.linalg.eigh(by_slot.T @ seen @ by_slot + data.within(means, x)[2])
    settled = values > 1e-10 * values.max()
    unseen = means * (data.exposure == 0).mean(axis=0)[data.slots, None]
    by_stratum = data.grid.by_stratum
    if (np.abs(by_stratum(unseen * x) @ vectors[:, ~settled]) > 1e-4 * by_stratum(means)).any():
        raise _Unsettled
    # The projection is one matrix on every machine, which eigenvectors are not.
    projection = vectors[:, settled] @ vectors[:, settled].T
    # The first columns of the identity that span as much as it does.
    kept = cholesky.factor(projection[..., None], np.full((len(projection), 1), 1e-6)).scales > 0
    return np.eye(len(projection))[:, kept[:, 0]]


def mixed(tables: PreparedTable) -> Estimate:
    each = [_estimate(tables.take(np.array([at]))) for at in range(len(tables))]
    return each[0] if len(each) == 1 else _side_by_side(each)


def _side_by_side(each: list[Estimate]) -> Estimate:
    """The figures alone: a batch holds other tables that might be right, and needs no limits."""
    names = ("status", "observed", "missed")
    status, observed, missed = (np.hstack([getattr(own, name) for own in each]) for name in names)
    areas = each[0].areas and _side_by_side([own.areas for own in each if own.areas])
    return Estimate(status, observed, missed, areas=areas)


def _estimate(table: PreparedTable) -> Estimate:
    assert table.by_area
    seen = table.by_area.counts[:, :-1].sum(axis=0)
    if np.count_nonzero(seen) < LEAST_AREAS:
        status, reason = Status.NOT_AVAILABLE, _FEW
    elif not table.has_estimate:
        status, reason = table.status, _NATIONAL
    else:
        try:
            if (fit := fit_mixed(table)).scale >= LEAST_SCALE:
                return _figures(table, fit)
            status, reason = Status.FAILED, _TOO_WIDE
        except _Unsettled:
            status, reason = Status.UNDETERMINED, _UNSETTLED
        except (NotConverged, np.linalg.LinAlgError):
            status, reason = Status.FAILED, ""
    none, nothing = np.array([status]), np.full((len(seen), 1), np.nan)
    areas = Estimate(np.full(nothing.shape, status), nothing, nothing)
    missed = np.full((table.plan.grid.strata, 1), np.nan)
    return table.estimate(missed, none, areas=areas, details={0: Details(reason=reason)})


def _figures(table: PreparedTable, fit: MixedFit) -> Estimate:
    data, grid, means = fit.data, fit.data.grid, fit.means
    rates = fit.scale * fit.expected
    in_scope = data.mean_by_slot(means, data.in_scope)[:, 0]
    placed, shared_out, bound = data.by_area(means, rates)
    members = _within_bounds(rates * data.bounded @ in_scope, bound)
    observed, missed = placed + shared_out + members, rates * data.missed @ in_scope

    def by_cell(slots: Array, total: float) -> Array:
        cells = means * ratio((rates * slots).sum(axis=0), fit.areas.model.base)[data.slots, None]
        return cells * ratio(total, (cells * data.in_scope).sum())

    unseen, bounded = by_cell(data.missed, missed.sum()), by_cell(data.bounded, members.sum())
    seen = data.groups.shared_out(data.exact.sum(axis=1, keepdims=True), means) + bounded
    status = np.array([table.status])
    found = table.estimate(grid.by_stratum(unseen), status, grid.by_stratum(seen))
    areas = Estimate(np.tile(status, (len(missed), 1)), observed[:, None], missed[:, None])
    if table.resampling:
        return replace(found, areas=areas)

    # How each area's people who are not counted there are spread over its slots.
    weights = rates * (1 - data.exposure) * in_scope
    weights = ratio(weights, weights.sum(axis=1, keepdims=True))
    random = np.random.RandomState(table.generator(__name__, 0).bit_generator)  # frozen in NumPy
    root = np.linalg.cholesky(np.linalg.inv(fit.areas.precision))
    beta = root @ random.standard_normal((len(root), DRAWS))
    rest = (observed + missed - placed)[:, None] * _factors(fit, weights, beta, random)
    draws = data.known[:, None] + random.poisson(rest + (placed - data.known).clip(0)[:, None])
    by_domain = table.plan.domains.sum(
        _by_stratum(fit, unseen + bounded, draws.sum(axis=0), beta, random)
    )
    lower, upper = np.quantile(by_domain, table.tails, axis=1, method="weibull")[..., None]
    spreads = dict(zip(SPREADS, np.sqrt(fit.areas.variances).tolist(), strict=True))
    details = Details(
        {"spreads": spreads, "loglik": fit.loglik, "scale": fit.scale},
        list(area_checks.notices(data, fit.areas, means)),
        {"areas": area_checks.of_each(data, fit.areas, weights, observed + missed)},
    )
    return replace(
        found,
        lower=np.minimum(lower, found.size),
        upper=np.maximum(upper, found.size),
        draws=by_domain[: table.plan.domains.summary, None].copy(),
        areas=replace(areas, draws=draws[:, None]),
        details={0: details},
    )


def _within_bounds(expected: Array, bound: Array) -> Array:
    """As many people as are expected in all, in those proportions, and none past its bound."""
    steps = np.sort(np.r_[0, ratio(bound, expected)[expected > 0]])
    sums = [np.minimum(bound, step * expected).sum() for step in steps] if bound.any() else steps
    return np.minimum(bound, np.interp(expected.sum(), sums, steps) * expected)


def _factors(fit: MixedFit, weights: Array, beta: Array, random: np.random.RandomState) -> Array:
    """(areas, DRAWS): draws of a weighted sum of each area's slots, over its posterior mean."""
    areas = fit.areas
    variance = np.einsum("ai,aij,aj->a", weights, areas.covariance, weights)[:, None]
    given_way = (areas.gain @ (weights @ areas.z)[..., None])[..., 0] @ areas.model.x
    logs = random.standard_normal((len(weights), DRAWS)) * np.sqrt(variance) - variance / 2
    logs += (
        weights @ fit.data.mean_by_slot(fit.means * fit.data.in_scope, fit.x) - given_way
    ) @ beta
    return np.exp(logs.clip(max=14, out=logs), out=logs)  # beyond that, no count can be drawn


def _by_stratum(
    fit: MixedFit, unseen: Array, total: Array, beta: Array, random: np.random.RandomState
) -> Array:
    """(strata, DRAWS): each draw of the total, shared out under the same draw of β."""
    data, inside = fit.data, fit.data.grid.in_scope[:, None]
    counts, sums = data.exact.sum(axis=1, keepdims=True), data.grid.by_stratum
    known = sums(data.groups.split(counts)[0]) * inside
    imputed = sums(data.groups.shared_out(counts, fit.means)) - sums(data.groups.split(counts)[0])
    moves = sums(data.groups.centred(counts, fit.means, fit.x)) @ beta
    imputed = imputed * np.exp(ratio(moves, imputed).clip(-14, 14) * (imputed > 1e-9)) * inside
    missed = sums(unseen) * inside
    missed = missed * np.exp((ratio(sums(unseen * fit.x), sums(unseen)) @ beta).clip(-14, 14))
    missed *= ratio((total - known.sum() - imputed.sum(axis=0)).clip(0), missed.sum(axis=0))
    drawn = random.poisson((imputed + missed).clip(0)) + 1e-9 * inside
    return np.asarray(known + drawn * ratio((total - known.sum()).clip(0), drawn.sum(axis=0)))
