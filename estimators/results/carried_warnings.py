"""Warnings on a year's carried figures, and why it may have none."""

from collections.abc import Iterator

import numpy as np

from undercount.core.marks import LIKELY, group_name
from undercount.core.notices import Kind, Notice, Severity
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.methods.interface import PreparedTable
from undercount.estimators.results import no_estimate
from undercount.estimators.results.no_estimate import listed
from undercount.estimators.results.warnings import NOBODY_MISSED, without_estimate
from undercount.estimators.series.carried import CarriedYear
from undercount.estimators.series.fits import HeldFit
from undercount.estimators.series.model import START

DISAGREEMENT = 1.96  # standard errors
UNSHOWN = START / 2  # a coefficient this uncertain still owes a quarter to the starting assumption

_JUMP = Kind(
    "dependence_jumped",
    Severity.ACTION,
    "The lists' dependence has probably changed abruptly since the year before, most likely in "
    "{where} ({weight:.0%}; no jump: {no_jump:.0%}). Ask the registers' owners what changed. If "
    "much changed, add the year to `restart`.",
)
_DISAGREEMENT = Kind(
    "year_disagrees_with_series",
    Severity.ACTION,
    "The year's own fit gives a total of {own:count} and {estimator} {carried:count}, "
    "{distance:.1f} standard errors apart. Either that is chance, or the dependence of all pairs "
    "of lists changed at once. If the registers or their linking changed, add the year to "
    "`restart`.",
)
_HARDLY_SHOWN = Kind(
    "term_hardly_shown",
    Severity.CAVEAT,
    "The years behind {estimator} say little about {terms}, so its figures depend on the prior, "
    "and its intervals are wide. More years, fewer levels or a formula without the term would "
    "narrow them.",
)
_BLIND = Kind(
    "carried_term_not_seen",
    Severity.CAVEAT,
    "No record of this year shows {terms} directly, because the covariate is unknown for everyone "
    "on that list, or for everyone off it. The margins of {estimator} can depend heavily on such "
    "a term. Give a formula without it.",
)


def reasons(year: CarriedYear) -> dict[str, str]:
    lacking = (name for name, own in year.estimates.items() if not own.exists[0, 0])
    return {name: _reason(year, year.fits[name]) for name in lacking}


def notices(year: CarriedYear) -> Iterator[Notice]:
    yield from without_estimate(reasons(year))
    yield from _jump(year)
    working = [name for name in year.fits if name not in reasons(year)]
    for check in (_disagreement, _unshown, _blind, _nobody_missed):
        yield from [each for name in working for each in check(year, name)][:1]


def _reason(year: CarriedYear, held: HeldFit) -> str:
    gap = "Later years are estimated without this one"
    if year.own.evidence.status[0] == Status.UNDETERMINED:
        return (
            f"the year fits equally well with different values of {_blind_terms(year)}, which no "
            f"record shows. {gap}. Give a formula without it."
        )
    if not year.evidence.fitted[0]:
        return (
            "the year's own data say too little about the model to be combined with other years. "
            f"{gap}. Try fewer terms or levels."
        )
    if held.status[0] == Status.FAILED:
        return "the fit did not converge. Try a model with fewer terms."
    stage = PreparedTable(year.model.plan, year.table, chosen=held.fits)
    return no_estimate.reason_of(stage, held.fits.missed)


def _jump(year: CarriedYear) -> Iterator[Notice]:
    nothing, *weights = year.update.weights[0]
    if year.follows_a_fit and 1 - nothing > LIKELY:
        best = int(np.argmax(weights))
        yield _JUMP(where=year.model.jumps[best + 1].name, weight=weights[best], no_jump=nothing)


def _disagreement(year: CarriedYear, name: str) -> Iterator[Notice]:
    if abs(distance := year.disagreement(name)[0]) > DISAGREEMENT:
        found = year.estimates[name]
        outsiders = year.own.fits.outsiders[0] - year.fits[name].fits.outsiders[0]
        own, carried = found.observed[0, 0] - outsiders + year.own.missed[0], found.size[0, 0]
        yield _DISAGREEMENT(estimator=name, own=own, carried=carried, distance=abs(distance))


def _unshown(year: CarriedYear, name: str) -> Iterator[Notice]:
    deviations = np.sqrt(np.diag(year.fits[name].state.covariance[0]))
    terms = [term for term, own in zip(year.model.terms, deviations, strict=True) if own > UNSHOWN]
    if terms:
        names = listed(map(year.model.name, dict.fromkeys(terms)), ", ")
        yield _HARDLY_SHOWN(estimator=name, terms=names)


def _blind(year: CarriedYear, name: str) -> Iterator[Notice]:
    if year.own.blind.any():
        yield _BLIND(estimator=name, terms=_blind_terms(year))


def _nobody_missed(year: CarriedYear, name: str) -> Iterator[Notice]:
    labels = year.model.plan.domains.labels()
    if len(figures := np.flatnonzero(year.fits[name].missed[:, 0] == 0)):
        rows = ({key: own[figure] for key, own in labels.items()} for figure in figures)
        where = listed(group_name(row, labels) for row in rows)
        yield NOBODY_MISSED(estimators=[name], places=where, advice="Merge sparse lists or levels.")


def _blind_terms(year: CarriedYear) -> str:
    return listed(map(year.model.name, year.model.design.terms_in(year.own.blind)), ", ")
