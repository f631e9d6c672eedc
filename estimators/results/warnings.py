"""Warnings on a finished estimate. Each says what was seen and what to do."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from undercount.core import caveats
from undercount.core.frames import furthest_from_zero
from undercount.core.marks import TOTAL, group_name, national
from undercount.core.notices import Kind, Notice, Phrase, Severity, phrase
from undercount.core.summary import Summary
from undercount.estimators.methods.interface import Role
from undercount.estimators.methods.registry import name_of
from undercount.estimators.results.no_estimate import listed, ways_out
from undercount.estimators.results.result import Result
from undercount.estimators.uncertainty.bootstrap import SOURCES
from undercount.estimators.uncertainty.exact_interval import exact_interval
from undercount.estimators.uncertainty.limits import MOST_FAILURES

POOR_FIT = 0.01  # a p-value
NOISY_LIMITS = 0.05  # Monte Carlo error, as a share of the interval's width
_MOST_EXACT = 12

_ADVISED, _CORRECTED = name_of(Role.ADVISED), name_of(Role.CORRECTION)

_NO_ESTIMATE = Kind("no_estimate", Severity.CAVEAT, "No estimate from {estimators}: {reason}")
_CORRECTION_ALONE = Kind(
    "rests_on_correction",
    Severity.CAVEAT,
    "Maximum likelihood has no estimate for this model, so the figures of {estimators} may come "
    "from the small-sample correction alone, with intervals that are far too narrow. Publish them "
    "only with that caveat.",
)
_NO_INTERVALS = Kind(
    "no_intervals",
    Severity.CAVEAT,
    "There are no intervals: the bootstrap draws from the {estimators: or } estimate, and neither "
    "exists. {advice}",
)
_FEWER_THAN_KNOWN = Kind(
    "fewer_than_known",
    Severity.ACTION,
    "The table holds {known:count} people, counting those on no list, which is more than the "
    "total of {estimators} ({total:count}). The lists depend on each other, or cannot reach "
    "everyone. Add the list that the others came from.",
)
NOBODY_MISSED = Kind(
    "nobody_missed",
    Severity.CAVEAT,
    "According to {estimators}, nobody was missed in {places}. That follows from empty cells and "
    "is rarely true. {advice}",
)
_BLIND = Kind(
    "term_not_seen",
    Severity.CAVEAT,
    "No record shows {terms} directly: the covariate is unknown for everyone on that list, or for "
    "everyone off it. The margins can depend heavily on this term. Give a formula without it, or "
    "use impute_with.",
)
_INFINITE = Kind(
    "infinite_replicates",
    Severity.CAVEAT,
    "{estimator} is infinite in {infinite:,} of {replicates:,} replicates, where an overlap came "
    "out empty. {effect}. {advice}",
)
_FAILED = Kind(
    "failed_replicates",
    Severity.CAVEAT,
    "{estimator} has no estimate in {failed:,} of {replicates:,} replicates. {effect}. {advice}",
)
_TOO_FEW = Kind(
    "too_few_replicates",
    Severity.CAVEAT,
    "{replicates} replicates are too few for a {level:.0%} interval. Use 1,000 or more.",
)
_NOISY = Kind(
    "noisy_limits",
    Severity.NOTE,
    "The Monte Carlo error of a limit of the total is {share:.0%} of the interval's width. Use "
    "about {enough:,} replicates instead of {replicates:,}.",
)
_BIASED = Kind(
    "biased",
    Severity.CAVEAT,
    "{estimator} is biased on this table: by about {bias:+.1%} for {margin}, which is "
    "{errors:.1f} standard errors{worst}. {advice}",
)
_POOR_FIT = Kind(
    "poor_fit",
    Severity.CAVEAT,
    "The model fits poorly: deviance {deviance:,.1f} on {df:,} df. The largest residual is for "
    "{cell}: {seen:count} seen and {expected:,.1f count} expected. Check the linkage, or allow "
    "more terms (max_order, or the formula).{rough}",
)
_VERY_POOR_FIT = Kind("very_poor_fit", Severity.ACTION, _POOR_FIT.template)  # the public is told
_MODELS_DISAGREE = Kind(
    "models_disagree",
    Severity.CAVEAT,
    "{models} models fit about equally well, with totals from {lowest:count} to {highest:count}: "
    "further apart than the interval is wide ({width:,.0f}). {advice} the figure with that caveat.",
)
_SMALL_OVERLAP = Kind(
    "small_overlap",
    Severity.CAVEAT,
    "With an overlap of {overlap:.0f count}, a bootstrap interval can be far too narrow. The exact "
    "{percent:g}% interval{pooled} is {interval}.",
)
_SMALL_OVERLAPS = Kind(
    "small_overlap_in_strata",
    Severity.CAVEAT,
    "Some strata have an overlap under {under}, so their bootstrap intervals can be far too "
    "narrow. Taken alone, their exact {percent:g}% intervals are: {intervals:; }{more}.",
)
_THIN_OVERLAP = Kind(
    "corrected_overlap_empty",
    Severity.CAVEAT,
    "The overlap that {estimator} corrects ({patterns}) holds under one person{where}. {advice}",
)
_IRREGULAR = Kind(
    "lists_too_small",
    Severity.CAVEAT,
    "Chapman's regularity condition fails for {places}: {lists: and } are too small to overlap "
    "enough, and every estimator may be far off. {advice}",
)


def notices(result: Result) -> list[Notice]:
    existence = (_existence, _nobody_missed, _blind)
    checks = (*existence, _replicates, _noise, _bias, _fit, _spread, _overlaps, _exact)
    return [notice for check in checks for notice in check(result)]


def in_groups(notices: Mapping[str, Sequence[Notice]]) -> Iterator[Notice]:
    """Each warning once, with the groups that have it as its place."""
    alike: dict[str, dict[str, Notice]] = {}
    for group, own in notices.items():
        for notice in own:
            alike.setdefault(str(notice), {})[group] = notice
    for found in alike.values():
        first, *_ = found.values()
        yield first if "" in found else first.at(f"In {listed(found)}")


def _where(result: Result, row: Any) -> str:
    return group_name(row, result.facts.covariates)


def _places(result: Result, rows: pd.DataFrame) -> str:
    return listed(_where(result, row) for row in rows.to_dict("records"))


def _pattern(result: Result, row: pd.Series) -> str:
    on = [name for name in result.facts.lists if row[name]]
    return " and ".join(on) + (" only" if len(on) < len(result.facts.lists) else "")


def _fits_poorly(result: Result) -> bool:
    p_value = result.facts.fit.p_value
    return p_value is not None and p_value < POOR_FIT


def _can_advise(result: Result) -> bool:
    """Whether no warning speaks against the advised estimator."""
    biased = result.bias["estimator"][result.bias["large"]]
    return _ADVISED not in {*biased, *result.facts.reasons}


def _ways_out(result: Result, other_estimator: bool = False) -> str:
    summary = result.facts
    # A model that fits poorly is told to take more terms, so it is not also told to drop some.
    simpler = summary.model.interactions and not _fits_poorly(result)
    return ways_out(
        len(summary.lists),
        max(map(len, summary.covariates.values()), default=0),
        "a simpler model" if simpler else None,
        [_ADVISED] if other_estimator and _can_advise(result) else [],
    )


def _other_estimator(result: Result) -> str:
    return f"Prefer {_ADVISED}." if _can_advise(result) else _ways_out(result)


def without_estimate(reasons: Mapping[str, str]) -> Iterator[Notice]:
    for reason in dict.fromkeys(reasons.values()):
        names = [name for name in reasons if reasons[name] == reason]
        yield _NO_ESTIMATE(estimators=names, reason=reason)


def _existence(result: Result) -> Iterator[Notice]:
    summary = result.facts
    yield from without_estimate(summary.reasons)
    working = [name for name in summary.statuses if name not in summary.reasons]
    if caveats.resting_on_a_correction(summary):
        yield _CORRECTION_ALONE(estimators=working)
    without_interval = result.totals["estimator"][result.totals["interval"] == "none"]
    if summary.replicates and without_interval.isin(working).any():
        yield _NO_INTERVALS(estimators=list(map(name_of, SOURCES)), advice=_ways_out(result))


def fewer_than_known(summary: Summary, estimates: pd.DataFrame) -> Iterator[Notice]:
    """Of the whole table, since no group knows of the people on no list."""
    if not (summary.reading and summary.reading.unlisted):
        return
    totals = national(estimates, list(summary.covariates))
    known = totals["known"].max() + summary.reading.unlisted
    if len(low := totals[totals["estimate"] < known - 0.5]):
        names, total = list(low["estimator"]), low["estimate"].min()
        yield _FEWER_THAN_KNOWN(known=known, estimators=names, total=total)


def _nobody_missed(result: Result) -> Iterator[Notice]:
    rows = result.estimates[result.estimates["missed"] == 0]
    by_places: dict[str, list[str]] = {}
    for name, own in rows.groupby("estimator", sort=False):
        by_places.setdefault(_places(result, own), []).append(str(name))
    for places, names in by_places.items():
        yield NOBODY_MISSED(estimators=names, places=places, advice=_ways_out(result))


def _blind(result: Result) -> Iterator[Notice]:
    if result.facts.blind_terms and result.estimates["estimate"].notna().any():
        yield _BLIND(terms=listed(result.facts.blind_terms, ", "))


def _replicates(result: Result) -> Iterator[Notice]:
    total = result.facts.replicates
    rows = result.estimates[result.estimates["estimate"].notna()]
    for name, own in rows.groupby("estimator", sort=False):
        if infinite := own["infinite"].max():
            unbounded = own[own["upper"] == math.inf]
            effect = "They count as infinite, and the limits are finite all the same"
            if len(unbounded):
                effect = f"The upper limit is therefore infinite for {_places(result, unbounded)}"
            advice = _ways_out(result, name != _ADVISED)
            yield _INFINITE(
                estimator=name, infinite=infinite, replicates=total, effect=effect, advice=advice
            )
        if failed := own["failed"].max():
            lost = own[own["failed"] > MOST_FAILURES * total]
            effect = "The limits come from the others"
            if len(lost):
                effect = f"That is too many, so there is no interval for {_places(result, lost)}"
            advice = _ways_out(result)
            yield _FAILED(
                estimator=name, failed=failed, replicates=total, effect=effect, advice=advice
            )


def _noise(result: Result) -> Iterator[Notice]:
    totals = result.totals[result.totals["interval"] == result.facts.interval]
    width = totals["upper"] - totals["lower"]
    totals = totals[(width > 0) & (width < math.inf)]
    if totals.empty:
        return
    replicates, level = result.facts.replicates, result.facts.level
    share = (totals[["lower_error", "upper_error"]].max(axis=1) / width).max()
    if (replicates + 1) * (1 - level) / 2 < 1 - 1e-9:
        yield _TOO_FEW(replicates=replicates, level=level)
    elif share > NOISY_LIMITS:
        enough = 100 * math.ceil(replicates * (2 * share / NOISY_LIMITS) ** 2 / 100)
        yield _NOISY(share=share, enough=enough, replicates=replicates)


def _bias(result: Result) -> Iterator[Notice]:
    for name, own in result.bias[result.bias["large"]].groupby("estimator", sort=False):
        first = own.iloc[0]
        worst = furthest_from_zero(own, "relative_bias")
        also = f", and {worst['relative_bias']:+.1%} for {_where(result, worst)}"
        yield _BIASED(
            estimator=name,
            bias=first["relative_bias"],
            margin=_where(result, first),
            errors=abs(first["bias"]) / max(first["sd"], 1e-9),
            worst="" if worst.name == first.name else also,
            advice=_other_estimator(result),
        )


def _fit(result: Result) -> Iterator[Notice]:
    fit = result.facts.fit
    if _fits_poorly(result):
        worst = furthest_from_zero(result.residuals, "residual")
        sparse = result.residuals["expected"].median() < 5
        stratum = f", {_where(result, worst)}" if result.facts.covariates else ""
        kind = _VERY_POOR_FIT if caveats.fits_very_badly(result.facts) else _POOR_FIT
        yield kind(
            deviance=fit.deviance,
            df=fit.df,
            cell=_pattern(result, worst) + stratum,
            seen=worst["count"],
            expected=worst["expected"],
            rough=" With small groups this test is only approximate." if sparse else "",
        )


def _spread(result: Result) -> Iterator[Notice]:
    spread, width = result.facts.spread, caveats.width_below_the_spread(result.facts, result.totals)
    if spread and width is not None:
        advice = "Publish" if result.facts.interval == "reselect" else "Set reselect, or publish"
        yield _MODELS_DISAGREE(**vars(spread), width=width, advice=advice)


def _exact(result: Result) -> Iterator[Notice]:
    """For the table. If only some of its strata have a small overlap, for each of those alone."""
    summary, cells = result.facts, result.imputed
    if len(summary.lists) != 2 or summary.absent_lists:
        return
    by_stratum = cells["completed"].to_numpy().reshape(3, -1)
    strata = cells[: by_stratum.shape[1]].to_dict("records")
    tables = {_where(result, row): own for row, own in zip(strata, by_stratum.T, strict=True)}
    whole, percent = by_stratum.sum(axis=1), 100 * summary.level
    if whole[2] < caveats.SMALL_OVERLAP or len(tables) == 1:
        if _has_exact(whole):
            interval = _exact_limits(whole, summary.level)
            pooled = " without covariates" if len(tables) > 1 else ""
            yield _SMALL_OVERLAP(
                overlap=whole[2], percent=percent, pooled=pooled, interval=interval
            )
    elif small := [at for at, own in tables.items() if _has_exact(own)]:
        # Only those that are shown are worked out.
        found = [
            phrase(
                "{stratum} {limits}", stratum=at, limits=_exact_limits(tables[at], summary.level)
            )
            for at in small[:_MOST_EXACT]
        ]
        more = f"; and {len(small) - _MOST_EXACT:,} more" if small[_MOST_EXACT:] else ""
        yield _SMALL_OVERLAPS(
            under=caveats.SMALL_OVERLAP, percent=percent, intervals=found, more=more
        )


def _has_exact(counts: Any) -> bool:
    second, first, both = counts
    whole = abs(counts - counts.round()).max() < 1e-6 and counts.sum() < 1e6
    return bool(whole and both < caveats.SMALL_OVERLAP and first + both and second + both)


def _exact_limits(counts: Any, level: float) -> Phrase:
    """From the counts on the second list alone, the first alone, and both."""
    second, first, both = map(round, counts)
    lower, upper = exact_interval(first + both, second + both, both, level)
    return phrase(
        "{lower:count} to {upper:count}", lower=lower, upper=upper if both else "infinity"
    )


def _overlaps(result: Result) -> Iterator[Notice]:
    lists, covariates = list(result.facts.lists), list(result.facts.covariates)
    if len(result.facts.reasons) == len(result.facts.statuses) or result.facts.absent_lists:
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
            several = f"{len(thin):,} strata, such as " if len(thin) > 1 else ""
            stratum = f" in {several}{_where(result, thin.iloc[0])}" if covariates else ""
            advice = _other_estimator(result)
            yield _THIN_OVERLAP(estimator=_CORRECTED, patterns=named, where=stratum, advice=advice)


def _regularity(result: Result, lists: Sequence[str], covariates: list[str]) -> Iterator[Notice]:
    """Chapman's condition n₁₊n₊₁/N > log N, in each stratum."""
    partial = result.estimates["estimator"][result.estimates["estimate"].isna()]
    estimates = result.estimates[~result.estimates["estimator"].isin(partial)]
    if not (names := list(estimates["estimator"])):
        return
    name = _CORRECTED if _CORRECTED in names else names[0]
    strata = estimates[
        (estimates["estimator"] == name) & (estimates[covariates] != TOTAL).all(axis=1)
    ]
    second, first, both = result.imputed["completed"].to_numpy().reshape(3, -1)
    size = strata["estimate"].clip(lower=1)
    irregular = strata[(first + both) * (second + both) / size <= size.map(math.log)]
    if len(irregular):
        advice = "Add a list, or merge levels." if covariates else "Add a list."
        yield _IRREGULAR(places=_places(result, irregular), lists=lists, advice=advice)
