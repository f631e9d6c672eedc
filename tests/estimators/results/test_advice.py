"""No warning advises what cannot be done, or what another warning advises against."""

import math

import numpy as np
import pandas as pd
import pytest

from undercount.estimators import estimate
from undercount.estimators.uncertainty.exact_interval import exact_interval


@pytest.mark.parametrize("seed", range(25))
def test_advice_leads_somewhere(seed):
    random = np.random.default_rng(seed)
    lists = list("ABC"[: 2 + seed % 2])
    people = pd.DataFrame(random.random((150, len(lists))) < 0.15, columns=lists)
    people["x"] = random.choice(["a", "b"], len(people))
    result = estimate(people, lists, ["x"] * (seed % 3 == 0), replicates=100)
    said = " ".join(result.warnings)
    if "pooled_chapman is biased" in said or "pooled_chapman" in result.summary["reasons"]:
        assert "Prefer pooled_chapman" not in said and "or pooled_chapman" not in said
    assert ":" in result.model or "simpler model" not in said
    assert len(lists) > 2 or "sparse lists" not in said
    assert result.summary["covariates"] or "levels" not in said


def test_an_overlap_of_one_gets_the_exact_interval():
    table = pd.DataFrame({"A": [1, 1, 0], "B": [1, 0, 1], "count": [1, 40, 30]})
    said = " ".join(estimate(table, "A,B").warnings)
    assert "The exact 95% interval is 258 to 50,237." in said
    assert "Prefer" not in said and "simpler" not in said


@pytest.mark.parametrize(("first", "second", "both"), [(9, 7, 3), (6, 6, 6), (12, 5, 1)])
def test_the_exact_interval_is_every_total_that_is_not_rejected(first, second, both):
    def tails(total):
        ways = [
            math.comb(first, k) * math.comb(total - first, second - k) for k in range(second + 1)
        ]
        return min(sum(ways[: both + 1]), sum(ways[both:])) / sum(ways)

    kept = [total for total in range(first + second - both, 3000) if tails(total) > 0.025]
    assert exact_interval(first, second, both, 0.95) == (kept[0], kept[-1])
    assert exact_interval(40, 30, 0, 0.95) == (361, math.inf)
