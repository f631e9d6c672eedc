"""The last two stages of a run: the series, and publishing all years as a release."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from undercount.core.errors import InputError
from undercount.core.notices import Notice
from undercount.core.rates import rate_notices, rates_of
from undercount.estimators.parallel import ProcessPool, in_turn
from undercount.flows.steps import interrupts, tables
from undercount.flows.steps.attention import attention_to
from undercount.flows.steps.plan.plans import RunPlan
from undercount.flows.steps.project import Project
from undercount.flows.steps.run import Outcome
from undercount.flows.steps.series import SeriesStage
from undercount.flows.steps.stages import jump_warnings
from undercount.flows.steps.versions import all_versions
from undercount.publishing.comparison.revisions import release_causes, revised_figures
from undercount.publishing.disclosure.proof import exposure_warnings, exposures
from undercount.publishing.release import rates, reader
from undercount.publishing.release.content import Cause
from undercount.publishing.release.history import History
from undercount.publishing.release.manifest import (
    Manifest,
    RevisionRecord,
    SeriesBasis,
    SeriesRecord,
    YearRecord,
    sha256,
)
from undercount.publishing.release.reader import year_folder
from undercount.publishing.release.series_file import read_series
from undercount.publishing.release.store import TrialStore
from undercount.publishing.release.stored_year import StoredYear, read_year, write_frame, write_year


@dataclass(frozen=True)
class Carried:
    """What the series stage made: the years that it changed, each with what it rests on."""

    years: Mapping[int, tuple[StoredYear, SeriesBasis | None]] = field(default_factory=dict)
    warnings: Sequence[Notice] = ()


def series(project: Project, plan: RunPlan) -> Carried:
    """The stage for the series, once every year has its own figures."""
    found = {year: _year_of(project, plan, year) for year in plan.years}
    folders = {year: files[0].parent for year, (_, files) in found.items()}
    named = ((y, name) for y in plan.years for name in reader.series_files(y))
    paths = {name: path for y, name in named if (path := folders[y] / Path(name).name).is_file()}
    digests = {name: sha256(path) for name, path in paths.items()}
    planned = plan.series(project.study, digests)
    by_digest = {digests[name]: path for name, path in paths.items()}
    stage = SeriesStage(lambda year, digest: by_digest[digest])
    years = {
        year: (stage.apply(read_year(folders[year], year), found[year][0].basis, basis), basis)
        for year, basis in reversed(planned.anew.items())
    }
    return Carried(years, planned.warnings)


def publish(
    project: Project,
    plan: RunPlan,
    carried: Carried,
    reason: str,
    resumed: Sequence[int],
    pool: ProcessPool,
) -> Outcome:
    """Make the next release from the years that were computed and those that are reused."""
    from undercount.publishing.reports.write import write_reports

    warnings = list(carried.warnings)

    def write(draft: Path) -> Manifest:
        records = {year: _place_year(project, plan, carried, year, draft) for year in plan.years}
        _keep_superseded_counts(plan, records, draft)
        if project.boundaries:
            shapes = json.dumps(project.boundaries, separators=(",", ":"))
            (draft / reader.BOUNDARIES).write_text(shapes, encoding="utf-8")
        years = [read_year(year_folder(draft, year), year) for year in records]
        jumps = jump_warnings({each.year: each.frames for each in years})
        jumps += _rate_warnings(plan, records, years)
        warnings.extend(jumps)
        manifest = _manifest(project, plan, records, reason, [*plan.warnings, *warnings])
        history = History.of(plan.seen)
        rates.write_cells(plan.denominators, draft)
        content = tables.with_denominators(tables.content_of(manifest, years, history), draft)
        contracts = tables.write_tables(content, draft)
        revisions = _keep_revisions(plan, manifest, history, draft) if plan.seen else None
        made = {"contracts": contracts, "revisions": revisions, "exposed": exposures(content)}
        manifest = manifest.model_copy(update=made)
        content = tables.with_revisions(content, manifest, draft)
        write_reports(content, manifest.provenance(), draft, pool.map if years[3:] else in_turn)
        warnings.extend(exposure_warnings(manifest.exposed))
        interrupts.check()
        attention = attention_to(content, manifest, plan.warnings, jumps)
        return manifest.model_copy(update={"attention": attention})

    release, troubles = project.store.publish(plan.ledger, write)
    return Outcome(release, plan, True, resumed, warnings, troubles)


def _rate_warnings(
    plan: RunPlan, records: Mapping[int, YearRecord], years: Sequence[StoredYear]
) -> Iterator[Notice]:
    for each in years if plan.denominators else ():
        keys = [*each.summary.covariates, *each.summary.area_columns]
        cells, areas = plan.denominators[each.year], records[each.year].basis.areas
        own = rates_of(each.frames["estimates"], cells, keys, 1, areas)
        yield from (notice.of(each.year) for notice in rate_notices(own, keys))


def _year_of(project: Project, plan: RunPlan, year: int) -> tuple[YearRecord, list[Path]]:
    """A year's record and its verified files, from a release or from this run's work."""
    planned = plan.years[year]
    if planned.action == "reuse":
        update = {"state": "reused", "reused_from": planned.source.number}
        return planned.record.model_copy(update=update), planned.source.year_files(year)
    if kept := project.store.kept_year(year, planned.basis.fingerprint()):
        return kept[0].model_copy(update={"computed_in": project.store.next_number()}), kept[1]
    raise InputError(f"{project.store.folder}: the run's work on {year} is gone. Run again.")


def _place_year(
    project: Project, plan: RunPlan, carried: Carried, year: int, draft: Path
) -> YearRecord:
    record, files = _year_of(project, plan, year)
    folder = year_folder(draft, year)
    folder.mkdir(parents=True)
    if year not in carried.years:
        for path in files:
            shutil.copyfile(path, folder / path.name)
        return record
    stored, basis = carried.years[year]
    write_year(stored, folder)
    series = basis and SeriesRecord(computed_in=project.store.next_number(), basis=basis)
    held = {"statuses": dict(stored.summary.statuses), "contracts": stored.contracts}
    return record.model_copy(update=held | {"series": series})


def _keep_superseded_counts(plan: RunPlan, records: Mapping[int, YearRecord], draft: Path) -> None:
    """A year that is held may rest on counts that have since been replaced or withdrawn."""
    files = ((year, draft / name) for year in records for name in reader.series_files(year))
    present = {(year, sha256(path)) for year, path in files if path.is_file()}
    for year, record in records.items():
        basis = record.series_basis
        for other, digest in (*basis.counts.items(), *basis.evidence.items()) if basis else ():
            if (other, digest) not in present:
                path = draft / reader.superseded_file(other, digest)
                path.parent.mkdir(exist_ok=True)
                shutil.copyfile(plan.years[year].source.counts(other, digest), path)
                present.add((other, digest))


def _manifest(
    project: Project,
    plan: RunPlan,
    records: dict[int, YearRecord],
    reason: str,
    notices: list[Notice],
) -> Manifest:
    number = project.store.next_number()
    try:
        start = project.store.release_folder(number).resolve()
        study_file = os.path.relpath(project.file.parent.resolve() / project.file.name, start)
    except ValueError:  # on another drive
        study_file = str(project.file)
    return Manifest(
        release=number,
        time=datetime.now(UTC).isoformat(timespec="seconds"),
        reason=reason,
        study_file=Path(study_file).as_posix(),
        study=project.study.resolved(),
        levels={name: list(levels) for name, levels in project.study.levels.items()},
        areas=project.study.area_map,
        texts=project.texts,
        versions=all_versions(),
        years=records,
        revisions=None,
        warnings=list(map(str, notices)),
        notices=[each.as_json() for each in notices],
        ledger=plan.ledger.mark(),
        trial=isinstance(project.store, TrialStore),
        files=rates.digests(plan.denominators),  # for the causes; the store lists all files
    )


def _keep_revisions(
    plan: RunPlan, manifest: Manifest, history: History, draft: Path
) -> RevisionRecord:
    """Store what was revised, so that this release can be understood without the last one."""
    last = plan.seen[0]
    history.write(draft / reader.HISTORY)
    figures = revised_figures(last.series(), read_series(draft / reader.INTERNAL_SERIES))
    write_frame(figures, draft / reader.REVISIONS)
    tables.keep_previous(last, draft)
    merged = rates.only_merged(last.folder, draft, manifest)
    causes = release_causes(last.manifest, manifest, merged)
    for year in plan.computed:
        if year in last.manifest.years:
            why = plan.years[year].why
            cause = Cause("requested") if year in plan.requested else Cause("repeated", why)
            causes.setdefault(year, [cause])
    listed = {year: [asdict(cause) for cause in causes[year]] for year in sorted(causes)}
    return RevisionRecord(since=last.number, causes=listed)
