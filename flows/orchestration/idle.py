"""A run with nothing to do, which a schedule starts most weeks, needs no temporary server."""

from contextlib import suppress

from undercount.flows.orchestration import notifications, prefect_setup
from undercount.flows.orchestration.verdict import Verdict
from undercount.flows.steps import run
from undercount.flows.steps.project import Project


def end_if_idle(project: Project, heard: prefect_setup.Listener) -> run.Outcome | None:
    """None where the flow must run. A server that the office has named records every run."""
    outcome = None
    # The flow meets the same error, and it retries, waits and reports.
    with suppress(Exception), project.store.locked(on_wait=_give_way):
        if project.store.ledger().entries and not prefect_setup.configured_url():
            heard.plan = run.EarlyPlan(project.study, run.plan_for(project, ()))
            outcome = run.unchanged(project, heard.plan.plan)
    if outcome:
        verdict, study = Verdict.of(project, outcome), project.study.name
        warnings = [*outcome.plan.warnings, *verdict.overdue]
        if verdict.message:
            warnings += notifications.notify(study, *verdict.message, project.store.folder)
        for warning in warnings:
            heard.notice(warning)
    return outcome


def _give_way() -> None:
    raise BlockingIOError
