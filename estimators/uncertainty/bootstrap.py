"""The bootstrap of van der Heijden and others (2022)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.core.random_streams import multinomial
from undercount.estimators.analysis import em, selection
from undercount.estimators.analysis.estimation import apply
from undercount.estimators.methods.interface import Estimate, Estimates, PreparedTable, Role
from undercount.estimators.methods.registry import ESTIMATORS, name_of
from undercount.estimators.methods.support import why_unsupported
from undercount.estimators.parallel import Progress, Workers, local, one_thread
from undercount.estimators.tables.grid import Array
from undercount.estimators.uncertainty.limits import percentile_limits

SOURCES = (Role.MODEL_FIT, Role.CORRECTION)  # replicates are drawn from the first with an estimate


@dataclass(frozen=True)
class PseudoPopulation:
    """What replicates are drawn from: the people of one table, and the missed of one estimate."""

    fitted: PreparedTable
    missed: float
    stream: Sequence[int]
    estimators: Sequence[str]  # those that are applied to its replicates

    def draw(self, replicates: range) -> Array:
        """Counts of shape (groups, replicates)."""
        table, seed = self.fitted.table, self.fitted.plan.options.seed
        filled = np.flatnonzero(table.counts)
        people = np.append(table.counts[filled, 0], self.missed)
        size, shares = round(people.sum()), people / people.sum()
        generators = (np.random.default_rng([*self.stream, number]) for number in replicates)
        drawn = np.zeros((len(table.counts), len(replicates)))
        drawn[filled] = np.array([multinomial(each, size, shares) for each in generators]).T[:-1]
        if correction := self.fitted.correction:
            drawn *= correction.redrawn(seed, replicates)[table.groups.patterns]
        return drawn

    @one_thread()
    def replicate(self, replicates: range) -> tuple[Array, Array, Array]:
        """The sizes (estimators, domains, replicates), those of the total and the margins with the
        model held, and how many searches took each term.
        """
        plan, streams = self.fitted.plan, [(*self.stream, number, 1) for number in replicates]

        def sizes(tables: PreparedTable) -> Array:
            found = apply(replace(tables, resampling=True, streams=streams), self.estimators)
            return np.stack([each.size for each in found.values()])

        held = em.refitted(self.fitted, self.draw(replicates))
        fixed = sizes(held)
        if not plan.options.reselect:
            return fixed, fixed[:, : plan.domains.summary], np.zeros(len(plan.scope), int)
        anew = selection.search(held)
        reselected = sizes(replace(held, chosen=anew))
        return reselected, fixed[:, : plan.domains.summary], anew.models.sum(axis=1)


def bootstrap(
    fitted: PreparedTable,
    found: Estimates,
    stream: Sequence[int],
    workers: Workers | None = None,
    progress: Progress | None = None,
    run: range | None = None,
) -> Estimates:
    """A lone table's estimates, with an interval for each that has a population to draw from.

    One of several copies takes a `run` of the replicates, and keeps those of its strata too.
    """
    plan, found, summary = fitted.plan, dict(found), fitted.plan.domains.summary
    for population, source in populations(fitted, found, stream):
        sizes, fixed, chosen = _resample(
            population, run or range(plan.options.replicates), workers or local, progress
        )
        for name, own, held in zip(population.estimators, sizes, fixed, strict=True):
            found[name] = replace(
                found[name],
                interval=plan.interval,
                **percentile_limits(own[:, None], plan.options.level)._asdict(),
                draws=own[:, None] if run else own[:summary, None].copy(),
                fixed_draws=held[:, None],
                truth=source.size[:summary],
                terms_chosen=chosen,
            )
    return found


def populations(
    fitted: PreparedTable, found: Estimates, stream: Sequence[int]
) -> Iterator[tuple[PseudoPopulation, Estimate]]:
    """Each with the estimate that it rests on. Most estimators share the first."""
    names = fitted.plan.resampled if fitted.plan.options.replicates else []
    names = [name for name in names if not why_unsupported(name, fitted.plan)]
    own = [name for name in names if ESTIMATORS[name].own_bootstrap]
    shared = [name for name in names if name not in own]
    # Workers get no more of the table than they need.
    bare = PreparedTable(
        fitted.plan, fitted.table, fitted.correction, fitted.imputation, fitted.ml, resampling=True
    )
    for estimators, sources in [(shared, map(name_of, SOURCES)), *(([n], [n]) for n in own)]:
        for name in sources if estimators else ():
            source = found.get(name) or apply(replace(bare), [name])[name]
            missed = float(np.asarray(source.by_stratum).sum())
            if missed < 2.0**62:  # neither NaN, nor more than can be drawn
                if estimators:
                    yield PseudoPopulation(bare, missed, stream, estimators), source
                break
            if not fitted.table.groups.fully_covered:  # it is not drawn from another's estimate
                estimators = [each for each in estimators if each != name]


def _resample(
    population: PseudoPopulation, numbers: range, workers: Workers, progress: Progress | None
) -> tuple[Array, Array, Array]:
    plan = population.fitted.plan
    total, estimators = len(numbers), len(population.estimators)
    work = plan.grid.cells * (math.ceil(plan.fits_at_once / 2) if plan.options.reselect else 1)
    size = math.ceil(total / math.ceil(total / max(4, min(120_000 // work, 1000))))
    places = [slice(first, first + size) for first in range(0, total, size)]
    batches = [numbers[place] for place in places]
    sizes = np.empty((estimators, len(plan.domains), total))
    fixed = np.empty((estimators, plan.domains.summary, total))
    chosen = np.zeros(len(plan.scope), int)
    if progress:
        progress("replicates", numbers.start, plan.options.replicates)
    for place, part in zip(places, workers(population.replicate, batches), strict=True):
        sizes[..., place], fixed[..., place] = part[:2]
        chosen += part[2]
        if progress:
            progress("replicates", numbers[place].stop, plan.options.replicates)
    return sizes, fixed, chosen
