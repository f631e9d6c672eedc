"""What vouches for a release from outside it: the ledger, its signature, the releases before it."""

from collections.abc import Sequence
from pathlib import Path

from undercount.flows.steps.audit.findings import AuditReport
from undercount.publishing.errors import ReleaseError
from undercount.publishing.release import ledger as ledgers
from undercount.publishing.release import manifest, reader, signatures
from undercount.publishing.release.formats import FORMATS
from undercount.publishing.release.history import History
from undercount.publishing.release.ledger import Entry
from undercount.publishing.release.manifest import Manifest
from undercount.publishing.release.reader import Release


def beside(release: Release, number: int) -> Release:
    """Another release in the same folder, which need not be an output folder."""
    return Release.open(release.folder.resolve().parent / f"{number:04d}")


def check_ledger(release: Release, study_folder: Path, findings: AuditReport) -> list[Entry]:
    """Returns the release's entries. A copy that travels alone has none, and still passes."""
    mark, unknown = release.manifest.ledger, "whether it was approved or withdrawn"
    if release.manifest.trial:
        findings.notes.append("it is a trial, which no ledger holds and nobody can approve")
        return []
    try:
        ledger = _ledger_of(release, study_folder)
    except ReleaseError as error:
        findings.did_not_check(f"{unknown}: {error}")
        return []
    if not ledger or not (entries := ledger.of(release.number)):
        draft = (
            ". It was made as a draft" if release.manifest.study["publish"].get("approval") else ""
        )
        findings.did_not_check(f"{unknown}: no ledger that records it was found{draft}")
        return []
    found = {
        ledgers.files_digest(release.manifest),
        manifest.sha256(release.folder / manifest.NAME),
    }
    if {each for entry in entries for each in (entry.files, entry.manifest) if each} - found:
        findings.differ(manifest.NAME, "it is not the manifest that the ledger recorded")
    earlier = (
        ledgers.Ledger(ledger.path, ledger.lines[: mark.entries], ledger.entries[: mark.entries])
        if mark
        else ledger
    )
    if mark and mark.name == ledger.mark().name and mark != earlier.mark():
        problem = "the ledger had other entries when this release was made"
        findings.differ(manifest.NAME, problem, figure="ledger")
    findings.did_check("the manifest, against the ledger")
    last = entries[-1]
    findings.notes.append(
        f"the ledger has it as {ledger.states[release.number]}, since {last.time}"
    )
    return entries


def _ledger_of(release: Release, study_folder: Path) -> ledgers.Ledger | None:
    """That of the output folder which it is in, or of the study that it was copied from."""
    parent, mark = release.folder.resolve().parent, release.manifest.ledger
    if parent.name == "releases" and (own := ledgers.Ledger.read(parent.parent)).entries:
        return own
    other = ledgers.Ledger.read(study_folder / "out")
    return other if mark and other.entries and other.mark().name == mark.name else None


def check_origins(release: Release, findings: AuditReport) -> None:
    """A year's versions decide what a correction can explain, so they must be its release's."""
    stated, confirmed = release.manifest, []
    for year, record in stated.years.items():
        if not 0 < record.computed_in <= (record.reused_from or 0) < stated.release:
            own = record.basis.versions
            claims = [record.format, record.steps, own.get("figure_code"), own["numpy"]]
            versions = stated.versions.get("figure_code"), stated.versions["numpy"]
            if claims != [stated.format, stated.steps, *versions]:
                problem = "it has other versions than the release that computed it"
                findings.differ(manifest.NAME, problem, year)
        elif source := _source_of(release, record.reused_from or 0):
            confirmed.append(year)
            copied = record.series == source.years.get(year, record).series  # else written anew
            if _origin(stated, year, copied) != _origin(source, year, copied):
                problem = f"it is not as release {source.release} has it, which it is reused from"
                findings.differ(manifest.NAME, problem, year)
    findings.did_check("the reused years against their source", confirmed)


def _source_of(release: Release, number: int) -> Manifest | None:
    try:
        source = beside(release, number).manifest
    except ReleaseError:
        return None
    marks = source.ledger, release.manifest.ledger
    of_another = len({each.name for each in marks if each}) > 1
    return None if of_another or source.trial else source


def _origin(stated: Manifest, year: int, with_files: bool) -> object:
    record, folder = stated.years.get(year), f"{reader.year_folder(Path(), year).as_posix()}/"
    files = {name: sha for name, sha in stated.files.items() if name.startswith(folder)}
    keys = {"format", "steps", "streams", "basis", "computed_in", "counts_from"}
    return record and record.model_dump(include=keys), with_files and files


def check_signature(
    release: Release, signers: Path | None, entries: Sequence[Entry], findings: AuditReport
) -> None:
    if signers is None:
        if signatures.signature_file(release).is_file():
            findings.did_not_check("the signature: name the office's keys with --signers")
        return
    approvals = [each.time for each in entries if each.event == "approved"]
    name, problem = signatures.signer(release, signers, approvals)
    if name is None:
        findings.differ(manifest.NAME, problem)
    else:
        findings.did_check(f"the signature, which is by {name}")


def make_history(release: Release, again: Path, findings: AuditReport) -> None:
    """Make again what the release says the public had seen, from the releases beside it."""
    seen = release.manifest.ledger.seen if release.manifest.ledger else []
    try:
        earlier = (beside(release, number) for number in reversed(seen))
        History.of(earlier).write(again / reader.HISTORY, FORMATS[release.manifest.format])
        findings.did_check("what earlier releases had shown and suppressed")
    except ReleaseError:
        findings.did_not_check(
            "the record of what earlier releases had shown and suppressed: they are not all beside "
            "this one, or not intact"
        )
