"""Whether out/current is what the ledger says, where the audited release is the one in force."""

from contextlib import suppress

from undercount.flows.steps.audit.findings import AuditReport
from undercount.publishing.errors import ReleaseError
from undercount.publishing.release import served
from undercount.publishing.release.ledger import Ledger
from undercount.publishing.release.reader import Release
from undercount.publishing.release.store import Store


def check_served(release: Release, repair: bool, findings: AuditReport) -> None:
    store = Store(release.folder.resolve().parent.parent)
    current = store.folder / served.NAME
    if not _is_in_force(release, store):
        return
    if not Ledger.read(store.folder).recorded(release.manifest):
        findings.did_not_check(
            "the folder that is served to the public: the manifest is not that of the ledger"
        )
        return
    if repair and not served.is_served(store.folder, release):
        # Where the release itself is damaged, the differences below remain.
        with store.locked(on_wait=lambda: None), suppress(ReleaseError):
            if _is_in_force(release, store):
                served.serve(store.folder, release)
                findings.notes.append(f"{current} was restored")
    if not current.exists():  # an auditor is given the releases and the ledger alone
        findings.did_not_check(f"the folder that is served to the public: {current} is not there")
        return
    faults = served.faults(store.folder, release)
    for name, fault in faults.items():
        problem = f"the served file is {fault}" if fault == "missing" else f"it was {fault}"
        findings.differ(f"{served.NAME}/{name}", problem)
    if not repair:
        findings.repairable += [f"{served.NAME}/{name}" for name in faults]
    findings.did_check(f"the public folder {current}, against the manifest and the ledger")


def _is_in_force(release: Release, store: Store) -> bool:
    if release.folder.resolve() != store.release_folder(release.number):
        return False
    try:
        return Ledger.read(store.folder).in_force == release.number
    except ReleaseError:  # which the check of the ledger reports
        return False
