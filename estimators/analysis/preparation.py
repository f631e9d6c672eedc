"""The first two steps: prepare a linked table for the estimators, and split it under `apart`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from undercount.core.notices import phrase
from undercount.core.options import EVERY_ESTIMATOR, Options
from undercount.core.tables.scope import in_scope
from undercount.estimators.analysis import em
from undercount.estimators.analysis.identification import why_unidentified
from undercount.estimators.analysis.plan import check_restart, make_plan, part_plans
from undercount.estimators.errors import InvalidInput
from undercount.estimators.methods.analysis_plan import AnalysisPlan
from undercount.estimators.methods.interface import PreparedTable
from undercount.estimators.methods.registry import ESTIMATORS, for_areas, over_years
from undercount.estimators.methods.support import why_not_by_area, why_unsupported
from undercount.estimators.tables.count_table import CountTable, by_area
from undercount.estimators.tables.coverage import absent_from, with_coverage
from undercount.estimators.tables.linkage_correction import Correction


@dataclass(frozen=True)
class SplitTable:
    """A table with the parts that are fitted: one for each group under `apart`, or else itself."""

    whole: PreparedTable
    each: tuple[PreparedTable, ...]
    shared_out: CountTable | None = None  # under `apart`, with everybody in a group

    @property
    def plan(self) -> AnalysisPlan:
        return self.whole.plan

    @property
    def table(self) -> CountTable:
        return self.whole.table

    @property
    def source(self) -> CountTable:
        """As it was linked, before any correction."""
        return self.whole.correction.source if self.whole.correction else self.table

    @property
    def unfitted(self) -> pd.DataFrame:
        """The counts of the groups under `apart` that are out of scope, which no part holds."""
        frame, grid = (self.shared_out or self.table).frame, self.plan.grid
        apart = {name: grid.levels_in_scope[name] for name in self.plan.options.apart}
        return frame.drop(in_scope(frame, apart).index)

    def map(self, step: Callable[[PreparedTable], PreparedTable]) -> "SplitTable":
        """Take each part through a step, and each of its imputed copies."""

        def with_copies(part: PreparedTable) -> PreparedTable:
            copies = (replace(step(copy), tried=None) for copy in part.copies)  # never shown
            return replace(step(part), copies=tuple(copies)) if part.copies else step(part)

        return replace(self, each=tuple(map(with_copies, self.each)))


def prepare(linked: CountTable, plan: AnalysisPlan) -> PreparedTable:
    """Correct for errors of linkage, and mark where a list is absent or a count is a bound."""
    correction = Correction.of(linked, plan.options)
    table = correction.applied(linked) if correction else linked
    table = with_coverage(table, plan.grid, plan.options.overcovers)
    copies = tuple(prepare(each, plan) for each in linked.copies)
    prepared = PreparedTable(plan, table, correction, copies=copies)
    if not linked.areas or not for_areas(plan.options.estimators):
        return prepared
    areas, each = linked.areas.map, by_area(plan.grid, linked.areas)
    absent = absent_from(areas, each, plan.options)
    each = with_coverage(each, plan.grid, plan.options.overcovers)
    return replace(prepared, areas=areas, by_area=each, absent_from=absent)


def split(whole: PreparedTable) -> SplitTable:
    if not whole.plan.options.apart:
        return SplitTable(whole, (whole,))
    return _split(whole, part_plans(whole.plan))


def _split(whole: PreparedTable, plans: Sequence[AnalysisPlan]) -> SplitTable:
    unplaced, cut = whole.plan.split.unplaced(whole.table), whole.plan.split.tables
    placed = _shared_out(whole, unplaced) if unplaced else whole
    copies = [_split(each, plans).each for each in whole.copies]
    areas = cut(placed.data_by_area) if whole.by_area else [None] * len(plans)
    parts = tuple(
        replace(whole, plan=plan, table=own, by_area=each, copies=tuple(c[at] for c in copies))
        for at, (plan, own, each) in enumerate(zip(plans, cut(placed.data), areas, strict=True))
    )
    return SplitTable(whole, parts, placed.data)


def _shared_out(whole: PreparedTable, unplaced: float) -> PreparedTable:
    """The table, with its `data` completed so that everybody has a group."""
    names = " or ".join(whole.plan.options.apart)
    if whole.plan.imputation is None:
        people = "{people:count} people have" if len(whole) == 1 else "somebody has"
        fault = (
            f"apart: {people} an unknown {{names}}, and so no group. Give impute_with a formula "
            "by which to impute it, or fit apart by a covariate that is known for all."
        )
        raise InvalidInput(phrase(fault, people=unplaced, names=names))
    imputed = em.impute(whole)
    if imputed.imputation and not imputed.imputation.completes.all():
        raise InvalidInput(
            f"apart: the model of impute_with cannot impute an unknown {names}. Give it fewer "
            "terms."
        )
    return imputed


def check_counts(part: PreparedTable) -> PreparedTable:
    """Raise InvalidInput where an estimator cannot take these counts."""
    plan = part.plan
    for name in plan.options.estimators:
        if check_size := ESTIMATORS[name].check_size:
            check_size(part.table.groups.by_pattern(part.table.counts), plan.options)
        takes_whole = ESTIMATORS[name].patterns_only and not why_unsupported(name, plan)
        if takes_whole and not part.copies and not _has_whole_counts(part.table):
            raise InvalidInput(
                f"estimators: {name} takes whole counts, and those of {plan.group or 'this table'} "
                "are weighted or imputed. Leave it out."
            )
    return part


def options_for(tables: Mapping[int, CountTable], options: Options) -> Options:
    """The options as checked against the years, with "all" spelled out."""
    if not options.estimators:
        raise InvalidInput("estimators: name one or more, each once.")
    if EVERY_ESTIMATOR in options.estimators:
        options = replace(options, estimators=_applicable(list(tables.values()), options))
    plan = make_plan(next(iter(tables.values())).grid, options)
    if over_years(options.estimators) and (fault := why_unidentified(plan, over_years=True)):
        raise InvalidInput(fault)
    check_restart(options, tables)
    return options


def _applicable(tables: Sequence[CountTable], options: Options) -> tuple[str, ...]:
    """Any estimators that are named beside "all", and then all others that take these tables."""
    named = [name for name in options.estimators if name != EVERY_ESTIMATOR]
    plans = [make_plan(t.grid, replace(options, estimators=named, restart=())) for t in tables]
    parts = (part for each in map(prepare, tables, plans) for part in split(each).each)
    whole = all(_has_whole_counts(each.table) for part in parts for each in part.copies or [part])
    others = (
        name
        for name, own in ESTIMATORS.items()
        if len(tables[0].grid.lists) in own.lists
        and (whole or not own.patterns_only)
        and (not own.years or (len(tables) > 1 and not why_unidentified(plans[0], over_years=True)))
        and not why_unsupported(name, plans[0])
        and not why_not_by_area(name, tables[0].grid, options)
    )
    return tuple(dict.fromkeys([*named, *others]))


def _has_whole_counts(table: CountTable) -> bool:
    counts = table.groups.by_pattern(table.counts)
    return bool(np.allclose(counts, np.rint(counts), rtol=1e-12, atol=1e-6))
