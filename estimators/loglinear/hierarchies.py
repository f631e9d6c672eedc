"""Every hierarchical model within a scope, or a refusal that says how many there are."""

import numpy as np

from undercount.estimators import limits
from undercount.estimators.errors import InvalidInput
from undercount.estimators.loglinear.design import Design
from undercount.estimators.tables.grid import Array

_COUNTABLE_TERMS = 57  # all those of six variables; past that, counting takes too long


def every_model(design: Design, scope: Array, first: Array) -> Array:
    """A column for each model: the smallest first, and then in the order of the variables.

    Each has the terms of `first`, and some interactions of `scope`.
    """
    number, exact = model_count(design, scope)
    if number > limits.MODELS:
        written = f"{number:,}" if number < 10**18 else f"2^{number.bit_length() - 1}"
        pairs_only = design.orders[scope[:, 0]].max() < 3
        raise InvalidInput(
            f'the search "all" would fit {"" if exact else "more than "}{written} models, and the '
            f'limit is {limits.MODELS:,}. Use the search "stepwise"'
            f"{'' if pairs_only else ', or a lower max_order'}."
        )
    models = first
    for term in np.flatnonzero(scope[:, 0] & (design.orders > 1)):
        extended = models[:, models[design.subsets[term]].all(axis=0)]
        extended[term] = True
        models = np.concatenate([models, extended], axis=1)
    return models[:, np.lexsort([*~models[::-1], design.sizes @ models])]


def model_count(design: Design, scope: Array) -> tuple[int, bool]:
    """How many models the scope holds at least, and whether that number is exact."""
    interactions = np.flatnonzero(scope[:, 0] & (design.orders > 1))
    widest = int(np.bincount(design.orders[interactions], minlength=1).max())
    if widest == len(interactions) or len(interactions) > _COUNTABLE_TERMS:
        return 2**widest, widest == len(interactions)  # any set of terms of one order is a model
    return _count(design.subsets[np.ix_(interactions, interactions)]), True


def _count(subsets: Array) -> int:
    """A model lacks a term and all that contain it, or has it and all that it contains."""
    related = subsets | np.eye(len(subsets), dtype=bool)
    below, above = (
        [sum(1 << int(term) for term in np.flatnonzero(row)) for row in side]
        for side in (related, related.T)
    )
    counts = {0: 1}

    def count(undecided: int) -> int:
        if undecided not in counts:
            term = undecided.bit_length() - 1
            counts[undecided] = count(undecided & ~above[term]) + count(undecided & ~below[term])
        return counts[undecided]

    return count((1 << len(subsets)) - 1)
