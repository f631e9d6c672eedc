"""The content of releases, for tests of publishing, from made-up tables and the real estimators."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pandas as pd

from undercount.estimators import estimate
from undercount.estimators.uncertainty.changes import changes
from undercount.publishing.release.content import Content
from undercount.publishing.release.stored_year import StoredYear

LISTS = ["A", "B", "C"]
SHARES = {(1, 0, 0): 0.26, (0, 1, 0): 0.2, (0, 0, 1): 0.16, (1, 1, 0): 0.14}
SHARES |= {(1, 0, 1): 0.1, (0, 1, 1): 0.08, (1, 1, 1): 0.06}


def made_up_counts(levels, observed, seed=0):
    """Three lists, with exactly `observed` people in each stratum, in the order of the levels."""
    rng = np.random.default_rng(seed)
    rows = [
        (*pattern, *stratum, count)
        for stratum, people in zip(product(*levels.values()), observed, strict=True)
        for pattern, count in zip(SHARES, rng.multinomial(people, [*SHARES.values()]), strict=True)
    ]
    return pd.DataFrame(rows, columns=[*LISTS, *levels, "count"])


def stored_year(year, counts, levels, lists=LISTS, **options):
    result = estimate(counts, lists, levels, **{"replicates": 60, "seed": year} | options)
    return StoredYear(year, result.frames(), result.facts, [])


def content_of(years, title="Made-up people", margins=None, texts=None, extra=None, **publish):
    levels = years[0].summary.covariates
    defaults = {"threshold": 10, "round_to": 1, "headline": "ml", "language": "en"}
    margins = [[name] for name in levels] if margins is None else margins
    steps = [
        changes(earlier.frames, later.frames, list(levels), 0.95).assign(
            year=later.year, since=earlier.year
        )
        for earlier, later in pairwise(years)
    ]
    return Content(
        settings={
            "name": "made up",
            "title": title,
            "publish": defaults | publish | {"margins": margins},
        },
        levels=levels,
        years=years,
        changes=pd.concat(steps, ignore_index=True) if steps else pd.DataFrame(),
        texts=texts or {},
        **extra or {},
    )


def made_up_content(levels, observed_by_year, margins=None, **settings):
    """A main-effects model for each year, from the people observed in each of its strata."""
    years = [
        stored_year(
            year, made_up_counts(levels, observed, year), levels, model="A + B + C", margins=margins
        )
        for year, observed in observed_by_year.items()
    ]
    return content_of(years, margins=margins, **settings)


def with_publish(content, **keys):
    return replace(content, settings={**content.settings, "publish": {**content.publish, **keys}})
