"""Deciding whether a run links one year, computes it from stored counts, or reuses it."""

from collections.abc import Iterator
from dataclasses import replace

from undercount.core.errors import InputError
from undercount.core.linkage_errors import REVIEW_INPUT
from undercount.core.notices import Kind, Notice, Severity
from undercount.flows.steps.areas import following
from undercount.flows.steps.plan.plans import RunPlan, YearPlan
from undercount.flows.steps.project import estimation_settings
from undercount.flows.steps.versions import numerical_versions
from undercount.ingest.inputs.deliveries import all_gone, input_digests
from undercount.ingest.inputs.other_years import are_gone, without_unneeded
from undercount.ingest.study.keys.years import OpenYears
from undercount.ingest.study.study import Study
from undercount.publishing.comparison.revisions import (
    AREA_CODES,
    basis_causes,
    changed_keys,
    describe,
)
from undercount.publishing.release.ledger import WITHDRAWN, Ledger
from undercount.publishing.release.manifest import Basis
from undercount.publishing.release.reader import Release

_NEIGHBOURS_GONE = Kind(
    "neighbouring_year_gone",
    Severity.NOTE,
    "its cases were linked with the records of {gone}, which are gone, so it rests on the stored "
    "counts of release {release}.",
)

_NOT_DELIVERED = Kind(
    "year_incomplete", Severity.NOTE, "{years} is not published: it lacks {files}."
)
_LEFT_OUT = Kind(
    "year_left_out", Severity.NOTE, "{years} is in no release yet, and --year leaves it out."
)
_FILES_MISSING = Kind(
    "files_missing", Severity.NOTE, "{years} lacks {files}, and stays as it was released."
)
_FILES_GONE = Kind(
    "files_gone",
    Severity.NOTE,
    "its {what} gone, so it rests on the stored counts of release {release}.{why}",
)
_ON_WITHDRAWN_COUNTS = Kind(
    "rests_on_withdrawn_release",
    Severity.ACTION,
    _FILES_GONE.template + " That release was withdrawn.",
)
_OTHER_LEVELS = Kind(
    "other_levels",
    Severity.CAVEAT,
    "{years} was released with other levels of {covariate}. It keeps its total and the margins "
    "that do not depend on that. Check that the total still covers the same people as in the other "
    "years.",
)
_OLD_BOUNDARIES = Kind(
    "old_boundaries",
    Severity.CAVEAT,
    "its figures were released on earlier boundaries. An area or region that has changed since is "
    "given the sum of its old areas, without an interval. To fit it on today's boundaries, name "
    "the year with --year.",
)
_RETURNS = Kind(
    "year_returns",
    Severity.CAVEAT,
    "{years} returns to the series, and may differ from release {release} ({why}). `undercount "
    "diff` shows how.",
)
_OTHER_LISTS = Kind(
    "lists_changed", Severity.ACTION, "{years} {why} the list {list} since it was released."
)


def plan_year(
    plan: RunPlan, study: Study, year: int, missing: list[str], released: Release | None
) -> None:
    if released is None and missing and year in study.final:
        raise InputError(
            f"{year} is final, but no release holds it and it lacks {', '.join(missing)}. Restore "
            "the output folder from a backup, or name it with --out. To start a series without "
            f"{year}, take it out of `final` and `years`."
        )
    if released is None and year not in plan.requested:
        if missing and isinstance(study.years, OpenYears):
            plan.warnings.append(_NOT_DELIVERED(files=missing).of(year))
            return
        if plan.requested:
            plan.warnings.append(_LEFT_OUT().of(year))
            return
    lists = study.in_year(year).lists
    if len(lists) < 2:
        raise InputError(
            f"{year} has {len(lists)} of the registers, and needs two. Correct `first_year` and "
            f"`last_year`, or take {year} out of `years`."
        )
    basis = Basis(
        inputs={} if missing else input_digests(study, year),
        linking=study.link_settings(year),
        settings=estimation_settings(study, lists),
        versions=numerical_versions(bool(study.linking.match)),
    )
    # If files are missing, linking will name them together with the year's other faults.
    fresh = YearPlan(year, "link", "not released yet", basis, released, missing)
    if released is None:
        plan.years[year] = fresh
    elif plan.ledger.states[released.number] == WITHDRAWN:
        plan.years[year] = _after_withdrawal(plan, study, fresh)
    else:
        plan.years[year] = _revisit(plan, study, fresh)


