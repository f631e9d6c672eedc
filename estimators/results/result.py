"""What an estimate consists of: tidy frames, and a summary that is plain JSON."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from math import nan
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from undercount.core.area_map import AreaMap
from undercount.core.completeness import completeness, completeness_by, people_listed
from undercount.core.marks import national
from undercount.core.notices import Notice
from undercount.core.rates import PER
from undercount.core.suggestions import suggestion
from undercount.core.summary import Summary
from undercount.core.tables.scope import in_scope
from undercount.estimators.errors import InvalidInput
from undercount.estimators.methods.interface import PreparedTable, Role
from undercount.estimators.methods.registry import name_of
from undercount.estimators.results import model_tables, printed
from undercount.estimators.results.estimates import by_group
from undercount.estimators.results.methods_text import methods_text
from undercount.estimators.results.pairwise import pairwise
from undercount.estimators.uncertainty.changes import changes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OCCASIONAL = (
    *("draws", "graphs", "held_out", "not_at_random"),
    *("linkage_effect", "linkage_weights", "areas", "rates"),
)
_COLUMNS = {
    "graphs": {"graph": str, "probability": float, "mean": float},
    "held_out": {
        **dict.fromkeys(("list", "estimator", "status"), str),
        **dict.fromkeys(("observed", "truth", "estimate", "lower", "upper"), float),
        "misses": bool,
    },
}


def empty_frame(name: str) -> pd.DataFrame:
    return pd.DataFrame({key: pd.Series(dtype=kind) for key, kind in _COLUMNS[name].items()})


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The estimates for one table, and the evidence behind them.

    `estimates` holds the figures, and `totals` its rows for the whole population. A covariate's
    column holds "_T" where a figure sums over it, and a number that does not exist is NaN. A frame
    that does not apply has no rows. docs/estimate.md lists every column.
    """

    counts: pd.DataFrame
    imputed: pd.DataFrame
    tried: pd.DataFrame  # `models` as it is stored, without the columns that take more fits
    estimates: pd.DataFrame
    replicates: pd.DataFrame
    bias: pd.DataFrame
    residuals: pd.DataFrame
    corrections: pd.DataFrame
    terms: pd.DataFrame
    sensitivity: pd.DataFrame
    summary: dict[str, Any]
    draws: pd.DataFrame
    whole: PreparedTable  # it and its fitted parts serve the frames that are made when asked for
    parts: tuple[PreparedTable, ...]
    graphs: pd.DataFrame = field(default_factory=lambda: empty_frame("graphs"))
    held_out: pd.DataFrame = field(default_factory=lambda: empty_frame("held_out"))
    not_at_random: pd.DataFrame = field(default_factory=pd.DataFrame)
    linkage_effect: pd.DataFrame = field(default_factory=pd.DataFrame)
    linkage_weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    areas: pd.DataFrame = field(default_factory=pd.DataFrame)
    rates: pd.DataFrame = field(default_factory=pd.DataFrame)
    per: float = PER
    carried: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # the frames `carried_…`
    groups: Mapping[str, "Result"] = field(default_factory=dict)  # each one's own, under `apart`

    @cached_property
    def facts(self) -> Summary:
        """`summary` with its types, for undercount's own use."""
        return Summary.from_json(self.summary)

    @property
    def model(self) -> str:
        return str(self.facts.model)

    @property
    def status(self) -> str:
        return self.facts.status

    @property
    def notices(self) -> list[Notice]:
        """The warnings as data: each has a `code`, a `severity` and `fields`."""
        return list(self.facts.notices)

    @property
    def warnings(self) -> list[str]:
        return list(self.facts.warnings)

    @property
    def totals(self) -> pd.DataFrame:
        """The rows of `estimates` for the whole population."""
        return self._totals.copy()

    @cached_property
    def _totals(self) -> pd.DataFrame:
        return national(self.estimates, [*self.facts.covariates, *self.facts.area_columns])

    @property
    def _margins(self) -> pd.DataFrame:
        keys = self.replicates[["estimator", *self.facts.covariates]]
        return keys.merge(national(self.estimates, self.facts.area_columns))

    @property
    def area_map(self) -> AreaMap | None:
        """For undercount's own use."""
        rows = (self.whole.correction.source if self.whole.correction else self.whole.table).areas
        return rows.map if rows else None

    @property
    def completeness(self) -> pd.DataFrame:
        """The share of each estimator's total that each list holds, and all lists, as "_T"."""
        summary = self.facts
        people = people_listed(self.frames(), summary)
        return completeness(people, self.estimates, summary.lists, list(summary.covariates))

    @cached_property
    def completeness_by(self) -> pd.DataFrame:
        """The same for the total and each margin, with each list's `under_reporting`."""
        copies = [each.table.frame for each in self.whole.copies]
        return completeness_by(self.frames(), self.facts, copies)

    @cached_property
    def models(self) -> pd.DataFrame:
        """The models that were tried, each with its test of fit, and ML's total and interval."""
        rows = by_group({part.plan.group: model_tables.models_tested(part) for part in self.parts})
        of_ml = ("estimate", "lower", "upper", "deviance", "p_value")
        return rows.assign(**dict.fromkeys(of_ml, nan)) if self.facts.absent_from_areas else rows

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """Those of the chosen model's ML fit. `lower` and `upper` belong to the odds ratio."""
        rows = by_group({part.plan.group: model_tables.coefficients(part) for part in self.parts})
        return rows[:0] if self.facts.absent_from_areas else rows

    @cached_property
    def pairwise(self) -> pd.DataFrame:
        """Chapman's estimate from each two lists alone, with the exact interval."""
        return pairwise(self.whole, people_listed(self.frames(), self.facts))

    def frames(self) -> dict[str, pd.DataFrame]:
        """Those that are stored. One that only some tables have is left out where it is empty."""
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        return {
            "models" if name == "tried" else name: frame
            for name, frame in (own | dict(self.carried)).items()
            if isinstance(frame, pd.DataFrame) and (len(frame) or name not in _OCCASIONAL)
        }

    def holding(self, frames: Mapping[str, pd.DataFrame], summary: Summary) -> "Result":
        """The same with this summary, and these frames in place of its own or beside them."""
        frames = {"tried" if name == "models" else name: each for name, each in frames.items()}
        own: dict[str, Any] = {name: each for name, each in frames.items() if name in vars(self)}
        carried = {**self.carried, **{name: frames[name] for name in frames if name not in own}}
        return replace(self, **own, summary=summary.as_json(), carried=carried)

    def change_since(self, earlier: "Result") -> pd.DataFrame:
        """The change in the total and each margin. Its interval takes the two as independent."""
        covariates = list(self.facts.covariates)
        if set(covariates) != set(earlier.facts.covariates):
            raise InvalidInput("change_since: the two results must have the same covariates.")
        return changes(earlier.frames(), self.frames(), covariates, self.facts.level)

    def methods_text(self) -> str:
        """A paragraph that says what was done, with its assumptions, versions and references."""
        return methods_text(self.facts, self.whole)

    def save(self, path: str | Path) -> None:
        """Write a workbook for .xlsx, the report for .html, and otherwise a folder of CSV files."""
        from undercount.publishing.reports.saved import save_table

        save_table(self, Path(path).expanduser())

    def plot_forest(
        self, by: Literal["models", "margins"] = "models", estimator: str | None = None
    ) -> "Figure":
        """ML's total under the best models, or one estimator's margins, with their intervals."""
        from undercount.estimators.plots import forest

        if by == "models" and estimator in (None, name_of(Role.MODEL_FIT)):
            return forest.models(self.models, self.facts.criterion, self.facts.level)
        if by != "margins":
            raise InvalidInput('plot_forest: give "models", or "margins" and perhaps an estimator.')
        covariates, names = list(self.facts.covariates), list(self.facts.statuses)
        name = estimator or min(names, key=lambda each: each in self.facts.reasons)
        if name not in names:
            raise InvalidInput(f'plot_forest: "{name}" was not computed. {suggestion(name, names)}')
        rows = self._margins
        return forest.margins(rows[rows["estimator"] == name], covariates, self.facts.level)

    def plot_estimators(self) -> "Figure":
        """Each estimator's total and interval, side by side, with what it assumes."""
        from undercount.estimators.plots import comparison

        return comparison.side_by_side(self.totals)

    def plot_overlap(self) -> "Figure":
        """How the lists overlap, as a Venn diagram, or an UpSet plot for more than four."""
        from undercount.estimators.plots import venn

        return venn.overlap(in_scope(self.counts, self.facts.covariates), self.facts.lists)

    def plot_imputation(self) -> "Figure":
        """The known and the imputed people of each pattern."""
        return _plots().imputation(self.imputed, self.facts.lists)

    def plot_search(self) -> "Figure":
        """The criterion along the search's path."""
        return _plots().search(self.tried, self.facts.criterion)

    def plot_models(self) -> "Figure":
        """The total against the criterion, for the models tried."""
        return _plots().models(self.tried, self.facts.criterion)

    def plot_residuals(self) -> "Figure":
        return _plots().residuals(self.residuals, self.facts.lists)

    def plot_bootstrap(self) -> "Figure":
        """The distribution of the total over the replicates."""
        return _plots().bootstrap(self.replicates, self._margins, list(self.facts.covariates))

    def plot_bias(self) -> "Figure":
        return _plots().bias(self.bias, list(self.facts.covariates))

    def plot_terms(self) -> "Figure":
        """How often `reselect` chose each term."""
        return _plots().terms(self.terms)

    def plot_sensitivity(self) -> "Figure":
        return _plots().sensitivity(self.sensitivity)

    def __repr__(self) -> str:
        return printed.as_text(printed.heading(self.facts), self._shown(), self.warnings)

    def _repr_html_(self) -> str:
        margins = printed.margins_as_html(self._margins, self.facts.covariates)
        return printed.as_html(printed.heading(self.facts), self._shown(), self.warnings, margins)

    def _shown(self) -> pd.DataFrame:
        return self.totals[
            ["estimator", "observed", "missed", "estimate", "lower", "upper", "status"]
        ]


def with_notices(result: Result, notices: Iterable[Notice]) -> Result:
    """The same result with these warnings in place of its own."""
    return result.holding({}, replace(result.facts, fit_notices=tuple(notices)))


def _plots() -> Any:
    from undercount.estimators.plots import diagnostics  # matplotlib is slow to import

    return diagnostics
