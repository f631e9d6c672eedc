"""The output of `undercount estimate --by-year`."""

from typing import Any

import pandas as pd

from undercount.core.frames import rows_of
from undercount.core.marks import national
from undercount.estimators.methods.registry import MANY, assumption
from undercount.estimators.results.series import SeriesResult
from undercount.flows.cli import terminal
from undercount.flows.cli.table_output import figure_records, rate_records, show_rates
from undercount.flows.cli.terminal import number


def as_json(series: SeriesResult) -> dict[str, Any]:
    first = next(iter(series.years.values()))
    covariates, areas = list(first.facts.covariates), first.facts.area_columns
    return {
        "estimates": figure_records(series.estimates, [*covariates, *areas]),
        **rate_records(series.rates, first),
        "changes": figure_records(series.changes, covariates),
        "completeness": [
            {"year": year, **row}
            for year, each in series.years.items()
            for row in rows_of(each.completeness)
        ],
        "years": {str(year): each.summary for year, each in series.years.items()},
        "warnings": series.warnings,
        "notices": [each.as_json() for each in series.notices],
    }


def show(series: SeriesResult) -> None:
    def span(lower: float, upper: float, sign: str = "") -> str:
        return "-" if pd.isna(lower) else f"{lower:{sign},.0f} to {upper:{sign},.0f}"

    first = next(iter(series.years.values()))
    covariates = list(first.facts.covariates)
    changes = national(series.changes, covariates)
    by_key = {(row["year"], row["estimator"]): row for row in rows_of(changes)}
    rows, moved = [], False
    for name, own in series.totals.groupby("estimator", sort=False):
        for row in rows_of(own):
            year, told = row["year"], ["-", "-"]
            if (change := by_key.get((year, name))) and pd.notna(change["change"]):
                mark = "*" if series.model_changed(year, str(name)) else ""
                told = [
                    f"{mark}{change['change']:+,.0f}",
                    span(change["lower"], change["upper"], "+"),
                ]
                moved |= bool(mark)
            level = number(row["estimate"]) if pd.notna(row["estimate"]) else row["status"]
            interval = span(row["lower"], row["upper"])
            rows.append([name, year, number(row["observed"]), level, interval, *told])
    print("\n".join(series.heading()), end="\n\n")
    headers = ["estimator", "year", "observed", "estimate", "interval", "change", "interval"]
    terminal.show_table(headers, rows, left=2)
    if len(names := series.totals["estimator"].unique()) >= MANY:
        print(*(f"{name}: {assumption(name)}" for name in names), sep="\n")
    if moved:
        print(
            "* The model gained or lost an interaction between lists, which by itself moves the "
            "total."
        )
    if first.facts.areas:
        print("--out and --json give the figure of every area.")
    if covariates:
        print("--json and --report give every margin and stratum.")
    show_rates(series.rates, first)
