"""What needs a person in a new release, in words that may leave it for logs and messages."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from undercount.core.frames import rows_of
from undercount.core.marks import national
from undercount.core.notices import STORED, Notice, Severity, listed, masked, summarised
from undercount.publishing.disclosure import public_tables
from undercount.publishing.release.content import Content
from undercount.publishing.release.manifest import Manifest

LARGE_REVISION, LARGE_CHANGE = 0.05, 0.10  # of the headline's total


def attention_to(
    content: Content, manifest: Manifest, planned: Sequence[Notice], jumps: Sequence[Notice]
) -> list[str]:
    """On the plan, and on the years that are new to the public. No line holds a small count."""
    last = max(manifest.ledger.seen, default=0) if manifest.ledger else 0
    new = [year for year, record in manifest.years.items() if record.computed_in > last]
    notices = _for_action(planned)
    for stored in content.years:
        series = manifest.years[stored.year].series
        own = []
        if stored.year in new:
            fitted = (
                each for each in stored.summary.fit_notices if each.severity is Severity.ACTION
            )
            own += [*(stored.summary.link_notices or ()), *fitted]
        if series and series.computed_in > last:
            own += _for_action(stored.summary.series_notices or ())
        notices += [each.of(stored.year) for each in own]
    notices += [each for each in jumps if each.years[0] in new]
    threshold = content.publish["threshold"]
    return [*(masked(each, threshold) for each in summarised(notices)), *_large_moves(content, new)]


def _for_action(notices: Sequence[Notice]) -> list[Notice]:
    """A sentence of an earlier format has no severity, and may need a person."""
    return [
        each for each in notices if each.severity is Severity.ACTION or each.code == STORED.code
    ]


def _large_moves(content: Content, new: Sequence[int]) -> Iterator[str]:
    """From the public tables alone."""
    headline = content.estimators[0]

    def totals(frame: pd.DataFrame) -> list[dict[str, Any]]:
        return rows_of(national(frame[frame["estimator"] == headline], content.covariates))

    for row in totals(public_tables.public_revisions(content)):
        before, after = row["estimate_before"], row["estimate"]
        if row["status"] != public_tables.PUBLISHED:
            yield f"{row['year']}: the {headline} total of {before:,.0f} is no longer published."
        elif abs(after - before) >= LARGE_REVISION * before:
            move = f"from {before:,.0f} to {after:,.0f}"
            yield f"{row['year']}: the {headline} total was revised {move}."
    levels = {row["year"]: row for row in totals(public_tables.public_series(content))}
    for row in totals(public_tables.public_changes(content)):
        before, after = (levels[row[key]]["estimate"] for key in ("since", "year"))
        by_chance = row["lower"] <= 0 <= row["upper"]
        if row["year"] in new and abs(row["change"]) >= LARGE_CHANGE * before and not by_chance:
            yield (
                f"{row['year']}: the {headline} total is {after:,.0f}, after {before:,.0f} in "
                f"{row['since']}."
            )
    if lacking := [y for y in new if levels[y]["status"] == public_tables.NO_ESTIMATE]:
        yield f"{listed(lacking)}: {headline} has no estimate."
