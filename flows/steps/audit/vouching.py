"""What vouches for a release from outside it: the ledger, its signature, the releases before it."""

from pathlib import Path

from undercount.flows.steps.audit.findings import AuditReport, Difference
from undercount.publishing.errors import ReleaseError
from undercount.publishing.release import ledger as ledgers
from undercount.publishing.release import manifest, reader, signatures
from undercount.publishing.release.history import History
from undercount.publishing.release.reader import Release


def check_ledger(release: Release, findings: AuditReport) -> None:
    """A copy that travels alone has none, and is not the worse for it."""
    beside, mark = release.folder.resolve().parent, release.manifest.ledger
    try:
        ledger = ledgers.Ledger.read(beside.parent)
    except ReleaseError as error:
        findings.not_checked.append(f"the ledger's entry: {error}")
        return
    entries = ledger.of(release.number) if beside.name == "releases" else []
    if not entries or release.manifest.trial:
        return
    found = {
        ledgers.files_digest(release.manifest),
        manifest.sha256(release.folder / manifest.NAME),
    }
    if {each for entry in entries for each in (entry.files, entry.manifest) if each} - found:
        problem = "it is not the manifest that the ledger recorded"
        findings.differences.append(Difference(manifest.NAME, None, None, problem))
    earlier = (
        ledgers.Ledger(ledger.path, ledger.lines[: mark.entries], ledger.entries[: mark.entries])
        if mark
        else ledger
    )
    if mark and mark.name == ledger.mark().name and mark != earlier.mark():
        problem = "the ledger had other entries when this release was made"
        findings.differences.append(Difference(manifest.NAME, None, "ledger", problem))
    findings.checked.append("the manifest, against the ledger")
    last = entries[-1]
    findings.notes.append(
        f"the ledger has it as {ledger.states[release.number]}, since {last.time}"
    )


def check_signature(release: Release, signers: Path | None, findings: AuditReport) -> None:
    if signers is None:
        if signatures.signature_file(release).is_file():
            findings.not_checked.append("the signature: name the office's keys with --signers")
        return
    name, problem = signatures.signer(release, signers)
    if name is None:
        findings.differences.append(Difference(manifest.NAME, None, None, problem))
    else:
        findings.checked.append(f"the signature, which is by {name}")


def make_history(release: Release, again: Path, findings: AuditReport) -> None:
    """Make again what the release says the public had seen, from the releases beside it."""
    seen, beside = (
        release.manifest.ledger.seen if release.manifest.ledger else [],
        release.folder.resolve().parent,
    )
    try:
        earlier = (Release.open(beside / f"{number:04d}") for number in reversed(seen))
        History.of(earlier).write(again / reader.HISTORY)
        findings.checked.append("what earlier releases had shown and suppressed")
    except ReleaseError:
        findings.not_checked.append(
            "the record of what earlier releases had shown and suppressed: they are not all beside "
            "this one, or not intact"
        )
