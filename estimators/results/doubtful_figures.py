"""Checks that every estimator's figures pass through, whatever made them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from undercount.core.marks import group_name
from undercount.core.notices import Kind, Notice, Severity
from undercount.estimators.results.no_estimate import listed

FAR_BEYOND = 100  # times the people seen
_FEW = 10  # people. Fewer count as so many, since a figure of a few hundred is no sign of a fault.
_ROUNDING = 1e-6

_FAR_BEYOND = Kind(
    "far_beyond_those_seen",
    Severity.ACTION,
    "The estimate of {estimators} for {places} is up to {times:,.0f} times the people seen. The "
    "lists overlap too little to support such a figure, so it reflects the form of the model and "
    "not the data. Check the linkage, and do not publish it.",
)
_UNBOUNDED = Kind(
    "no_upper_limit",
    Severity.CAVEAT,
    "The data set no upper limit to the estimate of {estimators} for {places}. Only the lower "
    "limit is informative.",
)
_EXCLUDED = Kind(
    "estimate_outside_interval",
    Severity.CAVEAT,
    "The estimate of {estimators} for {places} lies outside its own interval. The estimator is "
    "biased or unstable there, so do not rely on either.",
)


def notices(estimates: pd.DataFrame, covariates: Sequence[str]) -> Iterator[Notice]:
    """One of each kind at most, from the frame `estimates`."""
    estimate, lower, upper = (estimates[name].to_numpy() for name in ("estimate", "lower", "upper"))
    seen, slack = estimates["observed"].to_numpy(), _ROUNDING * (1 + estimate)
    found = {
        _FAR_BEYOND: estimate > FAR_BEYOND * np.maximum(seen, _FEW),
        # Infinite replicates have a warning of their own.
        _UNBOUNDED: np.isinf(upper) & ~np.isnan(estimate) & (estimates["infinite"] == 0),
        _EXCLUDED: (estimate < lower - slack) | (estimate > upper + slack),
    }
    for kind, is_found in found.items():
        if not is_found.any():
            continue
        rows = estimates[is_found]
        places = dict.fromkeys(group_name(row, covariates) for row in rows.to_dict("records"))
        notice = kind(estimators=list(rows["estimator"].unique()), places=listed(places))
        if kind is _FAR_BEYOND:
            notice = notice.having(times=(rows["estimate"] / rows["observed"].clip(lower=1)).max())
        yield notice
