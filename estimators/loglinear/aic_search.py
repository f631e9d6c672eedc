"""The AIC search: choosing a log-linear model by AIC or BIC, for many tables at once.

It minimises −2 loglik + c × parameters over hierarchical models, with c = 2 for AIC and the log of
the people observed for BIC. `stepwise` is the paper's search. `exhaustive` fits every model.

Candidates without an estimate are passed over. Ties go to fewer parameters, and then to the order
of the variables. A stepwise search that keeps no record, such as a replicate's, does not fit the
candidates that are proved to lose.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from undercount.estimators.loglinear.design import Design
from undercount.estimators.loglinear.duality import loglik_bounds
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.loglinear.fit import Fits, fit
from undercount.estimators.loglinear.multistart import blind_terms
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.groups import Groups

_MODELS_AT_ONCE = 4096


@dataclass(frozen=True)
class Step:
    """The models that one step tried, for the record."""

    models: Array  # (terms, models)
    loglik: Array  # (models,), as are the rest
    status: Array
    total: Array
    moves: Array | None  # the term that each adds or drops
    fits: Fits | None  # in full, which a long record may let go


Recorder = Callable[[Step], None]


@dataclass(frozen=True)
class SearchTables:
    """What a search fits to. With a `memory`, for a lone table, no model is fitted twice."""

    design: Design
    groups: Groups
    counts: Array  # (groups, tables)
    memory: dict[bytes, Fits] | None = None
    record: Recorder | None = None  # hears of each step, for a lone table

    def recorded(self, fits: Fits, moves: Array | None = None) -> Fits:
        if self.record:
            total = fits.total(self.design, self.groups, self.counts)
            self.record(Step(fits.models, fits.loglik, fits.status, total, moves, fits))
        return fits

    def fit(self, models: Array, which: Array | None = None, start: Array | None = None) -> Fits:
        if self.memory is None:
            return fit(self.design, self.groups, self.counts, models, tables=which, start=start)
        keys = [model.tobytes() for model in models.T]
        new = np.flatnonzero([key not in self.memory for key in keys])
        if len(new):
            start = None if start is None else start[:, new]
            fits = fit(self.design, self.groups, self.counts, models[:, new], start=start)
            self.memory.update({keys[at]: fits.take(np.array([n])) for n, at in enumerate(new)})
        return Fits.join([self.memory[key] for key in keys])

    def bounds(self, near: Fits, models: Array, which: Array) -> Array:
        """The most that each candidate's loglik can be, or infinity if it must be fitted."""
        moves = np.zeros(near.models.shape, bool)
        term = (models ^ near.models[:, which]).argmax(axis=0)
        moves[term, which] = self._may_skip[which]
        bounds = np.full(moves.shape, np.inf)
        if len(own := np.flatnonzero(moves.any(axis=0))):
            given = self.counts[:, own], near.take(own), moves[:, own]
            bounds[:, own] = loglik_bounds(self.design, self.groups, *given)
        return bounds[term, which]

    @cached_property
    def _may_skip(self) -> Array:
        """(tables,): not where every fit is wanted for itself, nor with a blind term.

        Fits give later ones their starts, and with such a term the start can decide the maximum.
        Where a list is absent, the bounds hold but rule nothing out.
        """
        if self.record or self.memory is not None or self.design.grid.absent:
            return np.zeros(self.counts.shape[1], bool)
        return np.asarray(~blind_terms(self.design, self.groups, self.counts).any(axis=0))


def penalty(criterion: str, counts: Array) -> Array:
    """What one parameter costs in each table."""
    people = counts.sum(axis=0)
    return np.log(np.maximum(people, 1)) if criterion == "bic" else np.full(len(people), 2.0)


