"""Each level on its own, for every kind of estimator."""

import numpy as np
import pandas as pd
import pytest
from fitting import counts, point, random_table, totals
from numpy.testing import assert_allclose

from undercount.estimators import InvalidInput, estimate, estimate_series

pytestmark = pytest.mark.slow

SIDES = ["estimate", "lower", "upper"]
FRAME = random_table(np.random.default_rng(0), mean=30, unknown=0.2).dropna(subset="x")
NORTH, SOUTH = counts(n11=20, n10=80, n01=60), counts(n10=30, n01=25)
REGIONS = pd.concat([NORTH.assign(region="north"), SOUTH.assign(region="south")])


def level(rows, x):
    return rows[rows["x"] == x].drop(columns="x").set_index(["estimator", "y"]).sort_index()


@pytest.mark.parametrize("options", [{}, {"model": "A*B + C*y"}, {"search": "all"}])
def test_each_group_is_what_it_would_be_alone(options):
    names = "ml,chapman,pooled_chapman,averaged,mth_chao,graph_average,carried"
    options = options | {"estimators": names}
    result = point(FRAME, ["x", "y"], apart="x", **options)
    for x in "pq":
        alone = point(FRAME[FRAME["x"] == x].drop(columns="x"), ["y"], **options)
        expected = alone.estimates.set_index(["estimator", "y"]).sort_index()
        assert_allclose(level(result.estimates, x)[[*SIDES, "se"]], expected[[*SIDES, "se"]], 1e-7)
        assert result.summary["groups"][f"x {x}"]["model"].replace(" + x", "") == alone.model
    parts = sum(level(result.estimates, x)["estimate"] for x in "pq")
    assert_allclose(level(result.estimates, "_T")["estimate"], parts)


def test_a_group_without_an_estimate_leaves_the_others_standing():
    together = point(REGIONS, ["region"], model="(A + B)*region", estimators="ml")
    assert together.estimates["estimate"].isna().all()
    result = estimate(REGIONS, "A,B", "region", apart="region", model="(A + B)*region")
    rows = result.estimates.set_index(["estimator", "region"])
    assert rows["status"]["ml"].to_dict() == {
        "_T": "infinite",
        "north": "exists",
        "south": "infinite",
    }
    assert rows["estimate"]["ml", "north"] == pytest.approx(400)
    assert (
        rows.loc[("ml", "north"), SIDES].notna().all()
        and rows.loc[("ml", "_T"), SIDES].isna().all()
    )
    assert rows.loc["chapman", SIDES].notna().all(axis=None)
    assert "region south" in result.summary["reasons"]["ml"]
    assert any(each.startswith("In region south: No estimate from ml") for each in result.warnings)


def test_a_level_that_nobody_has_gets_no_estimate_from_any():
    frame = FRAME.groupby([*"ABC", "x"], as_index=False)["count"].sum()
    names = "ml,chapman,firth,averaged,mth_gamma,graph_average,carried"
    result = estimate(frame, "A,B,C", {"x": [*"pqr"]}, apart="x", estimators=names, replicates=20)
    has = result.estimates.groupby("x")["estimate"].count()
    assert has.to_dict() == {"_T": 0, "p": 7, "q": 7, "r": 0}
    assert any("In x r: No estimate: nobody is observed" in each for each in result.warnings)


@pytest.mark.parametrize("name", ["ml", "averaged", "mth_poisson", "graph_average", "carried"])
def test_a_sum_has_the_interval_of_independent_groups(name):
    one = counts(n100=3000, n010=2000, n001=1500, n110=600, n101=450, n011=300, n111=90)
    frame = pd.concat(one.assign(x=x) for x in "pqrs")
    years = pd.concat(frame.assign(year=year) for year in (2020, 2021))
    series = estimate_series(years, "A,B,C", "x", apart="x", estimators=name, model="A + B + C")
    for rows in (series.years[2021].estimates, series.changes):
        whole, *parts = rows["upper"] - rows["lower"]
        assert whole == pytest.approx(2 * np.mean(parts), rel=0.12)


def test_the_bayesian_estimators_give_the_groups_and_their_sums_alone():
    frame = FRAME.dropna()
    frame = pd.concat([frame.assign(z="u"), frame.assign(z="v")])
    rows = point(
        frame, [*"xyz"], apart="x,z", estimators="latent_class", sweeps=10, chains=4
    ).estimates
    assert ((rows["y"] == "_T") == rows[SIDES].notna().all(axis=1)).all()
    assert (rows["y"] == "_T").sum() == 1 + 2 + 2 + 4


def test_people_without_a_group_are_shared_out_only_on_request():
    frame = random_table(np.random.default_rng(0), mean=30, unknown=0.2)
    with pytest.raises(InvalidInput, match=r"apart: [\d,]+ people have an unknown x.*impute_with"):
        point(frame, ["x", "y"], apart="x")
    result = point(frame, ["x", "y"], apart="x", impute_with="A*x + B*y")
    assert totals(result, "observed")["ml"] == frame["count"].sum()
    assert result.estimates["known"][1] == frame["count"][frame["x"] == "p"].sum()
    assert "were distributed" in result.warnings[0]


def test_a_sensitivity_is_summed():
    frame = pd.concat([NORTH.assign(x="p"), NORTH.assign(x="q")])
    result = point(frame, ["x"], apart="x", sensitivity={"A:B": [1, 2]})
    assert_allclose(result.sensitivity["estimate"], [800, 1280])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"apart": "regio"}, 'apart: "regio" is not among the covariates.*region'),
        ({"apart": "region,region"}, "each covariate once"),
        ({"apart": "region", "sensitivity": {"A:region": [2]}}, "region is fitted apart"),
    ],
)
def test_what_cannot_be_fitted_apart_is_refused(options, said):
    with pytest.raises(InvalidInput, match=said):
        point(REGIONS, ["region"], **options)


@pytest.mark.parametrize("name", ["group", "list", "level", "margin", "graph", "completeness"])
def test_a_new_column_reserves_no_name(name):
    frame = random_table(np.random.default_rng(0), lists=4, unknown=0.2).dropna(subset="x")
    options = {
        "estimators": "ml,averaged,graph_average",
        "model": "A*B",
        "hold_out": name == "list",
    }
    usual = point(frame, ["x", "y"], apart="x", **options)
    result = point(frame.rename(columns={"x": name}), [name, "y"], apart=name, **options)
    pd.testing.assert_frame_equal(result.completeness, usual.completeness)
    pd.testing.assert_frame_equal(result.estimates.rename(columns={name: "x"}), usual.estimates)


@pytest.mark.parametrize("apart", [[], ["sex"]])
@pytest.mark.parametrize(("unlisted", "warnings"), [(2900, 0), (3100, 1)])
def test_the_total_is_held_against_the_people_who_are_known(apart, unlisted, warnings):
    patterns = [(1, 1, 100), (1, 0, 500), (0, 1, 300)]  # 900 seen and 1,500 missed
    rows = [(sex, *own) for sex in ("man", "woman") for own in patterns]
    table = pd.DataFrame([*rows, ("man", 0, 0, unlisted)], columns=["sex", "A", "B", "count"])
    result = estimate(table, ["A", "B"], ["sex"], apart=apart, estimators=["ml"], replicates=0)
    assert [each.code for each in result.notices].count("fewer_than_known") == warnings
