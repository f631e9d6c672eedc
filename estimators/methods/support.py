"""Which estimator can be used where, from what each declares in the registry."""

from undercount.core.linkage_errors import ReviewTally, pair_rates
from undercount.core.options import Options
from undercount.estimators.errors import InvalidInput
from undercount.estimators.methods.analysis_plan import AnalysisPlan
from undercount.estimators.methods.interface import Fault, Role
from undercount.estimators.methods.registry import ESTIMATORS, for_areas, name_of
from undercount.estimators.tables.coverage import absent_by_area
from undercount.estimators.tables.grid import Grid

WHERE = {
    Fault.ABSENT: "where a list is absent from some strata",
    Fault.OVERCOVERAGE: "where a list overcovers",
    Fault.LINKAGE: "with a correction for errors of linkage",
}


def faults_in(options: Options) -> list[Fault]:
    return [fault for fault in WHERE if getattr(options, fault.value)]


def own_interval(name: str, strata: int) -> str | None:
    """The kind of an estimator's interval, unless that is the bootstrap's."""
    estimator = ESTIMATORS[name]
    return None if estimator.own_bootstrap and strata > 1 else estimator.interval


def why_unsupported(name: str, plan: AnalysisPlan) -> str | None:
    """Why an estimator gives no figure under this plan, whatever the counts."""
    for fault in faults_in(plan.options):
        if fault not in ESTIMATORS[name].supports and (fault is not Fault.LINKAGE or _weighs(plan)):
            others = (name_of(role) for role in Role)
            return f"it is not defined {WHERE[fault]}. Use one of {', '.join(others)}."
    return None


def _weighs(plan: AnalysisPlan) -> bool:
    """Rates that are known to be 0 change no count."""
    if isinstance(evidence := plan.options.linkage_errors, ReviewTally):
        return True
    rates = pair_rates(evidence, plan.grid.lists).values()
    return any(rate.share or rate.among for two in rates for rate in two)


def why_not_by_area(name: str, grid: Grid, options: Options) -> str | None:
    if ESTIMATORS[name].for_areas and not options.areas:
        return (
            f"estimators: {name} needs the column of areas. Name it with `areas`, or leave {name} "
            "out. A simulation has no areas."
        )
    if not ESTIMATORS[name].for_areas and (absent := absent_by_area(grid, options)):
        return (
            f"absent: {', '.join(absent)} is said to be absent by a column that is not a "
            f"covariate. {name} sums over areas and cannot allow for that. Use "
            f"{', '.join(for_areas())} alone, or state it by a covariate that marks those areas."
        )
    return None


def check(grid: Grid, options: Options) -> None:
    """Raise InvalidInput for an estimator that cannot take this number of lists, or the areas."""
    for name in options.estimators:
        if fault := why_not_by_area(name, grid, options):
            raise InvalidInput(fault)
        lists = ESTIMATORS[name].lists
        if len(grid.lists) not in lists:
            numbers = f"{lists[0]} to {lists[-1]}" if len(lists) > 1 else lists[0]
            raise InvalidInput(
                f"estimators: {name} is defined for {numbers} lists only, and there are "
                f"{len(grid.lists)}. Leave it out, or use {name_of(Role.CORRECTION)}."
            )
