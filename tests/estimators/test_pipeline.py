"""Every way in takes the same steps, and a new estimator needs only its registry entry."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from runs import undercount
from stored_cases import REGION, SEX, table, years

from undercount.core.marks import outside_level
from undercount.core.options import Options
from undercount.estimators import estimate, estimate_series, pipeline
from undercount.estimators.methods.corrections import refit
from undercount.estimators.methods.interface import Estimator, Fault
from undercount.estimators.methods.registry import ESTIMATORS
from undercount.estimators.parallel import in_turn
from undercount.estimators.simulation import monte_carlo, sampled
from undercount.estimators.tables.count_table import tabulate

STEPS = ["prepare", "split", "estimate", "add_up", "diagnose", "frames"]


def plackett(tables):
    return refit(tables, lambda lists, terms: np.full(2**lists, 0.5))


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "plackett", Estimator(plackett, "Adds a half to every count"))


def test_a_new_estimator_gets_intervals_sums_and_changes(toy):
    frame, options = years(REGION, 2), {"estimators": "plackett", "model": "A*B + C"}
    series = estimate_series(frame, "A,B,C", "region", apart="region", replicates=40, **options)
    rows = series.estimates.set_index(["year", "region"])
    north = frame.query("year == 2020 and region == 'north'")
    alone = estimate(north, "A,B,C", replicates=0, **options).totals["estimate"][0]
    halves = estimate(north.assign(count=north["count"] + 0.5), "A,B,C", model="A*B + C")
    assert alone == pytest.approx(halves.totals["estimate"][0] - 3.5)
    assert rows["estimate"][2020, "north"] == pytest.approx(alone)
    assert rows["estimate"][2020, "_T"] == pytest.approx(rows["estimate"][2020][1:].sum())
    assert ((rows["lower"] < rows["estimate"]) & (rows["estimate"] < rows["upper"])).all()
    assert series.changes.eval("lower < change < upper").tolist() == [True] * 3


@pytest.mark.slow
def test_a_new_estimator_is_published_and_audited(toy, office):
    office.edit('"chapman"]', '"plackett"]\napart = ["sex"]\nimpute_with = "care*sex"')
    office.run()
    public = office.series(2, "public").query("estimator == 'plackett'")
    assert len(public) and public["upper"].notna().all()
    assert undercount("audit", office.release(2)).status == 0


def test_the_docs_show_what_the_registry_declares():
    page = (Path(__file__).parents[2] / "docs/methods.md").read_text(encoding="utf-8")
    rows = ["| Estimator | Lists | Errors of linkage | An absent list | Overcoverage |"]
    rows.append("| --- " * 5 + "|")
    for name, own in ESTIMATORS.items():
        lists = " to ".join(map(str, sorted({own.lists[0], own.lists[-1]})))
        faults = " | ".join("yes" if fault in own.supports else "no" for fault in Fault)
        rows.append(f"| `{name}` | {lists} | {faults} |")
    assert "\n".join(rows) in page


@pytest.fixture
def taken(monkeypatch):
    """The steps in the order in which each was first taken."""
    steps = {}
    for module, name in [*((pipeline, name) for name in STEPS), (sampled, "add_up")]:
        step = getattr(module, name)

        def noted(*arguments, name=name, step=step):
            return steps.setdefault(name, step)(*arguments)

        monkeypatch.setattr(module, name, noted)
    return steps


def test_a_table_a_series_and_a_simulation_take_the_path(taken, tmp_path, monkeypatch):
    estimate(table("ABC"), "A,B,C", replicates=0)
    assert list(taken) == STEPS
    taken.clear()
    estimate_series(years({}, 2), "A,B,C", replicates=0)
    assert list(taken) == STEPS
    taken.clear()
    monkeypatch.setattr(monte_carlo, "local", in_turn)
    (tmp_path / "own.toml").write_text(
        "replicates = 5\n[scenarios.one]\npopulation = 500\ninclusion = { A = 0.5, B = 0.4 }\n"
    )
    assert undercount("simulate", tmp_path / "own.toml", "--out", tmp_path / "out").status == 0
    assert list(taken) == STEPS[:4]


@pytest.mark.slow
def test_a_run_and_its_audit_take_the_path(office, taken):
    office.redeliver(2020)
    office.run()
    assert list(taken) == STEPS
    taken.clear()
    assert undercount("audit", office.release(2)).status == 0
    assert list(taken) == STEPS


AGES = {"age": ["young", "old", "infant"]}


def scoped(frame, options, last):
    """With the infants as a level of that name."""
    frame = frame.assign(age=frame["age"].replace("infant", last))
    levels = {"age": ["young", "old", *(["infant"] if last == "infant" else [])], **SEX}
    tables = {year: tabulate(own, "ABC", levels) for year, own in frame.groupby("year")}
    return pipeline.analyse_series(tables, Options(**{"replicates": 20} | options))[2021]


@pytest.mark.parametrize(
    "options",
    [
        {"estimators": ["ml", "chapman", "pooled_chapman", "mth_chao", "carried"]},
        {"estimators": ["ml", "carried"], "apart": ["sex"]},
        {"apart": ["age"], "impute_with": "A*age + B*age + age*sex"},
    ],
)
def test_a_level_out_of_scope_is_fitted_and_is_in_no_figure(options):
    frame = years(AGES | SEX, 2, unknown=0.3)
    every, within = (scoped(frame, options, last) for last in ("infant", outside_level([])))
    assert within.summary["covariates"]["age"] == ["young", "old"]
    assert set(within.imputed["age"]) == {"young", "old"}
    wanted = every.estimates.query("age in ('young', 'old')").reset_index(drop=True)
    found = within.estimates.query("age != '_T'").reset_index(drop=True)
    if "age" not in options.get("apart", ()):  # whose groups are numbered for their replicates
        pd.testing.assert_frame_equal(found, wanted)
    sums = wanted.query("sex == '_T'").groupby("estimator", sort=False)[["known", "estimate"]].sum()
    assert_allclose(within.totals[["known", "estimate"]], sums)
    chosen = within.models.query("chosen")["estimate"].sum()
    assert_allclose([chosen, within.linkage_effect["estimate"][0]], sums["estimate"]["ml"])


def test_estimators_of_their_own_leave_out_that_level_and_years_may_lack_it():
    frame = years(AGES | SEX, 2, unknown=0.3).query("year == 2021 or age in ('young', 'old')")
    names = ["ml", "averaged", "graph_average", "carried"]
    totals = scoped(frame, {"estimators": names}, outside_level([])).totals
    assert_allclose(totals["estimate"], totals["estimate"][0], rtol=0.15)
    assert totals.eval("lower < estimate < upper").all()


def test_the_order_of_margins_changes_no_standard_error():
    frame, orders = table("ABC", SEX | REGION), ([["sex", "region"], ["sex"]], [["sex"]])
    one, other = (estimate(frame, "A,B,C", "sex,region", margins=m, replicates=0) for m in orders)
    both = one.estimates.merge(other.estimates, on=["estimator", "sex", "region"])
    assert_allclose(both["se_x"], both["se_y"])
