"""Linking a released year again, under the settings that it was made with."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from undercount.core.corrections import YearSettings
from undercount.core.errors import DatabaseDown, InputError
from undercount.core.notices import listed
from undercount.estimators.parallel import Progress
from undercount.flows.steps.areas import moved
from undercount.flows.steps.audit.comparing import Audit
from undercount.flows.steps.audit.explanations import ESTIMATES, made_its_counts, of_counts
from undercount.flows.steps.audit.findings import changed_versions
from undercount.flows.steps.audit.provenance import beside
from undercount.flows.steps.stages import YearStages, link_files
from undercount.ingest.inputs.account import Linked
from undercount.ingest.inputs.released import as_released, unlike_the_release
from undercount.ingest.study.study import Study
from undercount.publishing.comparison.recomputed_files import Mismatch
from undercount.publishing.comparison.revisions import changed_keys
from undercount.publishing.errors import ReleaseError
from undercount.publishing.release import manifest
from undercount.publishing.release.formats import FORMATS
from undercount.publishing.release.manifest import YearRecord
from undercount.publishing.release.reader import Release, year_folder
from undercount.publishing.release.stored_year import read_year, write_frame

OLDER_RULES = "the release was made by another version"
FITTED_TO = ("counts.csv", "review.csv")


class CannotLink(Exception):
    """The reason is no fault of the release."""


def check_links(audit: Audit, folder: Path, progress: Progress) -> None:
    """`folder` is where the paths of the registers start."""
    reasons: dict[str, list[int]] = {}
    for number, year in enumerate(audit.manifest.years, start=1):
        with audit.attempt(year_folder(Path(), year).as_posix(), year):
            reasons.setdefault(_check_year(audit, year, folder), []).append(year)
        progress("linking years", number, len(audit.manifest.years))
    linked = reasons.pop("", [])
    audit.findings.did_check("the counts of people and records, by linking the files again", linked)
    for reason, years in reasons.items():
        audit.findings.did_not_check(f"the linking of {listed(years)}: {reason}")


def _check_year(audit: Audit, year: int, folder: Path) -> str:
    """Link a year again and compare, or say why that cannot be done."""
    record, differences = audit.manifest.years[year], audit.findings.differences
    try:
        linked, settings = _link_again(audit.release, year, folder, audit.scratch)
    except CannotLink as reason:
        return str(reason)
    again = audit.folder(f"linked-{year}")
    year_folder(again, year).mkdir()
    for name, frame in moved(linked.frames(), record.basis.areas).items():
        write_frame(frame, year_folder(again, year) / f"{name}.csv")
    before, found = len(differences), of_counts(record, settings)
    audit.compare(again, record.basis.versions, explained_by=found)
    # A move in the counts says little to a reader, so its effect on the total is told.
    moving = [own for own in found if any(file in FITTED_TO for file, _ in own.found)]
    for move in _moved_total(audit.release, year, linked) if moving else ():
        for each in moving:
            each.found.append((ESTIMATES, move))
    if differences[before:] and (why := _why_counts_may_differ(record)):
        first = differences[before]
        del differences[before:]
        return f"{why} ({first})"
    return ""


def _link_again(
    release: Release, year: int, folder: Path, scratch: Path
) -> tuple[Linked, YearSettings]:
    record = release.manifest.years[year]
    # A release is judged by the rules of its day, and only the same code has those for sure.
    todays_rules, reasons = made_its_counts(record), []
    try:
        for stated in _own_studies(release, year, folder):
            study, digests = as_released(stated, record.basis.inputs, record.inputs)
            if why := unlike_the_release(study, year, digests, todays_rules):
                reasons.append(why)
                continue
            linked = link_files(study, year, scratch)
            paths = [path for path, _ in linked.inputs.values()]
            return linked, YearSettings(study.link_settings(year), record.basis.settings, paths)
    except DatabaseDown as error:
        raise CannotLink(str(error)) from None
    except InputError as error:
        if todays_rules:
            raise
        raise CannotLink(f"{OLDER_RULES}, and today's reader stops: {error.faults[0]}") from None
    other = "the counts were made under the settings of an earlier release, which is not beside it"
    raise CannotLink(reasons[0] if reasons else other)


def _why_counts_may_differ(record: YearRecord) -> str | None:
    """A cause that the list of corrections cannot know of."""
    if not FORMATS[record.format].reader_is_known:
        return f"{OLDER_RULES}, and today's reader reads the registers differently"
    if "splink" in changed_versions(record.basis.versions):
        return "another version of Splink linked its names, and today's links them differently"
    return None


def _moved_total(release: Release, year: int, linked: Linked) -> list[Mismatch]:
    """What corrected counts would do to the first estimator's total, where they give one."""
    basis = release.manifest.years[year].basis
    stored = read_year(year_folder(release.folder, year), year)
    stages, name = YearStages(year, basis), next(iter(stored.by_itself), None)
    if name is None:
        return []
    stages.options = replace(stages.options, estimators=(name,), replicates=0, hold_out=False)
    try:
        table = stages.accept(linked.frames(), (), linked.reading)
        again = stages.estimate(stages.select(stages.impute(table)))
    except InputError:
        return []
    old, new = (
        str(own["estimate"][own["estimator"] == name].iloc[0])
        for own in (stored.frames["estimates"], again.frames["estimates"])
    )
    return [Mismatch(f"estimate of estimator={name}", old, new, year, "estimate")]


def _own_studies(release: Release, year: int, folder: Path) -> Iterator[Study]:
    """Of this release and those that it has the year from, the studies that link it as it was."""
    record, source = release.manifest.years[year], release
    with suppress(ReleaseError):
        while True:
            study = Study.from_resolved(source.manifest.study, folder, manifest.NAME)
            study = study.with_areas(source.manifest.areas)
            own = source.manifest.years.get(year, record)
            made_it = own.computed_in == source.number and own.counts_from == "files"
            if (made_it and source is release) or _alike(
                record.basis.linking, study.link_settings(year)
            ):
                yield study
            earlier = own.computed_in if own.computed_in < source.number else source.number - 1
            if made_it or earlier < 1:
                return
            source = beside(release, earlier)
            if source.number != earlier:
                return


def _alike(stored: Mapping[str, Any], today: Mapping[str, Any]) -> bool:
    """A key that was added since is no difference, as long as it is not used."""
    return not any(old is not None or new for _, old, new in changed_keys(stored, today))
