"""What a result withholds where a list is absent from some areas.

ML is fitted to the table summed over areas, which counts such a list as having missed everybody
there. Its totals and its test of fit are then wrong, and only the estimator for areas is right.
"""

import math
from dataclasses import replace

import pandas as pd

from undercount.core.notices import Kind, Severity
from undercount.core.summary import FitTest
from undercount.estimators.results.result import Result

WITHHELD = Kind(
    "absent_from_areas",
    Severity.NOTE,
    "The table summed over areas cannot allow for the absence of {lists: and } from some. So ML's "
    "totals, the coefficients, the test of fit, and the effects of missed links and unknown values "
    "are not given. A search does use that table, and may choose a term too many.",
)


def without_ml(result: Result) -> Result:
    frames = {
        "models": result.tried.assign(estimate=math.nan),
        "residuals": result.residuals.assign(expected=math.nan, residual=math.nan),
        "imputed": _with_members(result),
    }
    untested = FitTest(None, result.facts.fit.df, None)
    return result.holding(frames, replace(result.facts, spread=None, profile=None, fit=untested))


def _with_members(result: Result) -> pd.DataFrame:
    """The completed cells, with as many of the people within a bound as the estimator counts."""
    cells, summary = result.imputed, result.facts
    alone = cells[list(summary.lists)].sum(axis=1) == 1
    bounded = alone & cells[list(summary.overcovers or ())].any(axis=1)
    people = cells["completed"]
    if not (members := people[bounded].sum()):
        return cells
    factor = (result.totals["observed"].iloc[0] - people[~bounded].sum()) / members
    return cells.assign(completed=people.mask(bounded, people * max(factor, 0)))
