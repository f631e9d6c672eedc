"""Selecting each table's model, and the frame of the models that were tried."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import gammaln

from undercount.estimators.loglinear import aic_search, formulas, multistart
from undercount.estimators.loglinear.aic_search import Step
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.loglinear.fit import Fits
from undercount.estimators.methods.interface import PreparedTable
from undercount.estimators.parallel import Progress

_KEPT_BYTES = 50_000_000  # of the fits that one search tried, which spare `result.models` new ones


def select(
    tables: PreparedTable, record: bool = False, progress: Progress | None = None
) -> PreparedTable:
    """Search, and search again until each chosen fit is at its highest maximum."""
    plan, steps = tables.plan, list[Step]()

    def keep(step: Step) -> None:
        done = sum(len(each.loglik) for each in (*steps, step))
        each_takes = plan.grid.cells + 8 * (len(plan.design.cells) + plan.grid.strata)
        steps.append(step if done * each_takes <= _KEPT_BYTES else replace(step, fits=None))
        if progress:
            progress("models", done, 0 if plan.candidates is None else plan.candidates.shape[1])

    recorder = keep if record else None
    if blind := multistart.tables_with_blind_terms(plan.design, tables.data, plan.scope):
        others = np.setdiff1d(np.arange(len(tables)), blind)
        parts = [_at_global_maximum(tables.take(own), recorder, steps) for own in blind]
        if len(others):
            parts.append(search(tables.take(others)))
        fits = Fits.join(parts).take(np.concatenate([*blind, others]).argsort())
    else:
        fits = search(tables, recorder)
    chosen = replace(tables, chosen=fits)
    if not record:
        return chosen
    models, kept = _models_frame(chosen, steps), [step.fits for step in steps if step.fits]
    tried = Fits.join(kept).take(models.index.to_numpy()) if len(kept) == len(steps) else None
    return replace(chosen, models=models.reset_index(drop=True), tried=tried)


def search(
    tables: PreparedTable,
    record: aic_search.Recorder | None = None,
    memory: dict[bytes, Fits] | None = None,
) -> Fits:
    """The plan's search, once, as a bootstrap replicate takes it."""
    plan, data = tables.plan, tables.data
    searched = aic_search.SearchTables(plan.design, data.groups, data.counts, memory, record)
    if plan.candidates is not None:
        return aic_search.exhaustive(searched, plan.candidates, plan.options.criterion)
    if plan.search:
        return aic_search.stepwise(
            searched, plan.scope & ~plan.first, plan.options.criterion, plan.first
        )
    return searched.recorded(searched.fit(plan.first))


def _at_global_maximum(
    table: PreparedTable, record: aic_search.Recorder | None, steps: list[Step]
) -> Fits:
    memory, confirmed, data = dict[bytes, Fits](), set[bytes](), table.data
    chosen = search(table, record, memory)
    while (key := chosen.models.tobytes()) not in confirmed:
        confirmed.add(key)
        memory[key] = multistart.global_maximum(table.plan.design, data.groups, data.counts, chosen)
        steps.clear()
        chosen = search(table, record, memory)
    return chosen


def _models_frame(found: PreparedTable, steps: Sequence[Step]) -> pd.DataFrame:
    """Its index holds each model's place among all that the steps tried."""
    plan, counts = found.plan, found.data.counts
    models, loglik, status, total = (
        np.concatenate([getattr(step, name) for step in steps], axis=-1)
        for name in ("models", "loglik", "status", "total")
    )
    status = np.maximum(status, 0 if found.imputation is None else found.unsettled[0])
    loglik = np.where(
        status == Status.FAILED, np.nan, loglik - math.fsum(gammaln(counts[:, 0] + 1))
    )
    parameters = plan.design.sizes @ models
    number, move, taken = _path(found, steps)
    frame = pd.DataFrame(
        {
            "step": number,
            "move": move,
            "model": [str(formula) for formula in plan.formulas(models)],
            "parameters": parameters,
            "status": np.array([each.word for each in Status], dtype=object)[status],
            "loglik": loglik,
            **{c: aic_search.penalty(c, counts) * parameters - 2 * loglik for c in ("aic", "bic")},
            "estimate": np.where(status <= Status.BOUNDARY, total, np.nan),
            "weight": 0.0,
            "taken": taken,
            "chosen": (models == found.ml.models).all(axis=0) & taken,
        }
    )
    # A search can reach one model from two sides.
    first = frame.sort_values("taken", ascending=False, kind="stable").drop_duplicates("model")
    frame = first.sort_index()
    aic = frame["aic"].where(frame["estimate"].notna())
    weight = np.exp((aic.min() - aic) / 2)
    return frame.assign(weight=(weight / weight.sum()).fillna(0.0))


def _path(found: PreparedTable, steps: Sequence[Step]) -> tuple[list[int], list[str], list[bool]]:
    """For each model tried: its step, its move, and whether the search went there."""
    names = [formulas.term_name(found.plan.grid, term) for term in found.plan.design.terms]
    numbers, moves, taken = list[int](), list[str](), list[bool]()
    for number, step in enumerate(steps):
        count = len(step.loglik)
        numbers += [0 if step.moves is None else number] * count
        if step.moves is None:
            moves += [""] * count
        else:
            added = step.models[step.moves, np.arange(count)]
            moves += [
                f"{'+' if a else '-'} {names[t]}" for a, t in zip(added, step.moves, strict=True)
            ]
        reached = found.ml.models
        if number + 1 < len(steps) and (following := steps[number + 1].moves) is not None:
            reached = steps[number + 1].models[:, :1].copy()
            reached[following[0]] ^= True
        taken += (step.models == reached).all(axis=0).tolist()
    return numbers, moves, taken
