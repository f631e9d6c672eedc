"""The estimators that reduce the bias of the coefficients: Firth's, and those akin to it."""

import numpy as np

from undercount.estimators.loglinear import penalised
from undercount.estimators.loglinear.existence import Status, status_of
from undercount.estimators.methods.interface import Completed, Missed
from undercount.estimators.tables.grid import Array

# In resampling, the first-order form of pooled_chapman stands in where the variance v of a log
# missed count is under this. Its relative error is about v²/8, and the standard error is √v.
STAND_IN_VARIANCE = 0.25
STAND_IN_MISSED = 0.02  # it also does where both forms are under this many people


def firth(tables: Completed) -> Missed:
    return _converged(np.exp(tables.firth[: tables.design.grid.strata]))


def cordeiro(tables: Completed) -> Missed:
    """The ML coefficients less their first-order bias, where they are all finite."""
    strata = tables.design.grid.strata
    missed = np.full((strata, len(tables.ml)), np.nan)
    finite = np.flatnonzero(tables.ml.status == Status.EXISTS)
    for run, columns in tables.in_chunks(finite):
        predictor = tables.design.predictor(tables.ml.coefficients.take(finite[run], axis=1))
        fitted, covariance, variance = penalised.bias_terms(columns, predictor)
        predictor += penalised.step_for(columns, covariance, fitted * variance / 2)
        with np.errstate(over="ignore"):
            missed[:, finite[run]] = np.exp(predictor[:strata])
    return Missed(missed, status_of(missed, np.zeros(len(tables.ml), bool)))


def pooled_chapman(tables: Completed) -> Missed:
    """For each stratum, Firth's fit with a second penalty for the bias of taking exp(x'β)."""
    strata = tables.design.grid.strata
    variance = np.empty((strata, len(tables.ml)))
    for run, columns in tables.in_chunks(np.arange(len(tables.ml))):
        variance[:, run] = penalised.bias_terms(columns, tables.firth.take(run, axis=1))[2][:strata]
    missed = np.exp(tables.firth[:strata] - variance / 2)
    close = (variance < STAND_IN_VARIANCE) | (np.exp(tables.firth[:strata]) < STAND_IN_MISSED)
    table, stratum = np.nonzero(np.isfinite(missed.T) & ~(close.T & tables.resampling))
    for run, columns in tables.in_chunks(table):
        own = stratum[run], np.arange(len(run))
        counts = tables.counts.take(table[run], axis=1)
        counts[own] = -0.5
        solved = penalised.solve(columns, counts, tables.firth.take(table[run], axis=1))
        missed[stratum[run], table[run]] = np.exp(solved[own])
    return _converged(missed)


def _converged(missed: Array) -> Missed:
    status = np.where((missed == 0).any(axis=0), Status.BOUNDARY, Status.EXISTS)
    return Missed(missed, np.where(np.isnan(missed).any(axis=0), Status.FAILED, status))
