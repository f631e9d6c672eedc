"""What the office is told: which study, release and years, and what to do next.

A mailbox is less protected than a release, so it gets no count under the threshold.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from undercount.core.errors import InputError, is_stop
from undercount.core.notices import listed, masked
from undercount.estimators.errors import InvalidInput
from undercount.flows.orchestration.notifications import Message
from undercount.flows.orchestration.verdict import Verdict
from undercount.flows.steps.interrupts import signal_of
from undercount.flows.steps.project import Project
from undercount.flows.steps.status import overdue
from undercount.ingest.study.keys.publish import Publish
from undercount.publishing.errors import ReleaseError
from undercount.publishing.release import served
from undercount.publishing.release.ledger import WITHDRAWN
from undercount.publishing.release.store import Store

FORESEEN = (InputError, InvalidInput, ReleaseError, OSError)  # their words quote no record
RUN_AGAIN = "start the run again, or wait for its schedule. The years that were finished are kept."


def of_run(project: Project, verdict: Verdict) -> Message:
    outcome, release = verdict.outcome, verdict.outcome.release
    first = f"{verdict.said}. It holds {listed(release.manifest.years)}."
    if outcome.plan.computed:
        first += f" This run computed {listed(outcome.plan.computed)}."
    report = release.folder / "internal" / "report.html"
    if verdict.is_draft:
        subject = f"release {release.number} waits for approval"
        step = f'read {report}. Then run `undercount approve "{release.folder}"`, or `withdraw`.'
    elif outcome.published:
        subject = f"release {release.number} needs attention"
        step = f'read {report}. If it is wrong, run `undercount withdraw "{release.folder}"`.'
    else:
        subject = "needs attention"
        step = (
            f'deal with the points above, until `undercount status "{project.file}"` lists nothing.'
        )
    lines = [first, *verdict.lacking, *verdict.attention, *verdict.waiting]
    return Message(project.study.name, subject, lines, step, project.store.folder)


def of_failure(
    study: Path,
    out: Path | None,
    project: Project | None,
    years: Sequence[int],
    error: BaseException,
) -> Message:
    """`project` is None where the study file could not be read."""
    threshold = (project.study.publish if project else Publish()).threshold
    subject, step = "the run failed", f"mend the cause, and {RUN_AGAIN}"
    if is_stop(error):
        subject, step = "the run was stopped", RUN_AGAIN
        why = f"It was stopped by {signal_of(error).name}, as in a restart or a cancellation."
    elif isinstance(error, FORESEEN):
        why = masked(error, threshold)
    elif isinstance(error, MemoryError):
        why = "It ran out of memory."
    else:
        why = f"It met an unexpected {type(error).__name__}. See its log."
    lines = [f"The run was to compute {listed(years)}."] if years else []
    lines += why.splitlines()
    if project is None:
        out = out or (study if study.is_dir() else study.parent) / "out"
        return Message(str(study), subject, lines, step, out)
    return of_unfinished(project, subject, lines, step)


def of_unfinished(project: Project, subject: str, lines: list[str], next_step: str) -> Message:
    store = project.store
    with suppress(*FORESEEN):
        ledger = store.ledger()
        standing = (e for e in store.history(ledger) if ledger.states[e.number] != WITHDRAWN)
        lines = [*lines, *overdue(project.study, next(standing, None)), _in_force(store)]
    return Message(project.study.name, subject, lines, next_step, store.folder)


def of_decision(store: Store, number: int, decision: str) -> Message:
    """`decision` is "approved" or "withdrawn". Who decided, and why, stays in the ledger."""
    ledger, release = store.ledger(), store.open(number, needed=False)
    others = (store.open(each, needed=False) for each in store.numbers())
    named = release or next(filter(None, others), None)
    holds = f", which holds {listed(release.manifest.years)}," if release else ""
    step = f"check that your website shows what is in {store.folder / served.NAME}."
    if decision == WITHDRAWN:
        again = "the cause, and run the study again."
        step = f"{step} Then mend {again}" if number in ledger.seen else f"mend {again}"
    lines = [f"Release {number}{holds} was {decision}.", _in_force(store)]
    study = named.manifest.study["name"] if named else str(store.folder)
    return Message(study, f"release {number} was {decision}", lines, step)


def _in_force(store: Store) -> str:
    if (number := store.ledger().in_force) and (release := store.open(number, needed=False)):
        return f"In force is release {number}, with {listed(release.manifest.years)}."
    return f"In force is release {number}." if number else "No release is in force."
