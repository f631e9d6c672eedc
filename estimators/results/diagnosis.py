"""The step that checks a fitted table: each part's own fit, and then the whole."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from undercount.core.notices import Kind, Notice, Severity
from undercount.estimators.analysis.preparation import SplitTable
from undercount.estimators.diagnostics import imperfect_lists, not_at_random, sensitivity
from undercount.estimators.diagnostics.goodness_of_fit import Goodness, goodness_of_fit
from undercount.estimators.methods.interface import Details, Estimates, PreparedTable
from undercount.estimators.parallel import Progress, Workers
from undercount.estimators.results import held_out, summed_table
from undercount.estimators.tables.coverage import absent_by_area
from undercount.estimators.uncertainty.pooling import with_between

_SHARED_OUT = Kind(
    "shared_out_among_groups",
    Severity.CAVEAT,
    "{people:count} people with an unknown {covariates: or } were distributed over the groups by "
    "the model of impute_with. The intervals treat the imputed counts as observed, so they are "
    "too narrow if there are many such people.",
)


@dataclass(frozen=True)
class CheckedPart:
    table: PreparedTable
    estimates: Estimates
    goodness: Goodness
    sensitivity: pd.DataFrame

    @property
    def details(self) -> dict[str, Details]:
        return {name: own.details[0] for name, own in self.estimates.items() if own.details}


@dataclass(frozen=True)
class Diagnosis:
    """The warnings on each part's figures come between `on_the_table` and `on_the_whole`."""

    parts: dict[str, CheckedPart]  # by the name of the group, which is empty for a whole table
    frames: dict[str, pd.DataFrame]  # of the checks on the whole
    on_the_table: list[Notice]
    on_the_whole: list[Notice]


def diagnose(
    chosen: SplitTable,
    each: Sequence[Estimates],
    stream: Sequence[int],
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> Diagnosis:
    plan = chosen.plan
    parts = {
        part.plan.group: CheckedPart(
            part, with_between(own, part), goodness_of_fit(part), sensitivity.totals(part)
        )
        for part, own in zip(chosen.each, each, strict=True)
    }
    tests = held_out.each_list(chosen, stream, workers, progress)
    moves = not_at_random.margins(chosen)
    effect = imperfect_lists.linkage_effect(chosen)
    on_the_table = [*chosen.table.notices, *imperfect_lists.notices(chosen)]
    if absent := absent_by_area(plan.grid, plan.options):
        moves, effect = moves[:0], effect[:0]
        on_the_table.append(summed_table.WITHHELD(lists=list(absent)))
    if unplaced := plan.split.unplaced(chosen.table):
        on_the_table.append(_SHARED_OUT(people=unplaced, covariates=list(plan.options.apart)))
    return Diagnosis(
        parts,
        {"held_out": tests, "not_at_random": moves, "linkage_effect": effect},
        on_the_table,
        [*held_out.notices(tests), *not_at_random.notices(moves, plan.options.level)],
    )
