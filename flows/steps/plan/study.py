"""Deciding which years a run computes and which it reuses, and why."""

import json
from collections.abc import Iterator, Sequence

from undercount.core.errors import InputError
from undercount.core.notices import Kind, Notice, Severity
from undercount.flows.steps.plan.denominators import plan_denominators
from undercount.flows.steps.plan.plans import RunPlan
from undercount.flows.steps.plan.year import plan_year
from undercount.ingest.inputs.deliveries import delivered_years
from undercount.ingest.study.study import Study
from undercount.publishing.release.ledger import WITHDRAWN
from undercount.publishing.release.reader import Release
from undercount.publishing.release.store import Store

_LOST = Kind(
    "release_lost",
    Severity.ACTION,
    "Release {release} was published, and is missing or damaged. Revisions and disclosure control "
    "cannot allow for it. Restore it from a backup.",
)
_OUT_OF_DATE = Kind("out_of_date", Severity.CAVEAT, "{years} {are} out of date ({why}) and {rest}.")
_REPEATS = Kind(
    "repeats_withdrawn_release",
    Severity.ACTION,
    "nothing has changed since release {release}, which was withdrawn, so the same figures come "
    "out. Check that they were not the reason.",
)


def plan_run(study: Study, store: Store, requested: Sequence[int] = ()) -> RunPlan:
    """The plan, with every fault that forbids it. `requested` holds the years of `--year`."""
    ledger = store.ledger()
    history = store.history(ledger)
    withdrawn = [each for each in history if ledger.states[each.number] == WITHDRAWN]
    standing = [each for each in history if each not in withdrawn]
    seen = [each for each in history if each.number in ledger.seen]
    plan = RunPlan(ledger, next(iter(standing), None), seen, requested)
    released = {
        year: release
        for release in [*standing, *withdrawn][::-1]
        for year in release.manifest.years
    }
    _require_its_name(study, store, plan.latest or next(iter(withdrawn), None))
    plan.warnings.extend(_lost_releases(plan))
    for year in sorted(set(requested)):
        if year not in study.years:
            plan.faults.append(f"--year {year} is not among the study's `years`. Add it there.")
    for year, missing in _missing_by_year(study, [*released, *requested, *study.final]).items():
        try:
            plan_year(plan, study, year, missing, released.get(year))
        except InputError as error:
            plan.faults.extend(error.faults)
    plan_denominators(plan, study)
    plan.warnings.extend(_out_of_date(plan))
    plan.warnings.extend(_repeats(plan, withdrawn))
    if not plan.years and not plan.faults:
        waiting = "No year of the study has all its files yet. Check `years` and each `path`."
        plan.faults.extend([*map(str, plan.warnings), waiting])
    return plan


def _require_its_name(study: Study, store: Store, last: Release | None) -> None:
    if last and (other := last.manifest.study["name"]) not in (study.name, *study.former_names):
        raise InputError(
            f'{store.folder} holds the releases of the study "{other}", and this one is named '
            f'"{study.name}". Give it a folder of its own with --out. If it is the same study '
            f"under a new name, add `former_names = {json.dumps([other], ensure_ascii=False)}`."
        )


def _lost_releases(plan: RunPlan) -> Iterator[Notice]:
    """A later release's history stands in for an earlier one."""
    known = {release.number for release in plan.seen}
    known.update(n for each in plan.seen if each.manifest.ledger for n in each.manifest.ledger.seen)
    for number in sorted(set(plan.ledger.seen) - known):
        yield _LOST(release=number)


def _out_of_date(plan: RunPlan) -> Iterator[Notice]:
    for changed, years in plan.outdated.items():
        are = "are" if years[1:] else "is"
        rest = "stay as they were released. To recompute one, name it with --year"
        if len(years) == 1:
            rest = f"stays as it was released. To recompute it, run with --year {years[0]}"
        yield _OUT_OF_DATE(why=changed, are=are, rest=rest).of(*years)


def _repeats(plan: RunPlan, withdrawn: Sequence[Release]) -> Iterator[Notice]:
    for release in withdrawn:
        same = [
            year
            for year, record in release.manifest.years.items()
            if year in plan.computed
            and record.computed_in == release.number
            and record.fingerprint == plan.years[year].basis.fingerprint()
        ]
        if same:
            yield _REPEATS(release=release.number).of(*same)


def _missing_by_year(study: Study, known: Sequence[int]) -> dict[int, list[str]]:
    """The study's years, with what each lacks. An open-ended study keeps its `known` years."""
    deliveries = delivered_years(study)
    missing = {
        year: list(study.input_files(year).values()) for year in known if year in study.years
    }
    missing |= deliveries.missing | {year: [] for year in deliveries.complete}
    return dict(sorted(missing.items()))
