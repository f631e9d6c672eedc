"""Auditing a release: verify its checksums, make all of it again, and compare."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from undercount.data_contracts.errors import DatabaseDown, InputError
from undercount.data_contracts.inputs.released import unlike_the_release
from undercount.data_contracts.study.study import Study
from undercount.estimators.parallel import Progress, local
from undercount.flows.steps import tables
from undercount.flows.steps.messages import listed
from undercount.flows.steps.series import SeriesStage
from undercount.flows.steps.series_plan import SeriesYear, series_bases
from undercount.flows.steps.stages import YearStages, link_files
from undercount.flows.steps.versions import all_versions
from undercount.publishing.comparison.recomputed_files import Comparison, Mismatch
from undercount.publishing.comparison.revisions import LAST_DIGITS, changed_keys, revised_figures
from undercount.publishing.errors import ReleaseError
from undercount.publishing.release import manifest as manifests
from undercount.publishing.release import reader
from undercount.publishing.release.content import Content
from undercount.publishing.release.manifest import YearRecord
from undercount.publishing.release.reader import Release, year_folder
from undercount.publishing.release.series_file import read_series
from undercount.publishing.release.stored_year import (
    COLUMNS,
    CONTRACTS,
    read_year,
    write_frame,
    write_year,
)

SAME_VERSIONS = LAST_DIGITS
OTHER_VERSIONS = 1e-6
MOST_PER_FILE = 10
OLDER_RULES = "the release was made by another version"


@dataclass(frozen=True)
class Difference:
    file: str
    year: int | None
    figure: str | None
    problem: str

    def __str__(self) -> str:
        place = [self.file, self.year and f"year {self.year}", self.figure]
        return f"{', '.join(map(str, filter(None, place)))}: {self.problem}"


@dataclass(frozen=True)
class OtherVersion:
    """A reused year may be older than its release, so a release can rest on several versions."""

    release: list[str]
    installed: str | None


@dataclass
class AuditReport:
    tolerance: float = SAME_VERSIONS
    versions: dict[str, OtherVersion] = field(default_factory=dict)
    checked: list[str] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)
    differences: list[Difference] = field(default_factory=list)


def audit_release(release: Release, study_folder: Path | None, progress: Progress) -> AuditReport:
    """`study_folder` is where the paths of the registers start, if they moved."""
    with tempfile.TemporaryDirectory(prefix="undercount-audit-") as scratch:
        audit = _Audit(release, Path(scratch))
        audit.checksums()
        audit.years(progress)
        audit.tables_and_reports()
        audit.strays()
        folder = study_folder or (release.folder / release.manifest.study_file).resolve().parent
        audit.links(folder, progress)
        return audit.findings


class _Audit:
    def __init__(self, release: Release, scratch: Path) -> None:
        self.release, self.manifest, self.scratch = release, release.manifest, scratch
        self.findings = AuditReport(versions=_other_versions(release.manifest))
        self.made: set[str] = set()
        self.series = SeriesStage(self._counts_file)

    def checksums(self) -> None:
        words = {
            "missing": "the file is missing",
            "added": "the file was added after the release was made",
            "changed": "its checksum differs from the manifest's",
        }
        for name, fault in self.release.faults().items():
            self._differ(name, _year_of(name), None, words[fault])
        self._checked(f"the checksums of {len(self.manifest.files)} files, and that none was added")

    def years(self, progress: Progress) -> None:
        done: list[int] = []
        for number, (year, record) in enumerate(reversed(self.manifest.years.items())):
            progress("recomputing years", number, len(self.manifest.years))
            with self._attempt(year_folder(Path(), year).as_posix(), year):
                self._year(year, record)
                done.insert(0, year)
        progress("recomputing years", len(self.manifest.years), len(self.manifest.years))
        self._checked("imputation, search, estimates and intervals, from the stored counts", done)
        carried = [year for year in done if self.manifest.years[year].series]
        self._checked("the carried figures, by filtering again from their first year", carried)
        with self._attempt(manifests.NAME, None):
            self._series_bases()

    def tables_and_reports(self) -> None:
        with self._attempt("public", None):
            # From the years as stored, so that a last digit cannot tip a rounding.
            stored = [
                read_year(year_folder(self.release.folder, y), y) for y in self.manifest.years
            ]
            content = tables.content_of(self.manifest, stored)
            again = self._folder("tables")
            tables.write_tables(content, again)
            self._revisions(again)
            same_code = "code" not in self._changed(self.manifest.versions)
            self._compare(again, self.manifest.versions, () if same_code else ["datapackage.json"])
            self._checked("the series, the changes and the public tables, with disclosure control")
            self._reports(content)

    def strays(self) -> None:
        """Find files that were added along with their checksums."""
        if self.findings.differences or self.findings.versions.keys() - {"prefect", "python"}:
            return  # not all was made again, or another version made other files
        revised = (reader.REVISIONS, reader.PREVIOUS_PUBLIC) if self.manifest.revisions else ()
        for name in sorted(self.manifest.files.keys() - self.made - set(revised)):
            self._differ(name, _year_of(name), None, "no run makes this file, so it was added")

    def links(self, folder: Path, progress: Progress) -> None:
        reasons: dict[str, list[int]] = {}
        for number, (year, record) in enumerate(self.manifest.years.items(), start=1):
            with self._attempt(year_folder(Path(), year).as_posix(), year):
                reasons.setdefault(self._link(folder, year, record), []).append(year)
            progress("linking years", number, len(self.manifest.years))
        self._checked("the counts and the account, by linking the files again", reasons.pop("", []))
        for reason, years in reasons.items():
            self.findings.not_checked.append(f"the linking of {listed(years)}: {reason}")

    def _year(self, year: int, record: YearRecord) -> None:
        stored = read_year(year_folder(self.release.folder, year), year)
        held = {key: stored.summary.as_json()[key] for key in ("seed", "model", "statuses")}
        held |= {"contracts": stored.contracts, "fingerprint": record.basis.fingerprint()}
        stated = record.model_dump(include=set(held))
        self._report(manifests.NAME, year, Comparison((), 0, True).values(stated, held))

        stages = YearStages(year, record.basis)
        table = stages.accept_stored(stored)
        again = self._folder(str(year))
        recomputed = stages.estimate(stages.select(stages.impute(table)))
        if record.series:
            recomputed = self.series.apply(recomputed, record.basis, record.series.basis)
        write_year(recomputed, year_folder(again, year))
        same_code = "code" not in self._changed(record.basis.versions)
        skip = () if same_code else [CONTRACTS, COLUMNS]
        self._compare(again, record.basis.versions, skip, float(table.counts.sum()))

    def _counts_file(self, year: int, digest: str) -> Path:
        for name in (reader.counts_file(year), reader.superseded_file(year, digest)):
            path = self.release.folder / name
            if path.is_file() and manifests.sha256(path) == digest:
                self.made.add(name)
                return path
        raise ReleaseError(f"it rests on counts of {year} that the release does not hold")

    def _series_bases(self) -> None:
        """Carried figures that this release made must rest on its own years, as its study says."""
        records = self.manifest.years
        years = {
            year: SeriesYear(record.basis, self.manifest.files.get(reader.counts_file(year), ""))
            for year, record in records.items()
        }
        for year, basis in series_bases(self.manifest.study["model"], years).items():
            stated = records[year].series
            if stated and stated.computed_in == self.manifest.release and stated.basis != basis:
                problem = "its carried figures rest on other years than the study's settings give"
                self._differ(manifests.NAME, year, None, problem)

    def _revisions(self, again: Path) -> None:
        if self.manifest.revisions is None:
            return
        since = self.manifest.revisions.since
        try:
            last = Release.open(self.release.folder.resolve().parent / f"{since:04d}")
            before = last.series()
            shutil.copyfile(last.verified(reader.PUBLIC_SERIES), again / reader.PREVIOUS_PUBLIC)
        except ReleaseError:
            reason = f"release {since} is not beside this one, or not intact"
            self.findings.not_checked.append(f"the list of revisions: {reason}")
            return
        after = read_series(again / reader.INTERNAL_SERIES)
        write_frame(revised_figures(before, after), again / reader.REVISIONS)
        self._checked(f"the revisions since release {since}")

    def _reports(self, content: Content) -> None:
        if self._changed(self.manifest.versions) - {"prefect", "python"}:
            reason = "other versions draw them differently, so only their checksums were verified"
            self.findings.not_checked.append(f"the reports, figures and data package: {reason}")
            return
        from undercount.publishing.reports.write import write_reports

        again = self._folder("reports")
        content = tables.with_revisions(content, self.manifest, self.release.folder)
        write_reports(content, self.manifest.provenance(), again, local)
        images = []
        for name, checksum in manifests.checksums(again).items():
            if name.endswith((".png", ".svg")) and checksum != self.manifest.files.get(name):
                images.append(name)
        self._compare(again, self.manifest.versions, [path.name for path in again.rglob("*.png")])
        self._checked("the text of both reports, and the figures, by making them again")
        if images:
            reason = "this machine draws them differently, so compare them with the tables by eye"
            self.findings.not_checked.append(f"{', '.join(images)}: {reason}")

    def _link(self, folder: Path, year: int, record: YearRecord) -> str:
        """Link a year again and compare, or say why that cannot be done."""
        study = Study.from_resolved(self.manifest.study, folder, manifests.NAME)
        differing = changed_keys(record.basis.linking, study.link_settings(year))
        if any(old is not None for _, old, _ in differing):
            return "the counts were made under the settings of an earlier release"
        again = self._folder(f"linked-{year}")
        year_folder(again, year).mkdir()
        # A release is judged by the rules of its day, and only the same code has those for sure.
        todays_rules = record.basis.decisive_versions()["code"] == all_versions()["figure_code"]
        try:
            if why := unlike_the_release(study, year, record.basis.inputs, todays_rules):
                return why
            linked = link_files(study, year, self.scratch)
        except DatabaseDown as error:
            return str(error)
        except InputError as error:
            if todays_rules:
                raise
            return f"{OLDER_RULES}, and today's reader stops: {error.faults[0]}"
        for name, frame in linked.frames().items():
            write_frame(frame, year_folder(again, year) / f"{name}.csv")
        before = len(self.findings.differences)
        self._compare(again, record.basis.versions)
        if self.findings.differences[before:] and not todays_rules:
            first = self.findings.differences[before]
            del self.findings.differences[before:]
            return f"{OLDER_RULES}, and today's reader reads the registers differently ({first})"
        return ""

    def _compare(
        self, again: Path, versions: dict[str, str], skip: Iterable[str] = (), people: float = 0
    ) -> None:
        """Compare each file under `again` with the release's own."""
        changed = self._changed(versions) - {"prefect"}
        tolerance = OTHER_VERSIONS if changed else SAME_VERSIONS
        self.findings.tolerance = max(self.findings.tolerance, tolerance)
        lists = {
            name for each in self.manifest.years.values() for name in each.basis.linking["lists"]
        }
        variables = {*lists, *self.manifest.levels}
        comparison = Comparison(variables, tolerance, "code" not in changed, people)
        for path in sorted(again.rglob("*")):
            name = path.relative_to(again).as_posix()
            stored = self.release.folder / name
            self.made.add(name)
            if path.is_dir() or path.name in skip:
                continue
            if stored.is_file():
                with self._attempt(name, _year_of(name)):
                    self._report(name, _year_of(name), comparison.files(stored, path))
            elif comparison.same_code and name not in self.manifest.files:
                self._differ(name, _year_of(name), None, "the file is missing")

    def _report(self, name: str, year: int | None, mismatches: Iterator[Mismatch]) -> None:
        for each in islice(mismatches, MOST_PER_FILE):
            problem = f'the release has "{each.stored}", and the audit finds "{each.recomputed}"'
            self._differ(name, each.year or year, each.figure, problem)
        if more := sum(1 for _ in mismatches):
            self._differ(name, year, None, f"{more:,} more figures differ")

    @contextmanager
    def _attempt(self, name: str, year: int | None) -> Iterator[None]:
        """Altered files can break any step in any way. That is a finding, and the audit goes on."""
        try:
            yield
        except OSError:
            if all((self.release.folder / each).is_file() for each in self.manifest.files):
                raise  # a fault of this machine, not of the release
            self._differ(name, year, None, "cannot be made again while files are missing")
        except Exception as error:
            known = isinstance(error, InputError | ReleaseError)
            self._differ(
                name, year, None, f"cannot be made again: {error if known else repr(error)}"
            )

    def _folder(self, name: str) -> Path:
        for part in ("public", "internal"):
            (self.scratch / name / part).mkdir(parents=True)
        return self.scratch / name

    def _changed(self, versions: dict[str, str]) -> set[str]:
        return {name for name, stated in versions.items() if all_versions().get(name) != stated}

    def _checked(self, what: str, years: list[int] | None = None) -> None:
        if years != []:
            self.findings.checked.append(f"{what}, for {listed(years)}" if years else what)

    def _differ(self, name: str, year: int | None, figure: str | None, problem: str) -> None:
        self.findings.differences.append(Difference(name, year, figure, problem))


def _other_versions(manifest: manifests.Manifest) -> dict[str, OtherVersion]:
    stated = [manifest.versions, *(record.basis.versions for record in manifest.years.values())]
    installed = all_versions()
    used = {name: sorted({each[name] for each in stated if name in each}) for name in stated[0]}
    return {
        name: OtherVersion(versions, installed.get(name))
        for name, versions in used.items()
        if versions != [installed.get(name)]
    }


def _year_of(name: str) -> int | None:
    match name.split("/"):
        case ["internal", year, _] if year.isdecimal():
            return int(year)
    return None
