"""Which pairs are linked, given their chances."""

import numpy as np
import pandas as pd
import pytest

from undercount.sql.probabilistic import quality
from undercount.sql.probabilistic.clusters import Clusters
from undercount.sql.probabilistic.joining import Pairs, join


def joined(rows, records=None, ids=-1, born=19500304, unscored=0):
    """`rows` holds two records and their chance. Gives what became of them, and the people."""
    left, right, chances = np.array(rows, float).reshape(-1, 3).T
    pairs = Pairs(left.astype(int), right.astype(int), chances)
    frame = pd.DataFrame({"id": ids, "born": born}, range(records or pairs.right.max() + 1))
    clusters = Clusters(frame, {"born": "date"})
    return join(clusters, pairs, unscored), clusters.people()


def separate(chances):
    return [(2 * at, 2 * at + 1, chance) for at, chance in enumerate(chances)]


def test_as_many_pairs_are_linked_as_are_expected_to_be_true():
    chances = np.random.default_rng(1).beta(0.4, 0.8, 5000)
    found, person = joined(separate(chances))
    assert len(person) - len(set(person)) == found.made == round(chances.sum())
    assert np.array_equal(person[::2] == person[1::2], chances.round(9) >= found.threshold)
    assert joined(separate([0.01, 0.99]))[0].threshold == joined([], 2)[0].threshold == 0.5


@pytest.mark.parametrize("seed", range(3))
def test_as_many_people_are_left_as_there_are(seed):
    """Each stray resembles someone, who is likelier to have three records if it is a namesake."""
    random, rows, records, people = np.random.default_rng(seed), [], 0, 0
    for chance in random.uniform(0, 0.75, 3000):
        is_true = random.random() < chance
        size = 3 if random.random() < (0.05 if is_true else 0.6) else 1
        # Seen as a pair of records, a person with three counts three times.
        seen = chance * 1.1 / (chance * 1.1 + (1 - chance) * 2.2)
        own, stray = range(records, records + size), records + size
        rows += [(one, other, 1) for one in own for other in own if one < other]
        rows += [(one, stray, seen) for one in own]
        records, people = stray + 1, people + 2 - is_true
    found, person = joined(rows)
    assert found.threshold > 0.25
    assert len(set(person)) == pytest.approx(people, rel=0.02)


def test_records_that_have_partners_elsewhere_lose_their_chance_to_lone_ones():
    rows = separate([0.6] * 200)
    for at in range(400, 2400, 4):
        rows += [(at, at + 1, 1), (at + 2, at + 3, 1)]
        rows += [(at + one, at + other, 0.02) for one in (0, 1) for other in (2, 3)]
    _, lone, partnered = np.split(joined(rows)[0].chances, [1000, 1200])
    assert lone.min() > 0.75 and partnered.max() < 0.002
    assert lone.sum() + 4 * partnered.sum() == pytest.approx(200 * 0.6 + 2000 * 0.02, rel=0.01)


def test_namesakes_compete_for_a_record():
    found, person = joined([(0, 1, 0.7), (0, 2, 0.7)], born=[0, 19500304, 19900506])
    assert found.chances.tolist() == [0.5, 0.5]
    assert len(set(person)) == 2
    assert found.best.tolist() == pytest.approx([0.5, 0.5, np.nan], nan_ok=True)


def test_a_refused_link_leaves_room_for_the_next():
    rows = [(0, 1, 1), (1, 2, 0.74), (3, 4, 1), (4, 5, 0.6)]
    found, person = joined(rows, born=[19500304, 0, 19900506, *[19600708] * 3])
    assert (found.refused, found.made) == (1, 3)
    assert person[1] != person[2] and person[4] == person[5]


def test_pairs_without_a_score_are_made_up_for_but_not_by_unlikely_ones():
    rows = separate([1] * 80 + [0.4] * 45 + [0.1] * 20)
    assert [joined(rows, unscored=share)[0].made for share in (0, 0.1, 0.5)] == [100, 110, 125]
    assert joined(rows, unscored=0.5)[0].missed == pytest.approx(25)


def test_no_link_is_expected_between_two_identifiers():
    found, person = joined([(0, 1, 1), (1, 2, 0.7), (3, 4, 0.3)], ids=[1, -1, 2, -1, -1])
    assert found.chances.tolist() == [1, 0.3]
    assert len(set(person)) == 4


@pytest.mark.parametrize(
    ("chances", "unseen", "said"),
    [
        ([0.15] * 200, False, "too high"),
        ([0.8] * 200, False, "too low"),
        ([0.2, 0.8] * 100, False, "not known"),
        ([0.2, 0.8] * 100, True, "too high"),
        ([0.8] * 200, True, "not known"),
    ],
)
def test_the_doubt_says_which_way(chances, unseen, said):
    found, _ = joined(separate(chances))
    assert said in str(quality.doubt_notice(0.1, found, unseen))
