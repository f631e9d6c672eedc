"""Monte Carlo studies of the estimators and their intervals, on the production code."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from undercount.core.marks import TOTAL
from undercount.estimators import limits
from undercount.estimators.errors import InvalidInput
from undercount.estimators.methods.analysis_plan import AnalysisPlan
from undercount.estimators.methods.interface import Role
from undercount.estimators.methods.registry import name_of, over_years
from undercount.estimators.parallel import Progress, Workers, local, one_thread
from undercount.estimators.simulation.populations import Population
from undercount.estimators.simulation.sampled import (
    analyse,
    as_delivered,
    given,
    in_runs,
    measured,
    sides,
    with_own_evidence,
)
from undercount.estimators.tables.batched import Batched
from undercount.estimators.tables.count_table import CountTable
from undercount.estimators.tables.grid import Array

_FAILURE = 10  # the paper's rule: an ML estimate over this many times the mean Chapman estimate
_FITTED, _CORRECTED = name_of(Role.MODEL_FIT), name_of(Role.CORRECTION)


@dataclass(frozen=True)
class Scenario:
    study: str
    name: str
    population: Population
    plan: AnalysisPlan  # its replicates are those of the bootstrap in each sample
    samples: int
    replace_failures: bool = False

    def __post_init__(self) -> None:
        estimators = self.plan.options.estimators
        limits.hold(self.samples, limits.SIMULATED, "replicates", "Use fewer.")
        kept = self.samples * len(estimators) * self.plan.domains.summary
        limits.hold(kept, limits.KEPT_FIGURES, "replicates times figures", "Use fewer replicates.")
        for name in over_years(estimators):
            raise InvalidInput(f"{name} needs a series. Add `first_year` and `last_year`.")
        if self.replace_failures and not {_FITTED, _CORRECTED} <= set(estimators):
            raise InvalidInput(
                f"replace_failures needs the estimators {_FITTED} and {_CORRECTED}. Add them."
            )


@dataclass(frozen=True)
class Samples(Batched):
    """The total and the margins in some samples."""

    observed: Array  # (domains, samples)
    truth: Array  # (domains, samples)
    estimates: Array  # (estimators, figures, samples)
    limits: Array  # (measured intervals, 2, figures, samples)


@dataclass(frozen=True)
class Performance:
    totals: pd.DataFrame
    margins: pd.DataFrame
    coverage: pd.DataFrame


def simulate(
    scenarios: Sequence[Scenario], workers: Workers | None = None, progress: Progress | None = None
) -> Performance:
    if not scenarios:
        return Performance(pd.DataFrame(), pd.DataFrame(), pd.DataFrame())
    batches = [(scenario, run) for scenario in scenarios for run in _runs(scenario)]
    done, total = 0, sum(scenario.samples for scenario in scenarios)
    parts, accuracy, coverage = list[Samples](), [], []
    for (scenario, run), part in zip(batches, (workers or local)(_sample, batches), strict=True):
        parts.append(part)
        done += len(run)
        if progress:
            progress("samples", done, total)
        if run.stop == scenario.samples:
            samples, parts = Samples.join(parts), []
            accuracy.append(_accuracy(scenario, samples))
            coverage += _coverage(scenario, samples)
    rows = pd.concat(accuracy, ignore_index=True)
    is_total = rows["margin"] == TOTAL
    return Performance(
        rows[is_total].drop(columns=["margin", "truth"]).reset_index(drop=True),
        rows[~is_total].reset_index(drop=True),
        pd.concat(coverage, ignore_index=True) if coverage else pd.DataFrame(),
    )


def _runs(scenario: Scenario) -> list[range]:
    plan = scenario.plan
    work = plan.grid.cells * plan.grid.strata * plan.fits_at_once
    return in_runs(scenario.samples, plan, 120_000 // work)


def _sample(work: tuple[Scenario, range]) -> Samples:
    scenario, run = work
    plan, population = scenario.plan, scenario.population
    stream = plan.options.seed, zlib.crc32(f"{scenario.study}/{scenario.name}".encode()), run.start
    shown = plan.domains.summary
    with one_thread():
        counts, truth = population.draw(np.random.default_rng([*stream, 0]), len(run))
        streams = [(*stream, 2, number) for number in run]
        table = as_delivered(CountTable(population.groups, counts), plan)
        chosen, found = analyse(table, with_own_evidence(plan, stream), streams, (*stream, 1))
    observed = plan.split.add([part.observed for part in chosen.each])[:shown]
    estimates = np.stack([own.size[:shown] for own in found.values()])
    ends = [sides(found[name], chosen.whole, kind) for kind, name in measured(plan)]
    ends_by_kind = np.reshape(ends, (-1, 2, *observed.shape))
    return Samples(observed, plan.domains.sum(truth)[:shown], estimates, ends_by_kind)


def _keys(scenario: Scenario, estimators: Sequence[str]) -> dict[str, object]:
    margins = scenario.plan.domains.names()
    return {
        "study": scenario.study,
        "scenario": scenario.name,
        "N": scenario.population.size,
        "replicates": scenario.samples,
        "estimator": np.repeat(estimators, len(margins)),
        "margin": margins * len(estimators),
    }


def _accuracy(scenario: Scenario, samples: Samples) -> pd.DataFrame:
    """Over the samples that have an estimate. The others are counted beside it."""
    from scipy.special import stdtr

    estimates, names = samples.estimates, list(scenario.plan.options.estimators)
    replaced = np.zeros(estimates.shape, bool)
    if scenario.replace_failures:
        chapman = np.ma.masked_invalid(estimates[names.index(_CORRECTED)])
        ml = names.index(_FITTED)
        replaced[ml] = estimates[ml] > _FAILURE * chapman.mean(axis=-1).filled(np.inf)[:, None]
        estimates = np.where(replaced, chapman.max(axis=-1).filled(np.nan)[:, None], estimates)
    usable = np.isfinite(estimates)
    size = usable.sum(axis=-1)

    def mean(values: Array) -> Array:
        return np.where(usable, values, 0).sum(axis=-1) / size

    def error_of_mean(values: Array) -> Array:
        return np.sqrt(mean((values - mean(values)[..., None]) ** 2) / (size - 1))

    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        errors = estimates - samples.truth
        squares = (estimates - mean(estimates)[..., None]) ** 2
        sd, rmse = np.sqrt(mean(squares) * size / (size - 1)), np.sqrt(mean(errors**2))
        columns = {
            "truth": samples.truth.mean(axis=-1),
            "mean_observed": samples.observed.mean(axis=-1),
            "mean": mean(estimates),
            "sd": sd,
            "rmse": rmse,
            "p_value": 2 * stdtr(size - 1, -np.abs(mean(errors) / error_of_mean(errors))),
            "bias": mean(errors),
            "bias_error": error_of_mean(errors),
            "sd_error": error_of_mean(squares) / (2 * sd),
            "rmse_error": error_of_mean(errors**2) / (2 * rmse),
            "failures_replaced": replaced.sum(axis=-1),
            "infinite": np.isinf(estimates).sum(axis=-1),
            "failed": np.isnan(estimates).sum(axis=-1),
        }
    flat = {name: np.broadcast_to(values, size.shape).ravel() for name, values in columns.items()}
    return pd.DataFrame({**_keys(scenario, names), **flat})[given(scenario.plan, names)]


def _coverage(scenario: Scenario, samples: Samples) -> list[pd.DataFrame]:
    """A sample with no interval counts as one whose interval misses."""
    frames = []
    for (kind, name), (lower, upper) in zip(measured(scenario.plan), samples.limits, strict=True):
        covered = ((lower <= samples.truth) & (samples.truth <= upper)).mean(axis=-1)
        with np.errstate(invalid="ignore", divide="ignore"):
            widths = (upper - lower) / samples.truth
            widths = np.sort(np.where(np.isnan(widths), np.inf, widths), axis=-1)
            # The order statistics one standard error on either side of the median.
            ranks = (scenario.samples - 1 + np.array([-1, 1]) * np.sqrt(scenario.samples)) / 2
            low, high = widths[:, ranks.round().astype(int)].T
            columns = {
                "coverage": covered,
                "coverage_error": np.sqrt(covered * (1 - covered) / scenario.samples),
                "median_width": np.median(widths, axis=-1),
                "median_width_error": (high - low) / 2,
                "unbounded": np.isinf(upper).sum(axis=-1),
                "no_interval": np.isnan(lower).sum(axis=-1),
            }
        frame = pd.DataFrame({**_keys(scenario, [name]), "interval": kind, **columns})
        frames.append(frame[given(scenario.plan, [name])])
    return frames
