"""Made-up populations to simulate from, and how they change over the years."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from undercount.core.random_streams import multinomial
from undercount.core.suggestions import suggestion
from undercount.estimators.errors import InvalidInput
from undercount.estimators.loglinear import formulas
from undercount.estimators.tables.count_table import CountTable, make_grid
from undercount.estimators.tables.grid import Array, Grid
from undercount.estimators.tables.groups import UNKNOWN, Groups

_MAX_SWEEPS = 20_000


@dataclass(frozen=True)
class Unknown:
    """A share of the people on some side of the lists lack these covariates, and no others."""

    covariates: Sequence[str]
    share: float
    where: Mapping[str, int]


def from_odds_ratios(
    inclusion: Mapping[str, float], odds_ratios: Mapping[str, float]
) -> CountTable:
    """Cell probabilities with these margins and conditional odds ratios, fitted in turns."""
    grid = make_grid(list(inclusion), {})
    bits = grid.pattern_bits.astype(bool)
    shares = np.ones(grid.cells)
    for written, odds_ratio in odds_ratios.items():
        if not (term := formulas.interaction(grid, written, "odds_ratios")):
            raise InvalidInput(f'odds_ratios: "{written}" is not one interaction, such as "A:B".')
        shares[bits[:, term].all(axis=1)] *= odds_ratio
    wanted = np.array(list(inclusion.values()))
    for _ in range(_MAX_SWEEPS):
        for on, share in zip(bits.T, wanted, strict=True):
            shares *= np.where(on, share / shares[on].sum(), (1 - share) / shares[~on].sum())
        if np.abs(shares @ bits - wanted).max() < 1e-13:
            return CountTable(Groups(grid), shares[:, None])
    raise InvalidInput("odds_ratios: these are too extreme to fit. Bring them nearer to 1.")


class Population:
    """People fall in cells, and those who are observed fall in groups."""

    def __init__(
        self,
        expected: CountTable,
        size: int,
        unknown: Sequence[Unknown] = (),
        outsiders: Mapping[str, int] | None = None,
    ) -> None:
        """`outsiders` are on one list alone and not in the population, but look like its people."""
        grid = self.grid = expected.grid
        if expected.groups.any_unknown or not expected.counts[: grid.strata].any():
            raise InvalidInput(
                "a table of expected counts needs every covariate in every row, and rows for the "
                "people on no list. Add them."
            )
        self.size = size
        codes = grid.codes(np.arange(grid.cells))
        in_full = np.ones(grid.cells)
        cells, shares, hidden = [], [], [codes[:0]]
        for rule in unknown:
            own = np.flatnonzero(_applies(grid, rule, codes))
            in_full[own] -= rule.share
            cells.append(own)
            shares.append(np.full(len(own), rule.share))
            hidden.append(np.where(np.isin(grid.variables, rule.covariates), UNKNOWN, codes[own]))
        if in_full.min() < -1e-9:
            raise InvalidInput("unknown: the shares for one pattern add up to over 1. Lower them.")
        partial, group = np.unique(np.concatenate(hidden), axis=0, return_inverse=True)
        self.groups = Groups(grid, partial)
        # A kind of person is a cell and a group. The first kinds are the cells, known in full.
        self._cell = np.concatenate([np.arange(grid.cells), *cells])
        self._group = np.concatenate([np.arange(grid.cells), grid.cells + group])
        chances = np.concatenate([in_full.clip(0), *shares]) * expected.counts[self._cell, 0]
        self._chances = chances / chances.sum()
        self._outsiders = []
        for name, number in (outsiders or {}).items():
            if name not in grid.lists:
                raise InvalidInput(
                    f'outsiders: "{name}" is not a list. {suggestion(name, grid.lists)}'
                )
            alone = self._cell // grid.strata == grid.patterns >> grid.lists.index(name) + 1
            if not (own := np.bincount(self._group, chances * alone)).any():
                raise InvalidInput(f"outsiders: nobody is expected on {name} alone. Add such rows.")
            self._outsiders.append((number, own / own.sum()))

    def draw(self, generator: np.random.Generator, samples: int) -> tuple[Array, Array]:
        """The tables that the lists show, and the true size of each stratum."""
        drawn = multinomial(generator, self.size, self._chances, samples)
        people = drawn.T.astype(float, order="C")
        cells = self.grid.cells
        counts = np.zeros((len(self.groups), samples))
        counts[self.grid.strata : cells] = people[self.grid.strata : cells]
        np.add.at(counts, self._group[cells:], people[cells:])
        np.add.at(people, self._cell[cells:], people[cells:].copy())
        for number, shares in self._outsiders:
            counts += multinomial(generator, number, shares, samples).T
        return counts, self.grid.by_stratum(people[:cells])


def _applies(grid: Grid, rule: Unknown, codes: Array) -> Array:
    for names, known in ((rule.covariates, grid.covariates), (rule.where, grid.lists)):
        for name in (name for name in names if name not in known):
            raise InvalidInput(f'unknown: "{name}" does not fit there. {suggestion(name, known)}')
    axes = [grid.lists.index(name) for name in rule.where]
    return (codes[:, axes] == list(rule.where.values())).all(axis=1) & grid.observable[:, 0]


@dataclass(frozen=True)
class Break:
    """What changes in one year, and stays so.

    growth       of the population, as a share
    odds_ratios  by term, the factor on its odds ratio
    keeps        by list, the share of its people that it keeps, at random
    """

    year: int
    growth: float = 0.0
    odds_ratios: Mapping[str, float] = field(default_factory=dict)
    keeps: Mapping[str, float] = field(default_factory=dict)


def story(
    first: CountTable,
    years: Sequence[int],
    growth: float,
    drift: Mapping[str, float],
    breaks: Sequence[Break],
) -> dict[int, CountTable]:
    """Each year's expected counts. The strata keep their shares of the population."""
    grid, tables = first.grid, {}
    for year in years:
        so_far = [Break(step, growth, drift) for step in range(years[0], year)]
        so_far += [each for each in breaks if each.year <= year]
        counts = first.counts[: grid.cells].copy()
        for term, factor in (pair for each in so_far for pair in each.odds_ratios.items()):
            counts[_cells_of(grid, term)] *= factor
        sizes = grid.by_stratum(first.counts[: grid.cells]) * np.prod(
            [1 + b.growth for b in so_far]
        )
        counts *= np.tile(sizes / np.maximum(grid.by_stratum(counts), 1e-300), (grid.patterns, 1))
        for name, share in (pair for each in so_far for pair in each.keeps.items()):
            if name not in grid.lists:
                raise InvalidInput(f'keeps: "{name}" is not a list. {suggestion(name, grid.lists)}')
            sides = np.moveaxis(counts.reshape(grid.shape), grid.lists.index(name), 0)
            sides[0] += (1 - share) * sides[1]
            sides[1] *= share
        tables[year] = CountTable(first.groups, np.r_[counts, first.counts[grid.cells :]])
    return tables


def _cells_of(grid: Grid, written: str) -> Array:
    """Those on all the term's lists, and past the first level of its covariates."""
    term = formulas.interaction(grid, written, "odds_ratios")
    if not term or term[0] >= len(grid.lists):
        raise InvalidInput(f'"{written}" is not one interaction with a list, such as "A:B".')
    return np.flatnonzero(grid.codes(np.arange(grid.cells))[:, term].all(axis=1))
