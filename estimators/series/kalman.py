"""A Kalman filter for θ whose step is a mixture of kinds of jump, and its backward smoother.

It runs many independent series at once. As NumPy's linear algebra wants, they lie along the
*first* axis here: a vector is (series, carried), and a matrix (series, carried, carried).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from undercount.estimators.loglinear.existence import Status
from undercount.estimators.series.model import START, CarriedModel
from undercount.estimators.tables.grid import Array


@dataclass(frozen=True)
class State:
    """What is known of θ: a mean m and a covariance P."""

    mean: Array
    covariance: Array

    @classmethod
    def before_any_year(cls, model: CarriedModel, series: int) -> "State":
        covariance = np.tile(START**2 * model.spread, (series, 1, 1))
        return cls(np.zeros((series, model.size)), covariance)


@dataclass(frozen=True)
class Evidence:
    """A year's likelihood of θ, taken as normal."""

    mean: Array  # θ̂
    precision: Array  # V⁻¹
    status: Array  # (series,): EXISTS, or why the filter steps over the year

    @property
    def fitted(self) -> Array:
        return self.status == Status.EXISTS

    @property
    def covariance(self) -> Array:
        """V, kept finite along what the year does not show."""
        return np.linalg.inv(self.precision + 1e-8 * np.eye(self.mean.shape[1]))


@dataclass(frozen=True)
class Update:
    """One year's step, from `start` to `end`."""

    start: State
    end: State
    weights: Array  # (series, jumps): how likely each was
    lagged: Array  # C: the covariance of θ in the year before with θ in this one
    hindsight: State  # θ in the year before, given this year too
    gain: Array  # G: how the year before follows when later years move this one


def update(model: CarriedModel, start: State, gap: Array, evidence: Evidence) -> Update:
    """Weigh a year's evidence against the years before.

    `gap` (series,) counts the years since `start`. A series that was not fitted stands still.

    With R = P + Q and S = R + V, every formula is written in R and S⁻¹ = (I + V⁻¹R)⁻¹V⁻¹. So V
    itself, which is huge for a term that the year hardly shows, is never formed or subtracted.
    """
    mean, before, identity = start.mean, start.covariance, np.eye(model.size)
    fitted = evidence.fitted
    precision = np.where(fitted[:, None, None], evidence.precision, 0)
    surprise = np.where(fitted[:, None], evidence.mean - mean, 0)

    def each_ahead() -> Iterator[Array]:
        """R for each jump in turn. All at once could fill the memory."""
        for jump in model.jumps:
            yield before + model.step(jump, gap[:, None, None]) * fitted[:, None, None]

    log_weights, pulls, moves = [], [], []
    for jump, ahead in zip(model.jumps, each_ahead(), strict=True):
        ratio = identity + precision @ ahead  # V⁻¹S
        pull = np.linalg.solve(ratio, precision @ surprise[..., None])[..., 0]
        misfit = np.linalg.slogdet(ratio)[1] + (surprise * pull).sum(axis=1)
        log_weights.append(np.log(jump.chance) - misfit / 2)
        pulls.append(pull)
        moves.append(np.matvec(ahead, pull))
    weights = np.exp(np.array(log_weights) - np.max(log_weights, axis=0))
    weights /= weights.sum(axis=0)
    pull, pulls_off = _centred(weights, np.array(pulls))
    move, moves_off = _centred(weights, np.array(moves))

    def mixed(left: Array, right: Array) -> Array:
        return (weights[..., None] * left).transpose(1, 2, 0) @ right.transpose(1, 0, 2)

    after, inverse, kept = mixed(moves_off, moves_off), -mixed(pulls_off, pulls_off), 0 * before
    for weight, ahead in zip(weights[..., None, None], each_ahead(), strict=True):
        remaining = np.linalg.inv(identity + precision @ ahead)  # S⁻¹V
        after += weight * (ahead @ remaining)
        inverse += weight * (remaining @ precision)
        kept += weight * remaining
    end = State(mean + move, _symmetric(after))
    hindsight = State(mean + np.matvec(before, pull), before - before @ inverse @ before)
    together = before @ (kept + mixed(pulls_off, moves_off))
    gain = np.linalg.solve(end.covariance, together.mT).mT
    return Update(start, end, weights.T, before @ kept, hindsight, gain)


def smooth(updates: list[Update]) -> list[tuple[State, Array]]:
    """Each year's state given all years, and its covariance C with the year before."""
    state, smoothed = updates[-1].end, []
    for step in reversed(updates):
        smoothed.append((state, step.gain @ state.covariance))
        learnt = step.gain @ (state.covariance - step.end.covariance) @ step.gain.mT
        state = State(
            step.hindsight.mean + np.matvec(step.gain, state.mean - step.end.mean),
            _symmetric(step.hindsight.covariance + learnt),
        )
    return smoothed[::-1]


def _centred(weights: Array, vectors: Array) -> tuple[Array, Array]:
    """The weighted mean of `vectors` (jumps, series, carried), and how far each lies from it."""
    mean = (weights[..., None] * vectors).sum(axis=0)
    return mean, vectors - mean


def _symmetric(matrices: Array) -> Array:
    return (matrices + matrices.mT) / 2
