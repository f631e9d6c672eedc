"""What every part of an audit shares: comparing files that it made again with a release's own."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

from undercount.core.errors import InputError
from undercount.flows.steps.audit.explanations import Explanation, unexplained
from undercount.flows.steps.audit.findings import AuditReport, changed_versions, other_versions
from undercount.publishing.comparison import drawn_files
from undercount.publishing.comparison.recomputed_files import Comparison, Mismatch
from undercount.publishing.comparison.revisions import LAST_DIGITS
from undercount.publishing.errors import ReleaseError
from undercount.publishing.release.content import Content
from undercount.publishing.release.formats import FORMATS, Format
from undercount.publishing.release.reader import Release
from undercount.publishing.release.stored_year import COLUMNS, CONTRACTS

MOST_PER_FILE = 10
OTHER_VERSIONS = 1e-6  # the tolerance where other code or libraries made the release


class Audit:
    def __init__(self, release: Release, scratch: Path) -> None:
        self.release, self.manifest, self.scratch = release, release.manifest, scratch
        self.format = FORMATS[release.manifest.format]
        self.findings = AuditReport(versions=other_versions(release.manifest))
        self.made: dict[str, Path] = {}  # each file of the release, as made again
        self.explained: list[Explanation] = []
        self.whole = True  # whether every step could be taken

    @property
    def draws_alike(self) -> bool:
        """Whether the release's versions write and draw as the installed ones do."""
        return not changed_versions(self.manifest.versions) - {"prefect", "python"}

    def folder(self, name: str) -> Path:
        """A new one, in which to make files of the release again."""
        for part in ("public", "internal"):
            (self.scratch / name / part).mkdir(parents=True)
        return self.scratch / name

    def take_as_stored(self, names: Iterable[str]) -> None:
        """Files that belong in the release, and that the audit has no way to make again."""
        self.made |= {name: self.release.folder / name for name in names}

    def format_of(self, name: str) -> Format:
        record = self.manifest.years.get(year_of(name) or 0)
        return FORMATS[record.format] if record else self.format

    @contextmanager
    def attempt(self, name: str, year: int | None = None) -> Iterator[None]:
        """Altered files can break any step in any way. That is a finding, and the audit goes on."""
        try:
            yield
        except OSError:
            if all((self.release.folder / each).is_file() for each in self.manifest.files):
                raise  # a fault of this machine, not of the release
            self.whole = False
            self.findings.differ(name, "cannot be made again while files are missing", year)
        except Exception as error:
            self.whole = False
            cause = error if isinstance(error, InputError | ReleaseError) else repr(error)
            self.findings.differ(name, f"cannot be made again: {cause}", year)

    def compare(
        self,
        again: Path,
        versions: dict[str, str],
        *,
        people: float = 0,
        explained_by: Sequence[Explanation] = (),
        content: Content | None = None,
    ) -> None:
        """Compare each file under `again` with the release's own. Worded ones need `content`."""
        changed = changed_versions(versions) - {"prefect"}
        tolerance = OTHER_VERSIONS if changed else LAST_DIGITS
        self.findings.tolerance = max(self.findings.tolerance, tolerance)
        self.explained += explained_by
        # Other draws give other numbers in the warnings too.
        same_words = "code" not in changed and not explained_by
        comparison = Comparison(self._variables(), tolerance, same_words, people)
        for path in sorted(each for each in again.rglob("*") if each.is_file()):
            name = path.relative_to(again).as_posix()
            stored, self.made[name], year = self.release.folder / name, path, year_of(name)
            if not stored.is_file() or (path.name in (CONTRACTS, COLUMNS) and not same_words):
                continue
            with self.attempt(name, year):
                if content and drawn_files.is_drawn(name):
                    found = self._drawn(name, path, content)
                else:
                    own = replace(comparison, format=self.format_of(name), file=name)
                    found = unexplained(name, year, own.files(stored, path), explained_by)
                self.report(name, year, found)

    def report(self, name: str, year: int | None, mismatches: Iterator[Mismatch]) -> None:
        for each in islice(mismatches, MOST_PER_FILE):
            problem = f'the release has "{each.stored}", and the audit finds "{each.recomputed}"'
            self.findings.differ(name, problem, each.year or year, each.figure)
        if more := sum(1 for _ in mismatches):
            self.findings.differ(name, f"{more:,} more figures differ", year)

    def _variables(self) -> set[str]:
        """Every list, covariate and kind of area that the release or one of its years has."""
        made = self.manifest
        names = {*made.levels, *(made.areas.levels if made.areas else ())}
        for basis in (record.basis for record in made.years.values()):
            names.update(basis.linking["lists"], dict(basis.settings["levels"]))
            names.update(basis.areas.levels if basis.areas else ())
        return names

    def _drawn(self, name: str, again: Path, content: Content) -> Iterator[Mismatch]:
        stored = self.release.folder / name
        if self.draws_alike:
            return drawn_files.mismatches(stored, again)
        wrong, unchecked = drawn_files.across_versions(name, stored, again, content)
        for each in unchecked:
            self.findings.did_not_check(f"in {name}, {each}")
        return iter(wrong)


def year_of(name: str) -> int | None:
    match name.split("/"):
        case ["internal", year, _] if year.isdecimal():
            return int(year)
    return None
