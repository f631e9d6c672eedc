"""The lists' completeness as it may be published."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from undercount.core.completeness import completeness, people_listed
from undercount.core.marks import national
from undercount.core.tables.scope import covariates_outside
from undercount.publishing.disclosure.public_tables import PUBLISHED, SUPPRESSED, public_series
from undercount.publishing.release.content import Content

STEPS = 1000  # shares are rounded to a tenth of a percent
SHARES = ["completeness", "lower", "upper"]


def public_completeness(content: Content) -> pd.DataFrame | None:
    """year, estimator, list, the shares and status. None unless the study asks for it."""
    if not content.publish.get("completeness"):
        return None
    totals, frames = national(public_series(content), content.covariates), []
    for stored in content.years:
        counts, summary = people_listed(stored.frames, stored.summary), stored.summary
        rows = completeness(counts, stored.national, summary.lists, list(summary.covariates))
        status = rows["estimator"].map(
            totals[totals["year"] == stored.year].set_index("estimator")["status"]
        )
        if not covariates_outside(stored.frames["counts"], summary.covariates):
            counts = stored.frames["counts"]
        if tells_of_few(counts, summary.lists, content.publish["threshold"]):
            status = status.where(status != PUBLISHED, SUPPRESSED)
        rows[SHARES] = rounded(rows).where(status == PUBLISHED, axis=0)
        rows = rows.assign(year=stored.year, status=status)
        frames.append(rows[["year", "estimator", "list", *SHARES, "status"]])
    return pd.concat(frames, ignore_index=True)


def rounded(rows: pd.DataFrame) -> pd.DataFrame:
    """The shares, with their limits rounded outwards."""
    steps = (rows[SHARES] * STEPS).round(6)
    lower, upper = np.floor(steps["lower"]), np.ceil(steps["upper"])
    share = np.floor(steps["completeness"] + 0.5)
    return steps.assign(completeness=share, lower=lower, upper=upper) / STEPS


def tells_of_few(counts: pd.DataFrame, lists: Sequence[str], threshold: int) -> bool:
    """Beside the total, the shares give the people on each list, off it, and on several.

    With two lists any of these gives the others away, so a year's shares go or stay together.
    """
    people, on = counts["count"], counts[[*lists]]
    groups = [*(people @ on), *(people @ (1 - on)), people[on.sum(axis=1) > 1].sum()]
    return min(groups) < threshold
