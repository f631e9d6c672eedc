"""Computing each year of a release again from its stored counts, with its carried figures."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from undercount.estimators.parallel import Progress
from undercount.flows.steps.audit import consistency, explanations
from undercount.flows.steps.audit.comparing import MOST_PER_FILE, Audit, year_of
from undercount.flows.steps.audit.explanations import ESTIMATES, Explanation
from undercount.flows.steps.audit.findings import changed_versions
from undercount.flows.steps.plan.series import SeriesYear, series_bases
from undercount.flows.steps.series import SeriesStage
from undercount.flows.steps.stages import YearStages
from undercount.publishing.comparison.recomputed_files import Comparison
from undercount.publishing.errors import ReleaseError
from undercount.publishing.release import manifest
from undercount.publishing.release.reader import series_files, superseded_file, year_folder
from undercount.publishing.release.stored_year import StoredYear, read_year, write_year


def check_years(audit: Audit, progress: Progress) -> None:
    records, findings = audit.manifest.years, audit.findings
    series, done = SeriesStage(partial(_counts_file, audit)), list[int]()
    for number, year in enumerate(reversed(records)):
        progress("recomputing years", number, len(records))
        with audit.attempt(year_folder(Path(), year).as_posix(), year):
            _check_year(audit, year, series)
            done.insert(0, year)
    progress("recomputing years", len(records), len(records))
    findings.did_check("imputation, search, estimates and intervals, from the stored counts", done)
    carried = [year for year in done if records[year].series]
    findings.did_check("the carried figures, by filtering again from their first year", carried)
    with audit.attempt(manifest.NAME):
        _check_series_bases(audit)


def _check_year(audit: Audit, year: int, series: SeriesStage) -> None:
    record = audit.manifest.years[year]
    stored = read_year(year_folder(audit.release.folder, year), year)
    held = {key: stored.summary.as_json()[key] for key in ("seed", "model", "statuses")}
    held |= {"contracts": stored.contracts, "fingerprint": record.basis.fingerprint()}
    stated = record.model_dump(include=set(held))
    audit.report(manifest.NAME, year, Comparison((), 0, True).values(stated, held))

    stages = YearStages(year, record.basis)
    table = stages.accept_stored(stored)
    again = audit.folder(str(year))
    recomputed = stages.estimate(stages.select(stages.impute(table)))
    if record.series:
        recomputed = series.apply(recomputed, record.basis, record.series.basis)
    write_year(recomputed, year_folder(again, year))
    found = explanations.of_figures(record, stored, recomputed)
    if found or "code" in changed_versions(record.basis.versions):
        audit.findings.did_not_check(
            "the wording of warnings, and the lists of contract results and column types: "
            "other versions made them"
        )
    people = float(table.counts.sum())
    audit.compare(again, record.basis.versions, people=people, explained_by=found)
    for name in stored.frames.keys() ^ recomputed.frames.keys() if found else ():
        _one_sided(audit, (year_folder(Path(), year) / f"{name}.csv").as_posix(), again, found)
    _check_what_is_explained(audit, stored, recomputed, found)


def _one_sided(audit: Audit, name: str, again: Path, found: Sequence[Explanation]) -> None:
    """A corrected estimator may have gained or lost the only rows of a table."""
    stored = audit.release.folder / name
    rows = list(Comparison((), 0, True).files(stored, again / name))
    if rows and not list(explanations.unexplained(name, year_of(name), rows, found)):
        audit.made.pop(name, None)
        if stored.is_file():
            audit.take_as_stored([name])


def _check_what_is_explained(
    audit: Audit, stored: StoredYear, again: StoredYear, found: Sequence[Explanation]
) -> None:
    names = {name for each in found for name in each.estimators}
    faults = list(consistency.contradictions(stored, names))
    corrected = {name for each in found if each.correction for name in each.estimators}
    for name in sorted(names - corrected):
        faults += consistency.unlike_todays(stored, again, name)
    file = (year_folder(Path(), stored.year) / ESTIMATES).as_posix()
    for figure, problem in faults[:MOST_PER_FILE]:
        audit.findings.differ(file, problem, stored.year, figure)


def _counts_file(audit: Audit, year: int, digest: str) -> Path:
    for name in (*series_files(year), superseded_file(year, digest)):
        path = audit.release.folder / name
        if path.is_file() and manifest.sha256(path) == digest:
            audit.made.setdefault(name, path)
            return path
    raise ReleaseError(f"it rests on counts of {year} that the release does not hold")


def _check_series_bases(audit: Audit) -> None:
    """Carried figures that this release made must rest on its own years, as its study says."""
    made = audit.manifest
    years = {year: SeriesYear(record.basis, made.files) for year, record in made.years.items()}
    for year, basis in series_bases(made.study["model"], years).items():
        stated = made.years[year].series
        if stated and stated.computed_in == made.release and stated.basis != basis:
            problem = "its carried figures rest on other years than the study's settings give"
            audit.findings.differ(manifest.NAME, problem, year)