def stepwise(tables: SearchTables, scope: Array, criterion: str, first: Array) -> Fits:
    """From the model `first`, add or drop the one term that helps most, until none does.

    `scope` (terms, 1) marks the terms that may be used. Gives the chosen fit of each table.
    """
    design, counts = tables.design, tables.counts
    cost, tie = penalty(criterion, counts), _tie(counts)
    current = tables.fit(first)
    score = _score(design, tables.recorded(current), cost)
    searching = np.arange(len(current))
    last = np.zeros(len(current), int)
    # What each move did to the coefficients a step ago, which is nearly what it will do now.
    effects = np.zeros((len(design.cells), len(design.terms), len(current)))
    while len(searching):
        moves = _moves(design, current.models[:, searching], scope)
        moves[last[searching], np.arange(len(searching))] = False  # undoing it is known to be worse
        place, term = np.nonzero(moves.T)
        if not len(term):
            break
        table = searching[place]
        models = current.models.take(table, axis=1)
        models[term, np.arange(len(term))] ^= True
        origin = current.warm_start(tables.groups)
        start = origin.take(table, axis=1) + effects[:, term, table]
        kept, tried = _contenders(tables, current, models, table, start, cost)
        table, term, models = table[kept], term[kept], tried.models
        if not len(kept):
            break
        tables.recorded(tried, term)
        finite = (tried.status == Status.EXISTS) & (current.status[table] == Status.EXISTS)
        effects[:, term, table] = np.where(finite, tried.coefficients - origin[:, table], 0)
        scores = _score(design, tried, cost[table])
        rank = np.where(models[term, np.arange(len(term))], term, -term)
        best = _best(scores, table, tie[table], design.sizes @ models, rank)
        best = best[scores[best] < score[table[best]] - tie[table[best]]]
        searching = table[best]
        current = current.updated(searching, tried.take(best))
        effects[:, term[best], searching] *= -1
        score[searching], last[searching] = scores[best], term[best]
    return current


def _contenders(
    tables: SearchTables, current: Fits, models: Array, table: Array, start: Array, cost: Array
) -> tuple[Array, Fits]:
    """The places and the fits of the candidates that may win a step.

    A winner scores under the current model, and within a tie of the lowest candidate. So one whose
    score is proved to be above either can be left out: it neither wins nor sets the lowest score.
    Each table's most promising candidate is fitted first, to lower that bar.
    """
    design, tie = tables.design, _tie(tables.counts)
    least = cost[table] * (design.sizes @ models) - 2 * tables.bounds(current, models, table)
    least -= 2 * tie[table]  # one for the tie, and one for rounding
    bar = _score(design, current, cost)
    first = np.isinf(least)
    first[_best(np.where(first, np.inf, least), table, tie[table], least, least)] = True
    places, fits = [np.empty(0, int)], [current.take(np.empty(0, int))]
    for turn in (first, ~first):
        if len(own := np.flatnonzero(turn & (least <= bar[table]))):
            places.append(own)
            fits.append(tables.fit(models.take(own, axis=1), table[own], start.take(own, axis=1)))
            np.minimum.at(bar, table[own], _score(design, fits[-1], cost[table[own]]))
    order = np.concatenate(places).argsort()
    return np.concatenate(places)[order], Fits.join(fits).take(order)


def exhaustive(tables: SearchTables, candidates: Array, criterion: str) -> Fits:
    """Each table's best of `candidates` (terms, models), which come in the order of ties."""
    design, counts = tables.design, tables.counts
    cost, tie = penalty(criterion, counts), _tie(counts)
    total = candidates.shape[1]
    scores = np.empty(counts.shape[1] * total)
    at_once = max(1, min(_MODELS_AT_ONCE, 20_000_000 // design.grid.cells))
    for first in range(0, len(scores), at_once):
        table, model = np.divmod(np.arange(first, min(first + at_once, len(scores))), total)
        tried = tables.recorded(tables.fit(candidates.take(model, axis=1), table))
        scores[first : first + at_once] = _score(design, tried, cost[table])
    scores = scores.reshape(-1, total)
    best = (scores <= (scores.min(axis=1) + tie)[:, None]).argmax(axis=1)
    return tables.fit(candidates.take(best, axis=1))


def _moves(design: Design, models: Array, scope: Array) -> Array:
    """The terms that can be added to each model, or dropped, leaving it hierarchical."""
    subsets = design.subsets.astype(np.float32)
    ready = subsets @ (~models).astype(np.float32) == 0
    outermost = subsets.T @ models.astype(np.float32) == 0
    return np.where(models, outermost, ready) & scope & (design.orders > 1)[:, None]


def _score(design: Design, fits: Fits, cost: Array) -> Array:
    return np.where(fits.admissible, cost * (design.sizes @ fits.models) - 2 * fits.loglik, np.inf)


def _tie(counts: Array) -> Array:
    """Criteria closer than this differ by rounding alone."""
    return 1e-7 + 1e-12 * counts.sum(axis=0)


def _best(scores: Array, table: Array, tie: Array, parameters: Array, rank: Array) -> Array:
    """The winning candidate of each table. The candidates of a table stand together."""
    starts = np.flatnonzero(np.diff(table, prepend=-1))
    lowest = np.repeat(np.minimum.reduceat(scores, starts), np.diff(starts, append=len(table)))
    return np.lexsort([rank, parameters, scores > lowest + tie, table])[starts]
