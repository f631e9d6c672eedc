"""Scores take the fields of two strangers as independent. In two cases they are not."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from undercount.sql.probabilistic.frequencies import equal_pairs
from undercount.sql.probabilistic.scores import Scores

# A field on which fewer strangers agree, such as a postcode, seems to follow from a rare name only
# because its holders are one person.
_COARSE = 0.1
_IMPLIED = 0.9  # of the pairs with one name, the share that must agree on a field that it implies


def overcounted(scores: Scores, frame: pd.DataFrame, kinds: Mapping[str, str]) -> np.ndarray:
    """(pairs,): how many times too high each pair's Bayes factor is."""
    names, dates, exact = ([f for f in kinds if kinds[f] == k] for k in ("name", "date", "exact"))
    times = np.ones(len(scores.left))
    if len(names) > 1 and dates:
        times *= _namesakes(scores, frame, names, dates[0])
    for field in exact:
        if scores.levels["u"][scores.levels["field"] == field].iloc[0] > _COARSE:
            times *= _implied(scores, frame, names, field)
    return times


def _implied(scores: Scores, frame: pd.DataFrame, names: list[str], field: str) -> np.ndarray:
    """A field that follows from a name, as sex does, adds nothing where that name agrees."""
    people = frame.loc[frame[field] != "", list(scores.agreement)].drop_duplicates()
    adds_nothing = np.zeros(len(scores.left), bool)
    for name in names:
        named = people[people[name] != ""]
        if equal_pairs(named, [name, field]) > _IMPLIED * equal_pairs(named, [name]):
            adds_nothing |= np.isin(scores.agreement[name], (0, 1))  # equal or near
    shares = people[field].value_counts(normalize=True).reindex(frame[field]).to_numpy()
    return np.where(adds_nothing & (scores.agreement[field] == 0), 1 / shares[scores.left], 1)


def _namesakes(scores: Scores, frame: pd.DataFrame, names: list[str], date: str) -> np.ndarray:
    """Equal names are worth less where several other people have that very name.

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