def _after_withdrawal(plan: RunPlan, study: Study, fresh: YearPlan) -> YearPlan:
    """For a year that only withdrawn releases hold. Their counts serve if nothing else can."""
    why = f"release {fresh.source.number} was withdrawn"
    if not _is_destroyed(study, fresh):
        return replace(fresh, why=why)
    fresh = replace(fresh, destroyed=True)
    plan.warnings.append(_without_files(_ON_WITHDRAWN_COUNTS, fresh))
    if _other_strata(study, fresh) and fresh.record.computed_in != fresh.source.number:
        return replace(fresh, action="reuse", why="it has other levels", held="final")
    _require_same_strata(study, fresh)
    return replace(fresh, action="recompute", why=why, basis=_on_stored_counts(study, fresh))


def _is_destroyed(study: Study, fresh: YearPlan) -> bool:
    """Its registers are all gone, or its review is while they are as they were."""
    if fresh.missing:
        return all_gone(study, fresh.year)
    if not study.linking.review_path(fresh.year):
        return False
    old, new = (_as_needed(study, fresh, each).inputs for each in (fresh.record.basis, fresh.basis))
    return REVIEW_INPUT in old.keys() - new.keys() and new.items() <= old.items()


def _on_stored_counts(study: Study, fresh: YearPlan) -> Basis:
    old = fresh.record.basis
    settings = estimation_settings(_following(study, fresh), old.linking["lists"])
    return fresh.basis.model_copy(
        update={"inputs": old.inputs, "linking": old.linking, "settings": settings}
    )


def _following(study: Study, fresh: YearPlan) -> Study:
    """The study, once the year's released areas are seen to lead to today's."""
    old, today = fresh.record.basis.areas, study.area_map
    if not (old and today and old.column == today.column):
        return study
    return study.with_areas(following(old, today, fresh.year))


def _revisit(plan: RunPlan, study: Study, fresh: YearPlan) -> YearPlan:
    """The plan for a year that a release holds already."""
    year, old, basis, missing = fresh.year, fresh.record.basis, fresh.basis, fresh.missing
    requested = year in plan.requested
    held = not requested and (bool(plan.requested) or year in study.final)
    destroyed = _is_destroyed(study, fresh)
    if destroyed:
        plan.warnings.append(_without_files(_FILES_GONE, fresh))
        basis = _on_stored_counts(study, fresh)
    elif not missing and (gone := _gone_neighbours(study, fresh)):
        plan.warnings.append(_NEIGHBOURS_GONE(gone=gone, release=fresh.source.number).of(year))
        basis, destroyed = _on_stored_counts(study, fresh), True
    elif missing and held:
        plan.warnings.append(_FILES_MISSING(files=missing).of(year))
        basis = basis.model_copy(update={"inputs": old.inputs})
    elif missing:
        raise InputError(
            f"{year} lacks {', '.join(missing)}, while its other files are there. Restore what is "
            f"missing, or add {year} to `final` to keep it as it was released. A register that "
            "starts later or has ended takes `first_year` or `last_year`."
        )

    fresh = replace(fresh, destroyed=destroyed)
    if held:
        _following(study, fresh)
    if (destroyed or held) and not requested and (other := _other_strata(study, fresh)):
        plan.warnings.append(_OTHER_LEVELS(covariate=other).of(year))
        hold = "final" if destroyed or year in study.final else "not asked for"
        return replace(fresh, action="reuse", why="it has other levels", basis=basis, held=hold)
    if destroyed:
        _require_same_strata(study, fresh)
    elif not held:
        plan.warnings.extend(_other_lists(study, fresh, requested))

    changed = describe(basis_causes(*(_as_needed(study, fresh, each) for each in (old, basis))))
    if not held and not changed and _is_tainted(plan.ledger, fresh):
        changed = f"release {fresh.record.computed_in}, which computed it, was withdrawn"
    if held and changed:
        plan.outdated.setdefault(changed, []).append(year)
        if old.areas and basis.areas and old.areas.table != basis.areas.table:
            plan.warnings.append(_OLD_BOUNDARIES().of(year))
    if held or not (changed or requested):
        hold = "" if not held else "final" if year in study.final else "not asked for"
        why = hold if changed else "unchanged"
        return replace(fresh, action="reuse", why=why, basis=basis, held=hold)
    why = changed or "asked for with --year"
    if changed and fresh.source is not plan.latest:  # so the list of revisions will not have it
        plan.warnings.append(_RETURNS(release=fresh.source.number, why=changed).of(year))
    return replace(fresh, action="recompute" if destroyed else "link", why=why, basis=basis)


