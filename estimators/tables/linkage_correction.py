"""Correcting a linked table for errors of linkage, by one weight for each pattern.

The formulas for rates extend Ding and Fienberg (1994) to more lists. That extension and the
correction by a review are this project's own, and not peer reviewed.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from undercount.core.linkage_errors import PairRates, ReviewTally, pair_rates
from undercount.core.notices import phrase
from undercount.core.options import Options
from undercount.core.random_streams import multinomial
from undercount.estimators.errors import InvalidInput
from undercount.estimators.tables.count_table import CountTable
from undercount.estimators.tables.grid import Array, Grid
from undercount.estimators.tables.groups import ratio

_STREAM = zlib.crc32(b"linkage")


def by_rates(grid: Grid, linked: Array, pairs: Sequence[tuple[int, int]], rates: Array) -> Array:
    """Corrected totals (patterns, draws), from `linked` (patterns, 1).

    `rates` (pairs, 2, draws) holds each pair's share of missed links and of false ones.

    1. Count the people who are on at least the lists of each pattern.
    2. Scale each count by what its pairs of lists lost and gained.
    3. Take differences, to return to those on exactly these lists.
    """
    lists, bits = len(grid.lists), grid.pattern_bits
    holds = np.array([bits[:, i] * bits[:, j] for i, j in pairs]).reshape(-1, grid.patterns).T
    gains = holds @ (np.log1p(-rates[:, 1]) - np.log1p(-rates[:, 0]))
    at_least = linked.reshape((2,) * lists + (1,))
    for axis in range(lists):
        at_least = np.flip(np.flip(at_least, axis).cumsum(axis), axis)
    scale = np.exp(gains / np.maximum(bits.sum(axis=1) - 1, 1)[:, None])
    exactly = at_least * scale.reshape((2,) * lists + (-1,))
    for axis in range(lists):
        exactly = -np.diff(exactly, axis=axis, append=0)
    return exactly.reshape(grid.patterns, -1) * (bits.sum(axis=1) > 0)[:, None]


def as_if_linked(table: CountTable, rates: PairRates) -> CountTable:
    """A made-up table with these errors of linkage: what `by_rates` would correct to `table`."""
    true = table.groups.by_pattern(table.counts)
    undone = np.array([[[false.share], [missed.share]] for missed, false in rates.values()])
    linked = by_rates(table.grid, true, list(rates), undone).clip(0)
    return replace(table, counts=table.counts * ratio(linked, true)[table.groups.patterns])


def by_review(linked: Array, tally: ReviewTally, sampled: Array, unsure: Array) -> Array:
    """Corrected totals (patterns, draws). `sampled` (rows, draws) counts each row of the tally.

    `unsure` (draws,) is the share of the clerk's unsure cases in which the answer is yes.
    """
    totals = linked.repeat(sampled.shape[1], axis=1)
    shares = sampled / sampled.sum(axis=0)
    for (was, was_records, true, true_records, _, among, *possible), share in zip(
        tally.rows, shares, strict=True
    ):
        if (was, was_records) != (true, true_records):
            totals[int(true, 2)] += among * share / true_records
            totals[int(was, 2)] -= among * share / was_records
        if possible:
            totals[int(possible[0], 2)] += among * share * unsure / possible[1]
            totals[int(true, 2)] -= among * share * unsure / true_records
    totals[0] = 0
    return totals


@dataclass(frozen=True)
class Correction:
    source: CountTable  # as it was linked
    evidence: PairRates | ReviewTally

    @classmethod
    def of(cls, table: CountTable, options: Options) -> "Correction | None":
        if not (evidence := options.linkage_errors):
            return None
        if not isinstance(evidence, ReviewTally):
            return cls(table, pair_rates(evidence, table.grid.lists))._checked()
        if not evidence.rows:
            raise InvalidInput(
                "the stored counts have no review. Link the year again from its registers, or "
                "take `review` out of [linking.errors]."
            )
        return cls(table, evidence)._checked()

    @property
    def grid(self) -> Grid:
        return self.source.grid

    @cached_property
    def linked(self) -> Array:
        """(patterns, 1)"""
        return self.source.groups.by_pattern(self.source.counts)

    @cached_property
    def totals(self) -> Array:
        """(patterns, 1)"""
        totals = self._totals([None])
        return np.where(np.abs(totals) < 1e-12 * self.linked.sum(), 0, totals)

    @property
    def weights(self) -> Array:
        return np.where(self.linked > 0, ratio(self.totals, self.linked), 1)

    def applied(self, table: CountTable) -> CountTable:
        return replace(table, counts=table.counts * self.weights[table.groups.patterns])

    def redrawn(self, seed: int, replicates: range) -> Array:
        """(patterns, replicates): the factors that other evidence of the same size would give.

        Groups that are fitted apart share them, as they share the evidence.
        """
        generators = [np.random.default_rng([seed, _STREAM, number]) for number in replicates]
        return np.where(self.totals > 0, ratio(self._totals(generators).clip(0), self.totals), 1)

    def frame(self) -> pd.DataFrame:
        filled = np.flatnonzero(self.linked)
        return pd.DataFrame(
            {
                "pattern": [f"{pattern:0{len(self.grid.lists)}b}" for pattern in filled],
                "linked": self.linked[filled, 0],
                "corrected": self.totals[filled, 0],
                "weight": self.weights[filled, 0],
            }
        )

    def _totals(self, generators: Sequence[np.random.Generator | None]) -> Array:
        """(patterns, generators). None stands for the evidence as it is."""
        if isinstance(self.evidence, ReviewTally):
            seen = np.array([row[4] for row in self.evidence.rows])
            drawn = [
                multinomial(g, seen.sum(), seen / seen.sum()) if g else seen for g in generators
            ]
            # Nothing is known of the unsure cases, so their share has Jeffreys' prior.
            unsure = np.array([g.beta(0.5, 0.5) if g else 0.5 for g in generators])
            return by_review(self.linked, self.evidence, np.stack(drawn, axis=1), unsure)
        stated = [[(rate.share, rate.among) for rate in two] for two in self.evidence.values()]
        share, among = np.array(stated).transpose(2, 0, 1)
        jeffreys = share * among + 0.5, (1 - share) * among + 0.5
        drawn = [np.where(among, g.beta(*jeffreys), share) if g else share for g in generators]
        rates = np.stack(drawn, axis=-1).clip(max=1 - 1e-9)
        return by_rates(self.grid, self.linked, list(self.evidence), rates)

    def _checked(self) -> "Correction":
        wrong = (self.totals < 0) | ((self.totals > 0) & (self.linked == 0))
        for pattern in np.flatnonzero(wrong):
            on = " and ".join(np.compress(self.grid.pattern_bits[pattern], self.grid.lists))
            reviewed = isinstance(self.evidence, ReviewTally)
            raise InvalidInput(
                phrase(
                    "linkage errors: the correction gives {corrected:,.1f count} people on just "
                    "{lists}, where {linked:count} were linked, and no weight can do that. "
                    "{advice}, or merge small lists.",
                    corrected=self.totals[pattern, 0],
                    lists=on,
                    linked=self.linked[pattern, 0],
                    advice="Review more records" if reviewed else "Check the rates",
                )
            )
        return self
