"""The series as frames: unrounded for the office, protected and rounded for the public.

Every public file is made from `public_series` and `public_changes`, and from no other figures.
Given the result of `by_area`, each function makes its table for the areas and regions.
"""

from functools import lru_cache

import numpy as np
import pandas as pd

from undercount.core.marks import DELTA, POSTERIOR, PROFILE, TAIL_AREA, TOTAL, national
from undercount.core.rates import own_name
from undercount.publishing.disclosure.choice import hide
from undercount.publishing.release.by_area import ByArea
from undercount.publishing.release.content import Content
from undercount.publishing.release.series_file import INTERNAL_COLUMNS, NUMBERS, covariates_of

PUBLISHED = "published"
SUPPRESSED = "suppressed"
NOT_AVAILABLE = "not_available"
NO_ESTIMATE = "no_estimate"
STATUSES = (PUBLISHED, SUPPRESSED, NOT_AVAILABLE, NO_ESTIMATE)
INTERVALS = ("none", "fixed", "conditional", "reselect", DELTA, TAIL_AREA, PROFILE, POSTERIOR)
RATE_COLUMNS = ("population", "per", "rate")  # each with "_" after it while a key has that name
RATE_DIGITS = 4


def internal_series(content: Content) -> pd.DataFrame:
    """The total, the margins and the strata of every year, unrounded."""
    return content.figures[[*content.keys, *INTERNAL_COLUMNS]]


def public_series(content: Content) -> pd.DataFrame:
    """The total and the published margins of every year, gaps included, as they may be shown."""
    return _public_series(content).copy()


@lru_cache(maxsize=2)  # the proof, the tables and the reports all ask, and the search may be long
def _public_series(content: Content) -> pd.DataFrame:
    groups = content.groups
    hidden = {(stored.year, group) for stored in content.years for group in hide(content, stored)}
    hidden |= {(year, group) for year in secret_totals(content) for group in groups}
    rows = [
        (year, estimator, *group, (year, group) in hidden)
        for year in content.span
        for estimator in content.estimators
        for group in groups
    ]
    grid = pd.DataFrame(rows)
    keys = grid.iloc[:, :-1].set_axis(content.keys, axis=1)
    found = keys.merge(internal_series(content), how="left", on=content.keys)
    status = np.select(
        [
            found["status"].fillna(NOT_AVAILABLE) == NOT_AVAILABLE,
            grid.iloc[:, -1],
            ~np.isfinite(found["estimate"]),
        ],
        [NOT_AVAILABLE, SUPPRESSED, NO_ESTIMATE],
        PUBLISHED,
    )
    shown = status == PUBLISHED
    step = content.publish["round_to"]
    numbers = found[NUMBERS].where(pd.Series(shown), axis=0)
    public = keys.assign(estimate=nearest(numbers["estimate"], step), **_outwards(numbers, step))
    kind = found["interval"].where(public["lower"].notna(), "none")
    return public.assign(status=status, interval=kind.where(shown))


def secret_totals(content: Content) -> set[int]:
    """The years in which no area may be shown, since the table by covariate hides their total."""
    if not isinstance(content, ByArea):
        return set()
    totals = national(_public_series(content.whole), content.whole.covariates)
    return set(totals["year"][totals["status"] == SUPPRESSED])


def public_rates(content: Content) -> pd.DataFrame | None:
    """The public figures that have a denominator, as rates. None where there are none.

    A rate is made from the rounded figure, so that it tells no more. A population goes only with
    a published figure, since a small one would say that the figure is small too.
    """
    if content.rates is None:
        return None
    population, per, rate = (own_name(name, content.levels) for name in RATE_COLUMNS)
    keys = ["year", *content.levels]
    known = content.rates[[*keys, population]].drop_duplicates(keys)
    rows = public_series(content).merge(known, on=keys)
    rates = rows[NUMBERS].mul(content.per / rows[population], axis=0)
    magnitude = np.floor(np.log10(rates.where(rates > 0, 1).to_numpy(float)))
    scale = 10 ** (RATE_DIGITS - 1 - magnitude).clip(min=0)
    rates = rates * scale
    rounded = rates.assign(estimate=nearest(rates["estimate"], 1), **_outwards(rates, 1)) / scale
    numbers = {
        population: rows[population].where(rows["status"] == PUBLISHED).astype(float),
        per: float(content.per),
        **rounded.rename(columns={"estimate": rate}),
    }
    table = rows[content.keys].assign(**numbers, status=rows["status"])
    is_bare = isinstance(content, ByArea) and (table[content.covariates] == TOTAL).all(axis=None)
    return None if is_bare else table


def public_changes(content: Content) -> pd.DataFrame:
    """The change on the year before, with numbers only where both years' figures are published.

    It is the difference of the rounded figures, so it adds up with the table and tells no more.
    """
    keys, figure = content.keys, content.keys[1:]
    public = public_series(content)
    years = [stored.year for stored in content.years]
    since = dict(zip(years[1:], years, strict=False))
    later = public[public["year"].isin(list(since))].reset_index(drop=True)
    earlier = later[figure].assign(year=later["year"].map(since).astype(int))
    earlier = earlier.merge(public, how="left", on=keys)
    status = later["status"].where(later["status"] != PUBLISHED, earlier["status"])
    limits = later[keys].assign(lower=np.nan, upper=np.nan)
    if len(content.changes):
        stored = content.changes.drop_duplicates(keys)
        limits = later[keys].merge(stored, how="left", on=keys)
    limits = limits[["lower", "upper"]].where(status == PUBLISHED, axis=0)
    changes = later[keys].assign(
        change=later["estimate"] - earlier["estimate"],
        **_outwards(limits, content.publish["round_to"]),
        status=status,
    )
    changes.insert(1, "since", earlier["year"])
    if content.breaks:
        breaks = dict.fromkeys(content.breaks, "lists")
        changes[own_name("break", content.levels)] = changes["year"].map(breaks)
    return changes


def last_published(content: Content) -> pd.DataFrame:
    """The figures that the last release published, as far as today's covariates can name them."""
    last = public_series(content)[:0] if content.revisions is None else content.revisions.public
    dropped = [name for name in covariates_of(last) if name not in content.levels]
    last = national(last[last["status"] == PUBLISHED], dropped)
    last = last.assign(**{name: TOTAL for name in content.covariates if name not in last})
    return last[[*content.keys, *NUMBERS]]


def beside_last_release(content: Content) -> pd.DataFrame:
    """The public figures that the last release published too, with `estimate_before` and so on.

    Revisions are told from these two public tables alone, so they can add nothing to them.
    """
    last = last_published(content)
    return public_series(content).merge(last, on=content.keys, suffixes=("", "_before"))


def public_revisions(content: Content) -> pd.DataFrame:
    """The published estimates that have changed, without any that is now suppressed."""
    both = beside_last_release(content)
    return both[(both["estimate"] != both["estimate_before"]) & (both["status"] != SUPPRESSED)]


def nearest(values: pd.Series, step: int) -> pd.Series:
    return np.floor(_in_steps(values, step) + 0.5) * step


def _outwards(limits: pd.DataFrame, step: int) -> dict[str, pd.Series]:
    return {
        "lower": np.floor(_in_steps(limits["lower"], step)) * step + 0.0,
        "upper": np.ceil(_in_steps(limits["upper"], step)) * step + 0.0,  # + 0.0 makes -0 into 0
    }


def _in_steps(values: pd.Series, step: int) -> pd.Series:
    """Without the last bits of noise, which would take a limit of 100 down to 99."""
    return values.astype(float).round(6) / step
