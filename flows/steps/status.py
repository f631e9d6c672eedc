"""Where a study stands: its releases, its years, and what needs a person."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from undercount.core.errors import DatabaseDown, InputError
from undercount.core.notices import masked, prefixed
from undercount.flows.steps.plan.study import plan_run
from undercount.flows.steps.project import Project
from undercount.ingest.study.keys.years import OpenYears
from undercount.ingest.study.study import Study
from undercount.publishing.errors import ReleaseError
from undercount.publishing.release import served
from undercount.publishing.release.ledger import DRAFT, WITHDRAWN, Ledger
from undercount.publishing.release.reader import Release
from undercount.publishing.release.store import Store


@dataclass(frozen=True)
class StudyStatus:
    """The keys of `status --json`."""

    published: int | None
    releases: list[dict[str, Any]]
    years: list[dict[str, Any]]
    attention: list[str]
    would_release: bool


def status_of(project: Project) -> StudyStatus:
    store, study = project.store, project.study
    ledger = store.ledger()
    standing = [number for number, state in ledger.states.items() if state != WITHDRAWN]
    latest, in_force = (
        store.open(number, needed=False) if number else None
        for number in (max(standing, default=None), ledger.in_force)
    )
    try:
        plan = plan_run(study, store)
        faults, planned = plan.faults, plan.actions(study)
        would_release = not faults and plan.publishes(study, project.texts)
    except (DatabaseDown, InputError, ReleaseError) as error:
        faults, planned, would_release = [prefixed("", error)], {}, False
    public = in_force.manifest.years if in_force else {}
    years = [
        {
            "year": year,
            "published": year in public,
            "final": year in study.final,
            "next_run": ": ".join(planned[year]) if year in planned else None,
        }
        for year in sorted({*planned, *public})
    ]
    attention = [
        *(f"A run would stop: {masked(fault, study.publish.threshold)}" for fault in faults),
        *ledger_attention(ledger),
        *(release_attention(ledger, latest) if latest else ()),
        *overdue(study, latest),
        *_damage(store, [latest, in_force]),
    ]
    releases = [_release(ledger, number) for number in ledger.states]
    return StudyStatus(
        ledger.in_force, releases, years, list(dict.fromkeys(attention)), would_release
    )


def overdue(study: Study, latest: Release | None) -> list[str]:
    """The years whose day has passed, and that no release holds."""
    years, today = study.years, date.today()
    if isinstance(years, OpenYears):
        years = tuple(year for year in range(years.first, today.year + 2) if year in years)
    return [
        f"{year} is overdue: it was due on {day}, and no release holds it."
        for year in years
        if (day := study.due_day(year)) and day < today
        if latest is None or year not in latest.manifest.years
    ]


def ledger_attention(ledger: Ledger) -> Iterator[str]:
    for number in (number for number, state in ledger.states.items() if state == DRAFT):
        if number < max(ledger.seen, default=0):
            yield f"Release {number} is a draft, and a later one was published. Withdraw it."
        else:
            yield f"Release {number} waits for approval."
    for number in ledger.to_correct:
        yield f"Release {number} was published and withdrawn, and no correction is published yet."


def release_attention(ledger: Ledger, release: Release) -> Iterator[str]:
    """Approving a release acknowledges its warnings, but not what it discloses."""
    from undercount.publishing.disclosure.proof import exposure_warnings  # with SciPy's solvers

    number, manifest = release.number, release.manifest
    if not any(entry.event == "approved" for entry in ledger.of(number)):
        yield from (f"Release {number} warns: {line}" for line in manifest.attention)
    exposed = [each for each in manifest.exposed if each not in ledger.accepted]
    yield from (f"Release {number} warns: {line}" for line in exposure_warnings(exposed))
    if ledger.states[number] == DRAFT and ledger.is_outdated(manifest):
        yield f"Release {number} can no longer be approved. Withdraw it, and run again."


def _damage(store: Store, releases: list[Release | None]) -> Iterator[str]:
    for release in filter(None, releases):
        if set(release.faults().values()) - {"litter"}:
            yield f'Release {release.number} is not as it was made. Run "undercount audit" on it.'
    # An output folder from before the ledger gets its served folder at the next run.
    if Ledger.read(store.folder).entries and not served.is_served(store.folder, releases[-1]):
        yield (
            f"{store.folder / served.NAME} does not hold the release in force. The next run will "
            "restore it."
        )


def _release(ledger: Ledger, number: int) -> dict[str, Any]:
    entries = ledger.of(number)
    history = [each.model_dump(include={"event", "time", "by", "reason"}) for each in entries]
    return {"release": number, "state": ledger.states[number], "history": history}
