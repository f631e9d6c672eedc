"""Warnings on a finished estimate. Each says what was seen and what to do."""

import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import Any

import pandas as pd

from undercount.data_contracts.vocabulary.marks import TOTAL, WITH_ESTIMATE
from undercount.estimators.methods.interface import Role
from undercount.estimators.methods.registry import name_of
from undercount.estimators.results.no_estimate import listed
from undercount.estimators.results.result import Result
from undercount.estimators.uncertainty.bootstrap import MOST_FAILURES, WORLDS

POOR_FIT = 0.01  # a p-value
NOISY_LIMITS = 0.05  # Monte Carlo error, as a share of the interval's width

_ADVISED, _CORRECTED = name_of(Role.ADVISED), name_of(Role.CORRECTION)


def warnings(result: Result) -> list[str]:
    checks = (_existence, _nobody_missed, _blind, _replicates, _noise, _bias, _fit, _spread)
    return [warning for check in (*checks, _overlaps) for warning in check(result)]


def _where(result: Result, row: Any) -> str:
    levels = {name: row[name] for name in result.facts.covariates if row[name] != TOTAL}
    named = (f"{name} {'unknown' if pd.isna(level) else level}" for name, level in levels.items())
    return ", ".join(named) or "the total"


def _places(result: Result, rows: pd.DataFrame, most: int = 4) -> str:
    return listed((_where(result, row) for row in rows.to_dict("records")), most=most)


def _pattern(result: Result, row: pd.Series) -> str:
    on = [name for name in result.facts.lists if row[name]]
    return " and ".join(on) + (" only" if len(on) < len(result.facts.lists) else "")


def _existence(result: Result) -> Iterator[str]:
    summary = result.facts
    by_reason: dict[str, list[str]] = {}
    for name, reason in summary.reasons.items():
        by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        yield f"No estimate from {', '.join(names)}: {reason}"
    working = [name for name in summary.statuses if name not in summary.reasons]
    if working and summary.status not in WITH_ESTIMATE:
        yield (
            "Maximum likelihood has no estimate for this model, so the figures of "
            f"{', '.join(working)} can rest on a correction alone, and their intervals may be far "
            "too narrow. Publish them only with that caveat, or use a simpler model."
        )
    without_interval = result.estimates["estimator"][result.estimates["interval"] == "none"]
    if summary.replicates and without_interval.isin(working).any():
        worlds = " or ".join(map(name_of, WORLDS))
        yield (
            f"There are no intervals: the bootstrap draws from the {worlds} "
            "estimate, and neither exists. Use a simpler model."
        )


def _nobody_missed(result: Result) -> Iterator[str]:
    rows = result.estimates[result.estimates["missed"] == 0]
    by_places: dict[str, list[str]] = {}
    for name, own in rows.groupby("estimator", sort=False):
        by_places.setdefault(_places(result, own), []).append(name)
    for places, names in by_places.items():
        yield (
            f"According to {', '.join(names)}, nobody was missed in {places}. That follows from "
            "empty cells and is rarely true. Use a simpler model, or merge sparse lists or levels."
        )


def _blind(result: Result) -> Iterator[str]:
    if result.facts.blind_terms and result.estimates["estimate"].notna().any():
        yield (
            f"No record shows {listed(result.facts.blind_terms, ', ')} directly, because on "
            "one side of the list the covariate is always unknown. Such a term is inferred from "
            "the others, and margins can hang on it. Fix a model without it, or use impute_with."
        )


def _replicates(result: Result) -> Iterator[str]:
    total = result.facts.replicates
    rows = result.estimates[result.estimates["estimate"].notna()]
    for name, own in rows.groupby("estimator", sort=False):
        if infinite := own["infinite"].max():
            unbounded = own[own["upper"] == math.inf]
            effect = "They count as infinite, and the limits are finite all the same"
            if len(unbounded):
                effect = f"The upper limit is therefore infinite for {_places(result, unbounded)}"
            yield (
                f"{name} is infinite in {infinite:,} of {total:,} replicates, where an overlap "
                f"came out empty. {effect}. {_ADVISED} or a simpler model avoids this."
            )
        if failed := own["failed"].max():
            lost = own[own["failed"] > MOST_FAILURES * total]
            effect = "The limits come from the others"
            if len(lost):
                effect = f"That is too many, so there is no interval for {_places(result, lost)}"
            yield (
                f"{name} has no estimate in {failed:,} of {total:,} replicates. {effect}. "
                "A simpler model, or merging sparse lists or levels, avoids this."
            )


