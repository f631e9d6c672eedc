"""Which of the scored pairs are linked: the likeliest, until as many people are left as expected.

False and missed links then cancel in the counts. They do not if pairs of records are counted: a
false link to someone with three records makes three false pairs, and takes away only one person.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from undercount.sql.probabilistic.clusters import Clusters

_LOWEST, _SURE = 0.2, 0.75  # no pair under the one is linked, and every pair from the other on
_ROUNDS = 50


@dataclass(frozen=True)
class Pairs:
    """Pairs of records, and the chance that each is one person."""

    left: np.ndarray
    right: np.ndarray
    chances: np.ndarray

    def __getitem__(self, which: np.ndarray | list[int]) -> "Pairs":
        return Pairs(self.left[which], self.right[which], self.chances[which])

    def best_first(self) -> "Pairs":
        return self[np.argsort(-self.chances, kind="stable")]


@dataclass(frozen=True)
class Joined:
    """What became of the pairs.

    best     (records,): the chance of its best link, or NaN
    chances  one for each link between two clusters that was weighed, of which `made` were made
    missed   how many more links are expected than were made, unscored ones too
    """

    best: np.ndarray
    chances: np.ndarray
    made: int
    missed: float
    refused: int
    threshold: float


def join(clusters: Clusters, pairs: Pairs, unscored: float) -> Joined:
    """Join the sure pairs of records in `clusters`, and then the likeliest pairs of clusters.

    For each true pair in `pairs`, `unscored` more are expected that have no score.
    """
    sure, needed, kept = pairs[pairs.chances >= _SURE].best_first(), [], []
    for at, two in enumerate(zip(sure.left.tolist(), sure.right.tolist(), strict=True)):
        is_new = not clusters.are_joined(*two)
        if clusters.join(*two):
            kept.append(at)
            if is_new:
                needed.append(at)
    doubtful = _between_clusters(clusters, pairs[pairs.chances < _SURE]).best_first()
    chances = np.r_[sure.chances[needed], doubtful.chances]
    expected = float(chances.sum()) * (1 + unscored)
    wanted, tried, added = round(expected) - len(needed), 0, list[int]()
    for at, chance in enumerate(doubtful.chances):
        if chance < (_LOWEST if len(added) < wanted else _SURE):
            break
        tried += 1
        if clusters.join(doubtful.left[at], doubtful.right[at]):
            added.append(at)
    best = np.full(len(clusters.people()), np.nan)
    for links in (sure[kept], doubtful[added]):
        np.fmax.at(best, np.r_[links.left, links.right], np.tile(links.chances, 2))
    # In a gap between the last pair that is linked and the next, stay as near one half as can be.
    last, following = np.r_[1.0, doubtful.chances, 0.0][tried : tried + 2]
    threshold = float(np.clip(np.clip(0.5, following, last), _LOWEST, _SURE))
    refused = len(sure.chances) - len(kept) + tried - len(added)
    made = len(needed) + len(added)
    return Joined(best, chances, made, expected - made, refused, threshold)


def _between_clusters(clusters: Clusters, pairs: Pairs) -> Pairs:
    """For each two clusters their likeliest pair, with the chance that they are one person."""
    person, identified = clusters.people(), clusters.identified()
    apart = person[pairs.left] != person[pairs.right]
    pairs = pairs[apart & ~(identified[pairs.left] & identified[pairs.right])]
    size = np.bincount(person)[person]
    linked = (size[pairs.left] > 1).astype(int) + (size[pairs.right] > 1)
    pairs = Pairs(pairs.left, pairs.right, _given(linked, pairs.chances)).best_first()
    ends = np.sort(person[[pairs.left, pairs.right]], axis=0)
    key = ends[0] * len(person) + ends[1]
    _, first, which = np.unique(key, return_index=True, return_inverse=True)
    # The mean over all their pairs of records, of which those that were not scored count as 0.
    chances = np.bincount(which, pairs.chances / (size[pairs.left] * size[pairs.right]))
    # Namesakes compete for a record, which can belong to only one of them.
    claims = np.bincount(ends[:, first].ravel(), np.tile(chances, 2))
    chances = chances / claims[ends[:, first]].max(axis=0, initial=1)
    return Pairs(pairs.left[first], pairs.right[first], chances.round(9))


def _given(linked: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The chances, given how many of each pair's two records are already linked to another.

    Two records that both have a sure partner elsewhere are seldom one person. EM learns how
    seldom, as it learns m and u of a field. It only moves chance between pairs, and adds none.
    """
    if not (expected := chances.sum()):
        return chances
    usual, odds = np.bincount(linked)[linked] / len(linked), logit(chances)
    for _ in range(_ROUNDS):
        m, u = (  # drawn towards each other, for the sake of small studies
            (np.bincount(linked, each)[linked] + usual) / (each.sum() + 1)
            for each in (chances, 1 - chances)
        )
        chances = expit(odds + np.log(m / u))
        odds += np.log(expected / chances.sum())
    return chances.round(9)
