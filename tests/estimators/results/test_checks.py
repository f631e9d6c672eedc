"""Completeness, the exact interval, holding a list out, and `all`."""

import numpy as np
import pandas as pd
import pytest
import reference
from fitting import counts, on_reference, point, random_table
from numpy.testing import assert_allclose

from undercount.estimators import estimate
from undercount.estimators.methods.registry import ESTIMATORS

BY_AGE = "A*B*age + C + D + sex"


def four_lists(together=1.0):
    """Made-up expected counts of 10,000. `together` ties A, B and C among those on D."""
    frame = random_table(np.random.default_rng(0), lists=4, levels=())
    chance = frame[[*"ABCD"]].map(lambda on: 0.3 if on else 0.7).prod(axis=1)
    return frame.assign(count=10_000 * chance * together ** frame[[*"ABCD"]].prod(axis=1))


def test_completeness_is_a_lists_people_over_the_estimate_and_its_limits():
    result = estimate(counts(n11=20, n10=80, n01=60), "A,B", estimators="ml", replicates=200)
    shares, (total,) = result.completeness, result.totals.itertuples()
    assert list(shares["list"]) == ["A", "B", "_T"]
    assert_allclose(shares["completeness"], [0.25, 0.2, 0.4])
    assert_allclose(shares["lower"] * total.upper, [100, 80, 160])
    assert_allclose(shares["upper"] * total.lower, [100, 80, 160])


def test_the_exact_interval_is_shown_wherever_the_overlap_is_small():
    thin, wide = counts(n11=1, n10=39, n01=29), counts(n11=40, n10=39, n01=29)
    (alone,) = (each for each in point(thin).warnings if "exact 95% interval is" in each)
    interval = alone.rpartition("is ")[2].rstrip(".")
    both = pd.concat([thin.assign(x="p"), wide.assign(x="q")])
    assert f"In x p: {alone}" in point(both, ["x"], apart="x").warnings
    assert any(f"are: x p {interval}." in each for each in point(both, ["x"]).warnings)
    assert not any("exact" in each for each in point(wide).warnings)


def test_a_held_out_list_is_found_where_the_model_is_right():
    result = point(four_lists(), estimators="ml")
    assert_allclose(result.held_out[["truth", "estimate"]], 3000)
    assert not result.held_out["misses"].any() and not result.warnings


@pytest.mark.parametrize("replicates", [0, 100])
def test_a_miss_is_told(replicates):
    result = estimate(four_lists(4.0), [*"ABCD"], estimators="ml", replicates=replicates)
    assert result.held_out["misses"].all()
    assert sum("fell outside the interval: A has 3,243 people" in w for w in result.warnings) == 1


def test_a_list_is_held_out_only_with_four_lists_and_thirty_people():
    frame = four_lists()
    assert point(frame.assign(count=frame["count"] / 70)).held_out.empty
    assert point(frame.assign(count=frame["count"] / 60)).held_out["list"].nunique() == 4
    assert point(frame, hold_out=False).held_out.empty
    assert point(frame[frame["D"] == 0].drop(columns="D")).held_out.empty


@pytest.mark.parametrize("name", ["uk_5", "australia", "scotland_pwid_covariates"])
def test_the_cases_are_those_given_to_rcapture(name):
    cases = reference.expected("known_truth").query("method == 'Rcapture Mt'")
    cases = cases[cases["case"].str.startswith(name)]
    found = on_reference(name, estimators="ml", model=".").held_out
    assert list(f"{name}_given_" + found["list"]) == list(cases["case"])
    columns = ["truth", "observed", "estimate"]
    assert_allclose(found[columns], cases[columns], 1e-5)


@pytest.mark.parametrize(
    ("table", "left_out"),
    [
        (counts(n11=20, n10=80, n01=60), ("mth", "graph")),
        (counts(n100=3.5, n010=2, n001=1, n110=6, n101=4, n011=2), ("bailey", "graph", "latent")),
    ],
)
def test_all_is_those_that_apply(table, left_out):
    result = point(table, estimators="all", sweeps=10, chains=2)
    expected = [name for name in ESTIMATORS if not name.startswith((*left_out, "carried", "mixed"))]
    assert list(result.totals["estimator"]) == expected
    words = " ".join(text.get_text() for text in result.plot_estimators().axes[0].texts)
    assert all(name in words for name in expected) and "weighs them by AIC" in " ".join(
        words.split()
    )


@pytest.mark.parametrize(
    "options",
    [{"model": BY_AGE}, {"model": BY_AGE, "apart": "sex"}, {"impute_with": BY_AGE, "apart": "age"}],
    ids=["whole", "apart", "apart by age"],
)
def test_a_held_out_list_has_only_its_people_in_scope(options):
    """The lists depend on each other only among the old. One age in ten is unknown."""
    young = four_lists()
    ages = {25: young, 50: young, 80: young.assign(count=young.eval("count * 3 ** (A * B)"))}
    known = pd.concat(own.assign(age=age, sex=sex) for age, own in ages.items() for sex in "mw")
    frame = pd.concat([known.assign(count=known["count"] * 0.9), known.assign(age=np.nan)])
    frame.loc[frame["age"].isna(), "count"] *= 0.1
    result = estimate(
        frame, [*"ABCD"], ["age", "sex"], bands={"age": [18, 40, 65]}, replicates=0, **options
    )
    tests = result.held_out.query("estimator == 'ml'")
    assert len(tests) == 4 and not tests["misses"].any()
    assert_allclose(tests[["truth", "estimate"]], 12_000, rtol=1e-4)
