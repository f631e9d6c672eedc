import numpy as np
import pandas as pd
import pytest
import reference
from fitting import counts, on_reference, point, random_table, strata, totals
from numpy.testing import assert_allclose

from undercount.estimators import estimate_series
from undercount.estimators.methods import averaging

SIDES = ["estimate", "lower", "upper"]
TABLE = counts(n100=300, n010=200, n001=150, n110=60, n101=35, n011=25, n111=9)


def test_the_prototypes_figures():
    for row in reference.expected("averaged").to_dict("records"):
        found = on_reference(row["dataset"], estimators="averaged", hold_out=False).totals
        assert_allclose(found[SIDES].iloc[0], [row[side] for side in SIDES], 1e-5)


def test_with_one_candidate_it_is_firths_fit():
    found = totals(point(TABLE, estimators="averaged,firth", max_order=1))
    assert found["averaged"] == pytest.approx(found["firth"])


def test_a_fixed_formula_does_not_fix_the_lists_terms():
    free, fixed = (point(TABLE, estimators="averaged", model=own).totals for own in (None, "A*B"))
    pd.testing.assert_frame_equal(free, fixed)


def test_a_kept_term_keeps_its_sub_terms():
    frame = random_table(np.random.default_rng(0), levels=(2,))
    result = point(frame, ["x"], estimators="averaged", model="A*B*x")
    assert result.summary["details"]["averaged"]["models"] == 4


def test_past_its_limit_it_takes_the_models_of_a_search(monkeypatch):
    frame = random_table(np.random.default_rng(1), lists=4, levels=(), mean=40)
    every = point(frame, estimators="averaged")
    monkeypatch.setattr(averaging, "MOST_CANDIDATES", 63)
    searched = point(frame, estimators="averaged")
    assert every.summary["details"]["averaged"]["models"] == 64
    assert searched.summary["details"]["averaged"]["models"] == len(searched.models) < 64
    assert totals(searched)["averaged"] == pytest.approx(totals(every)["averaged"], rel=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_sparse_tables_with_unknowns_add_up_and_lie_within_their_limits(seed):
    frame = random_table(np.random.default_rng(seed), mean=2.0 + 6 * seed, unknown=0.3)
    more = {"impute_with": "A*x + B*y"} if seed % 2 else {}
    result = point(frame, ["x", "y"], estimators="averaged", **more)
    rows = result.estimates
    assert (rows["known"] <= rows["lower"]).all() and (rows["lower"] < rows["upper"]).all()
    assert rows["estimate"].between(rows["lower"], rows["upper"]).all()
    assert strata(result, "averaged")["estimate"].sum() == pytest.approx(rows["estimate"][0])


def test_a_margins_interval_holds_the_variance_of_imputing():
    """With one candidate and many people, it is as wide as ML's standard error says."""
    frame = random_table(np.random.default_rng(2), lists=2, levels=(2,), mean=1e5, unknown=3)
    rows = point(frame, ["x"], estimators="ml,averaged", model="A*x").estimates
    width = (rows["upper"] - rows["lower"])[3:]
    assert_allclose(width, 2 * 1.96 * rows["se"][:3], 1e-3)


def test_its_draws_follow_its_limits_and_give_a_change_its_interval():
    years = pd.concat([TABLE.assign(year=2020), TABLE.assign(year=2021)])
    series = estimate_series(years, "A,B,C", estimators="averaged", replicates=0)
    row, change = series.totals.iloc[0], series.changes.iloc[0]
    draws = series.years[2020].draws.filter(like="replicate_").to_numpy()[0]
    assert_allclose(np.quantile(draws, [0.5, 0.025, 0.975]), row[SIDES].astype(float), 0.03)
    assert change["change"] == 0 and change["lower"] < 0 < change["upper"]
    assert 1.2 < (change["upper"] - change["lower"]) / (row["upper"] - row["lower"]) < 1.7
    assert "averaged is undercount's own, and not peer reviewed" in repr(series)
