"""A study: its settings, and what they say about one year."""

import hashlib
import json
import math
import re
from collections.abc import Iterable
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    ValidationError,
)

from undercount.core import limits
from undercount.core.area_map import AreaMap
from undercount.core.errors import InputError
from undercount.core.linkage_errors import REVIEW
from undercount.core.options import DEFAULT_HEADLINE, Options
from undercount.core.spelling import repeated
from undercount.ingest.sources.read_options import ReadOptions
from undercount.ingest.study import toml
from undercount.ingest.study.area_files import read_areas, read_boundaries
from undercount.ingest.study.conflicts import conflicts, keep_conflicts
from undercount.ingest.study.keys.areas import AreaCodes, Areas
from undercount.ingest.study.keys.covariate import Covariate
from undercount.ingest.study.keys.denominators import Denominators
from undercount.ingest.study.keys.linking import Linking
from undercount.ingest.study.keys.model import Intervals, Model, SensitivitySection
from undercount.ingest.study.keys.publish import Publish
from undercount.ingest.study.keys.sources import Counts, Register, Source
from undercount.ingest.study.keys.values import Name, Names, Section, Whole, Year, as_day, day_for
from undercount.ingest.study.keys.years import OpenYears

MOST_YEARS_BACK = 100  # from which a case can take records


def _in_order(years: tuple[int, ...]) -> tuple[int, ...]:
    if twice := repeated(tuple(map(str, years))):
        raise ValueError(f"{twice} appears twice. Keep one.")
    return tuple(sorted(years))


def _day_of_every_year(text: str) -> str:
    try:
        if re.fullmatch(r"\d\d-\d\d", text) and date.fromisoformat(f"2001-{text}"):
            return text
    except ValueError:
        pass
    raise ValueError('Write the month and then the day, such as "12-31", of a day in every year.')


Years = Annotated[tuple[Year, ...], AfterValidator(_in_order)]


