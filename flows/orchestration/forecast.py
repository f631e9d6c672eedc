"""Saying early on that repeating the search in every replicate will take long."""

from collections.abc import Callable
from time import monotonic

from joblib import cpu_count

from undercount.core.notices import Kind, Notice, Severity
from undercount.estimators.parallel import Progress

LONG = 600.0  # seconds
_SLOW_SEARCH = 1.0  # seconds. A quicker one gains so much in batches that it tells nothing.

_LONG_RUN = Kind(
    "long_run",
    Severity.NOTE,
    "Repeating the search in {replicates:,} replicates will take about {minutes:,.0f} minutes or "
    "more. To save time, use fewer `replicates`, --dask or `carried`. `reselect = false` is also "
    "quicker, but its intervals can be too narrow.",
)


def forecasting(
    progress: Progress, replicates: int, years: int, say: Callable[[Notice], None]
) -> Progress:
    """`progress`, which also times the first year's search and its first replicates."""
    began: dict[str, float] = {}
    settled = not replicates

    def watch(label: str, done: int, total: int) -> None:
        nonlocal settled
        progress(label, done, total)
        spent = monotonic() - began.setdefault(label, monotonic())
        if settled:
            return
        each = spent if label == "models" and spent > _SLOW_SEARCH else 0.0
        if label == "replicates" and done:
            each, settled = spent / done, True  # the first batch runs on one core
        if (seconds := each * replicates * years / cpu_count()) > LONG:
            settled = True
            say(_LONG_RUN(replicates=replicates, minutes=seconds / 60))

    return watch
