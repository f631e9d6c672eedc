"""A run of years from one start: the filter, the smoother, and each year's estimates."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from undercount.core.marks import DELTA
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.methods.interface import Estimate, Estimates, PreparedTable, Years
from undercount.estimators.methods.registry import ESTIMATORS, over_years
from undercount.estimators.series import kalman
from undercount.estimators.series.evidence import checked_update
from undercount.estimators.series.fits import HeldFit, OwnFit, fit_alone, fit_held
from undercount.estimators.series.kalman import Evidence, State, Update
from undercount.estimators.series.model import CarriedModel
from undercount.estimators.tables.count_table import CountTable
from undercount.estimators.tables.grid import Array
from undercount.estimators.uncertainty import pooling
from undercount.estimators.uncertainty.limits import with_log_normal_limits


@dataclass(frozen=True)
class CarriedYear:
    """One part in one year. Its batch holds independent series."""

    model: CarriedModel
    table: CountTable
    since: int | None  # the year before it, unless it starts afresh
    own: OwnFit
    evidence: Evidence  # the own fit's, unless that proved far from normal
    update: Update
    fits: dict[str, HeldFit]  # by estimator
    estimates: Estimates

    @property
    def follows_a_fit(self) -> bool:
        """Whether this year and some earlier one were fitted, so that a jump means something."""
        untouched = State.before_any_year(self.model, 1).covariance[0]
        return self.evidence.fitted[0] and (self.update.start.covariance[0] != untouched).any()

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def disagreement(self, name: str) -> Array:
        """(series,): the log of the own fit's missed count over this one's, in standard errors.

        The carried θ includes the year's own, so the variance of their difference is the difference
        of their variances. Doubt about a jump can bring that to nothing, hence the floor.
        """

        def variance(slope: Array, covariance: Array, missed: Array) -> Array:
            return np.vecdot(slope, np.matvec(covariance, slope)) / missed**2

        own, held = self.own, self.fits[name]
        alone = variance(own.slope, own.evidence.covariance, own.missed)
        carried = variance(held.slopes[:, 0], held.state.covariance, held.missed[0])
        spread = np.sqrt(np.maximum(alone - carried, alone / 4))
        return np.where(spread > 0, np.log(own.missed / held.missed[0]) / spread, 0)


@dataclass(frozen=True)
class CarriedTable:
    """A year's table with the carried fit of each of its parts, and the sum of their estimates."""

    whole: PreparedTable
    each: tuple[CarriedYear, ...]
    estimates: Estimates


def runs_of(years: Iterable[int], restart: Collection[int]) -> list[list[int]]:
    """The years, cut before each restart. One that falls in a gap holds for the next year."""
    runs: list[list[int]] = []
    for year in sorted(years):
        if not runs or any(runs[-1][-1] < each <= year for each in restart):
            runs.append([])
        runs[-1].append(year)
    return runs


def carry(parts: Mapping[int, PreparedTable], strata: bool = True) -> dict[int, CarriedYear]:
    """From tables on one grid, in the order of their years, with no restart among them.

    Without `strata`, the estimates hold the total and the margins only. Imputed copies of the same
    number make a series of their own.
    """
    count = max(len(part.copies) for part in parts.values())
    if not count:
        return _with_alternatives(parts, strata)
    copies = {year: cycle(part.copies or [part]) for year, part in parts.items()}
    each = [_with_alternatives({y: next(copies[y]) for y in parts}, strata) for _ in range(count)]
    return {
        year: replace(own, estimates=pooling.pool([series[year].estimates for series in each]))
        for year, own in _carry(parts, strata).items()
    }


def _with_alternatives(parts: Mapping[int, PreparedTable], strata: bool) -> dict[int, CarriedYear]:
    """The whole series is carried again under each draw of the evidence on linkage."""
    years, others = _carry(parts, strata), {}
    drawn = {year: pooling.other_counts(part) for year, part in parts.items()}
    if all(counts is None for counts in drawn.values()):
        return years
    for year, part in parts.items():
        if (counts := drawn[year]) is None:
            counts = part.table.counts.repeat(pooling.ALTERNATIVES, axis=1)
        others[year] = PreparedTable(part.plan, CountTable(part.table.groups, counts))
    for year, other in _carry(others, strata, errors=False).items():
        for name, found in years[year].estimates.items():
            years[year].estimates[name] = pooling.with_alternatives(found, other.estimates[name])
    return years


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def _carry(
    parts: Mapping[int, PreparedTable], strata: bool, errors: bool = True
) -> dict[int, CarriedYear]:
    """Each year is fitted in a batch of its own, so that no later year moves one of its digits."""
    plan = next(iter(parts.values())).plan
    model = CarriedModel.of(plan.grid, plan.options)
    shown = len(plan.domains) if strata else plan.domains.summary
    years = _filter(model, {year: part.table for year, part in parts.items()})
    updates = [year.update for year in years.values()]
    for name in over_years(plan.options.estimators):
        states = [(step.end, step.lagged) for step in updates]
        if ESTIMATORS[name].years is Years.ALL:
            states = kalman.smooth(updates)
        for part, year, (state, lagged) in zip(parts.values(), years.values(), states, strict=True):
            held = year.fits[name] = fit_held(
                model, year.table, year.evidence, state, shown, errors
            )
            earlier = None if year.since is None else years[year.since].fits[name]
            year.estimates[name] = with_log_normal_limits(_estimate(held, earlier, lagged), part)
    return years


def _filter(model: CarriedModel, tables: Mapping[int, CountTable]) -> dict[int, CarriedYear]:
    series = next(iter(tables.values())).counts.shape[1]
    state, last_fitted = State.before_any_year(model, series), np.full(series, np.nan)
    years, since = {}, None
    for year, table in tables.items():
        own, gap = fit_alone(model, table), np.nan_to_num(year - last_fitted, nan=1.0)
        evidence, step = checked_update(model, table, own, state, gap)
        years[year] = CarriedYear(model, table, since, own, evidence, step, {}, {})
        state, last_fitted = step.end, np.where(evidence.fitted, year, last_fitted)
        since = year
    return years


def _estimate(held: HeldFit, earlier: HeldFit | None, lagged: Array) -> Estimate:
    summary, exists = held.slopes.shape[1], held.status <= Status.BOUNDARY
    before = before_se = covariance = np.full(held.se[:summary].shape, np.nan)
    if earlier is not None:
        before, before_se = (earlier.observed + earlier.missed)[:summary], earlier.se[:summary]
        covariance = (earlier.slopes @ lagged * held.slopes).sum(axis=2).T
    return Estimate(
        np.broadcast_to(held.status, held.se.shape),
        held.observed,
        np.where(exists | np.isinf(held.missed), held.missed, np.nan),
        interval=DELTA if exists.any() else "none",
        se=held.se,
        before=before,
        before_se=before_se,
        covariance=covariance,
    )