def _as_needed(study: Study, fresh: YearPlan, basis: Basis) -> Basis:
    """Without the files of other years that the released year read, and does not rest on."""
    record = fresh.record
    inputs = without_unneeded(study, basis.inputs, record.basis.inputs, record.inputs)
    return basis.model_copy(update={"inputs": inputs})


def _gone_neighbours(study: Study, fresh: YearPlan) -> list[str]:
    """Other years whose files its cases rest on, if nothing else about its counts has changed."""
    old, new = (_as_needed(study, fresh, each) for each in (fresh.record.basis, fresh.basis))
    same = not _changed_linking(fresh) and new.inputs.items() <= old.inputs.items()
    return are_gone(study, new.inputs, old.inputs) if same else []


def _changed_linking(fresh: YearPlan) -> list[str]:
    """The keys that stored counts cannot follow, as they can follow a merger of areas."""
    changed = changed_keys(fresh.record.basis.linking, fresh.basis.linking)
    return [key for key, _, _ in changed if key != AREA_CODES]


def _without_files(kind: Kind, fresh: YearPlan) -> Notice:
    keys = _changed_linking(fresh)
    why = f" The change to {', '.join(keys)} cannot apply to them." if keys else ""
    what = "files are" if fresh.missing else "review is"
    return kind(what=what, release=fresh.source.number, why=why).of(fresh.year)


def _is_tainted(ledger: Ledger, fresh: YearPlan) -> bool:
    """Whether a withdrawn release computed it, and nobody has published it knowingly since."""
    maker = fresh.record.computed_in
    return ledger.states.get(maker) == WITHDRAWN and not ledger.published_after_withdrawal(
        fresh.source.number, maker
    )


def _other_lists(study: Study, fresh: YearPlan, requested: bool) -> Iterator[Notice]:
    """A released year gains or loses a list only where the study says so of that year."""
    year, old, new = fresh.year, fresh.record.basis.linking["lists"], fresh.basis.linking["lists"]
    for name in (name for name in [*old, *new] if (name in old) != (name in new)):
        register, lost = study.registers.get(name), name in old
        if study.counts and not requested:
            remedy = f"If you mean that, run with --year {year}. If not, add {year} to `final`."
        elif study.counts or (register and (lost or register.first_year)):
            yield _OTHER_LISTS(why="loses" if lost else "gains", list=name).of(year)
            continue
        elif lost:
            remedy = (
                f"Put [registers.{name}] back, with the `last_year` that it served. Only a "
                f"`last_year` before {year} takes it out of that year."
            )
        else:
            remedy = f"Give [registers.{name}] a `first_year`: {year} or earlier if you mean that."
        raise InputError(
            f"{year} was released {'with' if lost else 'without'} the list {name}, and would now "
            f"be computed {'without' if lost else 'with'} it. {remedy}"
        )


def _other_strata(study: Study, fresh: YearPlan) -> list[str]:
    """The covariates that the stored year lacks, or has otherwise."""
    before, now = (
        {name: sorted(each) for name, each in levels.items()}
        for levels in (dict(fresh.record.basis.settings["levels"]), study.levels)
    )
    columns = {fresh.record.basis.settings["model"].get("areas")} ^ {study.model.areas}
    return [*(name for name, _, _ in changed_keys(before, now)), *sorted(filter(None, columns))]


def _require_same_strata(study: Study, fresh: YearPlan) -> None:
    if other := _other_strata(study, fresh):
        raise InputError(
            f"{fresh.year} cannot be computed again: files of it are gone, and its stored counts "
            f"have other levels of {', '.join(other)} than the study has now. Leave it as it was "
            "released, or undo the change for one run."
        )
