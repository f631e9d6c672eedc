"""Chapman's (1951) estimate from each two lists alone, which shows how the lists depend."""

import itertools
import math
from statistics import NormalDist

import numpy as np
import pandas as pd

from undercount.estimators.methods.interface import PreparedTable
from undercount.estimators.tables.grid import Array
from undercount.estimators.uncertainty.exact_interval import exact_interval
from undercount.estimators.uncertainty.pooling import other_counts, variance_between


def pairwise(whole: PreparedTable, people: pd.DataFrame) -> pd.DataFrame:
    """`people` are the counts behind the figures. `note` says why a pair has no estimate."""
    grid, options, rows = whole.plan.grid, whole.plan.options, []
    copies = [each.table.groups.by_pattern(each.table.counts)[:, 0] for each in whole.copies]
    counts = other_counts(whole)
    others = [] if counts is None else list(whole.table.groups.by_pattern(counts).T)
    for pair in itertools.combinations(grid.lists, 2):
        sizes = _sizes(people[list(pair)].to_numpy(bool), people["count"].to_numpy(float))
        figures = [math.nan] * 3
        if not (note := _why_none(whole, pair, sizes)):
            on = grid.pattern_bits[:, list(map(grid.lists.index, pair))].astype(bool)
            moved = ([_chapman(_sizes(on, each)) for each in own] for own in (copies, others))
            reach = NormalDist().inv_cdf(whole.tails[1]) * np.sqrt(variance_between(*moved))
            first, second, both = map(round, sizes)
            size, (lower, upper) = (
                _chapman(sizes),
                exact_interval(first, second, both, options.level),
            )
            lower = np.maximum(size - np.hypot(max(size - lower, 0), reach), sizes @ [1, 1, -1])
            figures = [size, lower, size + np.hypot(max(upper - size, 0), reach)]
        rows.append((*pair, sizes[2], *figures, note))
    columns = ["first", "second", "overlap", "estimate", "lower", "upper", "note"]
    return pd.DataFrame(rows, columns=columns)


def _sizes(on: Array, counts: Array) -> Array:
    """The people on the first list, on the second, and on both."""
    return np.asarray(counts @ np.c_[on, on.all(axis=1)])


def _chapman(sizes: Array) -> float:
    first, second, both = sizes
    return float((first + 1) * (second + 1) / (both + 1) - 1)


def _why_none(whole: PreparedTable, pair: tuple[str, str], sizes: Array) -> str:
    for name, size in zip(pair, sizes, strict=False):
        if name in (whole.plan.options.absent or {}):  # from strata or from areas
            return f"{name} is absent from part of the population."
        if name in whole.plan.options.overcovers:
            return f"{name} also holds people outside the population."
        if not size >= 1:
            return f"{name} holds nobody who is known to be in the population."
    return ""
