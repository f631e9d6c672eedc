"""Holding a list out (Binette and Steorts 2021): the one known truth that a table holds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from undercount.core.formula import Formula, NamedTerm, spell
from undercount.core.notices import Kind, Notice, Phrase, Severity, phrase
from undercount.core.options import Options
from undercount.estimators.analysis.plan import make_plan
from undercount.estimators.analysis.preparation import SplitTable
from undercount.estimators.analysis.selection import select
from undercount.estimators.loglinear import formulas
from undercount.estimators.loglinear.design import Term
from undercount.estimators.methods.analysis_plan import AnalysisPlan
from undercount.estimators.methods.interface import PreparedTable, Role
from undercount.estimators.methods.maximum_likelihood import profile_interval
from undercount.estimators.methods.registry import ESTIMATORS, for_areas, name_of
from undercount.estimators.methods.support import why_unsupported
from undercount.estimators.parallel import Progress, Workers
from undercount.estimators.results.estimates import estimates_frame
from undercount.estimators.results.no_estimate import listed
from undercount.estimators.results.result import empty_frame
from undercount.estimators.tables.count_table import CountTable
from undercount.estimators.tables.grid import Array, Grid
from undercount.estimators.tables.groups import Groups
from undercount.estimators.uncertainty.intervals import estimate_with_intervals

LEAST_LISTS, LEAST_PEOPLE = 4, 30
_STREAM = 2**20  # past the number of any replicate or group

_MISSED = Kind(
    "held_out_list_missed",
    Severity.CAVEAT,
    "Estimated from the other lists, a list's known size fell outside the interval: "
    "{lists:; }{more}. The whole estimate may be off in the same way. Compare estimators before "
    "you publish.",
)
_MOST_SHOWN = 4


def _in_scope(chosen: SplitTable) -> Array:
    """The people with each pattern. Those who may be out of scope count by their imputed share."""
    if not chosen.table.grid.outside:
        return chosen.table.groups.by_pattern(chosen.table.counts)
    return np.sum([part.patterns_in_scope for part in chosen.each], axis=0)


def people_on(lists: Sequence[str], by_pattern: Array, name: str) -> tuple[CountTable, float]:
    """The people on one list as the others see them, and their number.

    A list that holds none of them is left out.
    """
    counts = by_pattern.reshape((2,) * len(lists))
    counts, others = counts.take(1, lists.index(name)), [each for each in lists if each != name]
    holds_some = [counts.take(1, axis).sum() > 0 for axis in range(len(others))]
    seen = counts[tuple(slice(None) if some else 0 for some in holds_some)].reshape(-1, 1).copy()
    seen[0] = 0
    grid = Grid(tuple(np.compress(holds_some, others).tolist()), {})
    return CountTable(Groups(grid), seen), float(counts.sum())


def each_list(
    chosen: SplitTable,
    stream: Sequence[int],
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    table, plan = chosen.table, chosen.plan
    lists, frames = table.grid.lists, [empty_frame("held_out")]
    # With an absent list or outsiders, the table without its covariates has no known truth.
    wanted = plan.options.hold_out and table.groups.fully_covered and len(lists) >= LEAST_LISTS
    for number, name in enumerate(lists if wanted else ()):
        part, truth = people_on(lists, _in_scope(chosen), name)
        options = _options_for(plan, part.grid)
        if part.counts.sum() < LEAST_PEOPLE or not options.estimators:
            continue
        if progress:
            progress("lists held out", number, len(lists))
        choice = select(PreparedTable(make_plan(part.grid, options), part))
        own = (*stream, _STREAM + number)
        found = estimate_with_intervals(choice, [own], own, workers)
        rows = estimates_frame(choice, found).assign(list=name, truth=truth)
        if not options.replicates and (profile := profile_interval(choice)):
            fitted = rows["estimator"] == name_of(Role.MODEL_FIT)
            rows.loc[fitted, ["lower", "upper"]] = profile.lower, profile.upper
        rows["misses"] = (truth < rows["lower"]) | (truth > rows["upper"])
        frames.append(rows[frames[0].columns])
    return pd.concat(frames, ignore_index=True)


def _options_for(plan: AnalysisPlan, grid: Grid) -> Options:
    """The same, without what names a covariate or a list that is gone."""
    options, formula = plan.options, None
    names = [name for name in options.estimators if len(grid.lists) in ESTIMATORS[name].lists]
    names = [name for name in names if not (why_unsupported(name, plan) or for_areas([name]))]

    def remaining(terms: Iterable[Term]) -> list[NamedTerm]:
        named = (formulas.named(plan.grid, term) for term in sorted(terms))
        return [term for term in named if term and set(term) < set(grid.lists)]

    if options.formula is not None and names:
        whole = formulas.parse_model(plan.grid, options.formula, "the model")
        formula = str(Formula(tuple(remaining(whole))))
    included = (
        t for text in options.include_terms for t in formulas.parse_model(plan.grid, text, "")
    )
    excluded = (formulas.written_terms(plan.grid, text, "")[0] for text in options.exclude_terms)
    return replace(
        options,
        formula=formula,
        include_terms=[spell(term) for term in remaining(set(included)) if len(term) > 1],
        exclude_terms=list(map(spell, remaining(excluded))),
        estimators=tuple(names),
        impute_with=None,
        apart=(),
        linkage_errors=None,
        margins=None,
        sensitivity=(),
    )


def notices(tests: pd.DataFrame) -> Iterator[Notice]:
    """A lower bound that falls short of the truth has done no wrong."""
    bounds = [name for name, estimator in ESTIMATORS.items() if estimator.lower_bound]
    excused = tests["estimator"].isin(bounds) & (tests["truth"] > tests["upper"])
    wrong = tests[tests["misses"] & ~excused]
    if wrong.empty:
        return
    found = [_miss(own) for _, own in wrong.groupby("list", sort=False)]
    more = f" and {len(found) - _MOST_SHOWN:,} more" if found[_MOST_SHOWN:] else ""
    yield _MISSED(lists=found[:_MOST_SHOWN], more=more)


def _miss(tests: pd.DataFrame) -> Phrase:
    low, high = tests["estimate"].min(), tests["estimate"].max()
    span = "{low:count}" if f"{low:.0f}" == f"{high:.0f}" else "{low:count} to {high:count}"
    return phrase(
        "{list} has {truth:count} people, and {estimators} put it at " + span,
        **tests.iloc[0][["list", "truth"]],
        estimators=listed(tests["estimator"], ", "),
        low=low,
        high=high,
    )
