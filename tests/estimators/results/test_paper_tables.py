"""The frames that a paper reports, against statsmodels and against sums by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from undercount import estimate
from undercount.estimators.loglinear import newton
from undercount.estimators.loglinear.design import Columns
from undercount.estimators.loglinear.variance import information_at
from undercount.estimators.results import model_tables

LISTS = ["A", "B", "C"]
Z = 1.959963984540054


def table(seed=1, unknown=0.0):
    """Made up: A and B depend, and C depends on the region."""
    random, rows = np.random.default_rng(seed), []
    for a, b, c, (at, region) in itertools.product(*[(0, 1)] * 3, enumerate("ens")):
        mean = 400 * np.exp(-0.8 * a - b - 0.7 * c + 0.7 * a * b - 0.2 * at + 0.4 * c * at)
        if a or b or c:
            rows.append((a, b, c, region, random.poisson(mean * (1 - unknown))))
            rows.append((a, b, c, None, random.poisson(mean * unknown)))
    frame = pd.DataFrame(rows, columns=[*LISTS, "region", "count"])
    return frame[frame["count"] > 0].reset_index(drop=True)


def fitted(frame, **options):
    return estimate(frame, LISTS, ["region"], **{"estimators": ["ml"], "replicates": 0} | options)


def glm(frame, model):
    return smf.glm(f"count ~ {model}", frame, family=sm.families.Poisson()).fit(tol=1e-12)


def copies():
    return pd.concat(table(seed).assign(copy=seed) for seed in (1, 2, 3))


def without_c_in_the_east():
    return table().assign(C=lambda f: f["C"].mask(f["region"] == "e", 0)).query("A + B + C > 0")


ABSENT = {"absent": {"C": {"region": ["e"]}}}
CASES = {
    "plain": (table(), {}),
    "unknown": (table(unknown=0.2), {}),
    "impute_with": (table(unknown=0.2), {"impute_with": "A*B + C*region"}),
    "apart": (table(), {"apart": ["region"]}),
    "absent": (without_c_in_the_east(), ABSENT),
    "absent_apart": (without_c_in_the_east(), {**ABSENT, "apart": ["region"]}),
    "overcovers": (table(), {"overcovers": ["C"]}),
    "linkage": (table(), {"linkage_errors": {"A:B": {"missed": 0.05}}}),
}


def test_coefficients_agree_with_statsmodels():
    result = fitted(table(), model="A*B + C*region")
    other, own = glm(table(), "A*B + C*region"), result.coefficients
    names = own["term"] + own["level"].map(lambda level: level and f"[T.{level}]")
    names = names.replace("(Intercept)", "Intercept")
    assert sorted(names) == sorted(other.params.index)
    np.testing.assert_allclose(own["estimate"], other.params[names], atol=1e-8)
    np.testing.assert_allclose(own["se"], other.bse[names], rtol=1e-6)
    np.testing.assert_allclose(own["p_value"], other.pvalues[names], atol=1e-8)
    np.testing.assert_allclose(own[["lower", "upper"]], np.exp(other.conf_int().loc[names]), 1e-6)


@pytest.mark.filterwarnings("ignore:divide by zero", "ignore:Perfect separation")
def test_each_model_has_the_deviance_of_statsmodels_and_chaos_interval():
    frame = table().groupby(LISTS, as_index=False)["count"].sum()
    models = estimate(frame, LISTS, search="all", replicates=0).models
    assert len(models) == 8
    for row in models.itertuples():
        other = glm(frame, row.model)
        missed = np.exp(other.params["Intercept"])
        reach = np.exp(Z * np.sqrt(np.log(1 + 1 / missed + other.bse["Intercept"] ** 2)))
        limits = frame["count"].sum() + np.array([missed / reach, missed * reach])
        assert (row.deviance, row.df) == pytest.approx((other.deviance, other.df_resid), abs=1e-6)
        assert (row.lower, row.upper) == pytest.approx(limits)
        assert np.isnan(row.p_value) == (row.df == 0)


@pytest.mark.parametrize("case", CASES)
def test_a_row_of_models_is_what_that_model_gives_when_it_is_fixed(case):
    frame, options = CASES[case]
    result = fitted(frame, **options)
    for name, group in (result.groups or {"": result}).items():
        rows = group.models.dropna(subset="estimate")
        row = rows.iloc[min(1, len(rows) - 1)]
        fixed = fitted(frame, model=row["model"], **options)
        fixed = fixed.groups.get(name, fixed)
        total, fit = fixed.totals.iloc[0], fixed.facts.fit
        assert (row["deviance"], row["df"]) == pytest.approx((fit.deviance, fit.df), abs=5e-3)
        missed = total["estimate"] - total["known"]
        reach = np.exp(Z * np.sqrt(np.log1p((total["se"] / missed) ** 2)))
        assert row["upper"] == pytest.approx(total["known"] + missed * reach, rel=1e-4)
    assert result.coefficients.notna().all(axis=None)
    whole = result.completeness_by.query("region == '_T'").reset_index(drop=True)
    pd.testing.assert_frame_equal(whole[result.completeness.columns], result.completeness)


@pytest.mark.parametrize("case", CASES)
def test_a_search_too_large_to_keep_its_fits_gives_the_same_models(case, monkeypatch):
    frame, options = CASES[case]
    kept = fitted(frame, **options)
    monkeypatch.setattr("undercount.estimators.analysis.selection._KEPT_BYTES", 0)
    again = fitted(frame, **options)
    assert all(part.tried for part in kept.parts) and not any(part.tried for part in again.parts)
    pd.testing.assert_frame_equal(kept.models, again.models, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("model", ["A*B + C + region", "A*B + C*region"])
def test_the_quick_covariance_also_leaves_out_a_flat_direction(model):
    """C alone records the region, so nothing shows how the two go together."""
    frame = table().assign(region=lambda f: f["region"].where(f["C"] == 1))
    part = fitted(frame, model=model).parts[0]
    columns = Columns.of(part.plan.design, part.ml.models)
    at = information_at(columns, part.data.groups, part.data.counts, part.ml)
    np.testing.assert_allclose(model_tables._covariance(*at), newton.covariance(*at), atol=1e-12)


def test_the_table_of_models_fits_nothing(monkeypatch):
    result = fitted(table(unknown=0.5))
    monkeypatch.delattr(model_tables, "fit")
    assert result.models[["deviance", "lower", "upper"]].notna().all(axis=None)


def test_the_intercept_is_the_missed_where_a_list_is_absent_from_a_group():
    east = fitted(without_c_in_the_east(), apart=["region"], **ABSENT).groups["region e"]
    assert east.coefficients["odds_ratio"][0] == pytest.approx(east.totals["missed"][0])


def test_an_infinite_coefficient_is_not_given():
    frame = table().query("not (A == 1 and B == 1)")
    own = fitted(frame, model="A*B + C*region").coefficients.set_index("term")
    assert own.loc["A:B", ["estimate", "se", "odds_ratio"]].isna().all()
    assert own.drop("A:B").notna().all(axis=None)


def test_imputing_once_leaves_the_errors_near_those_of_em_under_the_model():
    frame, model = table(unknown=0.5), "A*B + C*region"
    once = fitted(frame, model=model, impute_with=model).coefficients
    np.testing.assert_allclose(once["se"], fitted(frame, model=model).coefficients["se"], 1e-4)


def test_imputed_copies_are_pooled_by_rubins_rules():
    pooled = fitted(copies(), model="A*B", imputations="copy")
    each = [fitted(table(seed), model="A*B").coefficients for seed in (1, 2, 3)]
    values, errors = (np.array([own[name] for own in each]) for name in ("estimate", "se"))
    variance = (errors**2).mean(axis=0) + 4 / 3 * values.var(axis=0, ddof=1)
    np.testing.assert_allclose(pooled.coefficients["estimate"], values.mean(axis=0), atol=1e-7)
    np.testing.assert_allclose(pooled.coefficients["se"], np.sqrt(variance), 1e-6)
    mean = fitted(copies().assign(count=lambda f: f["count"] / 3).drop(columns="copy"), model="A*B")
    assert pooled.models["p_value"].isna().all()
    for name in ("models", "pairwise"):
        assert (getattr(pooled, name)["upper"] > getattr(mean, name)["upper"]).all()


def test_a_sampled_rate_of_linkage_widens_the_intervals():
    known, sampled = (
        fitted(table(), model="A*B", linkage_errors={"A:C": {"missed": rate}})
        for rate in (0.1, [3, 30])
    )
    for name, row in (("models", 0), ("pairwise", 1), ("coefficients", 0)):
        assert getattr(sampled, name)["upper"][row] > 1.01 * getattr(known, name)["upper"][row]


def test_pairwise_is_chapmans_estimate():
    frame = pd.DataFrame({"A": [1, 1, 0], "B": [1, 0, 1], "count": [100, 500, 300]})
    (row,) = estimate(frame, ["A", "B"], replicates=0).pairwise.itertuples()
    assert (row.first, row.second, row.overlap) == ("A", "B", 100)
    assert row.estimate == pytest.approx(601 * 401 / 101 - 1)
    assert 2000 < row.lower < row.estimate < row.upper < 2900


@pytest.mark.parametrize("case", ["absent", "overcovers"])
def test_a_pair_with_a_faulty_list_says_why_it_has_no_estimate(case):
    pairs = fitted(CASES[case][0], **CASES[case][1]).pairwise
    assert pairs["estimate"].isna().tolist() == [False, True, True]
    assert pairs["note"].str.startswith("C ").tolist() == [False, True, True]


def test_completeness_and_under_reporting_by_margin():
    result, north = fitted(table(), replicates=100), table().query("region == 'n'")
    size = result.estimates.query("region == 'n'").iloc[0]
    row = result.completeness_by.query("region == 'n' and list == 'B'").iloc[0]
    people = north["count"][north["B"] == 1].sum()
    assert row[["completeness", "lower", "upper"]].tolist() == pytest.approx(
        (people / size[["estimate", "upper", "lower"]]).tolist()
    )
    assert row["under_reporting"] == pytest.approx(1 - people / north["count"].sum())


def test_imputed_people_widen_the_limits_of_completeness():
    result = fitted(table(unknown=0.4), replicates=100)
    size = result.estimates.query("region == 'n'").iloc[0]
    rows = result.completeness_by.query("region == 'n'")
    assert (rows["lower"] < rows["observed"] / size["upper"]).all()
    assert (rows["upper"] > rows["observed"] / size["lower"]).all()


def test_a_covariate_may_be_called_list():
    frame = table().rename(columns={"region": "list"})
    shares = estimate(frame, LISTS, ["list"], replicates=0).completeness_by
    assert (set(shares["list"]), set(shares["list_"])) == ({*"ens", "_T"}, {*LISTS, "_T"})


def test_what_is_stored_has_none_of_the_new_columns():
    result = fitted(table())
    assert "deviance" in result.models
    assert "deviance" not in result.frames()["models"]
    assert not {"coefficients", "pairwise", "completeness_by"} & result.frames().keys()


def test_a_list_that_is_absent_from_areas_is_in_no_pair_and_in_the_paragraph():
    people = np.random.default_rng(1).random((4000, 3)) < 0.3
    table = pd.DataFrame(people.astype(int), columns=["A", "B", "C"])
    table["town"] = np.resize(["a", "b", "c", "d"], len(table))
    table.loc[table["town"] < "c", "C"] = 0
    table = table[table[["A", "B", "C"]].any(axis=1)].value_counts().reset_index()
    options = {"areas": "town", "estimators": ["mixed"], "model": "A + B + C"}
    result = estimate(table, ["A", "B", "C"], absent={"C": {"town": ["a", "b"]}}, **options)
    pairs = result.pairwise
    assert list(pairs["estimate"].notna()) == [True, False, False]
    assert set(pairs["note"][1:]) == {"C is absent from part of the population."}
    assert "C does not operate where town is a or b" in result.methods_text()
