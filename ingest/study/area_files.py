"""Reading the files of [areas]: today's areas, the changes that led to them, and their shapes."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from undercount.core.area_map import NAME, NEW, OLD, AreaMap
from undercount.core.errors import InputError
from undercount.core.suggestions import listing
from undercount.core.tables.words import means_total
from undercount.ingest.sources.header import Wanted
from undercount.ingest.sources.input_file import InputFile
from undercount.ingest.sources.small_table import read_small_table
from undercount.ingest.study.keys.areas import Areas


def read_areas(keys: Areas, column: str, folder: Path) -> AreaMap:
    advice = dict.fromkeys(keys.regions, "Correct `regions` under [areas].")
    wanted = Wanted({column: "Name it as `areas` under [model] does."} | advice, (NAME,))
    file, options = InputFile(folder / keys.path, keys.path), keys.read_options("areas")
    table = read_small_table(file, options, wanted, [column], keys.code_width or 0)
    with _naming(keys.path):
        areas = AreaMap.of(column, table, keys.regions)
        words = [code for code in areas.codes if not any(map(str.isdigit, code))]
        if len(words) == 1 and means_total(words[0]):  # among names, Somme is an area
            raise InputError(f'"{words[0]}" stands for a total, and not an area. Remove its row.')
        numbers = [code for code in areas.codes if code.isdecimal()]
        if keys.code_width is None and len(widths := set(map(len, numbers))) > 1:
            raise InputError(
                f'its codes differ in length, as "{numbers[0]}" and "{numbers[-1]}" do, so some '
                f"may have lost their leading zeros. State `code_width = {max(widths)}` under "
                "[areas] to restore them, or `code_width = 0` if the codes are right as they are."
            )
    if not keys.changes:
        return areas
    wanted = Wanted(dict.fromkeys((OLD, NEW), f'Name the columns "{OLD}" and "{NEW}".'))
    widths = {len(code) for code in numbers}
    width = min(widths) if len(widths) == 1 else 0
    file = InputFile(folder / keys.changes.path, keys.changes.path)
    options = keys.changes.read_options("areas.changes")
    changes = read_small_table(file, options, wanted, [OLD, NEW], width)
    with _naming(keys.changes.path):
        return areas.with_changes(changes)


def read_boundaries(path: str, areas: AreaMap, folder: Path) -> dict[str, Any]:
    """By today's code, its polygons. Shapes that are no area, such as lakes, are left out."""
    with InputFile(folder / path, path) as file, file.open() as raw, _naming(path):
        try:
            features = json.load(raw)["features"]
            shapes = defaultdict[str, list[Any]](list)
            for code, feature in zip(_codes_of(features, areas), features, strict=True):
                if code and feature["geometry"]:
                    shapes[code] += _polygons(feature["geometry"])
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise InputError(
                "it is not a GeoJSON FeatureCollection of polygons, in UTF-8. Convert it with a "
                "tool such as QGIS, ogr2ogr or mapshaper."
            ) from None
        if lacking := [code for code in areas.codes if not shapes[code]]:
            raise InputError(
                f"it has no shape for the areas {listing(lacking, most=10)}. Use today's "
                f'boundaries, with the code of each area in a property named "{areas.column}".'
            )
    return {code: shapes[code] for code in areas.codes}


def _codes_of(features: Sequence[Any], areas: AreaMap) -> Sequence[str | None]:
    """From the property that is named as the column is, or else the only one that has them all."""
    facts = [{"\0id": each.get("id")} | (each.get("properties") or {}) for each in features]
    names = {name for own in facts for name in own}
    found = {name: tuple(areas.find(str(own.get(name))) for own in facts) for name in names}
    complete = {codes for codes in found.values() if set(codes) >= set(areas.codes)}
    if areas.column in found:
        return found[areas.column]
    if len(complete) > 1:
        raise InputError(f'several properties hold codes. Name the right one "{areas.column}".')
    return max(found.values(), key=lambda codes: len(set(codes) - {None}), default=())


def _polygons(geometry: dict[str, Any]) -> list[Any]:
    given = geometry["coordinates"]
    polygons = {"Polygon": [given], "MultiPolygon": given}[geometry["type"]]
    rings = [[np.array(ring, float)[:, :2] for ring in polygon] for polygon in polygons]
    if not all(
        own and all(len(r) > 2 and np.isfinite(r[:, 1] + r[:, 0]).all() for r in own)
        for own in rings
    ):
        raise ValueError
    return [[ring.tolist() for ring in own] for own in rings]


@contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
