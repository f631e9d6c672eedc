"""How one person's two records agree, and what share of such pairs has no score.

Splink takes the faults of different fields as independent. But a record that was entered in haste
tends to have several. So each true pair has its own rate of faults, as in a frailty model: Splink's
rates times a gamma variable with mean 1. An empty field counts as a fault.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from undercount.sql.probabilistic.scores import LEAST_M, MISSING, Scores

_SLIPS = ("near", "alike", "one slip", "year only")
_PRIOR_PAIRS = 10  # with two slips, which are taken to have come together by chance
_LARGEST_VARIANCE = 2.0


class Groups:
    """Each two sorts of record form a group of pairs. Arrays are (groups,), but for `of_pairs`.

    A sort is a register, with or without an identifier. Where the same people lack one everywhere,
    a record with one and a record without are hardly ever one person, so each group has its prior.
    """

    def __init__(self, scores: Scores, frame: pd.DataFrame, kinds: Mapping[str, str]) -> None:
        sorts = 2 * frame["register"].to_numpy() + (frame["id"].to_numpy() >= 0)
        names, sort, sizes = np.unique(sorts, return_inverse=True, return_counts=True)
        one, other = np.triu_indices(len(names))
        numbers = np.zeros((len(names), len(names)), int)
        numbers[one, other] = numbers[other, one] = np.arange(len(one))
        self.of_pairs = numbers[sort[scores.left], sort[scores.right]]
        self.within = one == other
        self.across = names[one] // 2 != names[other] // 2
        self.undecided = (names[one] % 2 == 0) | (names[other] % 2 == 0)
        self.possible = sizes[one] * np.where(self.within, (sizes[one] - 1) / 2, sizes[other])

        def both(records: pd.Series) -> np.ndarray:
            shares = np.bincount(sort, records) / sizes
            return np.asarray(shares[one] * shares[other])

        # By field: the pairs in which both records have it, both lack it, or it is compared by age
        self.known, self.empty, self.aged = {}, {}, {}
        for field, kind in kinds.items():
            is_empty = frame[field] == (0 if kind == "date" else "")
            self.known[field], self.empty[field] = both(~is_empty), both(is_empty)
            dated = both(frame[field] > 0) if kind == "date" else self.known[field]
            self.aged[field] = self.known[field] - dated


class TruePairs:
    """What the m of `levels` imply for true pairs. Arrays are (groups,), but for `m`.

    not_copies  the chance that the second record was not removed as a copy of the first
    unscored    the chance that too little agrees for a score
    scored      the chance of neither
    """

    def __init__(
        self, scores: Scores, groups: Groups, levels: pd.DataFrame, variance: float
    ) -> None:
        self._scores, self._groups, self.m = scores, groups, levels["m"].to_numpy(copy=True)
        # Two rates stand for the gamma distribution, by Gauss's rule.
        rates = 1 + variance + np.sqrt(variance * (1 + variance)) * np.array([-1, 1])
        self._mix = (1 + np.sqrt(variance / (1 + variance)) * np.array([1, -1])) / 2
        self._shares: dict[str, np.ndarray] = {}  # by field, (levels + 1, rates, groups)
        weights, copies = [], groups.within.astype(float)
        for field in scores.agreement:
            own = levels[levels["field"] == field]
            self._shares[field] = np.stack([_shares(own, groups, field, r) for r in rates], axis=1)
            weights.append(np.r_[own["weight"], 0])
            copies = copies * (self._shares[field][0] + groups.empty[field])
        shares = list(self._shares.values())
        bits, mass = _scores(weights, shares)
        self.not_copies = np.maximum(self._mix @ (mass.sum(axis=0) - copies), LEAST_M)
        low = mass[bits < scores.least_evidence].sum(axis=0)
        # Two records seldom share a block if no field is equal, whatever their score would be.
        bits, mass = _scores([each[1:] for each in weights], [each[1:] for each in shares])
        low += mass[bits >= scores.least_evidence].sum(axis=0)
        # Where most would have no score, the weights are too rough to say how many.
        self.unscored = np.minimum(self._mix @ low, self.not_copies / 2)
        self.scored = self.not_copies - self.unscored

    def share(self, levels: Mapping[str, int]) -> np.ndarray:
        """(groups,): the chance that these fields have these levels."""
        each = [self._shares[field][level] for field, level in levels.items()]
        return np.asarray(self._mix @ np.prod(each, axis=0))

    def likelihoods(self) -> np.ndarray:
        """(pairs,): the chance of each scored pair's levels, if it is one person."""
        found = np.ones((len(self._scores.left), 2))
        for field, shares in self._shares.items():
            found *= shares[self._scores.agreement[field], :, self._groups.of_pairs]
        return np.asarray(found @ self._mix)


def _scores(weights: list[np.ndarray], shares: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The scores that the fields' levels add up to, and their chances: (scores, rates, groups)."""
    bits, mass = np.zeros(1), np.ones((1, *shares[0].shape[1:]))
    for weight, share in zip(weights, shares, strict=True):
        sums = np.add.outer(bits, weight).round(1)  # which keeps them few, with many fields
        bits, which = np.unique(sums, return_inverse=True)
        mass, parts = np.zeros((len(bits), *mass.shape[1:])), mass[:, None] * share
        np.add.at(mass, which.reshape(sums.shape), parts)
    return bits, mass


def _shares(levels: pd.DataFrame, groups: Groups, field: str, rate: float) -> np.ndarray:
    """(levels + 1, groups): the chance of each level of a field, and last that it is missing.

    Faults strike at `rate` times the usual rate, so the chance of none is raised to that power.
    """
    m, is_age = levels["m"].to_numpy(copy=True), levels["level"].str.startswith("age").to_numpy()
    for rows in filter(len, (np.flatnonzero(~is_age), np.flatnonzero(is_age))):
        total, right = m[rows].sum(), m[rows[0]] / m[rows].sum()
        m[rows] *= (1 - right**rate) / (1 - right)
        m[rows[0]] = total * right**rate
    known = groups.known[field]
    aged = groups.aged[field] / np.where(known > 0, known, 1)
    compared = np.where(is_age[:, None], aged, 1 - aged) * known**rate
    return np.vstack([m[:, None] * compared, 1 - known**rate])


def variance_of_rates(scores: Scores, chances: np.ndarray) -> float:
    """Where faults are rare, two slips come together 1 + this many times as often as by chance.

    Only pairs with no worse fault are counted, because nearly all of those have a score.
    """
    slips, is_mild = [], np.ones(len(chances), bool)
    for field, level in scores.agreement.items():
        names = scores.levels["level"][scores.levels["field"] == field].to_numpy()
        slips.append(np.isin(level, np.flatnonzero(np.isin(names, _SLIPS))))
        is_mild &= slips[-1] | (level == 0) | (level == MISSING)
    count, weights = np.sum(slips, axis=0), chances * is_mild
    singles = np.array(slips) @ (weights * (count == 1))
    by_chance = (singles.sum() ** 2 - singles @ singles) / 2 / (weights[count == 0].sum() + 1)
    times = (weights[count == 2].sum() + _PRIOR_PAIRS) / (by_chance + _PRIOR_PAIRS)
    return float(np.clip(times - 1, 0, _LARGEST_VARIANCE))
