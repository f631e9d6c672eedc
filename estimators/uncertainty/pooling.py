"""A table that is one of several that might be right, by Rubin's (1987) rules.

Rates of linkage from a sample, a review and imputed copies all give such tables. An estimate keeps
in `between` how far each of them moves its figures. That adds up over the groups of `apart` like
the figures themselves, and `with_between` then takes it into the draws, limits and standard errors.

The bootstrap needs none of this for the evidence on linkage: each replicate draws that anew.
"""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from undercount.core.linkage_errors import ReviewTally, is_uncertain
from undercount.core.marks import DELTA
from undercount.estimators.methods.interface import Estimate, Estimates, PreparedTable
from undercount.estimators.tables.grid import Array
from undercount.estimators.uncertainty import limits

ALTERNATIVES = 50  # draws of the evidence on linkage


def other_counts(table: PreparedTable) -> Array | None:
    """(groups, ALTERNATIVES): a lone table under other evidence, unless its rates are known.

    A draw belongs to the evidence: all years take the same rates, and each review has its own.
    """
    options = table.plan.options
    if not table.correction or not is_uncertain(options.linkage_errors, table.plan.grid.lists):
        return None
    evidence = table.correction.evidence
    first = zlib.crc32(str(evidence.rows).encode()) if isinstance(evidence, ReviewTally) else 0
    factors = table.correction.redrawn(options.seed, range(first, first + ALTERNATIVES))
    return table.table.counts * factors[table.table.groups.patterns]


def with_alternatives(found: Estimate, others: Estimate) -> Estimate:
    """A lone table's estimate, given those for the batch of its `other_counts`."""
    before = None if others.before is None else _deviations(others.before)
    areas = found.areas and others.areas and with_alternatives(found.areas, others.areas)
    return replace(found, between=_deviations(others.size), before_between=before, areas=areas)


def pool(copies: Sequence[Estimates]) -> Estimates:
    """The mean of the estimates from imputed copies, with their mean uncertainty."""
    if len(copies) == 1:
        return copies[0]
    return {name: _pooled([own[name] for own in copies]) for name in copies[0]}


@np.errstate(invalid="ignore", over="ignore")
def _pooled(copies: Sequence[Estimate]) -> Estimate:
    def every(field: str) -> Array | None:
        own = [getattr(each, field) for each in copies]
        return None if any(each is None for each in own) else np.stack(own)

    count, sizes = len(copies), np.stack([each.size for each in copies])
    size, new = sizes.mean(axis=0), dict[str, Any]()
    for field in ("observed", "missed", "by_stratum", "truth", "before", "covariance"):
        new[field] = None if (own := every(field)) is None else own.mean(axis=0)
    for field in ("se", "before_se"):
        new[field] = None if (own := every(field)) is None else np.sqrt((own**2).mean(axis=0))
    for field, side in (("lower", -1), ("upper", 1)):
        if (own := every(field)) is not None:
            new[field] = size + side * np.sqrt(((own - sizes) ** 2).mean(axis=0))
    for field in ("draws", "fixed_draws"):  # each copy has its own run of them
        runs = [getattr(each, field) for each in copies]
        if all(run is not None for run in runs):
            shifts = np.nan_to_num(size - sizes, posinf=0, neginf=0)[:, : len(runs[0]), :, None]
            new[field] = np.concatenate([r + s for r, s in zip(runs, shifts, strict=True)], axis=2)
    new["terms_chosen"] = None if (own := every("terms_chosen")) is None else own.sum(axis=0)
    for field, figures in (("between", sizes), ("before_between", every("before"))):
        if figures is not None:
            # Scaled so that their mean square is Rubin's (1 + 1/m) B.
            apart = (figures - figures.mean(axis=0)) * np.sqrt((count + 1) / (count - 1))
            new[field] = np.moveaxis(apart, 0, 2)
            if (own := every(field)) is not None:
                new[field] = _in_runs(new[field], ALTERNATIVES) + own.mean(axis=0)
    if all(each.areas for each in copies):
        new["areas"] = _pooled([each.areas for each in copies if each.areas])
    details = [each.details for each in copies if each.details]
    warned = [own for own in details if own[0].notices]
    status = np.max([each.status for each in copies], axis=0)
    return Estimate(status, interval=copies[0].interval, details=[*warned, *details, {}][0], **new)


def with_between(found: Estimates, table: PreparedTable) -> Estimates:
    """The estimates with the variance between the tables in their uncertainty."""
    return {name: _widened(own, table, name) for name, own in found.items()}


@np.errstate(invalid="ignore", over="ignore")
def _widened(found: Estimate, table: PreparedTable, name: str) -> Estimate:
    if (between := found.between) is None:
        return found
    sd, new = np.sqrt((between**2).mean(axis=2)), dict[str, Any]()
    if found.areas:
        new["areas"] = _widened(found.areas, table, name)
    if found.se is not None:
        new["se"] = np.hypot(found.se, sd)
    if (before := found.before_between) is not None:
        new["before_se"] = np.hypot(np.asarray(found.before_se), np.sqrt((before**2).mean(axis=2)))
        new["covariance"] = found.covariance + (before * between[: len(before)]).mean(axis=2)
    if found.draws is not None:
        moves = _in_runs(between[: len(found.draws)], found.draws.shape[2])
        # Where a copy has no estimate there is no mean, and its replicates still count as they are.
        new["draws"] = found.draws + np.where(found.exists[: len(moves), :, None], moves, 0)
    if found.interval == DELTA:
        return limits.with_log_normal_limits(replace(found, **new), table)
    if name not in table.plan.own_intervals and "draws" in new:
        new |= limits.percentile_limits(new["draws"], table.plan.options.level)._asdict()
    elif found.lower is not None and found.upper is not None:
        reach = table.z * sd
        new["lower"] = found.size - np.hypot(found.size - found.lower, reach)
        new["upper"] = found.size + np.hypot(found.upper - found.size, reach)
    return limits.no_lower_than_known(replace(found, **new), table)


def variance_between(copies: Sequence[Any], alternatives: Sequence[Any]) -> Any:
    """What some figures gain in variance, from their values in the copies and in `other_counts`."""
    variance = (1 + 1 / len(copies)) * np.var(copies, axis=0, ddof=1) if copies else 0.0
    if alternatives:
        apart = _deviations(np.reshape(alternatives, (len(alternatives), -1)).T)
        variance = variance + (apart**2).mean(axis=2).reshape(np.shape(alternatives[0]))
    return variance


def run_of(copy: int, copies: int, draws: int) -> range:
    """The draws or replicates that one of several copies supplies."""
    return range(-(-copy * draws // copies), -(-(copy + 1) * draws // copies))


def _in_runs(values: Array, draws: int) -> Array:
    """The last axis stretched to so many draws, each value over its `run_of` them."""
    return values[..., np.arange(draws) * values.shape[-1] // draws]


def _deviations(values: Array) -> Array:
    """(domains, 1, alternatives), from (domains, alternatives). Too many failures give NaN."""
    known = np.ma.masked_invalid(values)
    apart = (known - known.mean(axis=1, keepdims=True)).filled(0)
    apart[np.isfinite(values).mean(axis=1) < 1 - limits.MOST_FAILURES] = np.nan
    return apart[:, None]
