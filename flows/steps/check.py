"""Reading, linking and validating every year of a study, without publishing."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from undercount.core.errors import InputError
from undercount.core.notices import Kind, Message, Notice, Severity, prefixed
from undercount.core.tables.reading import Reading
from undercount.estimators.parallel import Progress
from undercount.flows.steps.plan.plans import RunPlan, YearPlan
from undercount.flows.steps.plan.study import plan_run
from undercount.flows.steps.project import Project
from undercount.flows.steps.stages import YearStages, jump_warnings, link_files
from undercount.publishing.errors import ReleaseError

_UNREAD_FAULT = Kind("fault_in_a_reused_year", Severity.CAVEAT, "{fault}")


@dataclass
class Checked:
    """`frames` holds the linked frames of each year that has no fault."""

    plan: RunPlan
    faults: list[Message]
    warnings: list[Notice]
    frames: dict[int, dict[str, pd.DataFrame]] = field(default_factory=dict)
    readings: dict[int, Reading] = field(default_factory=dict)  # of [counts]


def check_study(project: Project, progress: Progress) -> Checked:
    plan = plan_run(project.study, project.store)
    checked = Checked(plan, list(plan.faults), list(plan.warnings))
    for done, (year, planned) in enumerate(plan.years.items(), start=1):
        try:
            stages = _accepted(project, planned)
        except ReleaseError as error:
            checked.faults.append(str(error))
        except InputError as error:
            faults = [_dated(year, fault) for fault in error.faults]
            if planned.action == "reuse":  # a run does not read its files
                checked.warnings.extend(_UNREAD_FAULT(fault=each) for each in faults)
            else:
                checked.faults.extend(faults)
        else:
            checked.frames[year] = stages.linked
            if stages.reading:
                checked.readings[year] = stages.reading
            checked.warnings.extend(each.of(year) for each in stages.link_warnings)
        progress("years", done, len(plan.years))
    checked.warnings.extend(jump_warnings(checked.frames))
    return checked


def _dated(year: int, fault: Message) -> Message:
    """Name the year, unless the fault begins with it or with a path that holds it."""
    return fault if str(year) in str(fault).partition(":")[0] else prefixed(f"{year}: ", fault)


def _accepted(project: Project, planned: YearPlan) -> YearStages:
    stored = planned.source.year(planned.year) if planned.action != "link" else None
    if stored and (planned.missing or planned.destroyed):
        basis = planned.record.basis if planned.action == "reuse" else planned.basis
        stages = YearStages(planned.year, basis)
        stages.accept_stored(stored)
        return stages
    with tempfile.TemporaryDirectory(prefix="undercount-check-") as scratch:
        linked = link_files(project.study, planned.year, Path(scratch))
    stages = YearStages(planned.year, planned.basis)
    stages.accept(linked.frames(), linked.warnings, linked.reading)
    return stages
