"""What an estimate consists of: tidy frames, and a summary that is plain JSON."""

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from undercount.data_contracts.vocabulary.marks import DELTA, TOTAL
from undercount.data_contracts.vocabulary.summary import Summary
from undercount.estimators.errors import InvalidInput
from undercount.estimators.methods.registry import ESTIMATORS, over_years
from undercount.estimators.uncertainty.changes import changes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INTERVALS = {
    "fixed": "bootstrap interval, under the model that was given",
    "conditional": "bootstrap interval, conditional on the chosen model",
    "reselect": "bootstrap interval, with the search repeated in every replicate",
}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The estimates for one table, and the evidence behind them.

    `estimates` holds the figures, and `totals` its rows for the whole population. A covariate's
    column holds "_T" where a figure sums over it, and a number that does not exist is NaN. A frame
    that does not apply has no rows. docs/estimate.md lists every column.
    """

    counts: pd.DataFrame
    imputed: pd.DataFrame
    models: pd.DataFrame
    estimates: pd.DataFrame
    replicates: pd.DataFrame
    bias: pd.DataFrame
    residuals: pd.DataFrame
    corrections: pd.DataFrame
    terms: pd.DataFrame
    sensitivity: pd.DataFrame
    summary: dict[str, Any]
    carried: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # the frames `carried_…`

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
    def warnings(self) -> list[str]:
        return list(self.facts.warnings)

    @property
    def totals(self) -> pd.DataFrame:
        """The rows of `estimates` for the whole population."""
        covariates = list(self.facts.covariates)
        rows = self.estimates[(self.estimates[covariates] == TOTAL).all(axis=1)]
        return rows.drop(columns=covariates).reset_index(drop=True)

    def frames(self) -> dict[str, pd.DataFrame]:
        names = (each.name for each in fields(self) if each.name not in ("summary", "carried"))
        return {**{name: getattr(self, name) for name in names}, **self.carried}

    def change_since(self, earlier: "Result") -> pd.DataFrame:
        """The change in the total and each margin. Its interval takes the two as independent."""
        covariates = list(self.facts.covariates)
        if set(covariates) != set(earlier.facts.covariates):
            raise InvalidInput("change_since: the two results must have the same covariates.")
        return changes(earlier.frames(), self.frames(), covariates, self.facts.level)

    def plot_overlap(self) -> "Figure":
        """How the lists overlap, as an UpSet plot."""
        return _plots().overlap(self.counts, self.facts.lists)

    def plot_imputation(self) -> "Figure":
        """The known and the imputed people of each pattern."""
        return _plots().imputation(self.imputed, self.facts.lists)

    def plot_search(self) -> "Figure":
        """The criterion along the search's path."""
        return _plots().search(self.models, self.facts.criterion)

    def plot_models(self) -> "Figure":
        """The total against the criterion, for the models tried."""
        return _plots().models(self.models, self.facts.criterion)

    def plot_residuals(self) -> "Figure":
        return _plots().residuals(self.residuals, self.facts.lists)

    def plot_bootstrap(self) -> "Figure":
        """The distribution of the total over the replicates."""
        return _plots().bootstrap(self.replicates, self.estimates, list(self.facts.covariates))

    def plot_bias(self) -> "Figure":
        return _plots().bias(self.bias, list(self.facts.covariates))

    def plot_terms(self) -> "Figure":
        """How often `reselect` chose each term."""
        return _plots().terms(self.terms)

    def plot_sensitivity(self) -> "Figure":
        return _plots().sensitivity(self.sensitivity)

    def __repr__(self) -> str:
        table = self._shown().to_string(index=False, float_format=_number, na_rep="-")
        warnings = [f"Warning: {text}" for text in self.warnings]
        return "\n".join([*heading(self.facts), "", table, "", *warnings]).rstrip()

    def _repr_html_(self) -> str:
        table = self._shown().to_html(index=False, float_format=_number, na_rep="–", border=0)
        lines = "<br>".join(html.escape(line) for line in heading(self.facts))
        warnings = "".join(f"<li>{html.escape(text)}</li>" for text in self.warnings)
        return f"<p>{lines}</p>{table}<ul>{warnings}</ul>"

    def _shown(self) -> pd.DataFrame:
        return self.totals[
            ["estimator", "observed", "missed", "estimate", "lower", "upper", "status"]
        ]


def with_warnings(result: Result, warnings: Iterable[str]) -> Result:
    """The same result with these warnings in place of its own."""
    return replace(result, summary=replace(result.facts, warnings=tuple(warnings)).as_json())


def heading(summary: Summary) -> list[str]:
    """The model, its status, and which kind of interval is shown."""
    carried = over_years(summary.statuses)
    model = [f"Model: {summary.model}", f"Status: {summary.status}"]
    if len(carried) == len(summary.statuses):
        model = []
    read = [f"Read: {summary.reading}"] if summary.reading else []
    return [*read, *model, f"Interval: {interval_words(summary)}", *not_reviewed(carried)]


def interval_words(summary: Summary) -> str:
    level, parts = f"{100 * summary.level:g}%", []
    if not all(ESTIMATORS[name].interval for name in summary.statuses):
        kind = _INTERVALS.get(summary.interval)
        parts.append(f"{level} {kind} ({summary.replicates:,} replicates)" if kind else "none")
    for name in summary.statuses:
        if kind := ESTIMATORS[name].interval:
            parts.append(f"{level} {'by the delta method' if kind == DELTA else kind} for {name}")
    return "; ".join(parts)


def not_reviewed(estimators: Iterable[str]) -> list[str]:
    """A line for those among them that are this project's method for series."""
    names = " and ".join(over_years(estimators))
    return (
        [f"The method behind {names} is undercount's own, and not peer reviewed."] if names else []
    )


def _number(value: float) -> str:
    return f"{value:,.1f}"


def _plots() -> Any:
    from undercount.estimators.plots import diagnostics  # matplotlib is slow to import

    return diagnostics
