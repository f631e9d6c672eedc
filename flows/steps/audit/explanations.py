"""The differences that a sound release can have from its recomputation, and what explains each.

There are two kinds of explanation: a correction that was made since, and a stream of random
numbers that NumPy has changed. Each covers only the figures that it can move.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial

import numpy as np

from undercount.core import corrections
from undercount.core.corrections import COUNTING, FITTING, INTERVALS, Correction, YearSettings
from undercount.core.linkage_errors import REVIEW, is_uncertain
from undercount.core.marks import PROFILE
from undercount.core.notices import listed
from undercount.core.random_streams import LATENT_CLASS, fingerprints
from undercount.flows.steps.audit.findings import AuditReport, Corrected
from undercount.flows.steps.versions import all_versions
from undercount.publishing.comparison.recomputed_files import Mismatch
from undercount.publishing.release.formats import FORMATS, is_under
from undercount.publishing.release.manifest import Manifest, YearRecord
from undercount.publishing.release.stored_year import SUMMARY, StoredYear

ESTIMATES = "estimates.csv"
_LIMITS = ("lower", "upper", "lower_error", "upper_error", "infinite", "failed", "misses")
_DRAWN = ("replicates.csv", "draws.csv", "bias.csv", "terms.csv")
_DIAGNOSTIC = ("bias", "residuals", "sensitivity", "held_out", "not_at_random", "linkage_effect")
# No way of estimating changes what it was given.
_GIVEN = ("known", "lists", "covariates", "criterion", "level", "replicates", "seed")
_LEADING = (ESTIMATES, "counts.csv", "changes.csv")  # the files whose moves are told first
_NEW_MULTINOMIAL = (2, 5)  # also the last NumPy whose beta and normal draws are known to be as ever

Scope = Callable[[str, Mismatch], bool]  # given the last part of a file's name


@dataclass
class Explanation:
    """`name` is that of the step or the stream. `found` gathers what it explained, by file."""

    name: str
    covers: Scope
    correction: Correction | None = None
    found: list[tuple[str, Mismatch]] = field(default_factory=list)

    @property
    def estimators(self) -> set[str]:
        return {each.row["estimator"] for _, each in self.found if "estimator" in each.row}


def unexplained(
    name: str, year: int | None, mismatches: Iterable[Mismatch], known: Sequence[Explanation]
) -> Iterator[Mismatch]:
    """Every other mismatch is booked on the corrections that cover it, or else on a stream."""
    file = name.rpartition("/")[2]
    for mismatch in mismatches:
        covering = [each for each in known if each.covers(file, mismatch)]
        if not covering:
            yield mismatch
        for each in [own for own in covering if own.correction] or covering[:1]:
            each.found.append((file, replace(mismatch, year=mismatch.year or year)))


def tell(explained: Sequence[Explanation], findings: AuditReport) -> None:
    """Say what was explained, and that it was therefore not checked in full."""
    alike: dict[tuple[str, Correction | None], list[tuple[str, Mismatch]]] = {}
    for each in explained:
        alike.setdefault((each.name, each.correction), []).extend(each.found)
    for (name, correction), found in alike.items():
        years = sorted({each.year for _, each in found if each.year})
        if correction and found:
            told = Corrected(name, correction.version, correction.reason, years, _size(found))
            findings.corrected.append(told)
        elif correction and (name == "suppression" or not correction.files):
            findings.notes.append(
                f"{name} was checked by the rules of the version that made it, which have since "
                f"been corrected: {correction.reason}"
            )
        elif found:
            findings.did_check(
                f"the limits of {name} against the stored draws, and those against new ones", years
            )
            findings.did_not_check(
                f"the draws of {name} themselves, for {listed(years)}: they came from another "
                f"stream of NumPy's random numbers than is drawn here. {_size(found)}"
            )
        findings.has_explained |= bool(found)
    if findings.corrected:
        findings.did_not_check(
            "the values that were corrected since: they were compared with the release's other "
            "files, but only the version that made them can repeat them"
        )


def _size(found: list[tuple[str, Mismatch]]) -> str:
    """How many values differ, and the largest move among those that matter most."""

    def rank(pair: tuple[str, Mismatch]) -> tuple[bool, bool, float]:
        file, each = pair
        return file in _LEADING, each.column == "estimate", abs(_move(each))

    file, most = max(found, key=rank)
    old, new = (_short(each) for each in (most.stored, most.recomputed))
    share = ""
    if _move(most) and float(most.stored):
        share = f" ({_move(most) / abs(float(most.stored)):+.2%})"
    return (
        f"{len(found):,} stored {'value differs' if len(found) == 1 else 'values differ'}, such as "
        f"{most.figure} in {file} of {most.year}: {old} in the release, and {new} today{share}"
    )


def of_counts(record: YearRecord, settings: YearSettings) -> list[Explanation]:
    """Stored counts are older than the year that was computed from them, by an unknown time."""
    steps = {} if record.counts_from == "stored" else record.steps
    return [
        Explanation(each.step, partial(_in_counts, each), each)
        for each in corrections.corrections_between(steps, corrections.current_versions())
        if each.step in COUNTING and each.applies_to(settings) and not made_its_counts(record)
    ]


def made_its_counts(record: YearRecord) -> bool:
    return record.counts_from == "files" and _is_todays(record)


def of_figures(record: YearRecord, stored: StoredYear, again: StoredYear) -> list[Explanation]:
    """What was recomputed says which figures are of which kind, since nobody can alter that."""
    since = corrections.corrections_between(record.steps, corrections.current_versions())
    corrected = [
        Explanation(each.step, partial(_in_figures, each, again), each)
        for each in since
        if each.step in (*FITTING, *INTERVALS, *again.summary.statuses)
        and each.applies_to(record.settings)
        and not _is_todays(record)
    ]
    return [*corrected, *_of_streams(record, stored, again)]


def of_publishing(manifest: Manifest) -> Iterator[Explanation]:
    """Suppression explains nothing, because each format keeps its own rules for that."""
    if manifest.versions.get("code") == all_versions()["code"]:
        return
    for each in corrections.corrections_between(manifest.steps, corrections.current_versions()):
        years = {str(y) for y, own in manifest.years.items() if each.applies_to(own.settings)}
        if each.step in corrections.PUBLISHING and years:
            yield Explanation(each.step, partial(_in_changes, each, years), each)


def _is_todays(record: YearRecord) -> bool:
    """Nothing was corrected since this very code, whatever versions of steps a manifest claims."""
    return record.basis.decisive_versions()["code"] == all_versions()["figure_code"]


def _is_named(correction: Correction, file: str, mismatch: Mismatch) -> bool:
    if correction.above is not None and not _reaches(mismatch, correction.above):
        return False
    return any(fnmatchcase(file, each) for each in correction.files) and any(
        is_under(mismatch.column, each) for each in correction.columns
    )


def _reaches(mismatch: Mismatch, size: float) -> bool:
    """Whether the recomputed value is above a size. Anybody could make the stored one so."""
    try:
        return float(mismatch.recomputed) > size
    except ValueError:
        return False


def _in_counts(correction: Correction, file: str, mismatch: Mismatch) -> bool:
    own = correction.step != REVIEW or file == f"{REVIEW}.csv"
    return own and _is_named(correction, file, mismatch)


def _in_changes(correction: Correction, years: set[str], file: str, mismatch: Mismatch) -> bool:
    return (
        correction.step == "changes"
        and mismatch.column in _LIMITS
        and not years.isdisjoint([mismatch.row["year"], mismatch.row["since"]])
        and _is_named(correction, file, mismatch)
    )


def _in_figures(correction: Correction, again: StoredYear, file: str, mismatch: Mismatch) -> bool:
    step = correction.step
    if not _is_named(correction, file, mismatch) or not _in_any_fit(file, mismatch):
        return False
    if step == "diagnostics":
        in_summary = file == SUMMARY and mismatch.column.startswith(("fit.", "spread"))
        return in_summary or mismatch.column == "se" or file.removesuffix(".csv") in _DIAGNOSTIC
    if step in INTERVALS:
        return _in_interval(step, again, file, mismatch)
    if step in FITTING:
        return True
    # A table that is an estimator's own has no column that says so, and the correction names it.
    its_table = file in correction.files and file != SUMMARY and "estimator" not in mismatch.row
    return its_table or _in_estimator(step, file, mismatch)


def _in_any_fit(file: str, mismatch: Mismatch) -> bool:
    whole_row = file == ESTIMATES and not mismatch.column
    return not whole_row and mismatch.column.partition(".")[0] not in _GIVEN


def _in_estimator(name: str, file: str, mismatch: Mismatch) -> bool:
    if file == SUMMARY:
        key = mismatch.column.split(".")
        return name in key or (
            key[0] == "unconverged" and name in (mismatch.stored, mismatch.recomputed)
        )
    return mismatch.row.get("estimator") == name and _in_any_fit(file, mismatch)


def _in_interval(kind: str, again: StoredYear, file: str, mismatch: Mismatch) -> bool:
    if file == SUMMARY:
        return kind == PROFILE and is_under(mismatch.column, "profile")
    if file == "terms.csv":
        return kind in ("bootstrap", "reselect")
    name = mismatch.row.get("estimator", "")
    own = name in again.resampled if kind == "bootstrap" else again.interval_of(name) == kind
    if file in _DRAWN:
        return own and mismatch.column not in ("", "truth")
    by_formula = mismatch.column == "se" and name not in again.resampled
    return own and (mismatch.column in _LIMITS or by_formula)


def _of_streams(record: YearRecord, stored: StoredYear, again: StoredYear) -> Iterator[Explanation]:
    changed, errors = _changed_streams(record), record.basis.settings.get("linkage_errors")
    sampled_rates = errors != REVIEW and is_uncertain(errors, again.summary.lists)
    if "bootstrap" in changed or ("linkage_rates" in changed and sampled_rates):
        moved = [name for name in again.resampled if _replicates_differ(name, stored, again)]
        yield Explanation("the bootstrap", partial(_in_bootstrap, moved, again))
    if LATENT_CLASS in changed and LATENT_CLASS in again.summary.statuses:
        yield Explanation(LATENT_CLASS, partial(_in_estimator, LATENT_CLASS))
    if "restarts" in changed and again.summary.blind_terms:
        yield Explanation("the restarts of a fit", _in_any_fit)


def _in_bootstrap(moved: list[str], again: StoredYear, file: str, mismatch: Mismatch) -> bool:
    """The lists that are held out have draws of their own."""
    unmoved = not moved or (file == ESTIMATES and mismatch.row.get("estimator") not in moved)
    if unmoved and file != "held_out.csv":
        return False
    return _in_interval("bootstrap", again, file, mismatch)


def _changed_streams(record: YearRecord) -> set[str]:
    """The streams that NumPy may draw otherwise here than it did for this year."""
    then, now = (_minor(each) for each in (record.basis.versions, all_versions()))
    changed = set()
    if FORMATS[record.format].has_frozen_draws:
        if record.basis.versions["numpy"] != all_versions()["numpy"]:
            changed = {n for n, own in fingerprints().items() if record.streams.get(n, own) != own}
        return changed - {"bootstrap"}
    if then >= _NEW_MULTINOMIAL:
        changed.add("bootstrap")
    if then != now and max(then, now) >= _NEW_MULTINOMIAL:
        changed.add(LATENT_CLASS)
    if then != now and max(then, now) > _NEW_MULTINOMIAL:
        changed |= {"linkage_rates", "restarts"}
    return changed


def _minor(versions: Mapping[str, str]) -> tuple[int, ...]:
    return tuple(map(int, versions["numpy"].split(".")[:2]))


def _replicates_differ(name: str, *years: StoredYear) -> bool:
    frames = (each.frames["replicates"] for each in years)
    old, new = (f[f["estimator"] == name].filter(regex=r"^replicate_\d+$") for f in frames)
    return old.shape == new.shape and not np.allclose(old, new, rtol=1e-6, equal_nan=True)


def _move(mismatch: Mismatch) -> float:
    """Zero where it is no move from one number to another."""
    try:
        move = float(mismatch.recomputed) - float(mismatch.stored)
    except ValueError:
        return 0
    return move if math.isfinite(move) else 0


def _short(value: str) -> str:
    try:
        return f"{float(value):,.6g}"
    except ValueError:
        return f'"{value}"' if value else "nothing"
