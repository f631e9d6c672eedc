"""From a study file to what the stages take."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from undercount.data_contracts.errors import InputError
from undercount.data_contracts.study.study import Study, load_study
from undercount.data_contracts.study.toml import NAME
from undercount.data_contracts.vocabulary.options import Options, Sensitivity
from undercount.estimators.analysis.plan import check_options
from undercount.estimators.errors import InvalidInput
from undercount.estimators.methods.registry import over_years
from undercount.estimators.series.model import CarriedModel
from undercount.estimators.tables.count_table import make_grid
from undercount.publishing.language.texts import load_texts, read_overrides
from undercount.publishing.release.store import Store


class Project:
    """A study whose settings every stage accepts, with its public texts and its output folder."""

    def __init__(self, path: Path, out: Path | None = None) -> None:
        self.file = (path / NAME if path.is_dir() else path).absolute()
        self.study = study = load_study(path)
        self.options = options_from(_all_settings(study))
        try:
            check_options(self.options, study.lists, study.levels)
            if over_years(self.options.estimators):
                CarriedModel.of(make_grid(study.lists, study.levels), self.options)
        except InvalidInput as error:
            raise InputError(f"{path}: {error}") from None
        own = study.publish.texts
        self.texts = read_overrides(study.folder / own) if own else {}
        self.warnings = load_texts(study.publish.language, self.texts, study.levels).warnings
        self.store = Store((out or study.folder / "out").absolute())


def input_files(study: Study, year: int) -> dict[str, str]:
    """The relative path of each file of a year, under the name that its checksum has."""
    return {
        key: path
        for name, source in study.sources.items()
        for key, path in source.files(name, year).items()
    }


def estimation_settings(study: Study) -> dict[str, Any]:
    """The settings that turn a year's counts into its own estimates, as the manifest keeps them.

    The estimators that span years are left out, so that switching them on repeats no search.
    """
    settings = _all_settings(study)
    model, carried = settings["model"], over_years(study.model.estimators)
    model["estimators"] = [name for name in model["estimators"] if name not in carried]
    del model["restart"]
    return settings


def _all_settings(study: Study) -> dict[str, Any]:
    resolved = study.resolved()
    settings = {key: resolved[key] for key in ("seed", "model", "intervals", "sensitivity")}
    return settings | {
        "publish": {"margins": resolved["publish"]["margins"]},
        "levels": [[name, list(levels)] for name, levels in study.levels.items()],
    }


def options_from(settings: Mapping[str, Any]) -> Options:
    return Options(
        **settings["model"] | {"estimators": tuple(settings["model"]["estimators"])},
        **settings["intervals"],
        seed=settings["seed"],
        margins=tuple(map(tuple, settings["publish"]["margins"])),
        sensitivity=tuple(
            Sensitivity(each["term"], tuple(each["odds_ratios"]), each["levels"])
            for each in settings["sensitivity"]
        ),
    )
