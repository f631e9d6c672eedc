"""Rates from a frame or a file of denominators, and all that can be wrong with those."""

from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from contents import LISTS, made_up_counts
from runs import undercount

from undercount.core.area_map import AreaMap
from undercount.core.errors import InputError
from undercount.core.tables.denominators import Denominators, Scheme
from undercount.estimators import InvalidInput, estimate, estimate_series

LEVELS = {"sex": ["man", "woman"], "age": ["18-29", "30-64", "65+"]}
COUNTS = made_up_counts(LEVELS, [300, 500, 100, 200, 300, 90])
QUICK = {"model": "A + B + C + sex + age", "replicates": 40, "estimators": ["ml", "chapman"]}
SINGLE = pd.DataFrame(product(LEVELS["sex"], range(104)), columns=["sex", "age"])
SINGLE["population"] = 1000 + SINGLE["age"] + 7 * (SINGLE["sex"] == "man")
BANDED = pd.DataFrame(product(*LEVELS.values()), columns=[*LEVELS])
BANDED["population"] = [9e3, 2e4, 8e3, 7e3, 3e4, 6e3]


def rated(denominators, **more):
    return estimate(COUNTS, LISTS, LEVELS, denominators=denominators, **QUICK | more)


def codes(result):
    return {notice.code for notice in result.notices}


def test_a_rate_is_the_figure_and_its_limits_over_the_people_of_its_group():
    result = rated(SINGLE, per=1000)
    rates, figures = result.rates, result.estimates
    assert rates[["estimator", *LEVELS]].equals(figures[["estimator", *LEVELS]])
    ages = {"18-29": (18, 29), "30-64": (30, 64), "65+": (65, 200), "_T": (18, 200)}
    people = [
        SINGLE["population"][
            SINGLE["age"].between(*ages[age]) & ((SINGLE["sex"] == sex) | (sex == "_T"))
        ].sum()
        for sex, age in figures[[*LEVELS]].to_numpy()
    ]
    assert list(rates["population"]) == people
    expected = 1000 * figures[["estimate", "lower", "upper"]].div(people, axis=0)
    assert rates[["rate", "lower", "upper"]].to_numpy() == pytest.approx(expected.to_numpy())
    assert "denominators_left_out" in codes(result)
    assert figures.equals(rated(None).estimates)
    assert rated(None).rates.empty


def test_only_the_figures_that_have_a_denominator_get_a_rate():
    result = rated(pd.DataFrame({"Sex": ["Woman ", "man"], "population": [3e4, 1e4]}))
    ml = result.rates[result.rates["estimator"] == "ml"]
    assert ml[["sex", "age", "population"]].to_numpy().tolist() == [
        ["_T", "_T", 4e4],
        ["man", "_T", 1e4],
        ["woman", "_T", 3e4],
    ]
    assert "denominators_beyond_scope" in codes(result)
    assert "population_too_small" in codes(rated(pd.DataFrame({"population": [40.0]})))
    assert "population_too_small" not in codes(result)


def test_the_keys_may_be_the_index_and_a_constant_column_does_no_harm():
    expected = rated(BANDED).rates
    for given in (BANDED.groupby(["sex", "age"]).sum(), BANDED.assign(unit="persons")):
        pd.testing.assert_frame_equal(rated(given).rates, expected)


def with_row(frame, *row):
    return pd.concat([frame, pd.DataFrame([row], columns=frame.columns)])


def with_value(frame, column, value):
    return frame.assign(**{column: [value, *frame[column][1:]]})


