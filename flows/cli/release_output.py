"""The few lines that a run leaves on the terminal."""

import sys
from collections.abc import Callable, Mapping

import pandas as pd

from undercount.core.marks import DELTA, POSTERIOR, PROFILE, TAIL_AREA, national
from undercount.core.notices import Kind, Severity, listed
from undercount.core.summary import Summary
from undercount.estimators.methods.registry import over_years
from undercount.estimators.results.printed import cautions, on_faults
from undercount.flows.cli import terminal
from undercount.flows.cli.terminal import number
from undercount.flows.steps.run import Outcome
from undercount.publishing.comparison.revisions import (
    covariates_of,
    describe,
    years_with_revised_limits,
)
from undercount.publishing.release.content import Cause
from undercount.publishing.release.ledger import needs_approval
from undercount.publishing.release.reader import Release, year_folder
from undercount.publishing.release.stored_year import read_summary

INTERVALS = {
    "conditional": "conditional on the model that the search chose",
    DELTA: "by the delta method, including the uncertainty of the carried interactions",
    "fixed": "for the fixed model",
    POSTERIOR: "from the posterior distribution",
    PROFILE: "by profile likelihood",
    TAIL_AREA: "averaged over models",
    "reselect": "with the search repeated in each replicate",
}

_RESUMED = Kind("resumed", Severity.NOTE, "kept from a run that was interrupted.")
_NO_ESTIMATE = Kind(
    "year_without_estimate",
    Severity.ACTION,
    "No estimator has an estimate for {years}. The release says so.",
)


def show(outcome: Outcome, truth: Mapping[int, int] | None = None) -> None:
    """The result first, and then the warnings."""
    _show_series(outcome.release, truth)
    show_revisions(outcome, print)
    _show_result(outcome)
    show_warnings(outcome)


def _show_series(release: Release, truth: Mapping[int, int] | None = None) -> None:
    """Each year's total by each estimator, with the headline estimator's interval."""
    series = release.series()
    totals = national(series, covariates_of(series))
    headline = release.manifest.study["publish"]["headline"]
    others = [name for name in totals["estimator"].unique() if name != headline]
    rows, small = [], _too_small_for_a_log(series)
    for year in sorted(totals["year"].unique()):
        own = totals[totals["year"] == year]
        figures = own.set_index("estimator").reindex([headline, *others])
        lower, upper = figures.loc[headline, ["lower", "upper"]]
        first, *rest = map(number, figures["estimate"])
        interval = "-" if pd.isna(lower) else f"{number(lower)} to {number(upper)}"
        true = [] if truth is None else [number(truth.get(year))]
        row = [number(own["observed"].iloc[0]), *true, first, interval, *rest]
        rows.append([year, *("x" if year in small else cell for cell in row)])
    known = [] if truth is None else ["true size"]
    terminal.show_table(["year", "observed", *known, headline, "interval", *others], rows)
    kinds: dict[str, list[int]] = {}
    for year in release.manifest.years:
        summary = _summary(release, year)
        kind = DELTA if headline in over_years(summary.statuses) else summary.interval
        kind = (summary.intervals or {}).get(headline, kind)
        if kind := INTERVALS.get(kind, "") if headline in summary.statuses else "":
            kinds.setdefault(f"{summary.level * 100:g}%, {kind}", []).append(year)
    for kind, years in kinds.items():
        print(f"Intervals{f' of {listed(years)}' if len(kinds) > 1 else ''}: {kind}.")
    for line in (*cautions([headline, *others]), *on_faults(summary)):
        print(line)


def show_areas(figures: pd.DataFrame) -> None:
    """The demo's largest areas. `figures` has each one's `name`, and its true `size`."""
    columns = ["name", "observed", "size", "estimate", "lower", "upper"]
    rows = [
        [name, *map(number, numbers), f"{number(lower)} to {number(upper)}"]
        for name, *numbers, lower, upper in figures.nlargest(8, "size")[columns].to_numpy()
    ]
    if rows:
        headers = ["municipality", "observed", "true size", "estimate", "interval"]
        terminal.show_table(headers, rows, "\nThe largest municipalities in the last year")
        held = figures["size"].between(figures["lower"], figures["upper"]).sum()
        print(f"The interval holds the true size in {held} of {len(figures)} municipalities.")


