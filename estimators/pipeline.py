"""The one path through the statistics.

    prepare ─▶ split ─▶ estimate ─▶ sum ─▶ diagnose ─▶ frames

`analyse` takes one table along it, and `analyse_series` the tables of several years. A run and an
audit call its three stages one by one, with a contract after each. A simulation calls the same
steps on a batch of tables, and stops at the sum.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from undercount.core.linkage_errors import ReviewTally
from undercount.core.options import Options
from undercount.estimators.analysis import em, selection
from undercount.estimators.analysis.plan import make_plan
from undercount.estimators.analysis.preparation import (
    SplitTable,
    check_counts,
    options_for,
    prepare,
    split,
)
from undercount.estimators.methods.analysis_plan import AnalysisPlan
from undercount.estimators.methods.interface import Estimates
from undercount.estimators.methods.registry import over_years, year_by_year
from undercount.estimators.parallel import Progress, Workers, one_thread
from undercount.estimators.results.carried_frames import with_carried
from undercount.estimators.results.diagnosis import diagnose
from undercount.estimators.results.frames import frames
from undercount.estimators.results.result import Result
from undercount.estimators.series import carried
from undercount.estimators.tables.count_table import CountTable, on_one_grid
from undercount.estimators.uncertainty.intervals import estimate_with_intervals
from undercount.estimators.uncertainty.sums import add_up


def analyse_series(
    tables: Mapping[int, CountTable], options: Options, progress: Progress | None = None
) -> dict[int, Result]:
    """Each year by itself, and then with the estimators that rest on other years too."""
    options = options_for(tables, options)
    over_the_years, results = carry(tables, options), {}
    for done, year in enumerate(sorted(tables), start=1):
        results[year] = analyse(tables[year], year_by_year(options), year, progress)
        if over_the_years:
            own, more = results[year], over_the_years[year]
            results[year] = own.holding(*with_carried(own.frames(), own.facts, more))
        if progress and len(tables) > 1:
            progress("years", done, len(tables))
    return results


def analyse(
    table: CountTable, options: Options, year: int = 0, progress: Progress | None = None
) -> Result:
    return assemble(select(impute(table, options), progress), year, progress=progress)


@one_thread()
def impute(table: CountTable, options: Options | AnalysisPlan) -> SplitTable:
    """Prepare the table, split it, and run EM in each part where `impute_with` asks for that."""
    plan = make_plan(table.grid, options) if isinstance(options, Options) else options
    return split(prepare(table, plan)).map(check_counts).map(em.impute)


@one_thread()
def select(
    imputed: SplitTable, progress: Progress | None = None, record: bool = True
) -> SplitTable:
    """Choose each part's model. `record` keeps the models that were tried for a lone table."""
    return imputed.map(lambda part: selection.select(part, record, progress))


@one_thread()
def assemble(
    chosen: SplitTable,
    year: int = 0,
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> Result:
    """Estimate each part, sum, diagnose, and make the frames."""
    stream = chosen.plan.options.seed, year
    each = estimate(chosen, [stream], stream, workers, progress)
    total = add_up(chosen.whole, each)
    diagnosis = diagnose(chosen, each, stream, workers, progress)
    return frames(chosen, total, diagnosis)


def estimate(
    chosen: SplitTable,
    streams: Sequence[Sequence[int]],
    stream: Sequence[int],
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> list[Estimates]:
    """`streams` seeds the estimators on each table of a batch, and `stream` the bootstrap."""
    found = []
    for number, part in enumerate(chosen.each, start=1):
        group = (number,) if part.plan.group else ()  # each has random numbers of its own
        own = [(*each, *group) for each in streams]
        found.append(estimate_with_intervals(part, own, (*stream, *group), workers, progress))
    return found


@one_thread()
def carry(
    tables: Mapping[int, CountTable],
    options: Options,
    strata: bool = True,
    reviews: Mapping[int, ReviewTally] | None = None,
) -> dict[int, carried.CarriedTable]:
    """Prepare, split, estimate and sum for the estimators that span years, if there are any.

    `reviews` holds each year's own evidence on linkage, where that is a review.
    """
    if not over_years(options.estimators):
        return {}
    found = {}
    for run in carried.runs_of(tables, options.restart):
        alike = on_one_grid([tables[year] for year in run])
        plan = make_plan(alike[0].grid, replace(options, search=Options.search, sensitivity=()))
        plans = [plan.with_linkage(reviews.get(year)) if reviews else plan for year in run]
        years = [split(prepare(*own)) for own in zip(alike, plans, strict=True)]
        by_part = zip(*(year.each for year in years), strict=True)
        each = [carried.carry(dict(zip(run, own, strict=True)), strata) for own in by_part]
        for year, table in zip(run, years, strict=True):
            parts = tuple(own[year] for own in each)
            total = add_up(table.whole, [part.estimates for part in parts])
            found[year] = carried.CarriedTable(table.whole, parts, total)
    return found
