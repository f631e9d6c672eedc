"""The change between two years, with an interval that treats the years as independent."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from undercount.estimators.uncertainty.bootstrap import percentile_limits


def changes(
    earlier: Mapping[str, pd.DataFrame],
    later: Mapping[str, pd.DataFrame],
    covariates: Sequence[str],
    level: float,
) -> pd.DataFrame:
    """For the total and each margin that both years have: `change`, `lower` and `upper`.

    A replicate is paired with the other year's next one. Those of the same number could share
    their random numbers, as they do in two calls of `estimate` with one seed.
    """
    keys = ["estimator", *covariates]

    def indexed(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.set_index(pd.MultiIndex.from_frame(frame[keys])).drop(columns=keys)

    before, after = (indexed(year["replicates"]) for year in (earlier, later))
    figures = after.index[after.index.isin(before.index)]
    old, new = (indexed(year["estimates"]).loc[figures, "estimate"] for year in (earlier, later))
    result = figures.to_frame(index=False)
    result["change"] = new.to_numpy(float) - old.to_numpy(float)
    result["lower"] = result["upper"] = np.nan
    pairs = min(before.shape[1], after.shape[1])
    if pairs:
        first, second = (each.loc[figures].to_numpy(float)[:, :pairs] for each in (before, after))
        with np.errstate(invalid="ignore"):
            limits = percentile_limits(np.roll(second, -1, axis=1) - first, level)
        result["lower"] = np.where(result["change"].notna(), limits.lower, np.nan)
        result["upper"] = np.where(result["change"].notna(), limits.upper, np.nan)
    return result
