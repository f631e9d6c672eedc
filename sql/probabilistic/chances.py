"""From the pairs' scores to the chance that each is one person.

A score compares two explanations of a pair: one person, or two strangers. This module adds the
priors, and what the scores leave out: namesakes, twins, and the true pairs that have no score.
It is this project's own method, and is not peer reviewed.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from undercount.sql.probabilistic.scores import LEAST_M, MISSING, Scores
from undercount.sql.probabilistic.true_pairs import Groups, TruePairs, spread_of_faults

_PASSES, _ROUNDS = 8, 25  # the rounds of EM are quick, and the rest is revised once in each pass
# Pairs of twins for each link between registers, where the records say little. About one
# delivery in eighty is of twins, which gives 0.025 if a population always holds both.
_USUAL_TWINS = 0.01
_PRIOR_PAIRS = 10  # true pairs, which are taken to behave as Splink's m says


def match_chances(
    scores: Scores, frame: pd.DataFrame, kinds: Mapping[str, str]
) -> tuple[np.ndarray, float]:
    """Fit the groups' priors, the spread of faults and the number of twins, by EM.

    Gives the chance of each pair, and how many true pairs have no score for each one that has.
    That ratio leaves out the pairs that identifiers settle.
    """
    if not len(scores.left):
        return np.zeros(0), 0.0
    groups = Groups(scores, frame, kinds)
    splinks = true_pairs = TruePairs(scores, groups, scores.levels, 0.0)
    names, dates = ([f for f in kinds if kinds[f] == wanted] for wanted in ("name", "date"))
    factors, twins = 2.0**scores.evidence, None
    if len(names) > 1 and dates:
        factors = factors / _namesakes(scores, frame, names, dates[0])
        twins = _Twins(scores, groups, splinks, factors, names[0])
    # Equal rows of one register that were kept apart are already judged to be namesakes.
    is_repeat = np.logical_and.reduce([_are_equal(scores, frame[field]) for field in kinds])
    per_likelihood = factors / splinks.likelihoods()

    chances = np.full(len(factors), 0.5)
    for _ in range(_PASSES):
        factors = per_likelihood * true_pairs.likelihoods()
        factors[is_repeat] *= true_pairs.not_copies[groups.of_pairs[is_repeat]]
        for _ in range(_ROUNDS):
            found = np.bincount(groups.of_pairs, chances, len(groups.possible))
            priors = (found + 0.5) / (groups.possible - found + 0.5) / true_pairs.scored
            odds = priors[groups.of_pairs] * factors
            chances = twins.step(odds, priors, true_pairs) if twins else odds / (1 + odds)
        spread = spread_of_faults(scores, chances * groups.across[groups.of_pairs])
        true_pairs = TruePairs(scores, groups, twins.levels() if twins else scores.levels, spread)
    found = found * groups.undecided
    unscored = found @ (true_pairs.unscored / true_pairs.scored) / max(found.sum(), 1)
    return chances.round(9), round(float(unscored), 9)


class _Twins:
    """A third explanation of a pair: two people who differ only in their first name.

    Twins look like one person with two first names. But they are as common within a register as
    between two, while one person's records are mostly in different registers. Splink's m for
    different first names counts twins too, so it is estimated again. Both are learned from the
    clear pairs, which are equal in all other fields, because all of those have a score.
    """

    def __init__(
        self, scores: Scores, groups: Groups, splinks: TruePairs, factors: np.ndarray, first: str
    ) -> None:
        self._scores, self._groups = scores, groups
        rows = np.flatnonzero(scores.levels["field"] == first)
        others = {field: 0 for field in scores.agreement if field != first}
        self._row, self._clear = rows[-1], others | {first: len(rows) - 1}
        self._differs = scores.agreement[first] == self._clear[first]
        self._is_clear = np.logical_and.reduce(
            [scores.agreement[field] == level for field, level in self._clear.items()]
        )
        self._clear_twins = splinks.share(others) * groups.known[first]
        self._splinks_m = self._m = float(splinks.m[self._row])
        self._per_link = _USUAL_TWINS
        self._factors = factors * (self._differs / self._m + (scores.agreement[first] == MISSING))

    def step(self, odds: np.ndarray, priors: np.ndarray, true_pairs: TruePairs) -> np.ndarray:
        """One round of EM. Takes the odds of one person against strangers, and gives chances."""
        possible, across = self._groups.possible, self._groups.across
        usual_prior = priors[across] @ possible[across] / max(possible[across].sum(), 1)
        m_in_odds = true_pairs.m[self._row]
        odds = np.where(self._differs, odds * self._m / m_in_odds, odds)
        twin_odds = self._per_link * usual_prior * self._factors
        chances, twins = (each / (1 + odds + twin_odds) for each in (odds, twin_odds))

        renamed = chances[self._is_clear].sum() + _PRIOR_PAIRS * self._splinks_m
        could_be_renamed = priors * possible @ true_pairs.share(self._clear) / m_in_odds
        self._m = max(renamed / (could_be_renamed + _PRIOR_PAIRS), LEAST_M)
        links = usual_prior * possible @ self._clear_twins
        self._per_link = (twins[self._is_clear].sum() + 1) / (links + 1 / _USUAL_TWINS)
        return np.asarray(chances)

    def levels(self) -> pd.DataFrame:
        """Splink's, with the m of different first names as it stands now."""
        levels = self._scores.levels.copy()
        levels.loc[self._row, "m"] = self._m
        return levels


def _are_equal(scores: Scores, values: pd.Series) -> np.ndarray:
    codes = pd.factorize(values)[0]
    return np.asarray(codes[scores.left] == codes[scores.right])


def _namesakes(scores: Scores, frame: pd.DataFrame, names: list[str], date: str) -> np.ndarray:
    """(pairs,): how many times less equal names are worth, where several people have that name.

    The weights take first and last names as independent, but some go together. Other people are
    known by their other dates. One is overlooked and the rest count a quarter, to allow for chance.
    """
    name, born = frame.groupby(names, sort=False).ngroup().to_numpy(), frame[date].to_numpy()
    expected = np.full(len(frame), float(len(frame)))
    for field in names:
        codes = pd.factorize(frame[field])[0]
        expected *= np.where(frame[field] == "", 1, (np.bincount(codes)[codes] - 1) / len(frame))
    holders = pd.Series(born[born > 0]).groupby(name[born > 0]).nunique()
    equal = np.flatnonzero(name[scores.left] == name[scores.right])
    left, right = scores.left[equal], scores.right[equal]
    own = (born[left] > 0).astype(int) + ((born[right] > 0) & (born[right] != born[left]))
    others = holders.reindex(name[left], fill_value=0).to_numpy() - own
    times = np.ones(len(scores.left))
    times[equal] = np.maximum((others - 1) / 4 / expected[left], 1)
    return times
