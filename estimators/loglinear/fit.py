"""Maximum likelihood for many tables and models at once, each with a proved status."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.estimators.loglinear import existence, newton
from undercount.estimators.loglinear.design import Columns, Design
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.loglinear.pattern_columns import PatternColumns
from undercount.estimators.memory import expect_arrays_of
from undercount.estimators.tables.batched import Batched, columns_of
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.groups import Groups, ratio

_CHUNK_NUMBERS = 1_200_000  # of the largest working array, which keeps memory bounded
_MANY = 32  # fits, from which a step in common costs less than it spares
_MIN_GAINS = (1e-6, 1e-8, 1e-10, 1e-12, 0.0)  # the gain at which the iteration stalls, try by try


@dataclass(frozen=True)
class Fits(Batched):
    """A batch of fits. Parameters and terms are those of the whole design."""

    models: Array  # (terms, fits): whether the model has the term
    coefficients: Array  # (parameters, fits): 0 for those that the model lacks
    support: Array  # (cells, fits): the cells fitted above 0
    loglik: Array  # (fits,): without the factorials
    missed: Array  # (strata, fits): its limit, which may be infinite, or NaN where it has none
    status: Array  # (fits,)
    unidentified: Array  # (terms, fits)
    outsiders: Array  # (fits,): those on a list that overcovers who are not in the population

    def __len__(self) -> int:
        return len(self.status)

    @property
    def admissible(self) -> Array:
        return self.status <= Status.BOUNDARY

    @property
    def completes(self) -> Array:
        """Whether the completed counts are settled, as they can be where the missed are not."""
        return (self.status != Status.FAILED) & ~self.unidentified.any(axis=0)

    def warm_start(self, groups: Groups) -> Array:
        """Coefficients to start a like fit from, or NaN.

        With covariates unknown, a start on the boundary keeps the fit near the same maximum.
        """
        usable = self.completes if groups.any_unknown else self.status == Status.EXISTS
        return np.where(usable, self.coefficients, np.nan)

    def fitted(self, design: Design, offset: Array | float = 0.0) -> Array:
        """μ (cells, fits) in the observable cells. Give the `offset` that the fits had."""
        predictor = design.predictor(self.coefficients) + offset
        return np.exp(np.minimum(predictor, 300.0)) * self.support

    def means(self, design: Design, offset: Array | float = 0.0) -> Array:
        """μ (cells, fits), in the cells of the missed too."""
        grid, predictor = design.grid, design.predictor(self.coefficients) + offset
        unobserved = ~grid.observable & np.tile(self.missed > 0, (grid.patterns, 1))
        return np.exp(np.minimum(predictor, 300.0)) * (self.support | unobserved)

    def total(
        self, design: Design, groups: Groups, counts: Array, offset: Array | float = 0.0
    ) -> Array:
        """(fits,): the people in scope, seen or missed, from the counts that were fitted."""
        grid = design.grid
        if not grid.outside:
            return counts.sum(axis=0) + self.missed.sum(axis=0) - self.outsiders
        seen = grid.by_stratum(groups.complete(counts, self.fitted(design, offset)))
        return (seen + self.missed)[grid.in_scope].sum(axis=0)


def chunks(design: Design, groups: Groups, models: Array, width: int) -> Iterator[Array]:
    """Equal runs of fits. They depend on the problem alone, so results never vary by machine."""
    parameters = int((design.sizes @ models).max())
    numbers = max(parameters**2, 4 * groups.widen.size)
    count = -(-width // max(1, min(_CHUNK_NUMBERS // numbers, 4096)))
    return iter(np.array_split(np.arange(width), count) if width else ())


def fit(
    design: Design,
    groups: Groups,
    counts: Array,
    models: Array,
    *,
    tables: Array | None = None,
    start: Array | None = None,
    offset: Array | float = 0.0,
    observable: Array | None = None,
    by_pattern: Array | None = None,
    tilt: Array | None = None,
) -> Fits:
    """Maximise each model's likelihood on its table, and prove whether the estimate exists.

    The objective is Σ_g n_g log m_g − Σ_c μ_c, with log μ = Xβ + offset, as in `newton.py`.

    1. Fix at 0 the cells in an empty margin of the model.
    2. Take Newton's steps. Where they stall, go on within the face that they were heading for.
    3. Judge the missed counts from the cells that ended above 0.

    counts      (groups, tables)
    models      (terms, fits): whether the model has the term
    tables      (fits,): the column of `counts` that each fit takes; by default its own
    start       (parameters, fits): coefficients to start from, or NaN
    offset      (cells, fits): added to log μ
    observable  (cells, 1): the cells that count; by default all but the missed
    by_pattern  (patterns, extra): further columns for one model that all fits share. Their
                coefficients follow the design's.
    tilt        (cells, fits): where values are not missing at random, how much likelier each
                cell's people are to be in a partial group

    `counts`, `models`, `start` and `offset` may have one column for all fits.
    """
    if tables is None:
        tables = np.arange(max(counts.shape[1], models.shape[1])) % counts.shape[1]
    each = np.broadcast_to(models, (len(models), len(tables)))
    support = existence.outside_empty_margins(design, groups.possible(counts), each, tables)
    observable = design.grid.observable if observable is None else observable
    support &= observable
    expect_arrays_of(16 * _CHUNK_NUMBERS)
    parts = []
    for fits in chunks(design, groups, models, len(tables)):
        own = columns_of(models, fits)
        columns = Columns.of(design, own)
        free = columns.real
        if by_pattern is not None:
            columns = PatternColumns(columns, by_pattern)
            free = existence.independent(columns, observable)
        elif design.grid.absent:
            free = existence.independent(columns, observable.repeat(len(fits), axis=1))
        batch = newton.FitBatch(
            groups,
            columns,
            counts.take(tables[fits], axis=1),
            np.broadcast_to(observable, (len(observable), len(fits))),
            np.broadcast_to(free, (len(columns), len(fits))),
            newton.offset_of(offset, fits),
            None if tilt is None else tilt.take(fits, axis=1),
        )
        batch = _narrow(batch, support.take(fits, axis=1))
        begin = None if start is None else columns.pick(columns_of(start, fits))
        with np.errstate(over="ignore", invalid="ignore"):
            batch, maximum = _maximise(batch, _starting_point(batch, begin), _MIN_GAINS)
            parts.append(_judge(batch, maximum, own, observable))
    return parts[0] if len(parts) == 1 else Fits.join(parts)


def _narrow(batch: newton.FitBatch, support: Array) -> newton.FitBatch:
    free = batch.free.copy()
    fits = np.flatnonzero((support != batch.support).any(axis=0))
    if len(fits):
        free[:, fits] = existence.independent(batch.columns.take(fits), support[:, fits])
    return replace(batch, support=support, free=free)


def _starting_point(batch: newton.FitBatch, start: Array | None) -> Array:
    if start is None:
        return newton.first_guess(batch)
    cold = np.flatnonzero(np.isnan(start).any(axis=0))
    if len(cold):
        start[:, cold] = newton.first_guess(batch.take(cold))
    alike = batch.columns.shared and (batch.support == batch.support[:, :1]).all()
    return newton.head_start(batch, start) if alike and start.shape[1] >= _MANY else start


def _maximise(
    batch: newton.FitBatch, start: Array, min_gains: Sequence[float]
) -> tuple[newton.FitBatch, newton.Maximum]:
    """The batch with the supports that it ended on, and the maximum on each."""
    maximum = _iterate(batch, start, min_gains[0])
    stalled = np.flatnonzero(~maximum.converged)
    if not len(stalled) or len(min_gains) == 1:
        return batch, maximum
    ended, reached = _continue_on_face(batch.take(stalled), maximum.take(stalled), min_gains[1:])
    return batch.with_support(stalled, ended), maximum.updated(stalled, reached)


def _iterate(batch: newton.FitBatch, start: Array, min_gain: float) -> newton.Maximum:
    maximum = newton.maximise(batch, start, min_gain)
    stalled = np.flatnonzero(~maximum.converged)
    if not len(stalled) or not batch.groups.any_unknown:
        return maximum
    # Cells that sank early are lost in rounding by now. Lifted, each shows its way anew.
    part = batch.take(stalled)
    lifted = _smoothed_em_step(part, maximum.coefficients[:, stalled], min_gain)
    return maximum.updated(stalled, newton.maximise(part, lifted, min_gain))


def _continue_on_face(
    inside: newton.FitBatch, stall: newton.Maximum, min_gains: Sequence[float]
) -> tuple[newton.FitBatch, newton.Maximum]:
    """From a stall, fix at 0 the cells that it drives down. If that proves wrong, stay inside."""
    point = newton.point_at(inside, stall.coefficients)
    face = _narrow(inside, _face(inside, point, stall.drift))
    face, top = _maximise(face, stall.coefficients, min_gains)
    wrong = np.flatnonzero(~_falls_inside(inside, point, face, top))
    if not len(wrong):
        return face, top
    ended, reached = _maximise(inside.take(wrong), stall.coefficients[:, wrong], min_gains)
    return face.with_support(wrong, ended), top.updated(wrong, reached)


def _smoothed_em_step(batch: newton.FitBatch, coefficients: Array, min_gain: float) -> Array:
    """One step of EM, with a little added to every cell."""
    completed = batch.complete(newton.point_at(batch, coefficients).fitted)
    little = 10 * max(min_gain, _MIN_GAINS[2]) * newton.gain_unit(batch)
    full = replace(
        batch, groups=Groups(batch.groups.grid), counts=completed + little * batch.support
    )
    return newton.maximise(full, newton.first_guess(full), 0.0).coefficients


def _face(batch: newton.FitBatch, point: newton.Point, drift: Array) -> Array:
    """The support that is left when the empty cells, and those driven down, go to 0."""
    empty, known = ~batch.groups.possible(batch.counts), batch.groups.split(batch.counts)[0]
    sinking = (drift < -0.05) | ((point.fitted < 1e-6 * newton.gain_unit(batch)) & (drift < 0.05))
    doubtful = batch.support & (empty | (sinking & (known == 0)))
    faces = [
        existence.face(batch.columns.take(np.array([fit])), batch.support[:, fit], doubtful[:, fit])
        for fit in range(drift.shape[1])
    ]
    return np.stack(faces, axis=1)


def _falls_inside(
    inside: newton.FitBatch, point: newton.Point, face: newton.FitBatch, top: newton.Maximum
) -> Array:
    """Whether loglik falls on moving from the top of each face back to the point inside."""
    groups = inside.groups
    removed = inside.support & ~face.support
    guessed = (removed & groups.possible(inside.counts)).sum(axis=0) > 0
    if not guessed.any():  # empty cells are proved to be 0
        return ~guessed
    there = newton.point_at(face, top.coefficients)
    partial = groups.split(groups.belonging(inside.counts, there.fitted)[0])[1]
    pull = inside.tilted(groups.spread(ratio(partial, there.wide[groups.positions]))) - 1
    weights = point.fitted * removed
    downhill = (weights * pull).sum(axis=0) <= 1e-6 * weights.sum(axis=0)
    higher = top.loglik >= point.loglik - newton.rounding_error(inside, point.loglik)
    return ~guessed | (downhill & higher)


def _judge(
    batch: newton.FitBatch, maximum: newton.Maximum, models: Array, observable: Array
) -> Fits:
    """Take the missed counts to their limits, and give each fit its status."""
    columns, design = batch.columns, batch.columns.design
    predictor = columns.times(maximum.coefficients) + batch.offset
    grid, groups = design.grid, batch.groups
    unobserved = np.exp(predictor[grid.unobserved].clip(-300, 300))
    on_boundary = (batch.support != observable).any(axis=0)
    plain = columns.hierarchical and groups.fully_covered
    edge = np.flatnonzero((on_boundary | (not plain)) & maximum.converged)
    if len(edge):
        # A bound settles nothing: the other cells must settle it, as they must the missed.
        bounded, free = groups.bounded_cells, batch.free[:, edge]
        if groups.bounds:
            free = existence.independent(columns.take(edge), batch.support[:, edge] & ~bounded)
        with_missed = batch.support[:, edge] | ~grid.observable | bounded
        rank = existence.independent(columns.take(edge), with_missed).sum(axis=0)
        for fit in edge[rank > free.sum(axis=0)]:
            own = columns.take(np.array([fit]))
            unobserved[:, fit] *= existence.limits(own, batch.support[:, fit], bounded[:, 0])
    missed = grid.missed(unobserved)
    if grid.outside:  # no figure needs those who are missed out of scope
        missed[~np.isfinite(missed) & ~grid.in_scope[:, None]] = 0

    unidentified = models & design.unseen
    unseen = unidentified.any(axis=0)
    suspect = np.flatnonzero(maximum.converged & ~maximum.evident & ~unseen)
    if len(suspect):
        part = batch.take(suspect)
        flat = existence.unidentified(
            part, maximum.coefficients[:, suspect], unobserved[:, suspect]
        )
        parameter, fit = np.nonzero(part.columns.place(flat))
        term = np.r_[design.term_of, 0].take(parameter, mode="clip")  # further columns have none
        unidentified[term, suspect[fit]] = True

    missed[:, unidentified.any(axis=0) | ~maximum.converged] = np.nan
    status = existence.status_of(missed, on_boundary)
    status[~maximum.converged & ~unseen] = Status.FAILED
    coefficients = columns.place(maximum.coefficients)
    outsiders = np.zeros(len(status))
    if groups.bounds:
        fitted = np.exp(predictor.clip(max=300)) * batch.support
        outsiders = (batch.counts - groups.belonging(batch.counts, fitted)[0]).sum(axis=0)
    return Fits(
        models, coefficients, batch.support, maximum.loglik, missed, status, unidentified, outsiders
    )
