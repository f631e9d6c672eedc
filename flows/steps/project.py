"""From a study file to what the stages take."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from undercount.core.errors import InputError
from undercount.core.formula import Formula, NamedTerm, spell
from undercount.core.linkage_errors import REVIEW, ReviewTally
from undercount.core.options import OPTIONS, Options, Sensitivity
from undercount.estimators.analysis.identification import check_headline
from undercount.estimators.analysis.plan import make_plan
from undercount.estimators.errors import InvalidInput
from undercount.estimators.loglinear import formulas
from undercount.estimators.methods.registry import over_years
from undercount.estimators.series.model import CarriedModel
from undercount.estimators.tables.count_table import make_grid
from undercount.ingest.study.study import Study, load_study
from undercount.ingest.study.toml import NAME
from undercount.publishing.language.texts import load_texts, read_overrides
from undercount.publishing.release.store import Store, TrialStore


class Project:
    """A study whose settings every stage accepts, with its public texts and its output folder."""

    def __init__(self, path: Path, out: Path | None = None, trial: Path | None = None) -> None:
        self.file = (path / NAME if path.is_dir() else path).absolute()
        for each in filter(None, (self.file, out, trial)):
            _require_valid_name(each.absolute())
        self.study = study = load_study(path)
        self.options = options_from(_all_settings(study))
        try:
            grid = make_grid(study.lists, study.levels)
            check_headline(make_plan(grid, self.options), study.publish.headline)
            if over_years(self.options.estimators):
                CarriedModel.of(grid, self.options)
        except InvalidInput as error:
            raise InputError(f"{path}: {error}") from None
        own = study.publish.texts
        self.texts = read_overrides(study.folder / own) if own else {}
        self.warnings = load_texts(study.publish.language, self.texts, study.levels).warnings
        self.boundaries = study.boundaries()
        out = (out or study.folder / "out").absolute()
        self.store = TrialStore(out, trial.absolute()) if trial else Store(out)


def _require_valid_name(path: Path) -> None:
    """DuckDB and Prefect take a path as text, so they cannot be given one that is not."""
    try:
        str(path).encode()
    except UnicodeEncodeError:
        encoding = sys.getfilesystemencoding()
        raise InputError(
            f"{os.fsencode(path).decode(encoding, 'backslashreplace')}: this path is not valid in "
            f"{encoding}, the encoding of the locale. Rename the folder, or set LC_ALL to the "
            "locale that it was named in."
        ) from None


def estimation_settings(study: Study, lists: Sequence[str]) -> dict[str, Any]:
    """The settings that turn a year's counts into its own estimates, as the manifest keeps them.

    The estimators that span years are left out, so that switching them on repeats no search.
    """
    settings = _all_settings(study)
    model, carried = settings["model"], over_years(study.model.estimators)
    model["estimators"] = [name for name in model["estimators"] if name not in carried]
    del model["restart"]
    for option in OPTIONS:
        value = model.get(option.name)
        at_default = option.default == (tuple(value) if isinstance(value, list) else value)
        if at_default and not option.stored_at_default:
            model.pop(option.name, None)
    if study.area_map:
        settings["areas"] = replace(study.area_map, names={}).as_json()
    return settings if set(study.lists) <= set(lists) else _for_fewer_lists(study, settings, lists)


def _for_fewer_lists(
    study: Study, settings: dict[str, Any], lists: Sequence[str]
) -> dict[str, Any]:
    """Without the terms that name a list which the year lacks, or hold all that it has."""
    grid, known = make_grid(study.lists, study.levels), {*lists, *study.levels}
    model, pairs = settings["model"], {f"{one}:{other}" for one in lists for other in lists}

    def supported(written: str, key: str) -> tuple[NamedTerm, ...]:
        terms = sorted(formulas.parse_model(grid, written, key), key=lambda t: (len(t), t))
        named = (formulas.named(grid, term) for term in terms if term)
        return tuple(each for each in named if set(each) <= known and not set(lists) <= set(each))

    def is_known(term: str) -> bool:
        return set(formulas.named(grid, formulas.written_terms(grid, term, "")[0])) <= known

    for key in ("formula", "impute_with"):
        if model[key] and not _suits(model[key], lists, study):
            model[key] = str(Formula(supported(model[key], key)))
    included = model.get("include_terms", ())
    if not all(_suits(term, lists, study) for term in included):  # those within a term still hold
        within = Formula(supported(" + ".join(included), "include_terms"))
        model["include_terms"] = list(map(spell, within.interactions))
    if model.get("exclude_terms"):
        model["exclude_terms"] = list(filter(is_known, model["exclude_terms"]))
    if model.get("overcovers"):
        model["overcovers"] = [name for name in model["overcovers"] if name in lists]
    if model.get("absent"):
        model["absent"] = {name: own for name, own in model["absent"].items() if name in lists}
    if isinstance(rates := settings.get("linkage_errors"), dict):
        settings["linkage_errors"] = {pair: own for pair, own in rates.items() if pair in pairs}
    settings["sensitivity"] = [each for each in settings["sensitivity"] if is_known(each["term"])]
    return settings


def _suits(formula: str, lists: Sequence[str], study: Study) -> bool:
    try:
        formulas.parse_model(make_grid(lists, study.levels), formula, "")
    except InvalidInput:
        return False
    return True


def _all_settings(study: Study) -> dict[str, Any]:
    resolved = study.resolved()
    settings = {key: resolved[key] for key in ("seed", "model", "intervals", "sensitivity")}
    if errors := resolved["linking"]["errors"]:  # where a review is kept decides nothing
        settings["linkage_errors"] = REVIEW if REVIEW in errors else errors
    return settings | {
        "publish": {"margins": resolved["publish"]["margins"]},
        "levels": [[name, list(levels)] for name, levels in study.levels.items()],
    }


def options_from(settings: Mapping[str, Any]) -> Options:
    """A review's tally is left empty: it comes with the year's counts."""
    errors = settings.get("linkage_errors")
    return Options(
        **settings["model"] | {"estimators": tuple(settings["model"]["estimators"])},
        **settings["intervals"],
        seed=settings["seed"],
        linkage_errors=ReviewTally() if errors == REVIEW else errors,
        margins=tuple(map(tuple, settings["publish"]["margins"])),
        sensitivity=tuple(
            Sensitivity(each["term"], tuple(each["odds_ratios"]), each["levels"])
            for each in settings["sensitivity"]
        ),
    )
