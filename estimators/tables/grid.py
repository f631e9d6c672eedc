"""The grid of cells, and linear maps that work on it one axis at a time.

Every array in the fitting code has a row for each cell (or group, or parameter) and a column for
each fit of a batch. A cell's position is `pattern * strata + stratum`, so the missed come first.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from undercount.estimators.tables.inclusion_patterns import membership, on_one_list

Array = NDArray[Any]

_BLOCK = 36  # axes are merged up to this size: few passes, each with a small matrix
_NARROW = 8  # fits


class AxisMap:
    """The Kronecker product of one matrix for each axis, applied without ever being built."""

    def __init__(self, matrices: Sequence[Array]) -> None:
        self._blocks = [matrices[0]]
        for matrix in matrices[1:]:
            if min(self._blocks[-1].shape) * min(matrix.shape) <= _BLOCK:
                self._blocks[-1] = np.kron(self._blocks[-1], matrix)
            else:
                self._blocks.append(matrix)
        self._moves = [not np.array_equal(block, np.eye(len(block))) for block in self._blocks]
        self.size = math.prod(len(block) for block in self._blocks)

    def __call__(self, values: Array) -> Array:
        return self.padded(values)[:-1]

    def padded(self, values: Array) -> Array:
        """The result above one row of zeros, where an index of `size` stands for "nothing"."""
        width = values.shape[1]
        result = np.empty((self.size + 1, width))
        result[-1] = 0
        if width < _NARROW:  # one product for each block, which moves its axis to the end
            for block in self._blocks:
                values = values.reshape(block.shape[1], -1).T @ block.T
            result[:-1] = values.reshape(width, self.size).T
            return result
        done = 1
        for block, moves in zip(self._blocks[:-1], self._moves, strict=False):
            values = block @ values.reshape(done, block.shape[1], -1) if moves else values
            done *= len(block)
        last = self._blocks[-1]
        shaped = result[:-1].reshape(done, len(last), -1)
        np.matmul(last, values.reshape(done, last.shape[1], -1), out=shaped)
        return result


@dataclass(frozen=True)
class Grid:
    """The lists, the covariates with their levels, and the levels at which a list is absent.

    The last level of a covariate in `outside` holds people out of scope. It is imputed and fitted,
    and belongs to no figure.
    """

    lists: tuple[str, ...]
    levels: Mapping[str, tuple[str, ...]]
    absent: Mapping[str, Mapping[str, tuple[str, ...]]] = field(default_factory=dict)
    outside: tuple[str, ...] = ()

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        return tuple(self.levels)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return self.lists + self.covariates

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return (2,) * len(self.lists) + tuple(len(levels) for levels in self.levels.values())

    @cached_property
    def patterns(self) -> int:
        return 2 ** len(self.lists)

    @cached_property
    def strata(self) -> int:
        return self.cells // self.patterns

    @cached_property
    def cells(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def levels_in_scope(self) -> dict[str, tuple[str, ...]]:
        return {
            name: own[:-1] if name in self.outside else own for name, own in self.levels.items()
        }

    @cached_property
    def in_scope(self) -> Array:
        """(strata,)"""
        codes = self.codes(np.arange(self.strata))[:, len(self.lists) :]
        return np.all(codes < [len(own) for own in self.levels_in_scope.values()], axis=1)

    @cached_property
    def observable(self) -> Array:
        """(cells, 1): whether a cell is on some list that operates in its stratum."""
        return (self.recorded > 0)[:, None]

    @cached_property
    def operating(self) -> Array:
        """(strata, lists)"""
        labels = self.labels(self.codes(np.arange(self.strata)))
        operating = np.ones((self.strata, len(self.lists)), bool)
        for name, where in self.absent.items():
            inside = np.all([np.isin(labels[each], own) for each, own in where.items()], axis=0)
            operating[:, self.lists.index(name)] = ~inside
        return operating

    @cached_property
    def with_every_list(self) -> Array:
        """(cells, 1): whether no list is absent from the cell's stratum."""
        return np.tile(self.operating.all(axis=1), self.patterns)[:, None]

    @cached_property
    def recorded(self) -> Array:
        """(cells,): the pattern that the lists show, in which an absent one is 0."""
        shown = self.operating @ on_one_list(len(self.lists))
        return (np.arange(self.patterns)[:, None] & shown).ravel()

    def by_recorded(self, values: Array) -> Array:
        """(cells,): each cell's value added to that of the cell that the lists show it as."""
        cells = self.recorded * self.strata + np.arange(self.cells) % self.strata
        return np.bincount(cells, values, self.cells)

    @cached_property
    def unobserved(self) -> Array:
        """The cells of the missed. Where no list is absent, they are the first, one a stratum."""
        return np.flatnonzero(self.recorded == 0)

    def missed(self, unobserved: Array) -> Array:
        """(strata, fits), from values (unobserved cells, fits)."""
        sums = unobserved[: self.strata].copy()
        np.add.at(sums, self.unobserved[self.strata :] % self.strata, unobserved[self.strata :])
        return sums

    @cached_property
    def pattern_bits(self) -> Array:
        """Whether each pattern (row) is on each list (column)."""
        return membership(len(self.lists))

    @cached_property
    def predictor(self) -> AxisMap:
        """Xβ for the saturated design.

        Under treatment contrasts each parameter belongs to one cell: the one that has its levels,
        and the first level of every other variable. So β is itself a vector over the cells.
        """
        return AxisMap([_contrasts(size) for size in self.shape])

    @cached_property
    def moments(self) -> AxisMap:
        """X'v for the saturated design."""
        return AxisMap([_contrasts(size).T.copy() for size in self.shape])

    def codes(self, cells: Array) -> Array:
        """The level of each variable (column) in each of the cells (row)."""
        return np.stack(np.unravel_index(cells, self.shape), axis=1)

    def by_stratum(self, values: Array) -> Array:
        return values.reshape(self.patterns, self.strata, -1).sum(axis=0)

    def labels(self, codes: Array) -> dict[str, Array]:
        """Frame columns for rows of codes: 0/1 for lists, text for covariates, None for -1."""
        columns = dict(zip(self.variables, codes.T, strict=True))
        for name, levels in self.levels.items():
            columns[name] = np.array([*levels, None], dtype=object)[columns[name]]
        return columns


def _contrasts(size: int) -> Array:
    matrix = np.eye(size)
    matrix[:, 0] = 1
    return matrix
