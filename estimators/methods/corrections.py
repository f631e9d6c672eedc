"""ML, and the estimators that correct it by adding to the counts of some patterns."""

from functools import lru_cache

import numpy as np

from undercount.estimators.loglinear.design import Term
from undercount.estimators.methods.interface import Completed, Missed
from undercount.estimators.tables.grid import Array


def lists_held(lists: int) -> Array:
    """How many lists each pattern is on."""
    return np.bitwise_count(np.arange(2**lists))


@lru_cache(maxsize=4096)
def chapman_addition(lists: int, terms: tuple[Term, ...]) -> Array:
    """−min(z, 0), with z the first row of the Moore-Penrose inverse of the lists' design."""
    patterns = np.arange(1, 2**lists)[:, None]
    bits = np.array([sum(1 << (lists - 1 - axis) for axis in term) for term in terms])
    z = np.linalg.pinv(((patterns & bits) == bits).astype(float))[0]
    # Rounded so that a whole correction is exactly 1, on any machine.
    return np.r_[0.0, np.where(z < -1e-10, -z.round(13), 0.0)]


def ml(tables: Completed) -> Missed:
    return Missed(tables.ml.missed, tables.ml.status)


def chapman(tables: Completed) -> Missed:
    """Zult, van der Heijden and Bakker (2025)."""
    return tables.refit(chapman_addition)


def bailey(tables: Completed) -> Missed:
    return tables.refit(lambda lists, terms: np.array([0.0, -1.0, 0.0, 1.0]))


def evans_bonett(tables: Completed) -> Missed:
    return tables.refit(lambda lists, terms: np.full(2**lists, 0.5 ** (lists - 1)))


def rivest_levesque(tables: Completed) -> Missed:
    def addition(k: int, terms: tuple[Term, ...]) -> Array:
        dependent = any(len(term) > 1 for term in terms)
        on_one, on_two = (k - 3, 4) if dependent else (k - 2, 2)
        held = lists_held(k)
        return (held == 1) * on_one / (2 * k) + (held == 2) * on_two / (k * (k - 1))

    return tables.refit(addition)
