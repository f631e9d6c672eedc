"""From the pairs' scores to the chance that each is one person.

A score compares two explanations of a pair: one person, or two strangers. This module adds the
priors, and what the scores leave out: twins, and the true pairs that have no score.
It is this project's own method, and is not peer reviewed.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from undercount.sql.probabilistic.dependence import overcounted
from undercount.sql.probabilistic.scores import LEAST_M, MISSING, Scores
from undercount.sql.probabilistic.true_pairs import Groups, TruePairs, variance_of_rates

_PASSES, _ROUNDS = 8, 25  # the rounds of EM are quick, and `TruePairs` is made once in each pass
# Pairs of twins for each link between registers, where the records say little. About one
# delivery in eighty is of twins, which gives 0.025 if a population always holds both.
_USUAL_TWINS = 0.01
_PRIOR_TWINS = 3  # the prior's weight, in pairs
_PRIOR_PAIRS = 10  # true pairs, which are taken to behave as Splink's m says


def match_chances(
    scores: Scores, frame: pd.DataFrame, kinds: Mapping[str, str]
) -> tuple[np.ndarray, float]:
    """Fit by EM the groups' priors, the m of different values, the frailty and the twins.

    Gives the chance of each pair, and how many true pairs have no score for each one that has.
    That ratio leaves out the pairs that identifiers settle.
    """
    if not len(scores.left):
        return np.zeros(0), 0.0
    groups, levels = Groups(scores, frame, kinds), scores.levels.copy()
    true_pairs = TruePairs(scores, groups, levels, 0.0)
    differences = {field: _Difference(scores, field) for field in kinds}
    names, twins = [field for field, kind in kinds.items() if kind == "name"], None
    factors = 2.0**scores.evidence / overcounted(scores, frame, kinds)
    if len(names) > 1 and len(kinds) > 2:
        twins = _Twins(scores, groups, true_pairs, factors, differences[names[0]])
    per_likelihood = factors / true_pairs.likelihoods()
    # Equal rows of one register that were kept apart are already judged to be namesakes.
    is_repeat = np.logical_and.reduce([_are_equal(scores, frame[field]) for field in kinds])

    chances = np.full(len(factors), 0.5)
    for _ in range(_PASSES):
        factors = per_likelihood * true_pairs.likelihoods()
        factors[is_repeat] *= true_pairs.not_copies[groups.of_pairs[is_repeat]]
        for _ in range(_ROUNDS):
            found = np.bincount(groups.of_pairs, chances, len(groups.possible))
            priors = (found + 0.5) / (groups.possible - found + 0.5) / true_pairs.scored
            odds = priors[groups.of_pairs] * factors
            for each in differences.values():
                odds[each.pairs] *= each.m / true_pairs.m[each.row]
            chances = twins.step(odds, priors) if twins else odds / (1 + odds)
            for each in differences.values():
                each.step(chances, priors * groups.possible, true_pairs)
        for each in differences.values():
            levels.loc[each.row, "m"] = each.m
        variance = variance_of_rates(scores, chances * groups.across[groups.of_pairs])
        true_pairs = TruePairs(scores, groups, levels, variance)
    found = found * groups.undecided
    unscored = found @ (true_pairs.unscored / true_pairs.scored) / max(found.sum(), 1)
    return chances.round(9), round(float(unscored), 9)


class _Difference:
    """The m of one field's level "different", which is learned again from the scored pairs.

    Splink learns it without the rarity of names, so it counts some namesakes, and all twins. It can
    only fall here, because a rise would feed on itself where most such pairs are strangers.

    row     the level's place in `Scores.levels`
    pairs   those that are at this level
    clear   those of them that are equal in all `others` fields, from which m is learned
    scored  the share of true pairs of that pattern that have a score
    """

    def __init__(self, scores: Scores, field: str) -> None:
        own, agreement = scores.levels[scores.levels["field"] == field], scores.agreement
        self.field, self._level = field, own["level"].tolist().index("different")
        self.row, self.others = own.index[self._level], {f: 0 for f in agreement if f != field}
        self._splinks_m = self.m = float(own["m"][self.row])
        rest_is_equal = np.logical_and.reduce([agreement[f] == 0 for f in self.others])
        self.pairs = np.flatnonzero(agreement[field] == self._level)
        self.clear = np.flatnonzero(rest_is_equal & (agreement[field] == self._level))
        # The pairs that are equal in all fields show what the other fields are usually worth.
        evidence = scores.evidence[rest_is_equal & (agreement[field] == 0)]
        evidence += own["weight"][self.row] - own["weight"].iloc[0]
        enough = np.count_nonzero(evidence >= scores.least_evidence)
        self.scored = (enough + 1) / (len(evidence) + 1)

    def step(self, chances: np.ndarray, links: np.ndarray, true_pairs: TruePairs) -> None:
        """One round of EM. `links` holds the true pairs of each group."""
        shares = true_pairs.share(self.others | {self.field: self._level})
        could_differ = links @ shares * self.scored / true_pairs.m[self.row] + _PRIOR_PAIRS
        differ = chances[self.clear].sum() + _PRIOR_PAIRS * self._splinks_m
        self.m = float(np.clip(differ / could_differ, LEAST_M, self._splinks_m))


class _Twins:
    """A third explanation of a pair: two people who differ only in their first name.

    Twins look like one person with two first names. But they are as common within a register as
    between two, while one person's records are mostly in different registers. Where no date
    of birth is compared, the same holds for all relatives who share a surname and an address.
    """

    def __init__(
        self,
        scores: Scores,
        groups: Groups,
        true_pairs: TruePairs,
        factors: np.ndarray,
        first: _Difference,
    ) -> None:
        self._groups, self._clear, self._per_link = groups, first.clear, _USUAL_TWINS
        self._shares = true_pairs.share(first.others) * groups.known[first.field] * first.scored
        self._factors = factors * (scores.agreement[first.field] == MISSING)
        self._factors[first.pairs] = factors[first.pairs] / first.m

    def step(self, odds: np.ndarray, priors: np.ndarray) -> np.ndarray:
        """One round of EM. Takes the odds of one person against strangers, and gives chances."""
        possible, across = self._groups.possible, self._groups.across
        usual_prior = priors[across] @ possible[across] / max(possible[across].sum(), 1)
        twin_odds = self._per_link * usual_prior * self._factors
        total = 1 + odds + twin_odds
        twins, links = (twin_odds / total)[self._clear].sum(), usual_prior * possible @ self._shares
        # A log-logistic prior, whose long tail lets the records show that there are far more.
        prior_links = 2 * _PRIOR_TWINS / (self._per_link + _USUAL_TWINS)
        self._per_link = (twins + _PRIOR_TWINS) / (links + prior_links)
        return np.asarray(odds / total)


def _are_equal(scores: Scores, values: pd.Series) -> np.ndarray:
    codes = pd.factorize(values)[0]
    return np.asarray(codes[scores.left] == codes[scores.right])
