"""The output of `undercount estimate`."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import pandas as pd

from undercount.core.frames import furthest_from_zero, rows_of
from undercount.core.marks import NOT_GIVEN, TOTAL, national
from undercount.core.rates import own_name
from undercount.estimators.methods.interface import Role
from undercount.estimators.methods.registry import ESTIMATORS, MANY, assumption, name_of
from undercount.estimators.results.printed import heading
from undercount.estimators.results.result import Result
from undercount.flows.cli.terminal import number, show_table

_ROWS_SHOWN = 60
_AREAS_SHOWN = 5
_MOST_WITH_MARGINS = 9  # estimators
_FITTED = name_of(Role.MODEL_FIT)
_OTHER_FRAMES = (
    *("terms", "sensitivity", "completeness", "held_out", "not_at_random", "graphs"),
    *("linkage_effect", "linkage_weights", "coefficients", "pairwise"),
)


def as_json(result: Result) -> dict[str, Any]:
    covariates = list(result.facts.covariates)
    return {
        **result.summary,
        "estimates": figure_records(result.estimates, [*covariates, *result.facts.area_columns]),
        "models": rows_of(result.models),
        "completeness_by": _with_strata(result.completeness_by, covariates),
        "bias": _with_strata(result.bias, covariates),
        "residuals": rows_of(_largest_residuals(result, 10)),
        **{name: rows_of(getattr(result, name)) for name in _OTHER_FRAMES},
        **({"area_fits": rows_of(result.areas)} if result.facts.areas else {}),
        **rate_records(result.rates, result),
    }


def figure_records(figures: pd.DataFrame, covariates: Sequence[str]) -> list[dict[str, Any]]:
    """JSON has no infinity, and null alone would read as having no interval."""
    return _with_strata(figures.assign(upper_infinite=figures["upper"] == math.inf), covariates)


def rate_records(rates: pd.DataFrame, result: Result) -> dict[str, Any]:
    """The covariates go under `stratum`, so that none can have the name of another key."""
    keys = [*result.facts.covariates, *result.facts.area_columns]
    records = figure_records(rates, keys) if len(rates) else []
    for row, name in product(records, ("population", "rate")):
        row[name] = row.pop(own_name(name, keys))
    return {"per": result.per, "rates": records} if records else {}


def show_rates(rates: pd.DataFrame, result: Result) -> None:
    """Those of the total. `rates` may hold several years."""
    if not len(rates):
        return
    keys = [*result.facts.covariates, *result.facts.area_columns]
    totals = national(rates, keys)
    labels = [name for name in ("estimator", "year") if name in totals]
    columns = [*labels, own_name("population", keys), own_name("rate", keys), "lower", "upper"]
    rows = [
        [*names, number(people), number(rate, 2), number(lower, 2), number(upper, 2)]
        for *names, people, rate, lower, upper in totals[columns].itertuples(index=False)
    ]
    title = f"\nRates per {result.per:,.15g} inhabitants"
    if len(totals) < len(rates):
        title += ". --out and --json give those of the other figures."
    show_table([*labels, "population", "rate", "lower", "upper"], rows, title)


def _with_strata(frame: pd.DataFrame, covariates: Sequence[str]) -> list[dict[str, Any]]:
    rows = rows_of(frame)
    for row in rows:
        levels = {name: row.pop(name) for name in covariates}
        row["stratum"] = {name: level for name, level in levels.items() if level != TOTAL}
    return rows


def show(result: Result) -> None:
    print("\n".join(heading(result.facts)), end="\n\n")
    _show_estimates(result)
    _show_areas(result)
    show_rates(result.rates, result)
    print()
    if len(result.facts.statuses) >= MANY:
        width = max(map(len, result.facts.statuses))
        lines = (f"{name:{width}}  {assumption(name)}" for name in result.facts.statuses)
        print("What each assumes", *lines, "", sep="\n")
    for line in (*_completeness(result), *_checks(result), *_own_fits(result)):
        print(line)
    _show_held_out(result)
    if len(result.terms):
        rows = ((row.term, f"{row.share:.0%}") for row in result.terms.itertuples() if row.chosen)
        show_table(["term", "chosen"], rows, "\nHow often the repeated search chose each term")
    if len(result.sensitivity):
        fixed = (
            (row["term"], row["status"], f"{row['odds_ratio']:.4g}", number(row["estimate"], 1))
            for row in rows_of(result.sensitivity)
        )
        show_table(["term", "status", "odds ratio", _FITTED], fixed, "\nSensitivity", left=2)


def _show_estimates(result: Result) -> None:
    """The total and the margins, figure by figure."""
    covariates = list(result.facts.covariates)
    keys = result.replicates[["estimator", *covariates]]
    given = national(result.estimates, result.facts.area_columns)
    given = given[given["status"] != NOT_GIVEN]
    rows = keys.merge(given)
    if len(result.facts.statuses) > _MOST_WITH_MARGINS:
        rows = rows[(rows[covariates] == TOTAL).all(axis=1)]
    if covariates:
        order = keys[covariates].drop_duplicates()
        rows = order.merge(rows)
    shown = _ROWS_SHOWN - _ROWS_SHOWN % len(result.facts.statuses)
    columns = ["observed", "missed", "estimate"]
    columns += ["lower", "upper"] if result.facts.replicates or rows["lower"].notna().any() else []
    lines, previous = [], None
    for row in rows_of(rows.head(shown)):
        label = ", ".join(f"{c} {row[c]}" for c in covariates if row[c] != TOTAL) or "total"
        figures = (number(row[column], 1) for column in columns)
        lines.append(
            ["" if label == previous else label, row["estimator"], row["status"], *figures]
        )
        previous = label
    show_table(["", "estimator", "status", *columns], lines, left=3)
    if len(lines) < len(given):
        print("--json and --report give every margin and stratum.")


def _show_areas(result: Result) -> None:
    """The largest few of each kind."""
    columns = ["observed", "missed", "estimate", "lower", "upper"]
    for column in reversed(result.facts.area_columns):
        rows = result.estimates[result.estimates[column] != TOTAL].dropna(subset="estimate")
        largest = rows_of(rows.sort_values("estimate", ascending=False)[:_AREAS_SHOWN])
        lines = [[row[column], *(number(row[each], 1) for each in columns)] for row in largest]
        title = f"\nBy {column}"
        if len(rows) > len(lines):
            title += f": the {len(lines)} largest of {len(rows):,}. --out and --json give all."
        if lines:
            show_table([column, *columns], lines, title)


def _checks(result: Result) -> list[str]:
    summary, totals = result.facts, result.totals
    lines = []
    for error in totals["se"][totals["estimator"] == _FITTED].dropna():
        lines.append(f"Standard error of {_FITTED}, given the model: {number(error, 1)}")
    if profile := summary.profile:
        limits = number(profile.lower, 1), number(profile.upper or math.inf, 1)
        lines.append(f"Profile interval of {_FITTED}, given the model: {' to '.join(limits)}")
    if totals[["lower_error", "upper_error"]].notna().any(axis=None):
        low, high = (number(totals[side].max(), 1) for side in ("lower_error", "upper_error"))
        lines.append(
            f"Monte Carlo error of the total's limits: up to {low} (lower), {high} (upper)"
        )
    if all(ESTIMATORS[name].patterns_only for name in summary.statuses):
        return lines
    fit = summary.fit
    lines.append(
        f"Fit: deviance {number(fit.deviance, 1)} on {fit.df:,} df; "
        f"AIC {number(summary.aic, 1)}, BIC {number(summary.bic, 1)}"
    )
    if (spread := summary.spread) and len(result.tried) > 1:
        lines.append(
            f"Models: {len(result.tried):,} tried; the {spread.models:,} near the best give "
            f"totals from {number(spread.lowest)} to {number(spread.highest)}"
        )
    moves = result.not_at_random.dropna()
    if len(moves):
        worst = furthest_from_zero(moves, "change")
        lines.append(
            "If a level is half or twice as likely to be unknown, margins move by up to "
            f"{worst['change']:+.1%} ({worst['margin'].replace(TOTAL, 'total')})"
        )
    return lines


def _completeness(result: Result) -> Iterator[str]:
    """By the first estimator that has a total."""
    shares = result.completeness.dropna(subset="completeness")
    for name in shares["estimator"][:1]:
        each = (
            f"{'all lists' if row.list == TOTAL else row.list} {row.completeness:.1%}"
            + ("" if pd.isna(row.lower) else f" ({row.lower:.1%} to {row.upper:.1%})")
            for row in shares[shares["estimator"] == name].itertuples()
        )
        yield f"Completeness by {name}: {', '.join(each)}"


def _own_fits(result: Result) -> Iterator[str]:
    groups = result.facts.groups
    fits = (
        [own.details or {} for own in groups.values()] if groups else [result.facts.details or {}]
    )
    for name in result.facts.statuses:
        if chains := [each[name] for each in fits if "rhat" in each.get(name, ())]:
            yield (
                f"Chains of {name}{', at worst' if groups else ''}: "
                f"R-hat {max(each['rhat'] for each in chains):.3f}, "
                f"{min(each['effective_samples'] for each in chains):,.0f} effective samples"
            )
        if spreads := not groups and fits[0].get(name, {}).get("spreads"):
            told = ", ".join(f"{kind} {value:.2f}" for kind, value in spreads.items())
            yield f"Spreads between areas, as standard deviations on the log scale: {told}"
    if len(result.graphs) and not groups:
        best = (f"{row.graph} ({row.probability:.0%})" for row in result.graphs[:3].itertuples())
        yield f"Likeliest graphs: {'; '.join(best)}"


def _show_held_out(result: Result) -> None:
    tests = result.held_out
    if tests.empty:
        return
    truth = tests.drop_duplicates("list").set_index("list")["truth"]
    rows = [["true size", *map(number, truth)]]
    for name, own in tests.groupby("estimator", sort=False):
        cells = {
            row["list"]: ("*" if row["misses"] else "") + number(row["estimate"])
            for row in rows_of(own)
        }
        rows.append([str(name), *(cells.get(each, "-") for each in truth.index)])
    title = "\nEach list, estimated from the others"
    if tests["misses"].any():
        title += " (* its interval misses)"
    show_table(["", *truth.index], rows, title)


def _largest_residuals(result: Result, count: int) -> pd.DataFrame:
    return result.residuals.sort_values("residual", key=abs, ascending=False).head(count)
