"""One table through `estimate`, `estimate_series` and a study: the same warnings and rates."""

import json
from itertools import product

import pandas as pd
import pytest
from runs import Office, undercount

from undercount import estimate, estimate_series

LISTS = ["A", "B"]
PATTERNS = [(1, 1, 100), (1, 0, 500), (0, 1, 300)]  # 900 seen and 1,500 missed
STUDY = """\
name = "counts"
title = "A made-up population"
years = [2020, 2021]
seed = 1
[counts]
path = "counts.csv"
lists = ["A", "B"]
allow_sums = true
[intervals]
replicates = 40
[publish]
round_to = 1
"""


def run(folder, table, keys):
    table.to_csv(folder / "counts.csv", index=False)
    (folder / "study.toml").write_text(STUDY + keys)
    office = Office(folder)
    office.run()
    return office.release(1)


def two_years(unlisted):
    rows = [(year, *own) for year in (2020, 2021) for own in PATTERNS]
    rows += [(year, 0, 0, people) for year, people in zip((2020, 2021), unlisted, strict=True)]
    return pd.DataFrame(rows, columns=["year", *LISTS, "count"])


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("estimator", ["ml", "carried"])
def test_a_series_holds_each_year_against_its_own_known_people(estimator, copies):
    table = pd.concat(two_years([1400, 1600]).assign(copy=number) for number in range(copies))
    options = {"estimators": [estimator], "imputations": "copy", "allow_sums": True}
    series = estimate_series(table, LISTS, replicates=0, **options)
    found = [each for each in series.notices if each.code == "fewer_than_known"]
    assert [(each.years, each.fields["known"]) for each in found] == [((2021,), 2500)]


@pytest.mark.slow
def test_a_study_holds_a_carried_total_against_the_known_people(tmp_path):
    keys = '[model]\nestimators = ["ml", "carried"]\n'
    release = run(tmp_path, two_years([1400, 1600]), keys)
    for year, expected in ((2020, 0), (2021, 2)):
        notices = json.loads((release / f"internal/{year}/summary.json").read_text())["notices"]
        assert [each["code"] for each in notices].count("fewer_than_known") == expected


def test_the_outsiders_on_a_list_are_not_among_the_known_people():
    table = pd.DataFrame(product([0, 1], repeat=3), columns=[*LISTS, "C"]).assign(count=100)
    table.loc[1, "count"] = 900  # C alone, of whom 800 are outsiders
    result = estimate(table, [*LISTS, "C"], overcovers=["C"], model="A + B + C", estimators=["ml"])
    assert result.totals["estimate"][0] == pytest.approx(800)
    assert "fewer_than_known" not in {each.code for each in result.notices}


@pytest.mark.slow
def test_a_release_divides_by_the_band_the_level_and_the_area_in_which_nobody_was_seen(tmp_path):
    keys = ["year", "age", "sex", "town"]
    cells = pd.DataFrame(product((2020, 2021), (20, 40), ("man", "woman"), "abcd"), columns=keys)
    seen = cells.query("age == 20 and sex == 'man' and town != 'd'")
    table = seen.merge(pd.DataFrame(PATTERNS, columns=[*LISTS, "count"]), how="cross")
    people = cells.assign(age=cells["age"].map({20: "18-29", 40: "30-49"}), population=10_000)
    people.to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "towns.csv").write_text("town,province\na,north\nb,north\nc,south\nd,south\n")
    keys = """\
[covariates.age]
bands = [18, 30, 50]
[covariates.sex]
levels = ["man", "woman"]
[model]
estimators = ["ml", "mixed"]
areas = "town"
formula = "A + B + age + sex"
[areas]
path = "towns.csv"
regions = ["province"]
[denominators]
path = "people.csv"
"""
    release = run(tmp_path, table, keys)
    rates = pd.read_csv(release / "internal/rates.csv").query("age == '_T' and sex == '_T'")
    by_province = rates[rates["town"] == "_T"].groupby("province")["population"].agg(set)
    assert dict(by_province) == {"_T": {160_000}, "north": {80_000}, "south": {80_000}}
    public = pd.read_csv(release / "public/rates.csv").query("age == '_T' and sex == '_T'")
    assert list(public["rate"][public["estimator"] == "ml"]) == [4500, 4500]
    assert undercount("audit", release).status == 0
