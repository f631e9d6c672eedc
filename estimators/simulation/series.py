"""Monte Carlo studies of a series: how well each estimator gives the level and the change."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from undercount.core.linkage_errors import has_sampled_rates
from undercount.estimators import limits
from undercount.estimators.analysis.plan import check_restart, make_plan
from undercount.estimators.methods.analysis_plan import AnalysisPlan
from undercount.estimators.methods.interface import Estimate, Estimates
from undercount.estimators.methods.registry import year_by_year
from undercount.estimators.parallel import Progress, Workers, local, one_thread
from undercount.estimators.pipeline import carry
from undercount.estimators.simulation.populations import Population
from undercount.estimators.simulation.sampled import (
    analyse,
    as_delivered,
    given,
    in_runs,
    sides,
    with_own_evidence,
)
from undercount.estimators.tables.batched import Batched
from undercount.estimators.tables.count_table import CountTable
from undercount.estimators.tables.grid import Array
from undercount.estimators.uncertainty.changes import delta_limits, log_ratio_se, resampled_limits

SETTLING = 3  # years, which are summed up apart: the carried estimators need about that many

Story = Mapping[int, Population]


@dataclass(frozen=True)
class SeriesScenario:
    """The samples take the `stories` in turn."""

    study: str
    name: str
    stories: Sequence[Story]
    plan: AnalysisPlan
    samples: int

    def __post_init__(self) -> None:
        kept = 6 * self.samples * len(self.years) * len(self.plan.options.estimators)
        what = "replicates times years times figures"
        limits.hold(kept * self.plan.domains.summary, limits.KEPT_FIGURES, what, "Use fewer.")
        check_restart(self.plan.options, self.years)

    @property
    def years(self) -> list[int]:
        return list(self.stories[0])


@dataclass(frozen=True)
class SeriesSamples(Batched):
    """Of the total and the margins. A first year has no change."""

    truth: Array  # (years, figures, samples)
    estimates: Array  # (estimators, years, figures, samples)
    limits: Array  # (2, estimators, years, figures, samples)
    change_limits: Array  # the same


def simulate_series(
    scenarios: Sequence[SeriesScenario],
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    batches = [(scenario, run) for scenario in scenarios for run in _runs(scenario)]
    work = [  # a worker gets only the stories that it needs
        (replace(own, stories=[own.stories[n % len(own.stories)] for n in run]), run)
        for own, run in batches
    ]
    done, total = 0, sum(each.samples for each in scenarios)
    parts, rows = list[SeriesSamples](), list[pd.DataFrame]()
    for (scenario, run), part in zip(batches, (workers or local)(_sample, work), strict=True):
        parts.append(part)
        done += len(run)
        if progress:
            progress("series", done, total)
        if run.stop == scenario.samples:
            rows += _accuracy(scenario, SeriesSamples.join(parts))
            parts = []
    return pd.concat(rows, ignore_index=True) if rows else pd.DataFrame()


def _runs(scenario: SeriesScenario) -> list[range]:
    plan = scenario.plan
    yearly = make_plan(plan.grid, year_by_year(plan.options))
    return in_runs(scenario.samples, yearly, min(8_000 // plan.grid.cells, 100))


def _sample(work: tuple[SeriesScenario, range]) -> SeriesSamples:
    scenario, run = work
    options, domains, years = scenario.plan.options, scenario.plan.domains, scenario.years
    stream = options.seed, zlib.crc32(f"{scenario.study}/{scenario.name}".encode())
    tables, truth = {}, []
    for year in years:
        drawn = [
            story[year].draw(np.random.default_rng([*stream, number, year, 0]), 1)
            for number, story in zip(run, scenario.stories, strict=True)
        ]
        counts, sizes = map(np.hstack, zip(*drawn, strict=True))
        table = CountTable(scenario.stories[0][year].groups, counts)
        tables[year] = as_delivered(table, scenario.plan)
        truth.append(domains.sum(sizes)[: domains.summary])
    shape = len(options.estimators), *np.shape(truth)
    samples = SeriesSamples(
        np.array(truth), *(np.full((*more, *shape), np.nan) for more in ((), (2,), (2,)))
    )
    options = with_own_evidence(scenario.plan, (*stream, run.start)).options
    plan, earlier = make_plan(domains.grid, year_by_year(options)), Estimates()
    with one_thread(), np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        carried = carry(tables, options, strata=False)
        for at, (year, table) in enumerate(tables.items()):
            found = {}
            if carried:
                whole, found = carried[year].whole, dict(carried[year].estimates)
            if plan.options.estimators:
                streams = [(*stream, number, year, 2) for number in run]
                chosen, own = analyse(table, plan, streams, (*stream, run.start, year, 1))
                whole, found = chosen.whole, found | own
            for place, name in enumerate(options.estimators):
                samples.estimates[place, at] = found[name].size[: domains.summary]
                samples.limits[:, place, at] = sides(found[name], whole)
                if earlier:
                    change = _change_limits(earlier[name], found[name], plan)
                    samples.change_limits[:, place, at] = change
            earlier = found
    return samples


def _change_limits(old: Estimate, new: Estimate, plan: AnalysisPlan) -> Array | float:
    level = plan.options.level
    if old.se is not None and new.se is not None and new.before is not None:
        return delta_limits(old.size, old.se, new.size, new.se, log_ratio_se(new), level)
    if old.draws is None or new.draws is None:
        return np.nan
    shared = has_sampled_rates(plan.options.linkage_errors, plan.grid.lists)
    return np.stack(resampled_limits(old.draws, new.draws, level, shared))


def _accuracy(scenario: SeriesScenario, samples: SeriesSamples) -> Iterator[pd.DataFrame]:
    """An error is a share of the true size for the level, and of the year before for the change."""
    truth, estimates, years = samples.truth, samples.estimates, scenario.years
    true_before, before = np.roll(truth, 1, axis=0), np.roll(estimates, 1, axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        measures = {
            "level": (estimates / truth - 1, truth, samples.limits),
            "change": (
                np.where(np.isfinite(before), estimates / before, np.nan) - truth / true_before,
                truth - true_before,
                samples.change_limits,
            ),
        }
    names, margins = scenario.plan.options.estimators, scenario.plan.domains.names()
    every = range(len(years))
    spans = [*(every[at : at + 1] for at in every), every[:SETTLING], every[SETTLING:]]
    for measure, (errors, true, (lower, upper)) in measures.items():
        covered = np.where(np.isnan(lower), np.nan, (lower <= true) & (true <= upper))
        for span in dict.fromkeys(each[measure == "change" and 0 in each :] for each in spans):
            if len(span):
                yield pd.DataFrame(
                    {
                        "study": scenario.study,
                        "scenario": scenario.name,
                        "replicates": scenario.samples,
                        "estimator": np.repeat(names, len(margins)),
                        "margin": margins * len(names),
                        "measure": measure,
                        "first_year": years[span[0]],
                        "last_year": years[span[-1]],
                        **_summed_up(errors[:, span], covered[:, span]),
                    }
                )[given(scenario.plan, names)]


def _summed_up(errors: Array, covered: Array) -> dict[str, Array]:
    """From (estimators, years, figures, samples). The Monte Carlo errors are over whole series."""

    def mean(values: Array) -> tuple[Array, Array]:
        usable = np.isfinite(values)
        sums, sizes = np.where(usable, values, 0).sum(axis=1), usable.sum(axis=1)
        centre = sums.sum(axis=-1) / sizes.sum(axis=-1)
        spread = np.sqrt(((sums - centre[..., None] * sizes) ** 2).sum(axis=-1))
        return centre.ravel(), (spread / sizes.sum(axis=-1)).ravel()

    # A year with no interval counts as one whose interval misses, unless no year has one.
    has_any = np.isfinite(covered).any(axis=(1, 2, 3), keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        bias, squares = mean(errors), mean(errors**2)
        coverage = mean(np.where(has_any, np.nan_to_num(covered), np.nan))
        return {
            "bias": bias[0],
            "bias_error": bias[1],
            "rmse": np.sqrt(squares[0]),
            "rmse_error": squares[1] / (2 * np.sqrt(squares[0])),
            "coverage": coverage[0],
            "coverage_error": coverage[1],
            "no_estimate": (~np.isfinite(errors)).sum(axis=(1, 3)).ravel(),
        }
