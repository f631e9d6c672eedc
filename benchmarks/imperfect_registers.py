"""Bias and coverage with imperfect registers, all made up, as rows of Markdown.

python benchmarks/imperfect_registers.py [PART ...]

The parts are rates, reach, names, twins, fields, troubles, blanks, review, febrl and size.
"""

import json
import multiprocessing
import resource
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from measuring import Skipped, scratch, shared

from undercount.estimators import estimate
from undercount.flows.examples import noisy_people
from undercount.ingest.study.study import load_study
from undercount.sql.linkage import draw_review

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
import awkward_names
import noisy
from imperfect_tables import LISTS, badly_linked, overcovered

SEEDS, SAMPLES, SIZE = range(1, 21), 1000, 32_000
LARGE = {58_600: 12, 200_000: 4, 586_000: 4}  # people, and how many such populations
ML = {"model": "A + B + C", "estimators": "ml", "replicates": 0}
Rows = Iterator[tuple[str, str]]


def mean(biases: Sequence[float]) -> str:
    return f"{np.mean(biases):+.2%} ± {np.std(biases, ddof=1) / len(biases) ** 0.5:.2%}"


def ml(frame: pd.DataFrame, covariates: Sequence[str] = (), **options: object) -> pd.Series:
    return estimate(frame, LISTS, covariates, **ML | options).totals.iloc[0]


def covered(totals: Sequence[pd.Series], size: int) -> str:
    return f"{np.mean([each['lower'] <= size <= each['upper'] for each in totals]):.1%} covered"


def rates() -> Rows:
    random, pairs = np.random.default_rng(1), ("A:B", "A:C", "B:C")
    for missed in (0.01, 0.02, 0.05):
        tables = [badly_linked(random, SIZE, missed) for _ in range(200)]
        stated = {pair: {"missed": missed} for pair in pairs}
        results = (estimate(each, LISTS, linkage_errors=stated, **ML) for each in tables)
        before, after = np.array([each.linkage_effect["estimate"][:2] for each in results]).T / SIZE
        yield f"{missed:.0%} missed", f"{mean(before - 1)} | {mean(after - 1)}"
    totals = []
    for seed in range(SAMPLES):
        table, seen = badly_linked(random, SIZE, 0.05), random.binomial(100, 0.05, 3).tolist()
        errors = {pair: {"missed": [x, 100]} for pair, x in zip(pairs, seen, strict=True)}
        totals.append(ml(table, linkage_errors=errors, replicates=400, seed=seed))
    yield "5% missed, rates from 100 links", covered(totals, SIZE)


def reach() -> Rows:
    random, size = np.random.default_rng(1), 10_000
    for unknown in (0.0, 0.3):
        tables = [overcovered(random, size, 600, unknown) for _ in range(200)]
        yield (
            f"600 outsiders, {unknown:.0%} of unknown sex, ignored",
            mean([ml(each, ["sex"])["estimate"] / size - 1 for each in tables]),
        )
        found = [
            ml(each, ["sex"], overcovers="C", replicates=400, seed=seed)
            for seed, each in enumerate(tables)
        ]
        bias = mean([each["estimate"] / size - 1 for each in found])
        yield "the same, with overcovers", f"{bias}, {covered(found, size)}"
    tables = [overcovered(random, size, 0, 0.0) for _ in range(200)]
    found = [ml(each, ["sex"], overcovers="C")["estimate"] / size - 1 for each in tables]
    yield "no outsiders, with overcovers", mean(found)


def _bias_of_names(**world: object) -> str:
    biases = []
    for seed in SEEDS:
        with scratch() as folder:
            study = noisy.Noisy.create(folder, seed=seed, **world)
            biases.append(study.bias(noisy.linked(folder)))
    return mean(biases)


def names() -> Rows:
    yield "names and date of birth", _bias_of_names()
    yield "80% with an identifier, by record", _bias_of_names(ids=0.8)
    yield "80% with an identifier, by person", _bias_of_names(ids=0.8, ids_by="person")


def twins() -> Rows:
    with patch.object(noisy_people, "TWINS", 0):
        yield "names and date of birth, without twins", _bias_of_names()


