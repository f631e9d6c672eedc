"""Write the series in every format. Equal editions give equal bytes."""

import hashlib
import re
from pathlib import Path
from typing import Any

import pandas as pd

from undercount.publishing import notes, series
from undercount.publishing.edition import Edition
from undercount.publishing.sdmx import sdmx_table
from undercount.publishing.spreadsheets import as_text, write_csv
from undercount.publishing.texts import Texts, texts_of
from undercount.publishing.workbook import write_workbook
from undercount.publishing.years import write_json

DOWNLOADS = ("series.xlsx", "series.csv", "changes.csv", "series.sdmx.csv", "datapackage.json")
MEASURES = ("estimate", "change", "lower", "upper")


def write_series(edition: Edition, folder: Path) -> None:
    """Write internal/series.csv and the public tables into a release's folder."""
    internal, public = folder / "internal", folder / "public"
    for each in (internal, public):
        each.mkdir(parents=True, exist_ok=True)
    write_csv(series.internal_series(edition), internal / "series.csv")

    texts = texts_of(edition)
    tables = {"series": series.public_series(edition), "changes": series.public_changes(edition)}
    for name, table in tables.items():
        write_csv(table, public / f"{name}.csv", whole=MEASURES)
    write_json(_data_package(edition, texts, tables, public), public / "datapackage.json")
    write_workbook(edition, texts, tables, public / "series.xlsx")
    sdmx = sdmx_table(edition, tables["series"])
    write_csv(sdmx, public / "series.sdmx.csv", whole=list(sdmx.columns))


def _data_package(
    edition: Edition, texts: Texts, tables: dict[str, pd.DataFrame], folder: Path
) -> dict[str, Any]:
    public = tables["series"]
    described = [
        *notes.interval_notes(edition, texts, public),
        *notes.table_notes(edition, texts),
        *(f"{name}: {meaning}" for _, name, meaning in notes.signs(edition, texts, public)),
        texts.say("codes_note"),
    ]
    return {
        "profile": "tabular-data-package",
        "name": re.sub(r"[^a-z0-9._-]+", "-", edition.settings["name"].lower()),
        "title": texts.say("title", title=edition.title),
        "description": "\n\n".join(described),
        "resources": [
            _resource(edition, texts, folder / f"{name}.csv", list(table.columns))
            for name, table in tables.items()
        ],
    }


def _resource(edition: Edition, texts: Texts, path: Path, columns: list[str]) -> dict[str, Any]:
    content = path.read_bytes()
    return {
        "profile": "tabular-data-resource",
        "name": path.stem,
        "title": texts.say(f"sheet_{path.stem}"),
        "path": path.name,
        "format": "csv",
        "mediatype": "text/csv",
        "encoding": "utf-8",
        "bytes": len(content),
        "hash": f"sha256:{hashlib.sha256(content).hexdigest()}",
        "dialect": {"delimiter": ",", "skipInitialSpace": False},
        "schema": {
            "fields": [_field(edition, texts, name) for name in columns],
            "missingValues": [""],
            "primaryKey": [as_text(name) for name in edition.keys],
        },
    }


def _field(edition: Edition, texts: Texts, name: str) -> dict[str, Any]:
    if name in edition.levels:
        position = edition.covariates.index(name)
        levels = dict.fromkeys(group[position] for group in edition.groups)
        labels = {as_text(level): texts.level(name, level) for level in levels}
        return _categorical(as_text(name), texts.name(name), labels)
    categories = {
        "estimator": {each: texts.estimator(each) for each in edition.estimators},
        "status": {each: texts.say(each) for each in series.STATUSES},
        "interval": {each: texts.say(f"interval_{each}") for each in series.INTERVALS},
    }
    if name in categories:
        return _categorical(name, texts.say(name), categories[name])
    return {
        "name": name,
        "title": texts.say(name),
        "type": "number" if name in MEASURES else "year",
    }


def _categorical(name: str, title: str, labels: dict[str, str]) -> dict[str, Any]:
    return {
        "name": name,
        "title": title,
        "type": "string",
        "constraints": {"enum": list(labels)},
        "categories": [{"value": value, "label": label} for value, label in labels.items()],
    }