def show_revisions(outcome: Outcome, say: Callable[[str], None]) -> None:
    """Announce each released year that this run changed or computed again, and why."""
    manifest = outcome.release.manifest
    last = next(iter(outcome.plan.seen), None)
    if not outcome.published or last is None or manifest.revisions is None:
        return
    from undercount.flows.steps.tables import read_revisions  # slow, and often not needed

    limits = years_with_revised_limits(last.series(), outcome.release.series())
    small = _too_small_for_a_log(last.series()) | _too_small_for_a_log(outcome.release.series())
    figures = read_revisions(outcome.release.folder)
    totals = national(figures, list(figures.columns[2:-2]))
    alike: dict[str, list[int]] = {}
    for year, causes in manifest.revisions.causes.items():
        own = totals[totals["year"] == year]
        own = own[own["estimator"] == manifest.study["publish"]["headline"]]
        if year not in manifest.years:
            what = "withdrawn"
        elif len(own) and year not in small:
            name, before, after = own.iloc[0][["estimator", "before", "after"]]
            before, after = number(before), number(after)
            move = "by under one person" if before == after else f"from {before} to {after}"
            what = f"the {name} total was revised {move}"
        elif changed := (figures["year"] == year).sum():
            what = f"{changed:,} {'estimate was' if changed == 1 else 'estimates were'} revised"
        elif year in limits:
            what = "only interval limits were revised"
        elif any(cause["kind"] == "denominators" for cause in causes):
            what = "no estimate changed, but the rates did"
        else:
            what = "no unrounded estimate changed"
        why = describe([Cause(**cause) for cause in causes])
        alike.setdefault(f"{what} ({why}).", []).append(year)
    for text, years in alike.items():
        say(f"{listed(years)}: {text}")


def _show_result(outcome: Outcome) -> None:
    plan, release = outcome.plan, outcome.release
    if not outcome.published:
        print(f"Nothing has changed, so no release was made. The latest is {release.folder}")
        return
    print(f"Computed: {listed(plan.computed) or 'none'}. Reused: {listed(plan.reused) or 'none'}.")
    if refreshed := [year for year in outcome.carried if year in plan.reused]:
        print(f"Carried figures recomputed from stored counts: {listed(refreshed)}.")
    if release.manifest.trial:
        print(f"The trial is in {release.folder}. Nothing else was written.")
    elif needs_approval(release.manifest):
        print(f"Release {release.number} is a draft: {release.folder}")
        print("Read its internal/report.html, and then `undercount approve` or `withdraw` it.")
    else:
        print(f"Release {release.number}: {release.folder}")


def show_warnings(outcome: Outcome) -> None:
    """Those of the run, and of all that it computed."""
    notices = [*outcome.warnings, *outcome.troubles]
    if outcome.resumed:
        notices.append(_RESUMED().of(*outcome.resumed))
    if outcome.without_estimate:
        notices.append(_NO_ESTIMATE().of(*outcome.without_estimate))
    in_full = {*outcome.plan.computed, *outcome.without_estimate}
    for year in {*in_full, *outcome.carried}:
        summary = _summary(outcome.release, year)
        new = summary.notices if year in in_full else summary.series_notices or ()
        notices += [each.of(year) for each in new]
    terminal.warn_of(notices)


def _too_small_for_a_log(series: pd.DataFrame) -> set[int]:
    """The years whose total may not be shown where the output goes."""
    least = max(terminal.least_shown(stream) for stream in (sys.stdout, sys.stderr))
    totals = national(series, covariates_of(series))
    return set(totals["year"][totals["observed"] < least])


def _summary(release: Release, year: int) -> Summary:
    return read_summary(year_folder(release.folder, year))
