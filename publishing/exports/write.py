"""Write the series in every format. Equal contents give equal bytes."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from undercount.core.area_map import NAME
from undercount.core.rates import own_name
from undercount.publishing.disclosure import public_tables, single_year
from undercount.publishing.disclosure.public_completeness import public_completeness
from undercount.publishing.exports.sdmx import sdmx_table, write_structure
from undercount.publishing.exports.xlsx import write_workbook
from undercount.publishing.language import method_notes
from undercount.publishing.language.texts import Texts, texts_of
from undercount.publishing.release.by_area import ByArea, parts, whole_series
from undercount.publishing.release.content import Content
from undercount.publishing.release.manifest import sha256
from undercount.publishing.release.safe_csv import as_text, write_csv
from undercount.publishing.release.stored_year import write_json


def downloads(content: Content) -> list[str]:
    """The files that hold the report's figures."""
    files = ["series.xlsx", *(f"{name}.csv" for name in _tables(content))]
    for part in parts(content):
        files += [f"series{_suffix(part)}.sdmx.csv", f"structure{_suffix(part)}.sdmx.xml"]
    return [*files, "datapackage.json"]


def write_series(content: Content, folder: Path) -> None:
    """Write internal/series.csv and the public tables into a release's folder."""
    internal, public = folder / "internal", folder / "public"
    for each in (internal, public):
        each.mkdir(parents=True, exist_ok=True)
    write_csv(whole_series(content), internal / "series.csv")

    texts, tables = texts_of(content), _tables(content)
    for name, (_, table) in tables.items():
        write_csv(table, public / f"{name}.csv", whole=_whole(table))
    if (shares := public_completeness(content)) is not None:
        write_csv(shares, public / "completeness.csv")
    for name, table in single_year.tables(content).items():
        write_csv(table, public / f"{name}.csv")
    write_json(_data_package(content, texts, tables, public), public / "datapackage.json")
    write_workbook(content, texts, tables, public / "series.xlsx")
    for part in parts(content):
        sdmx = sdmx_table(part, public_tables.public_series(part))
        write_csv(sdmx, public / f"series{_suffix(part)}.sdmx.csv", whole=_whole(sdmx))
        write_structure(part, texts_of(part), public / f"structure{_suffix(part)}.sdmx.xml")


def _tables(content: Content) -> dict[str, tuple[Content, pd.DataFrame]]:
    """By the name of its file, each table with the content that names its figures.

    Areas have files of their own, so that no reader of series.csv takes one for a total.
    """
    tables: dict[str, tuple[Content, pd.DataFrame]] = {}
    for part in parts(content):
        own = {
            "series": public_tables.public_series(part),
            "changes": public_tables.public_changes(part) if part is content else None,
            "rates": public_tables.public_rates(part),
        }
        tables |= {name + _suffix(part): (part, t) for name, t in own.items() if t is not None}
        if part is not content and (areas := content.areas):
            names = [areas.names.get(code) for code in areas.codes]
            named = {own_name(NAME, part.levels): pd.array(names, dtype="str")}
            tables["areas"] = part, areas.frame().assign(**named)
    return tables


def _suffix(content: Content) -> str:
    return "_by_area" if isinstance(content, ByArea) else ""


def _whole(table: pd.DataFrame) -> list[str]:
    """The columns that hold no fractions."""
    numbers = table.select_dtypes(float).fillna(0)
    return list(numbers.columns[(numbers == numbers.round()).all()])


def _data_package(
    content: Content, texts: Texts, tables: Mapping[str, tuple[Content, pd.DataFrame]], folder: Path
) -> dict[str, Any]:
    described = [
        *method_notes.interval_notes(content, texts),
        *method_notes.file_notes(content, texts),
        texts.say("codes_note"),
    ]
    return {
        "profile": "tabular-data-package",
        "name": re.sub(r"[^a-z0-9._-]+", "-", content.settings["name"].lower()),
        "title": texts.say("title", title=content.title),
        "description": "\n\n".join(described),
        "resources": [
            _resource(part, texts_of(part), folder / f"{name}.csv", list(table.columns))
            for name, (part, table) in tables.items()
        ],
    }


def _resource(content: Content, texts: Texts, path: Path, columns: list[str]) -> dict[str, Any]:
    return {
        "profile": "tabular-data-resource",
        "name": path.stem,
        "title": texts.say(f"sheet_{path.stem}"),
        "path": path.name,
        "format": "csv",
        "mediatype": "text/csv",
        "encoding": "utf-8",
        "bytes": path.stat().st_size,
        "hash": f"sha256:{sha256(path)}",
        "dialect": {"delimiter": ",", "skipInitialSpace": False},
        "schema": {
            "fields": [_field(content, texts, name) for name in columns],
            "missingValues": [""],
            "primaryKey": [as_text(name) for name in content.keys if name in columns],
        },
    }


def _field(content: Content, texts: Texts, name: str) -> dict[str, Any]:
    if name in content.levels:
        position = content.covariates.index(name)
        levels = dict.fromkeys(group[position] for group in content.groups)
        labels = {as_text(level): texts.level(name, level) for level in levels}
        return _categorical(as_text(name), texts.name(name), labels)
    categories = {
        "estimator": {each: texts.estimator(each) for each in content.estimators},
        "status": {each: texts.say(each) for each in public_tables.STATUSES},
        "interval": {each: texts.say(f"interval_{each}") for each in public_tables.INTERVALS},
    }
    if name == own_name("break", content.levels):
        return _categorical(name, texts.say("break"), {"lists": texts.say("break_lists")})
    if name in categories:
        return _categorical(name, texts.say(name), categories[name])
    key = name.rstrip("_")
    kind = {"year": "year", "since": "year", NAME: "string"}.get(key, "number")
    return {"name": name, "title": texts.say(key), "type": kind}


def _categorical(name: str, title: str, labels: dict[str, str]) -> dict[str, Any]:
    return {
        "name": name,
        "title": title,
        "type": "string",
        "constraints": {"enum": list(labels)},
        "categories": [{"value": value, "label": label} for value, label in labels.items()],
    }
