"""What an estimate consists of: tidy frames, and a summary that is plain JSON."""

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from undercount.estimators.table import SUMMED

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

    <lists> stands for a 0/1 column for each list and <covariates> for a text column for each
    covariate, holding "_T" where a figure sums over it. A number that does not exist is NaN.
    A frame that does not apply has its columns and no rows.

    counts       <lists>, <covariates> (missing where unknown), count
    imputed      <lists>, <covariates>, known, completed, fitted: every observable cell
    models       step, move, model, parameters, status, loglik, aic, bic, estimate, weight,
                 taken (on the search's path), chosen
    estimates    estimator, <covariates>, known, observed, missed, estimate, lower, upper, status,
                 interval, se, lower_error, upper_error, infinite, failed: the total, then the
                 margins, then the strata. `upper` may be infinite.
    replicates   estimator, <covariates>, replicate_1, ...: the total and the margins. Without a
                 bootstrap it has these rows and no replicates.
    bias         estimator, <covariates>, truth, bias, relative_bias, sd, large
    residuals    <lists>, <covariates> (missing where unknown), count, expected, residual
    corrections  <lists>, <covariates>, completed, addition: the cells that Chapman adds to
    terms        term, chosen, share: how often `reselect` chose each interaction
    sensitivity  term, odds_ratio, status, estimate

    summary      lists, covariates (name to levels), model, impute_with, search (None for a fixed
                 formula), criterion, status, converged, parameters, loglik, aic, bic, interval
                 ("none", "fixed", "conditional" or "reselect"), level, replicates, seed,
                 statuses and reasons (by estimator), blind_terms, fit {deviance, df, p_value},
                 spread {models, lowest, highest, weighted} or None,
                 profile {estimate, lower, upper} or None, warnings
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

    @property
    def model(self) -> str:
        return str(self.summary["model"])

    @property
    def status(self) -> str:
        return str(self.summary["status"])

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    @property
    def totals(self) -> pd.DataFrame:
        """The rows of `estimates` for the whole population."""
        covariates = list(self.summary["covariates"])
        rows = self.estimates[(self.estimates[covariates] == SUMMED).all(axis=1)]
        return rows.drop(columns=covariates).reset_index(drop=True)

    def frames(self) -> dict[str, pd.DataFrame]:
        return {name: frame for name, frame in vars(self).items() if name != "summary"}

    def plot_overlap(self) -> "Figure":
        """How the lists overlap, as an UpSet plot."""
        return _plots().overlap(self.counts, self.summary["lists"])

    def plot_imputation(self) -> "Figure":
        """The known and the imputed people of each pattern."""
        return _plots().imputation(self.imputed, self.summary["lists"])

    def plot_search(self) -> "Figure":
        """The criterion along the search's path."""
        return _plots().search(self.models, self.summary["criterion"])

    def plot_models(self) -> "Figure":
        """The total against the criterion, for the models tried."""
        return _plots().models(self.models, self.summary["criterion"])

    def plot_residuals(self) -> "Figure":
        return _plots().residuals(self.residuals, self.summary["lists"])

    def plot_bootstrap(self) -> "Figure":
        """The distribution of the total over the replicates."""
        return _plots().bootstrap(self.replicates, self.estimates, list(self.summary["covariates"]))

    def plot_bias(self) -> "Figure":
        return _plots().bias(self.bias, list(self.summary["covariates"]))

    def plot_terms(self) -> "Figure":
        """How often `reselect` chose each term."""
        return _plots().terms(self.terms)

    def plot_sensitivity(self) -> "Figure":
        return _plots().sensitivity(self.sensitivity)

    def __repr__(self) -> str:
        table = self._shown().to_string(index=False, float_format=_number, na_rep="-")
        warnings = [f"Warning: {text}" for text in self.warnings]
        return "\n".join([*self.heading(), "", table, "", *warnings]).rstrip()

    def _repr_html_(self) -> str:
        table = self._shown().to_html(index=False, float_format=_number, na_rep="–", border=0)
        heading = "<br>".join(html.escape(line) for line in self.heading())
        warnings = "".join(f"<li>{html.escape(text)}</li>" for text in self.warnings)
        return f"<p>{heading}</p>{table}<ul>{warnings}</ul>"

    def heading(self) -> list[str]:
        return [f"Model: {self.model}", f"Status: {self.status}", interval_line(self.summary)]

    def _shown(self) -> pd.DataFrame:
        return self.totals[
            ["estimator", "observed", "missed", "estimate", "lower", "upper", "status"]
        ]


def interval_line(summary: dict[str, Any]) -> str:
    if summary["interval"] == "none":
        return "Interval: none"
    kind = _INTERVALS[summary["interval"]]
    return f"Interval: {100 * summary['level']:g}% {kind} ({summary['replicates']:,} replicates)"


def _number(value: float) -> str:
    return f"{value:,.1f}"


def _plots() -> Any:
    from undercount.estimators import plots  # matplotlib is slow to import

    return plots
