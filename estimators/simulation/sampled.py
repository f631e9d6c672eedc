"""Simulated tables, taken along the path of a published one as far as its sum."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from undercount.core.linkage_errors import KINDS, pair_rates
from undercount.core.random_streams import multinomial
from undercount.estimators import pipeline
from undercount.estimators.analysis.preparation import SplitTable
from undercount.estimators.methods.analysis_plan import AnalysisPlan
from undercount.estimators.methods.interface import Estimate, Estimates, PreparedTable
from undercount.estimators.methods.registry import ESTIMATORS
from undercount.estimators.parallel import in_turn
from undercount.estimators.tables.count_table import CountTable
from undercount.estimators.tables.coverage import with_coverage
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.linkage_correction import as_if_linked
from undercount.estimators.uncertainty import limits
from undercount.estimators.uncertainty.sums import add_up

MOST_WITH_DRAWS = 20  # tables in a batch, where an estimator keeps draws for each


def as_delivered(table: CountTable, plan: AnalysisPlan) -> CountTable:
    """Drawn tables with an absent list hidden, and with the plan's errors of linkage."""
    table = with_coverage(table, plan.grid, (), strict=False)
    rates = pair_rates(plan.options.linkage_errors or {}, plan.grid.lists)
    return as_if_linked(table, rates) if rates else table


def with_own_evidence(plan: AnalysisPlan, stream: Sequence[int]) -> AnalysisPlan:
    """For one sample: each sampled rate of linkage as another sample of links would show it."""
    if not (stated := plan.options.linkage_errors):
        return plan
    generator, lists = np.random.default_rng([*stream, 4]), plan.grid.lists

    def errors_among(links: int, share: float) -> int:
        return min(multinomial(generator, links, np.array([share, 1 - share]))[0], links - 1)

    seen: dict[str, dict[str, Any]] = {}
    for (first, second), rates in pair_rates(stated, lists).items():
        seen[f"{lists[first]}:{lists[second]}"] = {
            kind: [errors_among(rate.among, rate.share), rate.among] if rate.among else rate.share
            for kind, rate in zip(KINDS, rates, strict=True)
        }
    return plan.with_linkage(seen)


def analyse(
    table: CountTable, plan: AnalysisPlan, streams: Sequence[Sequence[int]], stream: Sequence[int]
) -> tuple[SplitTable, Estimates]:
    chosen = pipeline.select(pipeline.impute(table, plan), record=False)
    return chosen, add_up(chosen.whole, pipeline.estimate(chosen, streams, stream, in_turn))


def measured(plan: AnalysisPlan) -> list[tuple[str, str]]:
    """Each kind of interval with an estimator. Reselecting gives the conditional one for free."""
    kinds = {"none": [], "reselect": ["conditional", "reselect"]}.get(
        plan.interval, [plan.interval]
    )
    own = [(kind, name) for name, kind in plan.own_intervals.items()]
    return [*product(kinds, plan.resampled), *own]


def sides(found: Estimate, table: PreparedTable, kind: str | None = None) -> Array:
    """(2, total and margins, tables): the limits of that kind, or NaN where there are none."""
    if kind and kind != found.interval and found.fixed_draws is not None:
        held = limits.percentile_limits(found.fixed_draws, table.plan.options.level)
        found = limits.no_lower_than_known(replace(found, **held._asdict()), table)
    own, shown = limits.limits_of(found), slice(table.plan.domains.summary)
    return np.where(np.isfinite(found.size[shown]), [own.lower[shown], own.upper[shown]], np.nan)


def given(plan: AnalysisPlan, estimators: Sequence[str]) -> Array:
    """Whether each estimator gives each of the total and the margins, in one row."""
    domains, apart = plan.domains, np.isin(plan.grid.covariates, plan.options.apart)
    whole_parts = domains.spans[: domains.summary, ~apart].all(axis=1)
    return np.concatenate([whole_parts | (not ESTIMATORS[e].patterns_only) for e in estimators])


def in_runs(samples: int, plan: AnalysisPlan, most: int) -> list[range]:
    """The bootstrap takes one table at a time, and so does the correction for linkage."""
    if plan.interval != "none" or plan.options.linkage_errors:
        most = 1
    size = max(1, min(most, MOST_WITH_DRAWS) if measured(plan) else most)
    return [range(first, min(first + size, samples)) for first in range(0, samples, size)]
