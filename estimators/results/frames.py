"""The last step: a table's estimates and checks as a `Result`, with one for each of its groups."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from undercount.core.notices import Kind, Notice, Severity
from undercount.estimators.analysis.preparation import SplitTable
from undercount.estimators.diagnostics import sensitivity
from undercount.estimators.loglinear import formulas
from undercount.estimators.methods.chapman_mse import addition_for
from undercount.estimators.methods.corrections import additions
from undercount.estimators.methods.interface import Estimates, PreparedTable, Role
from undercount.estimators.methods.registry import name_of
from undercount.estimators.results import (
    areas,
    doubtful_figures,
    no_estimate,
    summed_table,
    warnings,
)
from undercount.estimators.results.diagnosis import CheckedPart, Diagnosis
from undercount.estimators.results.estimates import (
    bias_frame,
    by_group,
    draws_frame,
    estimates_frame,
)
from undercount.estimators.results.result import Result, empty_frame, with_notices
from undercount.estimators.results.summary import summary_of, worst

_NOBODY = Kind("nobody_observed", Severity.CAVEAT, f"No estimate: {no_estimate.NOBODY}")


def frames(chosen: SplitTable, total: Estimates, diagnosis: Diagnosis) -> Result:
    groups = {}
    for name, part in diagnosis.parts.items():
        own = _result(part.table, part.estimates, {"": part})
        groups[name] = with_notices(own, _notices(part, own))
    if chosen.plan.options.apart:
        result = replace(_result(chosen.whole, total, diagnosis.parts), groups=groups)
    else:
        result = groups[""]
    more = dict(diagnosis.frames)
    if correction := chosen.whole.correction:
        more |= {"counts": chosen.source.frame, "linkage_weights": correction.frame()}
    on_parts = warnings.in_groups({name: own.notices for name, own in groups.items()})
    doubts = list(doubtful_figures.notices(result.estimates, chosen.plan.grid.covariates))
    doubts += warnings.fewer_than_known(result.facts, result.estimates)
    notices = (*diagnosis.on_the_table, *on_parts, *doubts, *diagnosis.on_the_whole)
    summary = replace(result.facts, fit_notices=notices)
    if rows := chosen.source.areas:
        details = [part.details for part in diagnosis.parts.values()]
        more["counts"] = rows.frame(chosen.plan.grid)
        more["estimates"] = areas.with_area_rows(result.estimates, rows.map, chosen.whole, total)
        more["areas"] = areas.areas_frame(rows.map, details)
        notices += tuple(areas.notices(chosen.whole, more["areas"]))
        column, regions = rows.map.column, rows.map.regions or None
        summary = replace(summary, fit_notices=notices, areas=column, regions=regions)
    return result.holding(more, summary)


def _result(table: PreparedTable, found: Estimates, parts: Mapping[str, CheckedPart]) -> Result:
    """Of one part, or of the whole from all its parts."""
    plan, each = table.plan, list(parts.values())
    draws = {name: own.draws for name, own in found.items() if own.draws is not None}
    resampled = {name: draws.pop(name) for name in plan.resampled if name in draws}
    totals = [part.sensitivity for part in each]
    statuses = map(worst, zip(*(own["status"] for own in totals), strict=True))
    result = Result(
        counts=table.table.frame,
        imputed=_imputed(table, pd.concat(part.table.frame for part in each)),
        tried=by_group({name: part.table.models for name, part in parts.items()}),
        estimates=estimates_frame(table, found),
        replicates=draws_frame(plan.domains, list(found), resampled),
        bias=bias_frame(plan, found),
        residuals=pd.concat((part.goodness.residuals for part in each), ignore_index=True),
        corrections=pd.concat((_corrections(part.table) for part in each), ignore_index=True),
        terms=by_group({name: _terms(part) for name, part in parts.items()}),
        sensitivity=totals[0].assign(
            status=pd.Series(statuses, dtype=str), estimate=sum(own["estimate"] for own in totals)
        ),
        summary=summary_of(table, found, parts).as_json(),
        draws=draws_frame(plan.domains, list(draws), draws),
        whole=table,
        parts=tuple(part.table for part in each),
        graphs=by_group({name: _own_frame(part, "graphs") for name, part in parts.items()}),
    )
    return summed_table.without_ml(result) if result.facts.absent_from_areas else result


def _notices(part: CheckedPart, result: Result) -> Iterator[Notice]:
    if part.table.empty[0]:
        yield from [_NOBODY()] if part.estimates else []
        return
    for name, details in part.details.items():
        yield from (each.having(estimator=name) for each in details.notices)
    yield from warnings.notices(result)
    yield from sensitivity.notices(part.table)


def _imputed(table: PreparedTable, cells: pd.DataFrame) -> pd.DataFrame:
    """The cells in scope, in the grid's order. Those shared out among groups are not `known`."""
    grid, counts = table.plan.grid, table.table.groups.certain(table.table.counts)
    if not (table.plan.options.apart or grid.outside):
        return cells
    shown = np.flatnonzero(np.tile(grid.in_scope, grid.patterns))[grid.in_scope.sum() :]
    labels = pd.DataFrame(grid.labels(grid.codes(shown)))
    return labels.merge(cells).assign(known=counts[shown, 0])


def _corrections(part: PreparedTable) -> pd.DataFrame:
    grid = part.plan.grid
    frame = part.frame.drop(columns=["known", "fitted"])
    if grid.absent:  # a pattern is shown as it is recorded, with the people of all its cells
        frame["completed"] = grid.by_recorded(part.completed[:, 0])[grid.strata :]
    frame["addition"] = additions(part, addition_for(part.table.groups))[grid.strata :, 0]
    applies = np.tile(grid.in_scope, grid.patterns - 1)
    applies &= (
        part.table.groups.fully_covered or name_of(Role.CORRECTION) in part.plan.options.estimators
    )
    return frame[(frame["addition"] > 0) & applies]


def _terms(part: CheckedPart) -> pd.DataFrame:
    """How often `reselect` chose each interaction."""
    plan = part.table.plan
    counted = [own.terms_chosen for own in part.estimates.values() if own.terms_chosen is not None]
    shown = plan.scope[:, 0] & (plan.design.orders > 1) & bool(counted and plan.options.reselect)
    chosen = counted[0][shown] if counted else np.zeros(0, int)
    names = [formulas.term_name(plan.grid, term) for term in plan.design.terms_in(shown)]
    frame = pd.DataFrame({"term": pd.Series(names, dtype=str), "chosen": chosen})
    frame["share"] = chosen / max(plan.options.replicates, 1)
    return frame.sort_values("chosen", ascending=False, kind="stable", ignore_index=True)


def _own_frame(part: CheckedPart, name: str) -> pd.DataFrame:
    found = [own.tables[name] for own in part.details.values() if name in own.tables]
    return pd.DataFrame(found[0]) if found else empty_frame(name)
