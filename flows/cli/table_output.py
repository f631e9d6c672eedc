"""The arguments and the output of `undercount estimate`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from undercount.data_contracts.vocabulary.marks import TOTAL
from undercount.data_contracts.vocabulary.options import Sensitivity, split_names
from undercount.estimators.errors import InvalidInput
from undercount.estimators.methods.interface import Role
from undercount.estimators.methods.registry import name_of
from undercount.estimators.results.result import Result, heading
from undercount.flows.cli.terminal import number, show_table

_ROWS_SHOWN = 60
_FITTED = name_of(Role.MODEL_FIT)


def sensitivities(
    terms: Sequence[str] | None, odds_ratios: str | None, at: Sequence[str] | None
) -> list[Sensitivity]:
    if not terms and (odds_ratios or at):
        raise InvalidInput("--odds-ratios and --at need a term to fix. Name it with --sensitivity.")
    levels = {
        name.strip(): level.strip() for name, _, level in (a.partition("=") for a in at or ())
    }
    fixed = [Sensitivity(term, levels=levels) for term in terms or ()]
    if odds_ratios is None:
        return fixed
    try:
        ratios = [float(ratio) for ratio in split_names(odds_ratios)]
    except ValueError:
        raise InvalidInput(f'--odds-ratios: "{odds_ratios}" is not like 0.5,1,2.') from None
    return [replace(each, odds_ratios=ratios) for each in fixed]


def as_json(result: Result) -> dict[str, Any]:
    summary = result.facts
    covariates = list(summary.covariates)

    def records(frame: pd.DataFrame, keyed_by: Sequence[str] | None = None) -> list[dict[str, Any]]:
        rows = frame.to_dict("records")
        for row in rows if keyed_by is not None else ():
            levels = {name: row.pop(name) for name in keyed_by or ()}
            row["stratum"] = {name: level for name, level in levels.items() if level != TOTAL}
        return list(rows)

    # JSON has no infinity, and null alone would read as "no interval".
    estimates = result.estimates.assign(upper_infinite=result.estimates["upper"] == math.inf)
    return {
        **result.summary,
        "estimates": records(estimates, covariates),
        "models": records(result.models),
        "bias": records(result.bias, covariates),
        "residuals": records(_largest_residuals(result, 10)),
        "terms": records(result.terms),
        "sensitivity": records(result.sensitivity),
    }


def show(result: Result) -> None:
    print("\n".join(heading(result.facts)), end="\n\n")
    _show_estimates(result)
    print()
    for line in _checks(result):
        print(line)
    if len(result.terms):
        rows = ((row.term, f"{row.share:.0%}") for row in result.terms.itertuples() if row.chosen)
        show_table(["term", "chosen"], rows, "\nHow often the repeated search chose each term")
    if len(result.sensitivity):
        fixed = (
            (row.term, row.status, f"{row.odds_ratio:.4g}", number(row.estimate, 1))
            for row in result.sensitivity.itertuples()
        )
        show_table(["term", "status", "odds ratio", _FITTED], fixed, "\nSensitivity", left=2)


def _show_estimates(result: Result) -> None:
    """The total and the margins, figure by figure."""
    covariates = list(result.facts.covariates)
    keys = result.replicates[["estimator", *covariates]]
    rows = keys.merge(result.estimates)
    figure = rows.groupby("estimator", sort=False).cumcount()
    rows = rows.iloc[figure.argsort(kind="stable")]
    shown = _ROWS_SHOWN - _ROWS_SHOWN % len(result.facts.statuses)
    columns = ["observed", "missed", "estimate"]
    columns += ["lower", "upper"] if result.facts.replicates or rows["lower"].notna().any() else []
    lines, previous = [], None
    for row in rows.head(shown).to_dict("records"):
        label = ", ".join(f"{c} {row[c]}" for c in covariates if row[c] != TOTAL) or "total"
        figures = (number(row[column], 1) for column in columns)
        lines.append(
            ["" if label == previous else label, row["estimator"], row["status"], *figures]
        )
        previous = label
    show_table(["", "estimator", "status", *columns], lines, left=3)
    if len(lines) < len(result.estimates):
        print("--json and --report give every margin and stratum.")


def _checks(result: Result) -> list[str]:
    summary, totals = result.facts, result.totals
    lines = []
    if totals["se"].notna().any():
        lines.append(
            f"Standard error of {_FITTED}, given the model: {number(totals['se'].max(), 1)}"
        )
    if profile := summary.profile:
        limits = number(profile.lower, 1), number(profile.upper or math.inf, 1)
        lines.append(f"Profile interval of {_FITTED}, given the model: {' to '.join(limits)}")
    if totals[["lower_error", "upper_error"]].notna().any(axis=None):
        errors = (number(totals[side].max(), 1) for side in ("lower_error", "upper_error"))
        lines.append("Monte Carlo error of the total's limits: up to {} and {}".format(*errors))
    fit = summary.fit
    lines.append(
        f"Fit: deviance {number(fit.deviance, 1)} on {fit.df:,} df; "
        f"AIC {number(summary.aic, 1)}, BIC {number(summary.bic, 1)}"
    )
    if spread := summary.spread:
        lines.append(
            f"Models: {len(result.models):,} tried; the {spread.models:,} near the best give "
            f"totals from {number(spread.lowest)} to {number(spread.highest)}"
        )
    return lines


def _largest_residuals(result: Result, count: int) -> pd.DataFrame:
    return result.residuals.sort_values("residual", key=abs, ascending=False).head(count)