class Study(Section):
    name: Name
    former_names: Names = ()
    title: Name
    years: Annotated[
        Annotated[Years, Field(min_length=1), Tag("[list]")] | Annotated[OpenYears, Tag("[open]")],
        Discriminator(lambda years: "[open]" if isinstance(years, dict | OpenYears) else "[list]"),
    ]
    final: Years = ()
    due: Annotated[str, BeforeValidator(as_day)] | None = None
    reference_date: Annotated[str, AfterValidator(_day_of_every_year)] = "01-01"
    seed: Whole = Options.seed
    registers: dict[str, Register] = {}
    counts: Counts | None = None
    covariates: Annotated[dict[str, Covariate], Field(max_length=limits.COVARIATES)] = {}
    model: Model = Model()
    intervals: Intervals = Intervals()
    sensitivity: tuple[SensitivitySection, ...] = ()
    publish: Publish = Publish()
    linking: Linking = Linking()
    areas: Areas | None = None
    denominators: Denominators | None = None
    _folder: Path = PrivateAttr()
    _area_map: AreaMap | None = PrivateAttr(None)
    _released_inputs: frozenset[str] | None = PrivateAttr(None)

    @property
    def folder(self) -> Path:
        """Where the study file is. Its paths start here."""
        return self._folder

    @property
    def released_inputs(self) -> frozenset[str] | None:
        """In an audit, the only files of other years that a year may read."""
        return self._released_inputs

    def reading_only(self, inputs: Iterable[str]) -> Self:
        study = self.model_copy()
        study._released_inputs = frozenset(inputs)
        return study

    @property
    def area_map(self) -> AreaMap | None:
        """Today's areas, or in an audit those of the release."""
        return self._area_map

    def with_areas(self, areas: AreaMap | None) -> Self:
        study = self.model_copy()
        study._area_map = areas
        return study

    def boundaries(self) -> dict[str, Any]:
        """By code, the polygons of each area. Each call reads the file."""
        if not (self.areas and self.areas.boundaries and self.area_map):
            return {}
        return read_boundaries(self.areas.boundaries, self.area_map, self.folder)

    def for_linking(self) -> Self:
        """With the areas as its last covariate, since they are read and linked alike."""
        if not (self.areas and (areas := self.area_map)):
            return self
        codes = AreaCodes.model_construct(
            levels=areas.codes, unknown=self.areas.unknown, areas=areas
        )
        return self.model_copy(update={"covariates": self.covariates | {areas.column: codes}})

    @property
    def lists(self) -> tuple[str, ...]:
        return self.counts.lists if self.counts else tuple(self.registers)

    @property
    def levels(self) -> dict[str, tuple[str, ...]]:
        return {name: covariate.labels for name, covariate in self.covariates.items()}

    @property
    def margins(self) -> tuple[tuple[str, ...], ...]:
        """The published margins, each once, without the total."""
        if self.publish.margins is None:
            return tuple((name,) for name in self.covariates)
        return tuple({frozenset(each): each for each in self.publish.margins if each}.values())

    @property
    def sources(self) -> dict[str, Source]:
        """The registers by name, or the table of counts under the name "counts"."""
        return {"counts": self.counts} if self.counts else dict(self.registers)

    def in_year(self, year: int) -> Self:
        """The study with only the registers that it has in that year."""
        own = {name: each for name, each in self.registers.items() if each.is_list_in(year)}
        return (
            self if len(own) == len(self.registers) else self.model_copy(update={"registers": own})
        )

    def due_day(self, year: int) -> date | None:
        return day_for(year, self.due) if self.due else None

    def reference_day(self, year: int) -> date:
        return date.fromisoformat(f"{year}-{self.reference_date}")

    def years_until(self, last: int) -> list[int]:
        """The study's years. `last` ends them only if they have no end of their own."""
        years = self.years
        if isinstance(years, OpenYears):
            return [year for year in range(years.first, (years.to or last) + 1) if year in years]
        return list(years)

    def input_files(self, year: int) -> dict[str, str]:
        """The relative path of each file of a year, under the name that its checksum has."""
        return {
            key: path
            for name, source in self.in_year(year).sources.items()
            for key, path in source.files(name, year).items()
        }

    def read_options(self, name: str, year: int) -> ReadOptions:
        source = self.sources[name]
        stated = {k: v for k, v in source.in_year(year) if k in ReadOptions.__dataclass_fields__}
        stated["member"] = stated["member"] and stated["member"].replace("{year}", str(year))
        return ReadOptions(**stated, section=self.section(name, source.span_of(year)))

    def id_ignore(self, year: int) -> tuple[str, ...]:
        """What one register ignores in its identifiers, all do. Otherwise they would not link."""
        stated = (register.in_year(year).id_ignore or () for register in self.registers.values())
        return tuple(sorted({way for ways in stated for way in ways}))

    def link_settings(self, year: int) -> dict[str, Any]:
        """All that decides a year's counts, beside the content of its files, as plain JSON."""
        study = self.in_year(year)
        sources = {name: source.in_year(year) for name, source in study.sources.items()}
        dated = any(covariate.bands for covariate in self.covariates.values()) or any(
            isinstance(source, Register) and source.spell for source in sources.values()
        )
        linking = {
            "match": [list(field) for field in self.linking.match.items()],
            "blocks": [list(block) for block in self.linking.blocks],
            REVIEW: REVIEW in self.linking.errors,
            "imputations": self.model.imputations,
            "case_window_days": self.linking.case_window_days,
            "keys_by_year": study._keys_by_year(year),
            "allow_split_years": self.linking.allow_split_years,
            "areas": self.areas and {"unknown": list(self.areas.unknown)},
            "area_codes": self.area_map and _digest(self.area_map),
        }
        return {key: value for key, value in linking.items() if value} | {
            "lists": list(study.lists),
            "covariate_order": list(self.covariates),
            "reference_date": self.reference_day(year).isoformat() if dated else None,
            "sources": {name: source.decisive_keys() for name, source in sources.items()},
            "covariates": {name: each.decisive_keys() for name, each in self.covariates.items()},
        }

    def _keys_by_year(self, year: int) -> dict[str, Any]:
        """Cases take in other years' records. Where their keys differ: each set, by first year."""
        if not (window := self.linking.case_window_days):
            return {}
        years = range(year - MOST_YEARS_BACK, year + math.ceil(window / 365) + 1)
        found = {}
        for name, register in self.registers.items():
            if not register.years:
                continue
            keys = {each: register.in_year(each).decisive_keys() for each in years}
            found[name] = {str(next(run)): own for own, run in groupby(years, keys.get)}
        return {name: runs for name, runs in found.items() if len(runs) > 1}

    def resolved(self) -> dict[str, Any]:
        """Every setting, defaults included, as plain JSON. The order of its keys has meaning."""
        settings = self.model_dump(mode="json")
        settings["publish"]["margins"] = [list(margin) for margin in self.margins]
        for table in (settings, settings["model"]) if not self.areas else ():
            table.pop("areas", None)
        if not self.denominators:
            del settings["denominators"]
        return settings

    @classmethod
    def from_resolved(cls, settings: dict[str, Any], folder: Path, where: str = "study") -> Self:
        """The study that `settings` describe. `where` names their origin in a fault."""
        title = settings.get("name") if isinstance(settings.get("name"), str) else None
        try:
            study = cls.model_validate({"title": title or "untitled"} | settings)
            faults = list(dict.fromkeys(conflicts(study)))
        except ValidationError as error:
            faults = toml.explain(error, cls)
        if faults:
            raise InputError(*(f"{where}: {fault}" for fault in faults))
        study._folder = Path(folder)
        return study

    def section(self, name: str, span: str | None = None) -> str:
        """The name of a source's table in the study file, or of one under its `years`."""
        keys = ["counts"] if self.counts else ["registers", name]
        return toml.dotted(keys + (["years", span] if span else []))


def _digest(areas: AreaMap) -> str:
    return hashlib.sha256(json.dumps([areas.codes, areas.changes]).encode()).hexdigest()


def load_study(path: Path | str) -> Study:
    """Read a study file, or the study.toml in a folder. One InputError holds all its faults."""
    path = Path(path)
    if path.is_dir():
        path /= toml.NAME
    settings = toml.parse(path)
    _default_headline(settings)
    study = Study.from_resolved(settings, path.absolute().parent, str(path))
    if study.areas and study.model.areas:
        areas = read_areas(study.areas, study.model.areas, study.folder)
        if faults := list(keep_conflicts(study, areas)):
            raise InputError(*(f"{path}: {fault}" for fault in faults))
        return study.with_areas(areas)
    return study


def _default_headline(settings: dict[str, Any]) -> None:
    """A study that leaves out ML and names no headline leads with its first estimator."""
    match settings.get("model"), settings.get("publish", {}):
        case {"estimators": [str(first), *others]}, dict(publish):
            if DEFAULT_HEADLINE not in (first, *others):
                settings["publish"] = {"headline": first} | publish
        case {"estimators": str(only)}, dict(publish):
            settings["publish"] = {"headline": only} | publish
