"""A result's summary, from the parts that were fitted: one, or the groups of `apart`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc

from undercount.core.formula import Formula
from undercount.core.linkage_errors import REVIEW, ReviewTally
from undercount.core.summary import FitTest, GroupFit, Spread, Summary
from undercount.estimators.loglinear import formulas
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.loglinear.multistart import blind_terms
from undercount.estimators.methods.interface import Estimates, PreparedTable
from undercount.estimators.methods.maximum_likelihood import profile_interval
from undercount.estimators.results import no_estimate
from undercount.estimators.results.diagnosis import CheckedPart
from undercount.estimators.tables.coverage import absent_by_area

NEAR_BEST = 2.0  # models within this of the best criterion fit about as well


def summary_of(table: PreparedTable, found: Estimates, parts: Mapping[str, CheckedPart]) -> Summary:
    plan, options, each = table.plan, table.plan.options, list(parts.values())
    groups = {name: _group_fit(part) for name, part in parts.items()}
    terms = {term for own in groups.values() for term in own.model.terms}
    place = plan.grid.variables.index
    chosen = [part.table.models[part.table.models["chosen"]].iloc[0] for part in each]
    sums: dict[str, Any] = {
        key: sum(own[key] for own in chosen) for key in ("parameters", "loglik", "aic", "bic")
    }
    deviance, df = sum(p.goodness.deviance for p in each), sum(p.goodness.df for p in each)
    reasons = {name: no_estimate.reasons(p.table, p.estimates) for name, p in parts.items()}
    unconverged = {name for p in each for name, own in p.details.items() if own.unconverged}
    evidence = REVIEW if isinstance(options.linkage_errors, ReviewTally) else "rates"
    return Summary(
        lists=plan.grid.lists,
        covariates=plan.domains.levels,
        model=Formula(tuple(sorted(terms, key=lambda term: (len(term), *map(place, term))))),
        impute_with=None if plan.imputation is None else plan.formulas(plan.imputation)[0],
        search=plan.search,
        criterion=options.criterion,
        status=worst(own.status for own in groups.values()),
        converged=all(part.table.status != Status.FAILED for part in each),
        **sums,
        interval=plan.interval,
        level=options.level,
        replicates=options.replicates,
        seed=options.seed,
        statuses=statuses(found),
        blind_terms=tuple(dict.fromkeys(term for part in each for term in _blind(part.table))),
        reasons=no_estimate.of_the_whole(reasons, found),
        spread=_spread([part.table for part in each]),
        profile=None if options.apart else profile_interval(table),
        fit=FitTest(deviance, df, float(chdtrc(df, deviance)) if df else None),
        reading=table.table.reading,
        intervals=plan.own_intervals or None,
        details=None if options.apart else groups[""].details,
        unconverged=tuple(name for name in found if name in unconverged) or None,
        apart=tuple(options.apart) or None,
        groups=groups if options.apart else None,
        linkage=evidence if table.correction else None,
        overcovers=tuple(options.overcovers) or None,
        absent=plan.grid.absent or None,
        absent_from_areas=tuple(absent_by_area(plan.grid, options)) or None,
        imputations=len(table.copies) or None,
    )


def statuses(found: Estimates) -> dict[str, str]:
    """Of each estimator's total."""
    return {name: Status(own.status[0, 0]).word for name, own in found.items()}


def worst(words: Iterable[str]) -> str:
    return max(words, key=Status.of)


def _group_fit(part: CheckedPart) -> GroupFit:
    table, facts = part.table, {name: own.facts for name, own in part.details.items()}
    model = table.plan.formulas(table.ml.models)[0]
    return GroupFit(model, table.status.word, statuses(part.estimates), facts or None)


def _blind(part: PreparedTable) -> list[str]:
    plan, table = part.plan, part.table
    model = part.ml.models if plan.imputation is None else plan.imputation
    blind = blind_terms(plan.design, table.groups, table.counts) & model
    return [formulas.term_name(plan.grid, term) for term in plan.design.terms_in(blind)]


def _spread(parts: Sequence[PreparedTable]) -> Spread | None:
    """How far the total moves if any one part takes a model that fits about as well."""
    rivals, total, weighted, moves = 0, 0.0, 0.0, []
    for part in parts:
        usable, criterion = part.models.dropna(subset="estimate"), part.plan.options.criterion
        if usable.empty or not part.plan.search:
            return None
        near = usable["estimate"][usable[criterion] <= usable[criterion].min() + NEAR_BEST]
        own = usable["estimate"][usable["chosen"]].sum()
        rivals, total = rivals + len(near) - 1, total + own
        weighted += float(usable["weight"] @ usable["estimate"])
        moves += list(near - own)
    return Spread(1 + rivals, total + np.min(moves), total + np.max(moves), weighted)
