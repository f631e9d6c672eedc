"""A release's figures by area, in the form of a release of their own.

There are no figures for area by covariate, so the two tables share nothing but the total. The
area's column and the regions' stand where the covariates do, and every public table can be made.
"""

from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

import pandas as pd

from undercount.core.area_map import AreaMap
from undercount.core.marks import TOTAL
from undercount.publishing.release.content import Content
from undercount.publishing.release.series_file import INTERNAL_COLUMNS
from undercount.publishing.release.splits import area_split
from undercount.publishing.release.stored_year import StoredYear


@dataclass(frozen=True, eq=False, kw_only=True)
class ByArea(Content):
    whole: Content


@lru_cache(maxsize=1)  # the same object each time, since its public table is remembered by it
def by_area(content: Content) -> ByArea | None:
    """None where no year has figures by area."""
    areas = content.areas
    if areas is None or isinstance(content, ByArea):
        return None
    if not (years := [year for each in content.years if (year := year_by_area(each, areas))]):
        return None
    headline = years[-1].frames["estimates"]["estimator"].iloc[0]
    margins = [[name] for name in (*areas.regions, areas.column)]
    publish = {**content.publish, "headline": headline, "margins": margins}
    name, last = f"{content.settings['name']}_by_area", content.revisions
    before = last.public_by_area if last else None
    own: dict[str, Any] = {
        "settings": {**content.settings, "name": name, "publish": publish},
        "levels": areas.levels,
        "years": years,
        "changes": pd.DataFrame(),
        "texts": {**content.texts, "levels": {areas.column: dict(areas.names)}},
        "splits": dict.fromkeys((each.year for each in years), area_split(areas)),
        "revisions": None if last is None or before is None else replace(last, public=before),
    }
    shared = {each.name: getattr(content, each.name) for each in fields(content)}
    return ByArea(**shared | own, whole=content)


def parts(content: Content) -> list[Content]:
    """The figures by covariate, and then any by area."""
    return [content, *filter(None, [by_area(content)])]


def whole_series(content: Content) -> pd.DataFrame:
    """The unrounded figures, with any regions and areas after each year's others."""
    series, names = content.figures, content.covariates
    if view := by_area(content):
        places, names = view.figures, [*names, *view.covariates]
        series = pd.concat([series, places[(places[view.covariates] != TOTAL).any(axis=1)]])
        series = series.fillna(dict.fromkeys(names, TOTAL)).sort_values("year", kind="stable")
    return series[["year", "estimator", *names, *INTERNAL_COLUMNS]].reset_index(drop=True)


def year_by_area(stored: StoredYear, areas: AreaMap) -> StoredYear | None:
    frames = stored.by_area(areas)
    summary = replace(stored.summary, covariates=areas.levels, areas=None, regions=None)
    return StoredYear(stored.year, frames, summary, []) if frames else None
