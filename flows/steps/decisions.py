"""Approving and withdrawing a release. Only the ledger and the served folder change."""

from collections.abc import Callable
from pathlib import Path

from undercount.estimators.parallel import Progress
from undercount.flows.steps.messages import listed
from undercount.publishing.disclosure.proof import exposure_warnings
from undercount.publishing.errors import ReleaseError
from undercount.publishing.release import manifest, signatures
from undercount.publishing.release.ledger import DRAFT, WITHDRAWN, Ledger
from undercount.publishing.release.reader import Release
from undercount.publishing.release.store import Store

Warn = Callable[[str], None]


def approve(
    folder: Path,
    by: str,
    reason: str,
    key: Path | None,
    accept_disclosure: bool,
    warn: Warn,
    progress: Progress,
) -> Store:
    """A release that is published already can be approved too, to sign it or to acknowledge it."""
    from undercount.flows.steps.audit.whole import audit_release

    store, number = _place_of(folder, by)
    with store.locked(on_wait=lambda: warn(f"Waiting for a run in {store.folder} to end.")):
        ledger, release = store.ledger(), Release.open(folder)
        _require_approvable(ledger, release, number)
        signature = signatures.sign(release, key) if key else None
        findings = audit_release(release, None, progress)
        if findings.differences:
            raise ReleaseError(
                f"Release {number} fails its audit, so it was not approved: "
                f"{findings.differences[0]}. "
                f'"undercount audit {folder}" lists all that differs.'
            )
        for line in findings.not_checked:
            warn(f"The audit did not check {line}")
        exposed = [each for each in release.manifest.exposed if each not in ledger.accepted]
        for warning in () if accept_disclosure else exposure_warnings(exposed):
            warn(warning)
        if signature:
            signatures.signature_file(release).write_bytes(signature)
        known = {"manifest": manifest.sha256(folder / manifest.NAME), "by": by, "reason": reason}
        accepted = exposed if accept_disclosure else []
        _record(store, ledger.adding("approved", release=number, accepted=accepted, **known), warn)
    return store


def withdraw(folder: Path, by: str, reason: str, warn: Warn) -> Store:
    store, number = _place_of(folder, by)
    if not reason.strip():
        raise ReleaseError("--reason is empty. Say why the release is withdrawn.")
    with store.locked(on_wait=lambda: warn(f"Waiting for a run in {store.folder} to end.")):
        ledger = store.ledger()
        if number not in ledger.states:
            raise ReleaseError(f"{store.folder} has no release {number}. Check the path.")
        if ledger.states[number] == WITHDRAWN:
            raise ReleaseError(f"Release {number} is withdrawn already.")
        ledger = ledger.adding("withdrawn", release=number, by=by, reason=reason)
        _record(store, ledger, warn)
        latest = max((n for n, state in ledger.states.items() if state != WITHDRAWN), default=0)
        if later := latest > number and store.open(latest, needed=False):
            years = [
                year for year, each in later.manifest.years.items() if each.computed_in == number
            ]
            if years:
                warn(
                    f"Release {latest} has its figures for {listed(years)} from this one. Withdraw "
                    "it too if they are wrong."
                )
    return store


def _place_of(folder: Path, by: str) -> tuple[Store, int]:
    if not by.strip():
        raise ReleaseError("--by is empty. Give the name of the person who decides.")
    folder = folder.resolve()
    if (
        folder.parent.name != "releases"
        or not folder.name.isdecimal()
        or not folder.parent.is_dir()
    ):
        raise ReleaseError(
            f"{folder} is no release in an output folder. Name one such as out/releases/0001."
        )
    return Store(folder.parent.parent), int(folder.name)


def _require_approvable(ledger: Ledger, release: Release, number: int) -> None:
    if release.manifest.trial or release.number != number:
        raise ReleaseError(f"{release.folder} is a trial, or was moved there. Run the study again.")
    if ledger.states[number] == WITHDRAWN:
        raise ReleaseError(f"Release {number} was withdrawn, for good. Run the study again.")
    mark = release.manifest.ledger
    begun_anew = mark is not None and mark.name != ledger.mark().name
    if ledger.states[number] == DRAFT and ledger.is_outdated(release.manifest) and not begun_anew:
        raise ReleaseError(
            f"The published releases have changed since release {number} was made, so its "
            "revisions and its disclosure control no longer hold. Withdraw it, and run again."
        )


def _record(store: Store, ledger: Ledger, warn: Warn) -> None:
    for warning in store.record(ledger):
        warn(warning)
