"""Deciding which years a run computes and which it reuses, and why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from undercount.data_contracts.errors import InputError
from undercount.data_contracts.inputs.deliveries import all_gone, delivered_years, input_digests
from undercount.data_contracts.study.sections import OpenYears
from undercount.data_contracts.study.study import Study
from undercount.flows.steps.project import estimation_settings, input_files
from undercount.flows.steps.series_plan import SeriesPlan, SeriesYear, plan_series
from undercount.flows.steps.versions import numerical_versions
from undercount.publishing.comparison.revisions import basis_causes, changed_keys, describe
from undercount.publishing.release.manifest import Basis, YearRecord
from undercount.publishing.release.reader import Release, counts_file
from undercount.publishing.release.store import Store


@dataclass(frozen=True)
class YearPlan:
    """What a run does with one year.

    action    "link" computes it from its files, "recompute" from the counts that a release
              stored, and "reuse" copies it from that release
    basis     what would decide its figures if it were computed now
    released  the latest release that holds the year
    missing   the files that it lacks
    held      "final" or "not asked for", if it must stay as it was released
    """

    year: int
    action: Literal["link", "recompute", "reuse"]
    why: str
    basis: Basis
    released: Release | None
    missing: Sequence[str]
    held: str = ""

    @property
    def source(self) -> Release:
        assert self.released is not None
        return self.released

    @property
    def record(self) -> YearRecord:
        return self.source.manifest.years[self.year]


@dataclass
class RunPlan:
    latest: Release | None
    years: dict[int, YearPlan] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @property
    def computed(self) -> list[int]:
        return [year for year, plan in self.years.items() if plan.action != "reuse"]

    @property
    def reused(self) -> list[int]:
        return [year for year, plan in self.years.items() if plan.action == "reuse"]

    def series(self, study: Study, counts: Mapping[int, str] | None = None) -> SeriesPlan:
        """`counts` holds the SHA-256 of each computed year's. Until then they count as new."""
        years = {}
        for year, plan in self.years.items():
            if plan.action == "reuse":
                record, digest = plan.record, plan.source.manifest.files[counts_file(year)]
                years[year] = SeriesYear(record.basis, digest, record.series_basis, held=plan.held)
            else:
                years[year] = SeriesYear(plan.basis, (counts or {}).get(year, ""), computed=True)
        return plan_series(study.model.model_dump(), years)

    def publishes(self, study: Study, texts: dict[str, Any]) -> bool:
        """Whether a release would differ from the latest one."""
        if self.latest is None or self.computed or self.series(study).anew:
            return True
        last, settings = self.latest.manifest, study.resolved()
        return (
            list(last.years) != self.reused
            or last.texts != texts
            or any(last.study[key] != settings[key] for key in ("name", "title"))
            or any(settings["publish"][key] != old for key, old in last.study["publish"].items())
        )


def plan_run(study: Study, store: Store, requested: Sequence[int] = ()) -> RunPlan:
    """The plan, with every fault that forbids it. `requested` holds the years of `--year`."""
    history = list(store.history())
    plan = RunPlan(latest=history[0] if history else None)
    released = {year: release for release in reversed(history) for year in release.manifest.years}
    if plan.latest and (other := plan.latest.manifest.study["name"]) != study.name:
        raise InputError(
            f'{store.folder} holds the releases of the study "{other}", and this one is named '
            f'"{study.name}". Give it a folder of its own with --out, or give it its old name.'
        )
    for year in sorted(set(requested)):
        if year not in study.years:
            plan.faults.append(f"--year {year} is not among the study's `years`. Add it there.")
    for year, missing in _missing_by_year(study, [*released, *requested]).items():
        try:
            _plan_year(plan, study, year, missing, released.get(year), requested)
        except InputError as error:
            plan.faults.extend(error.faults)
    if not plan.years and not plan.faults:
        waiting = "No year of the study has all its files yet. Check `years` and each `path`."
        plan.faults.extend([*plan.warnings, waiting])
    return plan