def fields() -> Rows:
    no_date = noisy.MATCH.replace('birth_date = "date"', 'place = "exact"')
    yield (
        "with sex and place",
        _bias_of_names(more=noisy.MATCH + 'sex = "exact"\nplace = "exact"\n'),
    )
    yield "names, sex and place, without a date", _bias_of_names(more=no_date + 'sex = "exact"\n')


def _errors(trouble: Callable[..., object]) -> list[float]:
    stated, errors = {"model": "a + b + c", "estimators": "ml", "replicates": 0}, []
    for seed in range(1, 11):
        with scratch() as folder:
            _, truth = awkward_names.make(trouble, folder, 20_000, seed)
            found = estimate(noisy.linked(folder).counts, list("abc"), **stated)
            errors.append(found.totals["estimate"][0] / truth - 1)
    return errors


def troubles() -> Rows:
    for name, trouble in awkward_names.TROUBLES.items():
        yield name, mean(_errors(trouble))


def blanks() -> Rows:
    """The people of `placeholder_date`, with nothing in place of the placeholder."""
    filled = _errors(awkward_names.TROUBLES["placeholder_date"])
    blank = _errors(lambda record, _, u: [[*record[:2], ""] if u < 0.1 else record])
    yield "placeholder dates", mean(filled)
    yield "blank dates", mean(blank)
    yield "largest difference", f"{np.abs(np.subtract(filled, blank)).max():.4%}"


def review() -> Rows:
    plain, shown, searched = [], [], []
    for seed in SEEDS:
        with scratch() as folder:
            study = noisy.Noisy.create(folder, noisy.MATCH + noisy.REVIEW, seed=seed, noise=3)
            draw_review(load_study(folder), noisy.YEAR, folder, 500, study.workbook)
            for biases in (shown, searched):
                study.fill_in(searches=biases is searched)
                biases.append(study.bias(found := noisy.linked(folder)))
            plain.append(noisy.total(found.counts) / noisy.true_total(study.patterns) - 1)
    yield "noise 3", mean(plain)
    yield "noise 3, 500 records reviewed", mean(searched)
    yield "the same, judging only the rows shown", mean(shown)


def febrl() -> Rows:
    for name, more in (("FEBRL 4", ""), ("FEBRL 4 with the postcode", 'postcode = "exact"\n')):
        with scratch() as folder:
            shutil.copytree(shared("reference/linkage/febrl4"), folder, dirs_exist_ok=True)
            noisy.write_study(folder, noisy.MATCH + more)
            truth = noisy.true_total(json.loads((folder / "truth.json").read_text())["patterns"])
            yield name, f"{noisy.total(noisy.linked(folder).counts) / truth - 1:+.1%}"


def _made(folder: Path, people: int, seed: int) -> float:
    return noisy.true_total(noisy.Noisy.create(folder, size=people, seed=seed).patterns)


def _measured(folder: Path, truth: float) -> tuple[str, str, float]:
    found = noisy.linked(folder)
    seconds, peak = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    records, pairs = found.evidence["matching"].loc[0, ["records", "candidate_pairs"]]
    cost = f"{pairs:,.0f} pairs | {seconds:.0f} CPU s | {peak / 1000:,.0f} MB"
    return f"{records:,.0f} records", cost, noisy.total(found.counts) / truth - 1


def size() -> Rows:
    """Each step in a new process, so that time and memory are those of linking, with imports."""
    spawn = multiprocessing.get_context("spawn")
    for people, populations in LARGE.items():
        runs = []
        for seed in range(1, populations + 1):
            with scratch() as folder, spawn.Pool(1, None, (), 1) as pool:
                truth = pool.apply(_made, (folder, people, seed))
                runs.append(pool.apply(_measured, (folder, truth)))
        (records, cost, _), biases = runs[0], [run[-1] for run in runs]
        yield records, f"{cost} | {mean(biases)} | {', '.join(f'{b:+.1%}' for b in biases)}"


if __name__ == "__main__":
    every = rates, reach, names, twins, fields, troubles, blanks, review, febrl, size
    parts = {each.__name__: each for each in every}
    for part in sys.argv[1:] or parts:
        try:
            for case, figures in parts[part]():
                print(f"| {case} | {figures} |", flush=True)
        except Skipped as reason:
            print(f"| {part} | skipped: {reason} |")
