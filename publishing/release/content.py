"""All that the tables and reports of one release are made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import pandas as pd

from undercount.core.area_map import AreaMap
from undercount.core.frames import rows_of
from undercount.core.marks import TOTAL
from undercount.core.notices import Notice
from undercount.core.rates import per_of, rates_of
from undercount.publishing.release.formats import CURRENT, Format
from undercount.publishing.release.history import History
from undercount.publishing.release.manifest import Exposure
from undercount.publishing.release.splits import Split
from undercount.publishing.release.stored_year import StoredYear

Group = tuple[str, ...]  # whom a figure counts: a level, or TOTAL, for each covariate


@dataclass(frozen=True)
class Cause:
    """Why a year was computed again.

    The public report gives the `kind` in the office's own words, by its sentence `cause_KIND`.
    `detail` names the register or key, and stays internal.
    """

    kind: str
    detail: str = ""


@dataclass(frozen=True)
class Revisions:
    """How this release differs from the last one.

    release  the number of the last release
    figures  year, estimator, <covariates>, before, after: the unrounded estimates that changed
    causes   by year
    public   the last release's public/series.csv, as `series.read_series` returns it
    public_by_area  the same of its series by area, if it had one
    """

    release: int
    figures: pd.DataFrame
    causes: Mapping[int, Sequence[Cause]]
    public: pd.DataFrame
    public_by_area: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class Content:
    """One release's content. The tables depend on the first nine fields alone.

    settings  the study file as resolved: name, title and the `publish` table are read here
    levels    each covariate's levels, in order
    years     the stored years, in order
    changes   year, since, estimator, <covariates>, change, lower, upper: `year` less `since`,
              which is the year before it in the series
    texts     the office's own sentences, as `texts.read_overrides` returns them
    history   what the public has seen before
    splits    by year, what its levels mean
    format    whose rules apply, since an old release is made again by those of its day
    areas     today's, with their names
    """

    settings: Mapping[str, Any]
    levels: Mapping[str, Sequence[str]]
    years: Sequence[StoredYear]
    changes: pd.DataFrame
    texts: Mapping[str, Any] = field(default_factory=dict)
    history: History = field(default_factory=History)
    splits: Mapping[int, Split] = field(default_factory=dict)
    format: Format = CURRENT
    areas: AreaMap | None = None
    boundaries: Mapping[str, Any] = field(default_factory=dict)  # by code: polygons, of rings
    denominators: Mapping[int, pd.DataFrame] = field(default_factory=dict)
    number: int = 1
    date: str = ""  # ISO 8601
    reason: str = ""
    revisions: Revisions | None = None
    corrects: Sequence[int] = ()  # releases that were published and withdrawn
    accepted: Sequence[Exposure] = ()
    trial: bool = False
    notices: Sequence[Notice] = ()  # of the run; each year's own are in its summary

    @property
    def title(self) -> str:
        return self.settings["title"]

    @property
    def publish(self) -> Mapping[str, Any]:
        return self.settings["publish"]

    @property
    def covariates(self) -> list[str]:
        return list(self.levels)

    @property
    def keys(self) -> list[str]:
        """The columns that name one figure."""
        return ["year", "estimator", *self.levels]

    def by_key(self, table: pd.DataFrame) -> dict[tuple[Any, ...], dict[str, Any]]:
        keys = self.keys
        return {tuple(row[name] for name in keys): row for row in rows_of(table)}

    @property
    def span(self) -> range:
        """Every year from the first to the last, gaps included."""
        return range(self.years[0].year, self.years[-1].year + 1)

    @cached_property
    def frames(self) -> dict[int, dict[str, pd.DataFrame]]:
        """Each year's figures under today's covariates."""
        return {stored.year: stored.under(self.levels) for stored in self.years}

    @cached_property
    def figures(self) -> pd.DataFrame:
        """The total, the margins and the strata of every year, with all their stored columns."""
        years = [own["estimates"].assign(year=year) for year, own in self.frames.items()]
        return pd.concat(years).drop_duplicates(self.keys).reset_index(drop=True)

    @property
    def per(self) -> int:
        return per_of(self.settings)

    @cached_property
    def rates(self) -> pd.DataFrame | None:
        return self.rates_of(self.figures, self.covariates)

    def rates_of(self, figures: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame | None:
        """Of the figures that have a denominator. `keys` say whom a figure counts."""
        years = [
            rates_of(figures[figures["year"] == year], cells, keys, self.per, self.areas)
            for year, cells in self.denominators.items()
            if year in self.frames
        ]
        return pd.concat(years, ignore_index=True) if years else None

    @cached_property
    def breaks(self) -> list[int]:
        """The years that have other lists than the one before."""
        return [
            later.year
            for earlier, later in pairwise(self.years)
            if set(earlier.summary.lists) != set(later.summary.lists) and self.format.marks_breaks
        ]

    @cached_property
    def estimators(self) -> list[str]:
        """The headline, then the others that any year has."""
        stored = (name for year in self.years for name in year.frames["estimates"]["estimator"])
        return list(dict.fromkeys([self.publish["headline"], *stored]))

    @property
    def charted(self) -> list[str]:
        """The estimators that each group's chart shows. Earlier formats have no `charts`."""
        named = [name for name in self.publish.get("charts", ()) if name in self.estimators]
        return list(dict.fromkeys(named)) or self.estimators[:1]

    @cached_property
    def margins(self) -> dict[tuple[str, ...], list[Group]]:
        """The groups of each published margin. The total comes first, as the empty margin."""
        named = {frozenset(margin): tuple(margin) for margin in [(), *self.publish["margins"]]}
        return {margin: self._groups(margin) for margin in named.values()}

    @property
    def groups(self) -> list[Group]:
        return [group for groups in self.margins.values() for group in groups]

    def _groups(self, margin: Sequence[str]) -> list[Group]:
        cells = product(*(self.levels[name] for name in margin))
        named = (dict(zip(margin, cell, strict=True)) for cell in cells)
        return [tuple(cell.get(name, TOTAL) for name in self.levels) for cell in named]