def _missing_by_year(study: Study, known: Sequence[int]) -> dict[int, list[str]]:
    """The study's years, with what each lacks. An open-ended study keeps its `known` years."""
    deliveries = delivered_years(study)
    missing = {
        year: list(input_files(study, year).values()) for year in known if year in study.years
    }
    missing |= deliveries.missing | {year: [] for year in deliveries.complete}
    return dict(sorted(missing.items()))


def _plan_year(
    plan: RunPlan,
    study: Study,
    year: int,
    missing: list[str],
    released: Release | None,
    requested: Sequence[int],
) -> None:
    if released is None and year not in requested:
        if missing and isinstance(study.years, OpenYears):
            plan.warnings.append(f"{year} is not published: it lacks {', '.join(missing)}.")
            return
        if requested:
            plan.warnings.append(f"{year} is in no release yet, and --year leaves it out.")
            return
    basis = Basis(
        inputs={} if missing else input_digests(study, year),
        linking=study.link_settings(year),
        settings=estimation_settings(study),
        versions=numerical_versions(),
    )
    # If files are missing, linking will name them together with the year's other faults.
    fresh = YearPlan(year, "link", "not released yet", basis, released, missing)
    plan.years[year] = _revisit(plan, study, fresh, requested) if released else fresh


def _revisit(plan: RunPlan, study: Study, fresh: YearPlan, requested: Sequence[int]) -> YearPlan:
    """The plan for a year that a release holds already."""
    year, old, basis, missing = fresh.year, fresh.record.basis, fresh.basis, fresh.missing
    held = year not in requested and (bool(requested) or year in study.final)
    destroyed = bool(missing) and all_gone(study, year)
    if destroyed:
        plan.warnings.append(_without_files(fresh))
        basis = basis.model_copy(update={"inputs": old.inputs, "linking": old.linking})
    elif missing and held:
        plan.warnings.append(f"{year} lacks {', '.join(missing)}, and stays as it was released.")
        basis = basis.model_copy(update={"inputs": old.inputs})
    elif missing:
        raise InputError(
            f"{year} lacks {', '.join(missing)}, while its other files are there. Restore what is "
            f"missing, or add {year} to `final` to keep it as it was released."
        )

    changed = describe(basis_causes(old, basis))
    if destroyed or held:
        _require_same_strata(study, fresh)
    if held and changed:
        plan.warnings.append(
            f"{year} is out of date ({changed}) and stays as it was released. "
            f"To recompute it, run with --year {year}."
        )
    if held or not (changed or year in requested):
        hold = "" if not held else "final" if year in study.final else "not asked for"
        why = hold if changed else "unchanged"
        return replace(fresh, action="reuse", why=why, basis=basis, held=hold)
    why = changed or "asked for with --year"
    if changed and fresh.source is not plan.latest:  # so the list of revisions will not have it
        plan.warnings.append(
            f"{year} returns to the series, and may differ from release {fresh.source.number} "
            f"({changed}). `undercount diff` shows how."
        )
    return replace(fresh, action="recompute" if destroyed else "link", why=why, basis=basis)


def _without_files(fresh: YearPlan) -> str:
    note = (
        f"{fresh.year}: its files are gone, so it rests on the stored counts of release "
        f"{fresh.source.number}."
    )
    keys = [key for key, _, _ in changed_keys(fresh.record.basis.linking, fresh.basis.linking)]
    return f"{note} The change to {', '.join(keys)} cannot apply to them." if keys else note


def _require_same_strata(study: Study, fresh: YearPlan) -> None:
    """Stored figures and counts can only stand in a series that is split in the same way."""
    before, now = (
        {name: sorted(each) for name, each in levels.items()}
        for levels in (fresh.source.manifest.levels, study.levels)
    )
    if differing := [name for name, _, _ in changed_keys(before, now)]:
        raise InputError(
            f"{fresh.year} was released with other levels of {', '.join(differing)} than the study "
            f"has now. Recompute it from its registers with --year {fresh.year}, take it out of "
            "`years`, or undo the change."
        )
