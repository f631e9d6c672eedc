"""Cholesky's method for many small matrices at once, stacked along the last axis.

LAPACK takes them one at a time, and gives up on all where one is singular. Here a pivot that is
too small is passed over, which holds that parameter still, and the caller is told.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from undercount.estimators.tables.grid import Array

ROUNDING = 1e-13  # a pivot under this share of its diagonal entry is noise
_SMALL = 32  # above this many rows, LAPACK inverts faster in spite of its loop


@dataclass(frozen=True)
class Factor:
    lower: Array
    forward: Array  # L⁻¹b for each right-hand side b
    pivots: Array
    scales: Array  # 1 / the diagonal of L, or 0 where the pivot was passed over

    @property
    def used(self) -> Array:
        return self.scales > 0


def diagonal(matrices: Array) -> Array:
    return np.einsum("iib->ib", matrices)


def factor(matrices: Array, floors: Array, sides: Array | None = None) -> Factor:
    """Factor each matrix, passing over the pivots that are not above `floors`."""
    size = len(matrices)
    work = matrices.copy() if sides is None else np.concatenate([matrices, sides])
    pivots, scales = np.empty(work.shape[1:]), np.empty(work.shape[1:])
    for j in range(size):
        column = work[j:, j]
        if j:
            column -= np.einsum("ikb,kb->ib", work[j:, :j], work[j, :j])
        pivot = pivots[j] = column[0]
        scales[j] = (pivot > floors[j]) / np.sqrt(np.maximum(pivot, 1e-300))
        column *= scales[j]
    return Factor(work[:size], work[size:], pivots, scales)


def noise(matrices: Array, free: Array) -> Array:
    """Floors that pass over the parameters that are not free, and pivots lost in rounding."""
    return np.where(free, ROUNDING * diagonal(matrices), np.inf)


def solve(matrices: Array, floors: Array, side: Array) -> tuple[Array, Factor]:
    factored = factor(matrices, floors, side[None])
    solution = factored.forward[0].copy()
    for j in reversed(range(len(side))):
        solution[j] *= factored.scales[j]
        solution[:j] -= factored.lower[j, :j] * solution[j]
    return solution, factored


def inverse_root(matrices: Array, free: Array) -> Array:
    """R with RR' the inverse of each matrix, and zeros for the parameters passed over."""
    identity = np.broadcast_to(np.eye(len(matrices))[:, :, None], matrices.shape)
    return factor(matrices, noise(matrices, free), identity).forward


def inverse(matrices: Array, free: Array) -> Array:
    """The inverse among the free parameters, with zeros for the others."""
    size = len(matrices)
    if size > _SMALL:
        both = free[:, None] & free
        with suppress(np.linalg.LinAlgError):
            padded = np.where(both, matrices, np.eye(size)[:, :, None]).transpose(2, 0, 1)
            return np.multiply(np.linalg.inv(padded).transpose(1, 2, 0), both, order="C")
    root = inverse_root(matrices, free)
    return np.einsum("ikb,jkb->ijb", root, root)
