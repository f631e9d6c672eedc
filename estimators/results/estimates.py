"""The frame of estimates: one block of rows for each estimator, one row for each figure."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from undercount.estimators.loglinear.existence import Status
from undercount.estimators.tables.figures import Figures
from undercount.estimators.tables.grid import Array
from undercount.estimators.uncertainty.bootstrap import Limits


@dataclass(frozen=True)
class Estimated:
    """One estimator's figures for one table, as computed. Each array has shape (figures,)."""

    status: Status
    observed: Array
    missed: Array
    interval: str = "none"
    limits: Limits | None = None
    se: Array | float = np.nan


def keys(figures: Figures, estimators: Sequence[str], count: int) -> dict[str, Array]:
    """The columns that name the first `count` figures of each estimator."""
    return {
        "estimator": np.repeat(np.array(estimators, dtype=object), count),
        **{name: np.tile(own[:count], len(estimators)) for name, own in figures.labels().items()},
    }


def estimates_frame(figures: Figures, known: Array, found: dict[str, Estimated]) -> pd.DataFrame:
    """`known` (figures,) holds the people who are in each figure without any imputing."""
    if not found:
        nothing = Estimated(Status.FAILED, known, known)
        return estimates_frame(figures, known, {"": nothing})[:0]
    blocks = [_columns(each, known) for each in found.values()]
    columns = {
        name: np.concatenate([np.broadcast_to(block[name], len(figures)) for block in blocks])
        for name in blocks[0]
    }
    return pd.DataFrame({**keys(figures, list(found), len(figures)), **columns})


def _columns(found: Estimated, known: Array) -> dict[str, Any]:
    exists = found.status <= Status.BOUNDARY
    # Rounding can leave a sum of completed counts a hair under the people known to be there.
    observed = np.r_[known[0], np.maximum(found.observed, known)[1:]]
    missed = found.missed if exists else np.nan
    limits = asdict(found.limits or Limits.of(np.full((2, len(known)), np.nan)))
    if not exists:
        limits |= dict.fromkeys(("lower", "upper", "lower_error", "upper_error"), np.nan)
    return {
        "known": known,
        "observed": observed,
        "missed": missed,
        "estimate": observed + missed,
        "lower": np.maximum(limits.pop("lower"), known),
        "upper": np.maximum(limits.pop("upper"), known),
        "status": np.array(found.status.word, dtype=object),
        "interval": np.array(found.interval, dtype=object),
        "se": found.se,
        **limits,
    }
