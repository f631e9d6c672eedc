"""The scenario file of `undercount simulate`. Attributes are its keys."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, ValidationError, model_validator

from undercount.data_contracts.errors import InputError
from undercount.data_contracts.study import toml
from undercount.data_contracts.study.sections import (
    FilePath,
    Intervals,
    Model,
    Names,
    Positive,
    Section,
    Whole,
)
from undercount.data_contracts.vocabulary.options import Options

Samples = Annotated[int, Field(strict=True, ge=2)]


class UnknownSection(Section):
    covariates: Annotated[Names, Field(min_length=1)]
    share: Annotated[float, Field(strict=True, ge=0, le=1)]
    where: dict[str, Literal[0, 1]] = Field(default={})


class ScenarioSection(Section):
    population: Annotated[Positive, Field(le=10**12)] | None = None
    inclusion: dict[str, Annotated[float, Field(strict=True, gt=0, lt=1)]] = Field(default={})
    odds_ratios: dict[str, Annotated[float, Field(strict=True, ge=1e-6, le=1e6)]] = Field(
        default={}
    )
    expected: FilePath | None = None
    lists: Names = ()
    covariates: Names = ()
    unknown: tuple[UnknownSection, ...] = ()
    # Each of these replaces the file's own.
    replicates: Samples | None = None
    model: Model | None = None
    intervals: Intervals | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = self.model_fields_set
        if self.expected:
            needed, barred = {"lists"}, {"inclusion", "odds_ratios"}
        else:
            needed, barred = {"population", "inclusion"}, {"lists", "covariates"}
        if needed - given or barred & given:
            raise ValueError(
                "Give either `population` and `inclusion`, with any `odds_ratios`, or `expected` "
                "and `lists`, with any `covariates`."
            )
        return self


class ScenarioFile(Section):
    replicates: Samples = 1000
    seed: Whole = Options.seed
    replace_failures: StrictBool = False
    model: Model = Model()
    intervals: Intervals = Intervals(replicates=0)
    scenarios: dict[str, ScenarioSection] = Field(default={})


def load_scenarios(path: Path) -> ScenarioFile:
    try:
        found = ScenarioFile.model_validate(toml.parse(path))
    except ValidationError as error:
        faults = toml.explain(error, ScenarioFile)
        raise InputError(*(f"{path}: {fault}" for fault in faults)) from None
    if not found.scenarios:
        raise InputError(f"{path}: has no scenario. Add a table such as [scenarios.small].")
    return found
