"""How common each value of a field is, which decides what agreement on it is worth."""

from collections.abc import Sequence

import pandas as pd

_MOST_EVEN = 1000.0  # the shape of a prior under which all values are as good as equally common


def term_frequencies(people: pd.DataFrame, field: str, names: Sequence[str]) -> pd.Series:
    """By value, the chance that a stranger has it too, for a pair of records that shares it.

    The pair's own two records are no evidence of that. Counting them would make every birth date
    of a small study look common. So this is the posterior from the other records, under a gamma
    prior that is fitted by moments: skewed for names, and nearly even for dates.

    `people` holds distinct records. Those that share one of the `names` too count as one person.
    """
    counts = people[field].value_counts().astype(float)
    known, pairs = counts.sum(), equal_pairs(people, [field])
    strangers = pairs - sum(equal_pairs(people, [field, name]) for name in names)
    if len(names) == 2:
        strangers += equal_pairs(people, [field, *names])
    usual = max(strangers, 1) / max(known, 1) ** 2
    triples = (counts * (counts - 1) * (counts - 2)).sum()
    skew = triples * known / max(pairs, 1) ** 2  # (shape + 2) / (shape + 1), for a gamma
    shape = max(1 / max(skew - 1, 1 / _MOST_EVEN) - 1, 0)
    return ((counts - 1).clip(lower=1) + shape) / (known + (shape + 1) / usual)


def equal_pairs(people: pd.DataFrame, fields: list[str]) -> float:
    """The ordered pairs of records that are equal in these fields."""
    counts = people[fields].dropna().value_counts().to_numpy(float)
    return float(counts @ (counts - 1))
