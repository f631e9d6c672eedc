"""What an audit says."""

from dataclasses import dataclass, field

from undercount.core.notices import listed
from undercount.flows.steps.versions import all_versions
from undercount.publishing.comparison.revisions import LAST_DIGITS
from undercount.publishing.release.manifest import Manifest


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
class Corrected:
    """A correction that was made since the release, and the `size` of what it explains there."""

    step: str
    version: int
    reason: str
    years: list[int]
    size: str

    def __str__(self) -> str:
        step = f"{self.step} (now version {self.version}), for {listed(self.years)}"
        return f"{step}: {self.reason} {self.size}."


@dataclass(frozen=True)
class OtherVersion:
    """A reused year may be older than its release, so a release can rest on several versions."""

    release: list[str]
    installed: str | None


@dataclass
class AuditReport:
    tolerance: float = LAST_DIGITS
    versions: dict[str, OtherVersion] = field(default_factory=dict)
    checked: list[str] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)
    differences: list[Difference] = field(default_factory=list)
    corrected: list[Corrected] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    repairable: list[str] = field(default_factory=list)  # can be made again to their checksums
    has_explained: bool = False  # whether a correction or a changed stream explains a difference

    def differ(
        self, file: str, problem: str, year: int | None = None, figure: str | None = None
    ) -> None:
        self.differences.append(Difference(file, year, figure, problem))

    def did_check(self, what: str, years: list[int] | None = None) -> None:
        """A check of no years is not told."""
        if years != []:
            self.checked.append(f"{what}, for {listed(years)}" if years else what)

    def did_not_check(self, what: str) -> None:
        if what not in self.not_checked:
            self.not_checked.append(what)


def changed_versions(stated: dict[str, str]) -> set[str]:
    return {name for name, version in stated.items() if all_versions().get(name) != version}


def other_versions(manifest: Manifest) -> dict[str, OtherVersion]:
    stated = [manifest.versions, *(record.basis.versions for record in manifest.years.values())]
    installed = all_versions()
    used = {name: sorted({each[name] for each in stated if name in each}) for name in stated[0]}
    return {
        name: OtherVersion(versions, installed.get(name))
        for name, versions in used.items()
        if versions != [installed.get(name)]
    }
