"""The results of a series of years."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from undercount.core.notices import Notice
from undercount.core.tables.reading import Reading
from undercount.estimators.methods.registry import ESTIMATORS
from undercount.estimators.results import printed
from undercount.estimators.results.estimates import stacked
from undercount.estimators.results.result import Result
from undercount.estimators.uncertainty.changes import yearly_changes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SeriesResult:
    """The estimates for several years. `years` holds each one's `Result`."""

    years: Mapping[int, Result]
    table_notices: tuple[Notice, ...] = ()  # on the table as a whole
    reading: Reading | None = None
    shares_rates: bool = False  # whether one sample of links gave the rates of all years

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return self.stacked("estimates")

    @cached_property
    def totals(self) -> pd.DataFrame:
        """The rows of `estimates` for the whole population."""
        return self.stacked("totals")

    @cached_property
    def rates(self) -> pd.DataFrame:
        """The rows of `estimates` that have a denominator, each with its rate and its limits."""
        return self.stacked("rates")

    @cached_property
    def changes(self) -> pd.DataFrame:
        """Each year less the one before it, for the total and each margin."""
        frames = {year: each.frames() for year, each in self.years.items()}
        levels = {year: each.facts.level for year, each in self.years.items()}
        shared = self.years if self.shares_rates else ()
        return yearly_changes(frames, list(self._latest.facts.covariates), levels, shared)

    @property
    def notices(self) -> list[Notice]:
        """The warnings as data: each has a `code`, a `severity`, its `years` and `fields`."""
        yearly = (own.of(year) for year, each in self.years.items() for own in each.notices)
        return [*self.table_notices, *yearly]

    @property
    def warnings(self) -> list[str]:
        return list(map(str, self.notices))

    def model_changed(self, year: int, estimator: str) -> bool:
        """Whether a term among the lists came or went in this year, unknown to the interval."""
        earlier = max(each for each in self.years if each < year)
        before, now = self.years[earlier].facts, self.years[year].facts
        own = ESTIMATORS[estimator]
        held = now.interval != "reselect" and not own.interval
        return held and before.dependence != now.dependence

    def heading(self) -> list[str]:
        read = [f"Read: {self.reading}"] if self.reading else []
        return [*read, *printed.on_methods(self._latest.facts)]

    def stacked(self, name: str) -> pd.DataFrame:
        """One of the frames of all years, with `year` in front."""
        return stacked({year: getattr(each, name) for year, each in self.years.items()}, "year")

    def save(self, path: str | Path) -> None:
        """As `Result.save`, with `year` in every table, and with the changes."""
        from undercount.publishing.reports.saved import save_series

        save_series(self, Path(path).expanduser())

    def plot(self) -> "Figure":
        """The total over the years, with each estimator's intervals."""
        from undercount.estimators.plots import series

        return series.totals(self.totals)

    def plot_odds_ratios(self) -> "Figure":
        """Each pair of lists' odds ratio over the years: the year's own, and the carried one."""
        from undercount.estimators.plots import series

        return series.odds_ratios({year: each.frames() for year, each in self.years.items()})

    def __repr__(self) -> str:
        return printed.as_text(self.heading(), self._shown(), self.warnings)

    def _repr_html_(self) -> str:
        return printed.as_html(self.heading(), self._shown(), self.warnings)

    def _shown(self) -> pd.DataFrame:
        return self.totals[["year", "estimator", "estimate", "lower", "upper", "status"]]

    @property
    def _latest(self) -> Result:
        return self.years[max(self.years)]
