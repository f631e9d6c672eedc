"""Making a release's tables and reports again from its stored years."""

from dataclasses import replace
from pathlib import Path

from undercount.estimators.parallel import local
from undercount.flows.steps import tables
from undercount.flows.steps.audit import explanations, provenance
from undercount.flows.steps.audit.comparing import Audit
from undercount.publishing.comparison.revisions import revised_figures
from undercount.publishing.disclosure.proof import exposures
from undercount.publishing.errors import ReleaseError
from undercount.publishing.release import manifest, reader
from undercount.publishing.release.content import Content
from undercount.publishing.release.history import History
from undercount.publishing.release.rates import RATE_REVISIONS, denominators_file
from undercount.publishing.release.series_file import read_series
from undercount.publishing.release.stored_year import read_frame, read_year, write_frame


def check_outputs(audit: Audit) -> None:
    made, folder, findings = audit.manifest, audit.release.folder, audit.findings
    # From the years as stored, so that a last digit cannot tip a rounding.
    stored = [read_year(reader.year_folder(folder, year), year) for year in made.years]
    has_history = audit.format.has_history and made.revisions
    history = History.read(folder / reader.HISTORY) if has_history else History()
    content = tables.with_denominators(tables.content_of(made, stored, history), folder)
    audit.take_as_stored(map(denominators_file, content.denominators))  # the office's own
    content = _with_corrected_changes(audit, content)
    again = audit.folder("tables")
    tables.write_tables(content, again)
    if made.revisions:
        _make_revisions(audit, made.revisions.since, again)
    audit.compare(again, made.versions, content=content)
    if audit.format.has_history and exposures(content) != made.exposed:
        findings.differ(manifest.NAME, "the audit finds other figures", figure="exposed")
    findings.did_check("the series, the changes and the public tables, with disclosure control")
    findings.did_check("the rates, from the stored denominators", list(content.denominators))
    _check_reports(audit, tables.with_revisions(content, made, folder))


def _with_corrected_changes(audit: Audit, content: Content) -> Content:
    """Where a correction explains the stored changes, the public tables are made from those."""
    if not (found := list(explanations.of_publishing(audit.manifest))):
        return content
    again, before = audit.folder("changes"), len(audit.findings.differences)
    write_frame(content.changes, again / reader.CHANGES)
    audit.compare(again, audit.manifest.versions, explained_by=found)
    if not any(each.found for each in found):
        del audit.findings.differences[before:]  # they are found again with the other tables
        return content
    kinds = dict.fromkeys(["estimator", *content.levels], "str")
    kinds |= {"year": "int64", "since": "int64"}
    return replace(content, changes=read_frame(audit.release.folder / reader.CHANGES, kinds))


def _make_revisions(audit: Audit, since: int, again: Path) -> None:
    # Unless they are made below.
    audit.take_as_stored([reader.REVISIONS, reader.PREVIOUS_PUBLIC, reader.HISTORY, reader.SPLITS])
    try:
        last = provenance.beside(audit.release, since)
        before = last.series()
        tables.keep_previous(last, again)
    except ReleaseError:
        optional = {reader.PREVIOUS_BY_AREA, RATE_REVISIONS}
        audit.take_as_stored(audit.manifest.files.keys() & optional)
        reason = f"release {since} is not beside this one, or not intact"
        audit.findings.did_not_check(f"the list of revisions: {reason}")
    else:
        after = read_series(again / reader.INTERNAL_SERIES)
        write_frame(revised_figures(before, after), again / reader.REVISIONS)
        audit.findings.did_check(f"the revisions since release {since}")
    if audit.format.has_history:
        provenance.make_history(audit.release, again, audit.findings)


def _check_reports(audit: Audit, content: Content) -> None:
    from undercount.publishing.reports.write import write_reports

    again, findings = audit.folder("reports"), audit.findings
    if content.boundaries:  # the office's own
        audit.take_as_stored([reader.BOUNDARIES])
    write_reports(content, audit.manifest.provenance(), again, local)
    audit.compare(again, audit.manifest.versions, content=content)
    if audit.draws_alike:
        findings.did_check(
            "the text and markup of both reports, and every chart, by making them again"
        )
    else:
        findings.did_check("the figures in both reports' tables, the opening and the workbook")
        findings.did_not_check(
            "the wording and layout of the reports and the public files, and the charts: other "
            "versions made them. Install those that the manifest lists to check these too"
        )
