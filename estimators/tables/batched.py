"""What every batch of arrays can do. None of it changes a batch: each gives a new one."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from undercount.estimators.tables.grid import Array


class Batched:
    """For a frozen dataclass whose fields are arrays, with the batch along their last axis."""

    def take(self, positions: Array) -> Self:
        return type(self)(*(values.take(positions, axis=-1) for values in vars(self).values()))

    def updated(self, positions: Array, other: Self) -> Self:
        """This batch with the members of `other` at `positions`."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(with_columns(old, positions, new) for old, new in pairs))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(values, axis=-1) for values in fields))


def with_columns(values: Array, positions: Array, new: Array) -> Array:
    result = values.copy()
    result[..., positions] = new
    return result


def columns_of(values: Array, positions: Array) -> Array:
    """Some columns of an array that may hold one for all."""
    return values.take(positions % values.shape[1], axis=1)
