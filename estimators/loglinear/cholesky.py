"""Cholesky's method for many matrices at once, stacked along the last axis.

A pivot that is too small is passed over, which holds that parameter still, and the caller is told.
LAPACK must start again after each such pivot, and pays a call for each matrix. So it takes the
large matrices and the small batches, and `factor` takes the rest.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from undercount.estimators.tables.grid import Array

ROUNDING = 1e-13  # a pivot under this share of its diagonal entry is noise
_SMALL, _MANY = 32, 6  # `factor` is faster for so few rows, from so many matrices for each row


@dataclass(frozen=True)
class Factor:
    lower: Array
    forward: Array  # L⁻¹b for each right-hand side b
    scales: Array  # 1 / the diagonal of L, or 0 where the pivot was passed over

    @property
    def pivots(self) -> Array:
        """0 where one was passed over."""
        return np.where(self.scales > 0, diagonal(self.lower) ** 2, 0)


def diagonal(matrices: Array) -> Array:
    return np.einsum("iib->ib", matrices)


def factor(matrices: Array, floors: Array, sides: Array | None = None) -> Factor:
    """Factor each matrix, passing over the pivots that are not above `floors`."""
    size = len(matrices)
    work = np.empty((size + (0 if sides is None else len(sides)), *matrices.shape[1:]))
    work[:size] = matrices
    if sides is not None:
        work[size:] = sides
    scales = np.empty(work.shape[1:])
    for j in range(size):
        column = work[j:, j]
        if j:
            column -= np.einsum("ikb,kb->ib", work[j:, :j], work[j, :j])
        scales[j] = (column[0] > floors[j]) / np.sqrt(np.maximum(column[0], 1e-300))
        column *= scales[j]
    return Factor(work[:size], work[size:], scales)


def noise(matrices: Array, free: Array) -> Array:
    """Floors that pass over the parameters that are not free, and pivots lost in rounding."""
    return np.where(free, ROUNDING * diagonal(matrices), np.inf)


def solve(
    matrices: Array, floors: Array, side: Array, all_or_none: bool = False
) -> tuple[Array, Array]:
    """The solutions and the pivots (rows, fits), both 0 where a pivot was passed over.

    With `all_or_none`, the caller has no use for a system with a pivot under a finite floor.
    """
    if _suits_factor(matrices):
        return _solve_passing_over(matrices, floors, side)
    roots, pivots = _roots(matrices, floors, all_or_none)
    solution = np.where(pivots > 0, side, 0).T.copy()
    for root, own in zip(roots, solution, strict=True):
        lapack.dpotrs(root.T, own, True, True)
    return solution.T.copy(), pivots


def inverse_root(matrices: Array, free: Array) -> Array:
    """R with RR' the inverse of each matrix, and zeros for the parameters passed over."""
    floors = noise(matrices, free)
    if _suits_factor(matrices):
        identity = np.broadcast_to(np.eye(len(matrices))[:, :, None], matrices.shape)
        return factor(matrices, floors, identity).forward
    roots, pivots = _roots(matrices, floors)
    for root in roots:
        lapack.dtrtri(root.T, True, False, True)
    roots *= pivots.T[:, None] > 0
    return roots.transpose(1, 2, 0)


def inverse(matrices: Array, free: Array) -> Array:
    """The inverse among the free parameters, with zeros for the others."""
    root = inverse_root(matrices, free)
    if _suits_factor(matrices):
        return np.einsum("ikb,jkb->ijb", root, root)
    root = root.transpose(2, 0, 1)
    return np.ascontiguousarray((root @ root.mT).transpose(1, 2, 0))


def _suits_factor(matrices: Array) -> bool:
    return len(matrices) <= _SMALL and matrices.shape[2] >= _MANY * len(matrices)


def _roots(matrices: Array, floors: Array, all_or_none: bool = False) -> tuple[Array, Array]:
    """By LAPACK: L' (fits, rows, rows), with the identity where passed over, and the pivots."""
    held, fits = np.isinf(floors.T), np.arange(matrices.shape[2])
    roots, low = _attempt(matrices, floors, held)
    while low.any():
        fits, low = fits[low.any(axis=1)], low[low.any(axis=1)]
        if all_or_none:
            roots[fits], held[fits] = np.eye(len(matrices)), True
            break
        held[fits, low.argmax(axis=1)] = True
        roots[fits], low = _attempt(matrices[..., fits], floors[:, fits], held[fits])
    return roots, np.where(held, 0, np.einsum("bii->bi", roots) ** 2).T


def _attempt(matrices: Array, floors: Array, held: Array) -> tuple[Array, Array]:
    """L' without the `held` rows (fits, rows), and the low pivots. It is sound up to the first."""
    roots = matrices.transpose(2, 0, 1).copy()
    diagonals = np.einsum("bii->bi", roots)
    roots[held] = roots.mT[held] = 0
    diagonals[held] = 1
    stopped = np.array([lapack.dpotrf(root.T, True, True, True)[1] for root in roots])
    low = ~(diagonals**2 > floors.T) | (np.arange(len(matrices)) == stopped[:, None] - 1)
    return roots, low & ~held


def _solve_passing_over(matrices: Array, floors: Array, side: Array) -> tuple[Array, Array]:
    factored = factor(matrices, floors, side[None])
    solution = factored.forward[0].copy()
    for j in reversed(range(len(side))):
        solution[j] *= factored.scales[j]
        solution[:j] -= factored.lower[j, :j] * solution[j]
    return solution, factored.pivots
