"""Why an estimator has no estimate, and what to try."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from undercount.core.suggestions import listing
from undercount.estimators.loglinear import formulas
from undercount.estimators.loglinear.design import Term
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.loglinear.fit import Fits
from undercount.estimators.methods.interface import Estimate, Estimates, PreparedTable, Role
from undercount.estimators.methods.registry import ESTIMATORS, name_of
from undercount.estimators.methods.support import why_unsupported
from undercount.estimators.tables.grid import Array, Grid

_SHOWN = 4
NOBODY = "nobody is observed. Merge this level with another, or leave it out."


def listed(items: Iterable[str], joint: str = "; ") -> str:
    return listing(items, joint, _SHOWN)


def ways_out(lists: int, levels: int, simpler: str | None, estimators: Sequence[str]) -> str:
    """What a user can still try. Advice that cannot be followed, or that leads back, is left out.

    `levels` is the most of any covariate.
    """
    ways = [simpler] if simpler else []
    mergeable = {"sparse lists": lists > 2, "levels": levels > 1}
    if merged := [what for what, can in mergeable.items() if can]:
        ways.append(f"merging {' or '.join(merged)}")
    ways += estimators
    if not ways:
        return "No other model or estimator solves this. It needs more overlap, or another list."
    *others, last = ways
    return f"Try {', '.join(others)}, or {last}." if others else f"Try {last}."


def reasons(choice: PreparedTable, missed: Estimates) -> dict[str, str]:
    """A sentence for each estimator that has no estimate."""
    working = [name for name, each in missed.items() if each.exists[0, 0]]
    return {
        name: _reason(choice, name, missed[name], working) for name in missed if name not in working
    }


def of_the_whole(groups: Mapping[str, dict[str, str]], names: Iterable[str]) -> dict[str, str]:
    """The reasons of a table, from those of its groups. One that was fitted whole has no name."""
    if "" in groups:
        return groups[""]
    lacking = {name: [group for group, own in groups.items() if name in own] for name in names}
    return {
        name: f"it has none for {listed(own)}, and so none for the sums that need it."
        for name, own in lacking.items()
        if own
    }


def _reason(choice: PreparedTable, name: str, missed: Estimate, working: list[str]) -> str:
    if choice.empty[0]:
        return NOBODY
    if undefined := why_unsupported(name, choice.plan):
        return undefined
    if choice.copies:
        return "it has none in some of the imputed copies. Estimate one copy alone to see why."
    if missed.details and missed.details[0].reason:
        return missed.details[0].reason
    if missed.status[0, 0] == Status.FAILED:
        return "the fit did not converge. Try a model with fewer terms."
    imputation = choice.imputation if choice.unsettled[0] else None
    if imputation and imputation.completes[0]:
        imputation = None
    if imputation or (choice.unsettled[0] and choice.ml.unidentified.any()):
        return _unidentified(
            choice, imputation or choice.ml, "impute_with" if imputation else "the model"
        )
    others = listed(working, ", ") or name_of(Role.ADVISED)
    if ESTIMATORS[name].lacking:
        return f"{ESTIMATORS[name].lacking}. Use {others} instead."
    if not choice.table.groups.fully_covered:
        return (
            "the counts that are exact do not determine the number missed under this model. Take "
            "out terms that join the other lists, or those lists to the strata without them."
        )
    advised = name_of(Role.ADVISED)
    untried = [] if advised in choice.plan.options.estimators else [advised]
    return _empty_cells(choice, np.asarray(missed.by_stratum), working or untried)


def reason_of(stage: PreparedTable, missed: Array) -> str:
    """Why a fit that no search chose has these missed counts (strata, 1), and no estimate."""
    if stage.ml.unidentified.any():
        return _unidentified(stage, stage.ml, "the model")
    return _empty_cells(stage, missed, [])


def _empty_cells(choice: PreparedTable, missed: Array, estimators: list[str]) -> str:
    infinite = np.isinf(missed).any()
    fault = "grows without bound" if infinite else "is not determined by the data"
    gaps, terms = _gaps(choice, np.flatnonzero(np.isinf(missed) if infinite else np.isnan(missed)))
    simpler = f"a model without {listed(terms, ' or ')}" if terms else None
    grid = choice.plan.grid
    levels = max(map(len, grid.levels.values()), default=0)
    remedy = ways_out(len(grid.lists), levels, simpler, estimators)
    return f"{listed(gaps)}, so the missed count {fault}. {remedy}"


def _unidentified(choice: PreparedTable, fits: Fits, where: str) -> str:
    terms = choice.plan.design.terms_in(fits.unidentified)
    outermost = [term for term in terms if not any(set(term) < set(other) for other in terms)]
    highest = [term for term in outermost if len(term) > 1] or outermost
    names = listed((formulas.term_name(choice.plan.grid, term) for term in highest), ", ")
    if (fits.unidentified & choice.plan.design.unseen).any():
        return f"the term {names} joins a list to strata that it is absent from. Take it out."
    if len(highest[-1]) < 2:
        return f"too few people have a known {names} for it to be imputed. Leave it out."
    return (
        f"the term {names} is not identified, because its variables are not seen together often "
        f"enough. Take it out of {where}, or try values for it as a sensitivity."
    )


def _gaps(choice: PreparedTable, strata: Array) -> tuple[list[str], list[str]]:
    """Sentences on what is empty, and the interactions that those gaps belong to."""
    plan, grid = choice.plan, choice.plan.grid
    filled = (choice.completed[:, 0] > 0).reshape(grid.shape)
    affected = grid.codes(strata)
    empty: list[dict[int, int]] = []
    for term in plan.design.terms_in(choice.ml.models):
        others = tuple(axis for axis in range(filled.ndim) if axis not in term)
        for codes in np.argwhere(~filled.any(axis=others)).tolist():
            gap = dict(zip(term, codes, strict=True))
            levels = {axis: code for axis, code in gap.items() if axis >= len(grid.lists)}
            relevant = (affected[:, list(levels)] == list(levels.values())).all(axis=1).any()
            if (
                relevant
                and len(empty) < 50
                and not any(old.items() <= gap.items() for old in empty)
            ):
                empty.append(gap)
    terms: list[Term] = [tuple(gap) for gap in empty if len(gap) > 1]
    # Cells can be fitted as 0 outside every empty margin, as when two lists do not overlap.
    zero = grid.codes(np.flatnonzero(~choice.ml.support[:, 0] & grid.observable[:, 0]))
    for gap in empty:
        zero = zero[(zero[:, list(gap)] != list(gap.values())).any(axis=1)]
    lists = len(grid.lists)
    for pattern in np.unique(zero[:, :lists], axis=0)[::-1]:
        own = zero[(zero[:, :lists] == pattern).all(axis=1)]
        cells = [pattern] if len(own) == grid.strata else own[:_SHOWN]
        empty += [dict(enumerate(cell.tolist())) for cell in cells]
    if not terms:
        terms = [term for term in plan.design.terms_in(choice.ml.models) if len(term) > 1][::-1]
    names = dict.fromkeys(formulas.term_name(grid, term) for term in terms)
    return [_describe(grid, gap) for gap in empty] or ["too many cells are empty"], list(names)


def _describe(grid: Grid, gap: dict[int, int]) -> str:
    named = {grid.variables[axis]: code for axis, code in gap.items()}
    on = " and ".join(name for name in grid.lists if named.get(name) == 1)
    off = " or ".join(name for name in grid.lists if named.get(name) == 0)
    levels = ", ".join(f"{c} {own[named[c]]}" for c, own in grid.levels.items() if c in named)
    who = f"nobody with {levels}" if levels else "nobody"
    if on:
        return f"{who} is on {on}" + (f" but not on {off}" if off else "")
    return f"{who} is observed" + (f" outside {off.replace(' or ', ' and ')}" if off else "")
