import itertools

import numpy as np
import pandas as pd
import pytest
from fitting import point
from numpy.testing import assert_allclose

MODEL = "(A + B + C)*x"
TRUTH = {"p": 30_000, "q": 10_000}


def population(ratio, chance=0.3, z=""):
    """Made-up expected counts. Off list A, x is unknown by `chance`, times `ratio` for q."""
    rows = []
    for *on, x in itertools.product((0, 1), (0, 1), (0, 1), TRUTH):
        odds = np.array([0.2, 0.3, 0.25 if x == "p" else 0.4])
        people = TRUTH[x] * np.where(on, odds, 1 - odds).prod() * any(on)
        lost = 0 if on[0] else chance * (ratio if x == "q" else 1)
        rows += [[*on, x, z, people * (1 - lost)], [*on, None, z, people * lost]]
    frame = pd.DataFrame(rows, columns=[*"ABCxz", "count"]).query("count > 0")
    return (
        frame.groupby([*"ABCxz"], dropna=False, as_index=False).sum().drop(columns=[] if z else "z")
    )


def moved(result, ratio):
    rows = result.not_at_random.query("level == 'q' and ratio == @ratio")
    return rows.set_index("margin")["estimate"]


@pytest.mark.parametrize("ratio", [0.5, 2])
@pytest.mark.parametrize("options", [{}, {"impute_with": MODEL}])
def test_the_right_supposition_gives_the_truth_back(ratio, options):
    result = point(population(ratio), ["x"], estimators="ml", model=MODEL, **options)
    assert abs(result.estimates["estimate"][2] / TRUTH["q"] - 1) > 0.02
    assert_allclose(moved(result, ratio), [40_000, *TRUTH.values()], 1e-4)


def test_groups_that_are_fitted_apart_are_summed():
    frame = pd.concat([population(2, z="u"), population(2, chance=0, z="v")])
    result = point(frame, ["x", "z"], estimators="ml", model=MODEL, apart="z")
    assert_allclose(moved(result, 2), [80_000, 60_000, 20_000, 40_000, 40_000], 1e-4)


def test_where_a_covariate_is_always_unknown_no_level_can_be_more_so():
    result = point(population(1, chance=1), ["x"], estimators="ml", model="(B + C)*x")
    assert_allclose(result.not_at_random["change"], 0, atol=1e-6)


def test_only_a_large_move_is_told():
    def warned(chance):
        result = point(population(1, chance), ["x"], estimators="ml", model="A*x + C*x")
        return any("missing at random" in each for each in result.warnings)

    assert warned(0.4) and not warned(0.02)
    assert point(population(1, chance=0), ["x"]).not_at_random.empty
