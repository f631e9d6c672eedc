"""A model's columns with some more that depend on the pattern alone, and are no terms."""

import numpy as np

from undercount.estimators.loglinear.design import Columns
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.groups import Groups


class PatternColumns(Columns):
    """[X H] for a model that the whole batch shares. `by_pattern` is H, as (patterns, extra)."""

    hierarchical = False

    def __init__(self, terms: Columns, by_pattern: Array) -> None:
        self.design, self.shared = terms.design, True
        self.terms, self.by_pattern = terms, by_pattern
        self.extra = np.repeat(by_pattern, terms.design.grid.strata, axis=0)  # (cells, extra)
        self.real = np.ones((len(self), 1), bool)

    def __len__(self) -> int:
        return len(self.terms) + self.extra.shape[1]

    def unpadded(self) -> Columns:
        return self

    def key(self) -> bytes:
        return self.terms.key() + self.by_pattern.tobytes()

    def times(self, coefficients: Array) -> Array:
        own, extra = np.split(coefficients, [len(self.terms)])
        return self.terms.times(own) + self.extra @ extra

    def cross(self, values: Array) -> Array:
        return np.concatenate([self.terms.cross(values), self.extra.T @ values])

    def gram(self, weights: Array) -> Array:
        sides = [self.cross(weights * column[:, None]) for column in self.extra.T]
        return self._bordered(self.terms.gram(weights), sides)

    def group_gram(self, groups: Groups, wide: Array, weights: Array) -> Array:
        # An extra column is constant within a group, so it is the intercept's with another weight.
        values = self.by_pattern[groups.partial_patterns]
        sums, sides = wide[groups.positions], []
        for column in values.T:
            own = weights * column[:, None]
            with_terms = self.terms.group_gram(groups, wide, own)[0]
            sides.append(np.concatenate([with_terms, values.T @ (own * sums**2)]))
        return self._bordered(self.terms.group_gram(groups, wide, weights), sides)

    def pick(self, coefficients: Array) -> Array:
        own, extra = np.split(coefficients, [len(self.design.cells)])
        return np.concatenate([self.terms.pick(own), extra])

    def place(self, coefficients: Array) -> Array:
        own, extra = np.split(coefficients, [len(self.terms)])
        return np.concatenate([self.terms.place(own), extra])

    def _bordered(self, block: Array, sides: list[Array]) -> Array:
        size = len(block)
        whole = np.empty((len(self), len(self), block.shape[-1]))
        whole[:size, :size] = block
        for place, side in enumerate(sides, start=size):
            whole[place], whole[:, place] = side, side
        return whole