@pytest.mark.parametrize(
    ("denominators", "said"),
    [
        (BANDED[1:], "no row for the population of sex man, age 18-29"),
        (BANDED[:3], 'column "sex" has no rows for woman'),
        (with_row(BANDED, "Man", "18 to 29", 5), "row 1 and row 7 both give"),
        (with_row(BANDED, "Total", "18-29", 16e3), "row 7.*reads as a total"),
        (with_row(BANDED, "man", "_T", 37e3), "row 7.*reads as a total"),
        (with_row(BANDED, None, None, 8e4), 'row 7: column "sex" is empty'),
        (with_row(BANDED, "T", "65+", 14e3), '"T", which is not a level'),
        (with_row(BANDED, "man", "18+", 37e3), "does not lie within one of the bands"),
        (with_row(SINGLE, "man", "20-24", 5000), "overlap"),
        (BANDED.replace({"18-29": "15-29"}), '"15-29", which does not lie within'),
        (BANDED.replace({"18-29": "20-29"}), "no rows for the ages 18-19"),
        (BANDED.replace({"65+": "65-84"}), "no rows for the ages 85\\+"),
        (SINGLE[SINGLE["age"] != 40], "no rows for the ages 40"),
        (SINGLE.drop(index=40), "no row for the population of sex man, age 40"),
        (with_value(BANDED, "population", 0), "gives 0 as the population of sex man, age 18-29"),
        (with_value(BANDED, "population", -1), "row 1 has a negative number"),
        (with_value(BANDED, "population", None), "row 1 has no number"),
        (with_value(BANDED, "population", np.inf), "row 1 has no number"),
        (with_value(BANDED, "population", "9,000"), "row 1 has no number"),
        (BANDED.rename(columns={"sex": "gender"}), 'They differ in "gender"'),
        (BANDED[:3].rename(columns={"sex": "gender"}), '"gender" has only "man", which is one'),
        (BANDED.rename(columns={"population": "populaton"}), 'Did you mean "populaton"'),
        (BANDED.assign(year=[2020, 2021] * 3), "holds several years"),
        (BANDED[:0], "has no rows"),
        ("people.csv", "a pandas DataFrame is needed"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_a_wrong_table_is_refused_before_anything_is_fitted(denominators, said):
    with pytest.raises(InvalidInput, match=f"^denominators: .*{said}"):
        rated(denominators, progress=pytest.fail)


@pytest.mark.parametrize("per", [0, -1, np.nan, True, "1000"])
def test_per_is_a_positive_number(per):
    with pytest.raises(InvalidInput, match=r"^per: "):
        rated(BANDED, per=per)


def as_table(frame):
    texts = frame.astype(str).set_axis([f"row {at}" for at in range(len(frame))])
    return Denominators("table", texts, texts.pop("population").astype(float))


@pytest.mark.parametrize("seed", range(12))
def test_any_bands_are_summed_exactly_or_refused(seed):
    random, people = np.random.default_rng(seed), np.arange(1.0, 121) ** 2
    ours = [0, *sorted(random.choice(np.arange(10, 90, 10), 2, replace=False)), 120]
    theirs = sorted({0, 120, *random.choice(np.arange(5, 90, 5), 14, replace=False)})

    def banded(edges):
        names = [f"{a}-{b - 1}" if b < 120 else f"{a}+" for a, b in pairwise(edges)]
        sums = [people[a:b].sum() for a, b in pairwise(edges)]
        return pd.DataFrame({"age": names, "population": sums})

    table, scheme = as_table(banded(theirs).sample(frac=1)), Scheme({"age": [*banded(ours)["age"]]})
    if set(ours) <= set(theirs):
        assert table.cells(scheme, None)[0].equals(banded(ours))
    else:
        with pytest.raises(InputError, match="does not lie within"):
            table.cells(scheme, None)


def test_merged_levels_need_all_their_parts_and_keep_applies_to_both_tables():
    merged = {"merge_levels": {"age": {"young": ["18-29", "30-64"]}}, "keep": {"sex": ["man"]}}
    options = {"model": "A + B + C", "replicates": 0, "estimators": ["ml"]} | merged
    result = estimate(COUNTS, LISTS, ["age"], denominators=BANDED, **options)
    assert list(result.rates["population"]) == [37e3, 8e3, 29e3]
    with pytest.raises(InvalidInput, match='lacks "18-29", which is part of "young"'):
        estimate(COUNTS, LISTS, ["age"], denominators=BANDED[1:], **options)


@pytest.mark.parametrize("empty", [["18-29"], ["30-64"], ["65+"], ["18-29", "65+"]])
def test_a_band_in_which_nobody_was_seen_stays_in_the_denominators(empty):
    seen = COUNTS[COUNTS["age"].notna() & ~COUNTS["age"].isin(empty)]
    options = {"bands": {"age": [18, 30, "65+"]}, "denominators": SINGLE, "model": "A + B + C"}
    options |= {"replicates": 0, "estimators": ["ml"]}
    adults = SINGLE[SINGLE["age"] >= 18].groupby("sex")["population"].sum()
    one = estimate(seen, LISTS, list(LEVELS), **options)
    series = estimate_series(seen.assign(year=2020), LISTS, list(LEVELS), **options)
    for rates in (one.rates, series.rates):
        assert list(rates["population"][rates["age"] == "_T"]) == [adults.sum(), *adults]
        assert not rates["age"].isin(empty).any()


@pytest.mark.parametrize(
    ("limit", "people"),
    [
        ({"covariates": {"age": ["18-29"]}}, 16e3),
        ({"covariates": ["age"], "keep": {"age": ["18-29"]}}, 16e3),
        ({"covariates": ["age"], "keep": {"age": ["18-29", "30-64"]}}, 66e3),
        ({"covariates": ["age"], "merge_levels": {"age": {"older": ["30-64", "65+"]}}}, 8e4),
    ],
)
def test_empty_bands_are_merged_and_left_out_as_stated(limit, people):
    options = {"bands": {"age": [18, 30, "65+"]}, "model": "A + B + C", "replicates": 0}
    inhabitants = BANDED.groupby("age")[["population"]].sum()
    young = COUNTS[COUNTS["age"] == "18-29"]
    result = estimate(young, LISTS, denominators=inhabitants, **options, **limit)
    assert result.rates["population"][0] == people


@pytest.mark.parametrize(("column", "level"), [("age", "65+"), ("age", "30-64"), ("sex", "man")])
def test_a_level_that_only_people_on_no_list_have_stays_in_the_denominators(column, level):
    seen = COUNTS.dropna()
    unlisted = seen[seen[column] == level][:1].assign(A=0, B=0, C=0)
    table = pd.concat([seen[seen[column] != level], unlisted])
    result = estimate(table, LISTS, [*LEVELS], denominators=BANDED, model="A+B+C", replicates=0)
    assert result.rates["population"][0] == BANDED["population"].sum()


def test_a_gap_between_the_bands_is_out_of_scope_only_if_that_is_stated():
    options = {"denominators": BANDED, "model": "A + B + C", "replicates": 0}
    seen = COUNTS.dropna()
    with pytest.raises(InvalidInput, match='"30-64", which lies between the bands'):
        estimate(seen[seen["age"] != "30-64"], LISTS, [*LEVELS], **options)
    kept = estimate(seen, LISTS, [*LEVELS], keep={"age": ["18-29", "65+"]}, **options)
    assert kept.rates["population"][0] == 3e4


def test_an_area_that_is_merged_as_a_level_is_not_counted_twice():
    table = pd.concat(COUNTS.dropna().assign(town=town) for town in "abc")
    people = pd.DataFrame({"town": ["ab", "c", "a", "b"], "population": [3e4, 5e4, 1e4, 2e4]})
    options = {"areas": "town", "merge_levels": {"town": {"ab": ["a", "b"]}}, "allow_sums": True}
    with pytest.raises(InvalidInput, match="Merge areas with area_changes"):
        estimate(table, LISTS, denominators=people, **options)
    result = estimate(table, LISTS, denominators=people[:2], replicates=0, **options)
    assert set(result.rates["population"]) == {8e4}


def test_keeping_some_imputed_copies_limits_no_population():
    copies = pd.concat(COUNTS.dropna().assign(copy=number) for number in (1, 2, 3))
    options = {"imputations": "copy", "keep": {"copy": [1, 2]}, "replicates": 0}
    result = estimate(copies, LISTS, denominators=pd.DataFrame({"population": [1e5]}), **options)
    assert len(result.rates)
    assert "denominators_beyond_scope" not in codes(result)


def test_covariates_keep_the_names_population_and_rate(tmp_path):
    names = {"sex": "population", "age": "rate"}
    COUNTS.rename(columns=names).to_csv(tmp_path / "table.csv", index=False)
    people = BANDED.rename(columns=names | {"population": "population_"})
    people.to_csv(tmp_path / "people.csv", index=False)
    options = {"model": "A + B + C", "replicates": 0, "denominators": people}
    rates = estimate(COUNTS.rename(columns=names), LISTS, ["population", "rate"], **options).rates
    assert list(rates.iloc[0][["population", "rate", "population_"]]) == ["_T", "_T", 8e4]
    assert rates["rate_"][0] == pytest.approx(rates["estimate"][0] / 0.8)
    flags = ["--lists", "A,B,C", "--covariates", "population,rate", "--model", "A+B+C"]
    flags += ["--replicates", 0, "--denominators", tmp_path / "people.csv"]
    first = undercount("estimate", tmp_path / "table.csv", *flags, "--json").json["rates"][0]
    assert (first["stratum"], first["population"], first["rate"]) == ({}, 8e4, rates["rate_"][0])
    assert f"{rates['rate_'][0]:,.2f}" in undercount("estimate", tmp_path / "table.csv", *flags).out


def test_a_series_has_each_years_own_denominators_for_carried_figures_too(tmp_path):
    frame = pd.concat(COUNTS.assign(jaar=year) for year in (2020, 2021))
    people = pd.DataFrame({"Year": [2019, 2020, 2021], "population": [None, 1e5, 2e5]})
    options = {"year": "jaar", "estimators": ["ml", "carried"], "replicates": 0}
    series = estimate_series(frame, LISTS, denominators=people, **options)
    expected = series.totals[["estimate", "upper"]].div([1, 1, 2, 2], axis=0)
    assert series.rates[["rate", "upper"]].to_numpy() == pytest.approx(expected, nan_ok=True)
    assert list(series.rates["estimator"]) == ["ml", "carried"] * 2
    series.save(tmp_path)
    assert pd.read_csv(tmp_path / "rates.csv")["rate"].tolist() == pytest.approx(
        expected["estimate"]
    )
    estimate_series(frame, LISTS, **options).save(tmp_path)
    assert not (tmp_path / "rates.csv").exists()
    with pytest.raises(InvalidInput, match="has no rows for 2021"):
        estimate_series(frame, LISTS, denominators=people[:2], **options)
    alike = estimate_series(frame, LISTS, denominators=people[["population"]][2:], **options)
    assert "denominators_without_years" in codes(alike)


AREAS = pd.DataFrame({"area": ["01", "02", "09"], "region": ["n", "s", "s"]})
CHANGES = pd.DataFrame({"old": ["03", "04", "05", "06"], "new": ["05", "05", "09", "09"]})


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ({"01": 10, "02": 20, "09": 70}, None),
        ({"1": 10, "2": 20, "5": 45, "6": 25}, None),
        ({"01": 10, "02": 20, "03": 1, "04": 44, "06": 25}, None),
        ({"01": 10, "02": 20, "03": 1, "06": 25}, 'lacks "4", which is part of "09"'),
        ({"01": 10, "02": 20, "05": 45}, 'lacks "6"'),
        ({"01": 10, "02": 20, "05": 45, "06": 25, "09": 71}, "a sum of rows"),
        ({"01": 10, "02": 20, "03": 1, "04": 44, "05": 45, "06": 25}, "a sum of rows"),
        ({"01": 10, "02": 20, "05": 5, "06": 25, "09": 40}, None),
        ({"01": 10, "09": 70}, "has no rows for 02"),
        ({"01": 10, "02": 0, "09": 70}, "gives 0 as the population of area 02"),
        ({"01": 10, "1": 10, "02": 20, "09": 70}, "both give"),
        ({"01": 10, "02": 20, "09": 70, "77": 1}, '"77", which is not a known area'),
    ],
)
def test_old_areas_are_summed_only_where_they_make_up_todays(rows, said):
    table = as_table(pd.DataFrame(rows.items(), columns=["area", "population"]))
    scheme = Scheme({}, areas=AreaMap.of("area", AREAS, ["region"], CHANGES))
    if said:
        with pytest.raises(InputError, match=said):
            table.cells(scheme, 2020)
    else:
        cells = table.cells(scheme, 2020)[0]
        assert cells.to_numpy().tolist() == [["01", 10], ["02", 20], ["09", 70]]


def test_areas_and_regions_get_rates_and_the_denominators_can_name_the_areas():
    frame = made_up_counts({"area": ["01", "02", "05", "06"]}, [200, 150, 100, 90])
    people = pd.DataFrame({"area": ["01", "02", "05", "06"], "population": [1e4, 2e4, 3e4, 5e4]})
    options = {"areas": "area", "estimators": ["mixed"], "replicates": 50, "model": "A + B + C"}
    places = {"area_table": AREAS, "regions": ["region"], "area_changes": CHANGES}
    result = estimate(frame, LISTS, denominators=people, **options, **places)
    assert list(result.rates["population"]) == [11e4, 1e4, 10e4, 1e4, 2e4, 8e4]
    assert list(result.rates["region"]) == ["_T", "n", "s", "_T", "_T", "_T"]
    rates = estimate(frame, LISTS, denominators=with_row(people, "07", 500), **options).rates
    assert rates.iloc[-1][["area", "observed", "population"]].tolist() == ["07", 0, 500]
    with pytest.raises(InvalidInput, match='"NL", which seems to be a sum of rows'):
        estimate(frame, LISTS, denominators=with_row(people, "NL", 11e4), **options)
