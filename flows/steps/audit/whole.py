"""Auditing a release: verify its checksums, make all of it again, and compare."""

import tempfile
from itertools import product
from pathlib import Path

from undercount.estimators.parallel import Progress
from undercount.flows.steps.audit import explanations, provenance, repairs
from undercount.flows.steps.audit.comparing import Audit, year_of
from undercount.flows.steps.audit.findings import AuditReport
from undercount.flows.steps.audit.outputs import check_outputs
from undercount.flows.steps.audit.relinking import check_links
from undercount.flows.steps.audit.years import check_years
from undercount.publishing.comparison.drawn_files import is_chart
from undercount.publishing.release import manifest
from undercount.publishing.release.reader import Release

_FAULTS = {
    "missing": "the file is missing",
    "added": "the file was added after the release was made",
    "changed": "its checksum differs from the manifest's",
}


def audit_release(
    release: Release,
    study_folder: Path | None,
    progress: Progress,
    signers: Path | None = None,
    repair: bool = False,
) -> AuditReport:
    """`study_folder` is where the paths of the registers start, if they moved."""
    folder = study_folder or (release.folder / release.manifest.study_file).resolve().parent
    with tempfile.TemporaryDirectory(prefix="undercount-audit-") as scratch:
        audit = Audit(release, Path(scratch))
        findings = audit.findings
        check_checksums(release, findings)
        entries = provenance.check_ledger(release, folder, findings)
        provenance.check_signature(release, signers, entries, findings)
        with audit.attempt(manifest.NAME):
            provenance.check_origins(release, findings)
        check_years(audit, progress)
        with audit.attempt("public"):
            check_outputs(audit)
        check_inventory(audit)
        check_links(audit, folder, progress)
        explanations.tell(audit.explained, findings)
        findings.repairable = repairs.repairable(release, audit.made)
        if not (repair and findings.repairable):
            return findings
        notes = [repairs.restore(release, name, audit.made[name]) for name in findings.repairable]
    findings = audit_release(release, study_folder, progress, signers, repair)
    findings.notes[:0] = notes
    return findings


def check_checksums(release: Release, findings: AuditReport) -> None:
    for name, fault in release.faults().items():
        if fault == "litter":
            findings.notes.append(f"{name} is not part of the release, and can be deleted")
        else:
            findings.differ(name, _FAULTS[fault], year_of(name))
    findings.did_check(f"the checksums of {len(release.manifest.files)} files")


def check_inventory(audit: Audit) -> None:
    """Find files that were added or removed along with their checksums."""
    stated, findings = audit.manifest.files, audit.findings
    if not audit.draws_alike:
        # Which charts a report has is part of its layout. Each comes in both forms.
        audit.made = {name: path for name, path in audit.made.items() if not is_chart(name)}
        for name, suffix in product(filter(is_chart, stated), (".png", ".svg")):
            other = name[:-4] + suffix
            audit.made[other] = audit.scratch / "reports" / other
    for name in sorted(audit.made.keys() - stated.keys()):
        if audit.format_of(name).has(name):
            findings.differ(name, _FAULTS["missing"], year_of(name))
    if not audit.whole:
        reason = "some could not be made again"
        findings.did_not_check(f"that every file belongs in the release: {reason}")
        return
    for name in sorted(stated):
        if name not in audit.made or not (audit.format_of(name).has(name) or is_chart(name)):
            findings.differ(name, "no run makes this file, so it was added", year_of(name))
    findings.did_check(f"that it has the files of format {audit.manifest.format}, and no others")
