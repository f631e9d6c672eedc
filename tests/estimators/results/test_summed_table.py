"""A list that is absent from areas: each side result is right, or withheld with the reason."""

import numpy as np
import pandas as pd
import pytest

from undercount import estimate
from undercount.estimators.errors import InvalidInput
from undercount.estimators.plots.diagnostics import NothingToPlot

TOWNS = [f"town{number:02}" for number in range(24)]
PEOPLE, CHANCE = 96_000, 0.25
TWO_ABSENT = {"absent": "CD", "model": "A + B + C + D"}


def estimated(lists="ABCD", absent="D", people=PEOPLE, **options):
    """Independent lists, some of which half of the towns lack. Outsiders double those on A only."""
    rng, lists = np.random.default_rng(1), list(lists)
    table = pd.DataFrame((rng.random((people, len(lists))) < CHANCE).astype(int), columns=lists)
    table["town"] = np.resize(TOWNS, people)
    table["sex"] = rng.choice(["f", "m", None], people)
    table["age"] = rng.choice(["young", "old"], people)
    table.loc[table["town"].isin(TOWNS[:12]), list(absent)] = 0
    table = table[table[lists].any(axis=1)].value_counts(dropna=False).reset_index()
    if options.get("overcovers"):
        table.loc[~table[lists[1:]].any(axis=1), "count"] *= 2
    stated = {name: {"town": TOWNS[:12]} for name in absent}
    options |= {"areas": "town", "estimators": ["mixed"], "allow_sums": True}
    return estimate(table, lists, absent=stated, **options)


def codes(result):
    return {each.code for each in result.notices}


@pytest.mark.parametrize(
    "options",
    [TWO_ABSENT, {"covariates": ["sex"]}, {"covariates": ["age"], "apart": "age"}],
)
def test_no_figure_of_ml_on_the_summed_table_is_given(options):
    result = estimated(**options)
    assert result.totals["estimate"][0] == pytest.approx(PEOPLE, 0.03)
    for own in (result, *result.groups.values()):
        assert own.models[["estimate", "lower", "upper", "p_value"]].isna().all(axis=None)
        assert own.frames()["models"]["estimate"].isna().all()
        assert own.residuals["residual"].isna().all()
        assert own.summary["profile"] is own.summary["spread"] is None
        assert own.summary["fit"]["p_value"] is None
        assert own.coefficients.empty
    assert not result.frames().keys() & {"linkage_effect", "not_at_random", "held_out"}
    assert codes(result) == {"absent_from_areas", "areas_rest_on_the_model"}
    assert "The fit was not tested" in result.methods_text()


def test_the_plots_and_the_report_show_the_search_without_its_totals(tmp_path):
    result = estimated(overcovers=["A"])
    assert "main effects" in result.plot_search().get_label()
    for plot in (result.plot_models, result.plot_forest, result.plot_residuals):
        with pytest.raises(NothingToPlot, match="warnings say why"):
            plot()
    result.save(tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text()
    assert "cannot allow for the absence of D" in report
    assert "on A alone are left out" in report
    assert not [text for text in ("Total (ML)", "passed over", "Profile int") if text in report]


@pytest.mark.parametrize("options", [{"sensitivity": ["A:B"]}, {"absent": "CD"}])
def test_a_sensitivity_and_a_search_with_two_absent_lists_are_refused(options):
    with pytest.raises(InvalidInput, match="sums over areas"):
        estimated(**options)


def test_completeness_counts_the_members_that_the_estimator_does():
    result = estimated(**TWO_ABSENT, overcovers=["A"])
    for shares in (result.completeness, result.completeness_by):
        assert list(shares["completeness"][:2]) == pytest.approx([CHANCE] * 2, 0.02)
        assert shares["observed"].iloc[-1] == pytest.approx(result.totals["observed"][0])


def test_two_lists_get_no_exact_interval_from_the_summed_table():
    result = estimated("AB", "B", people=216, area_table=pd.DataFrame({"town": TOWNS}))
    assert result.counts.query("A == 1 and B == 1")["count"].sum() < 10
    assert not codes(result) & {"small_overlap", "lists_too_small"}
