from dataclasses import replace

import pytest
from contents import content_of, stored_year
from fitting import counts

from undercount.publishing.disclosure.public_completeness import SHARES, public_completeness
from undercount.publishing.language import method_notes
from undercount.publishing.language.texts import texts_of


def content(both, first, second, **publish):
    table = counts(n11=both, n10=first, n01=second)
    year = stored_year(2021, table, {}, ["A", "B"], estimators="ml")
    return content_of([year], completeness=True, **publish)


def test_shares_are_rounded_and_their_limits_outwards():
    shares = public_completeness(content(30, 60, 70))
    assert list(shares["completeness"]) == [0.3, 0.333, 0.533]
    assert (shares["lower"] < shares["completeness"]).all()
    assert list(shares.columns) == ["year", "estimator", "list", *SHARES, "status"]


def test_a_final_year_keeps_its_shares_when_the_study_gains_a_covariate():
    before = content(30, 60, 70)
    after = replace(before, levels={"sex": ["man", "woman"]})
    assert public_completeness(after).equals(public_completeness(before))


@pytest.mark.parametrize("cells", [(9, 60, 70), (30, 9, 70), (30, 60, 9)])
def test_shares_that_would_give_a_small_count_away_are_suppressed(cells):
    hidden, shown = (public_completeness(content(*cells, threshold=t)) for t in (10, 9))
    assert set(hidden["status"]) == {"suppressed"} and hidden[SHARES].isna().all(axis=None)
    assert set(shown["status"]) == {"published"}


@pytest.mark.parametrize(("both", "told"), [(9, True), (10, False)])
def test_a_small_overlap_is_a_public_caveat(both, told):
    own = content(both, 60, 70)
    assert any("very few" in each for each in method_notes.caveat_notes(own, texts_of(own))) == told