def _noise(result: Result) -> Iterator[str]:
    totals = result.totals
    width = totals["upper"] - totals["lower"]
    totals = totals[(width > 0) & (width < math.inf)]
    if totals.empty:
        return
    replicates, level = result.facts.replicates, result.facts.level
    share = (totals[["lower_error", "upper_error"]].max(axis=1) / width).max()
    if (replicates + 1) * (1 - level) / 2 < 1 - 1e-9:
        yield f"{replicates} replicates are too few for a {level:.0%} interval. Use 1,000 or more."
    elif share > NOISY_LIMITS:
        enough = 100 * math.ceil(replicates * (2 * share / NOISY_LIMITS) ** 2 / 100)
        yield (
            f"The Monte Carlo error of a limit of the total is {share:.0%} of the interval's "
            f"width. Use about {enough:,} replicates instead of {replicates:,}."
        )


def _bias(result: Result) -> Iterator[str]:
    for name, own in result.bias[result.bias["large"]].groupby("estimator", sort=False):
        first = own.iloc[0]
        worst = own.loc[own["relative_bias"].abs().idxmax()]
        seen = f"{first['relative_bias']:+.1%} for {_where(result, first)}"
        seen += f", which is {abs(first['bias']) / max(first['sd'], 1e-9):.1f} standard errors"
        if worst.name != first.name:
            seen += f", and {worst['relative_bias']:+.1%} for {_where(result, worst)}"
        remedy = "Use a simpler model" if name == _ADVISED else f"Prefer {_ADVISED}"
        yield f"{name} is biased on this table: by about {seen}. {remedy}."


def _fit(result: Result) -> Iterator[str]:
    fit = result.facts.fit
    if fit.p_value is not None and fit.p_value < POOR_FIT:
        worst = result.residuals.loc[result.residuals["residual"].abs().idxmax()]
        sparse = result.residuals["expected"].median() < 5
        rough = " Most groups are small, which makes this test rough." if sparse else ""
        stratum = f", {_where(result, worst)}" if result.facts.covariates else ""
        yield (
            f"The model fits poorly: deviance {fit.deviance:,.1f} on {fit.df:,} df. "
            f"The largest residual is for {_pattern(result, worst)}{stratum}: "
            f"{worst['count']:,.0f} seen and {worst['expected']:,.1f} expected. Allow more terms "
            f"(max_order, or the formula), and check the linkage.{rough}"
        )


def _spread(result: Result) -> Iterator[str]:
    spread, totals = result.facts.spread, result.totals
    # The models' totals are ML's, so its interval is the one to hold them against.
    fitted = name_of(Role.MODEL_FIT)
    totals = totals.sort_values("estimator", key=lambda names: names != fitted, kind="stable")
    normal = 2 * NormalDist().inv_cdf((1 + result.facts.level) / 2) * totals["se"]
    widths = (totals["upper"] - totals["lower"]).fillna(normal).dropna()
    if not spread or widths.empty:
        return
    width = widths.iloc[0]
    if spread.highest - spread.lowest > width:
        reselected = result.facts.interval == "reselect"
        yield (
            f"{spread.models} models fit about equally well, with totals from "
            f"{spread.lowest:,.0f} to {spread.highest:,.0f}: further apart than the interval "
            f"is wide ({width:,.0f}). "
            f"{'Publish' if reselected else 'Set reselect, or publish'} this range with the figure."
        )


def _overlaps(result: Result) -> Iterator[str]:
    lists, covariates = list(result.facts.lists), list(result.facts.covariates)
    if len(result.facts.reasons) == len(result.facts.statuses):
        return
    if len(lists) == 2:
        yield from _regularity(result, lists, covariates)
    elif _CORRECTED in result.facts.statuses:
        cells = result.corrections
        overlap = cells.groupby(covariates or (lambda _: 0), sort=False)["completed"].sum()
        thin = overlap[overlap < 1].reset_index()
        if len(thin):
            patterns = cells.drop_duplicates(lists)
            named = listed(_pattern(result, row) for _, row in patterns.iterrows())
            where = f" in {len(thin):,} strata: {_places(result, thin, 12)}" if covariates else ""
            yield (
                f"The overlap that {_CORRECTED} corrects ({named}) holds under one person{where}. "
                f"The correction outweighs the data there. Prefer {_ADVISED}."
            )


def _regularity(result: Result, lists: Sequence[str], covariates: list[str]) -> Iterator[str]:
    """Chapman's condition n₁₊n₊₁/N > log N, in each stratum."""
    estimates = result.estimates[result.estimates["estimate"].notna()]
    names = list(estimates["estimator"])
    name = _CORRECTED if _CORRECTED in names else names[0]
    strata = estimates[
        (estimates["estimator"] == name) & (estimates[covariates] != TOTAL).all(axis=1)
    ]
    second, first, both = result.imputed["completed"].to_numpy().reshape(3, -1)
    size = strata["estimate"].clip(lower=1)
    irregular = strata[(first + both) * (second + both) / size <= size.map(math.log)]
    if len(irregular):
        yield (
            f"Chapman's regularity condition fails for {_places(result, irregular)}: {lists[0]} "
            f"and {lists[1]} are too small to overlap enough, and every estimator may be far off. "
            f"Add a list{', or merge levels' if covariates else ''}."
        )
