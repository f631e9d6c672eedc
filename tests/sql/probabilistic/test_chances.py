"""What the chances add to the scores: twins, hasty records, unscored pairs and implied fields."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from noisy import MATCH, Noisy, linked

from undercount.flows.examples import noisy_people
from undercount.sql.probabilistic import chances
from undercount.sql.probabilistic.frequencies import term_frequencies
from undercount.sql.probabilistic.scores import MISSING, Scores
from undercount.sql.probabilistic.true_pairs import Groups, TruePairs, variance_of_rates

KINDS = {"f0": "name", "f1": "name", "f2": "name"}
M, WEIGHTS = np.array([0.8, 0.15, 0.05]), np.array([7.0, 5.0, -4.0])


def scores_of(agreement, least=0.0):
    rows = product(KINDS, zip(["equal", "near", "different"], M, WEIGHTS, strict=True))
    levels = pd.DataFrame([(f, *own) for f, own in rows], columns=["field", "level", "m", "weight"])
    left = np.zeros(len(agreement), int)
    by_field = dict(zip(KINDS, np.transpose(agreement), strict=True))
    return Scores(left, left + 10, np.zeros(len(left)), by_field, least, len(left), levels, [])


def drawn_levels(pairs, variance, known=(1, 1, 1), right=M[0]):
    """True pairs, whose faults strike as the events of a Poisson process."""
    random = np.random.default_rng(1)
    rate = random.gamma(1 / variance, variance, (pairs, 1)) if variance else 1
    struck, lost = (random.poisson(-np.log(p) * rate, (pairs, 3)) > 0 for p in (right, known))
    return np.where(lost, MISSING, struck * random.choice([1, 2], (pairs, 3), p=M[1:] / 0.2))


@pytest.mark.parametrize("variance", [0, 0.5])
def test_the_shares_of_true_pairs_are_those_of_a_simulation(variance):
    frame = pd.DataFrame({"register": [0] * 10 + [1] * 10, "id": -1} | dict.fromkeys(KINDS, "x"))
    frame.loc[10:11, "f2"] = ""
    scores = scores_of([[0, 0, 0], [0, 2, MISSING]], least=6.5)
    true_pairs = TruePairs(scores, Groups(scores, frame, KINDS), scores.levels, variance)

    across, within = drawn_levels(400_000, variance, (1, 1, 0.8)), drawn_levels(400_000, variance)
    unscored = (np.r_[WEIGHTS, 0][across].sum(axis=1) < 6.5) | (across != 0).all(axis=1)
    assert true_pairs.unscored[1] == pytest.approx(unscored.mean(), rel=0.03)
    assert true_pairs.not_copies[:2] == pytest.approx([within.any(axis=1).mean(), 1], rel=0.01)
    seen = [(across == each).all(axis=1).mean() for each in ([0, 0, 0], [0, 2, MISSING])]
    assert true_pairs.likelihoods() == pytest.approx(seen, rel=0.05)


@pytest.mark.parametrize("variance", [0, 0.25, 0.5])
def test_the_variance_of_the_rates_is_found(variance):
    scores = scores_of(drawn_levels(200_000, variance, right=0.95))
    assert variance_of_rates(scores, np.ones(200_000)) == pytest.approx(variance, abs=0.1)


@pytest.mark.slow
def test_twins_are_not_taken_for_people_with_two_first_names(tmp_path, monkeypatch):
    monkeypatch.setattr(noisy_people, "TWINS", 0.05)
    study = Noisy.create(tmp_path, size=12_000)
    allowed_for = study.bias(linked(tmp_path))
    monkeypatch.setattr(chances, "_Twins", lambda *_: None)
    ignored = study.bias(linked(tmp_path))
    assert ignored < -0.07 and abs(allowed_for) < abs(ignored) / 2


@pytest.mark.slow
def test_duplicates_with_a_slip_are_found_where_namesakes_are_many(tmp_path):
    study = Noisy.create(tmp_path, size=30_000, noise=2)
    duplicates = len(study.truth) - sum(n * p.count("1") for p, n in study.patterns.items())
    assert linked(tmp_path).account["duplicate"].sum() == pytest.approx(duplicates, rel=0.05)


@pytest.mark.slow
def test_sex_follows_from_a_first_name_and_is_not_counted_again(tmp_path):
    match = MATCH.replace('birth_date = "date"', 'place = "exact"')
    study = Noisy.create(tmp_path, match)
    without = study.bias(linked(tmp_path))
    study = Noisy.create(tmp_path, match + 'sex = "exact"\n')
    found = linked(tmp_path)
    m = found.evidence["match_weights"].set_index(["field", "level"])["m"]
    assert m["last_name", "different"] < 0.1
    assert study.bias(found) == pytest.approx(without, abs=0.025)


@pytest.mark.parametrize("records", [3000, 40_000])
def test_agreement_on_a_date_is_worth_what_its_chance_between_strangers_says(records):
    """The dates are equally common, and a tenth of the people have a second record."""
    random, days = np.random.default_rng(1), 16_000
    people = pd.DataFrame(random.integers([days, 5000, 5000], size=(records, 3)), columns=[*KINDS])
    people = pd.concat([people, people[: records // 10].assign(f1=-1 - people["f1"])])
    shares = term_frequencies(people, "f0", ["f1", "f2"])
    shared = people["f0"][people["f0"].duplicated()]
    assert (1 / shares[shared]).mean() == pytest.approx(days, rel=0.15)


def test_common_names_keep_their_frequency():
    random, weights = np.random.default_rng(1), 1 / np.arange(1, 2001)
    people = pd.DataFrame({"name": random.choice(2000, 50_000, p=weights / weights.sum())})
    shares = term_frequencies(people, "name", [])
    assert shares[[0, 1, 9]].tolist() == pytest.approx(weights[[0, 1, 9]] / weights.sum(), rel=0.1)
