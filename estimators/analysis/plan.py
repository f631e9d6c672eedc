"""The options, checked and translated into a plan for one grid of cells."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from numbers import Integral, Real

import numpy as np

from undercount.core.linkage_errors import is_uncertain
from undercount.core.options import OPTIONS, Options, Sensitivity
from undercount.core.suggestions import suggestion
from undercount.estimators import limits
from undercount.estimators.errors import InvalidInput
from undercount.estimators.loglinear import formulas
from undercount.estimators.loglinear.design import Design, Term, main_effects, parameter_count
from undercount.estimators.loglinear.hierarchies import every_model
from undercount.estimators.methods import support
from undercount.estimators.methods.analysis_plan import AnalysisPlan
from undercount.estimators.methods.registry import ESTIMATORS, over_years
from undercount.estimators.tables.coverage import grid_for
from undercount.estimators.tables.domains import Domains
from undercount.estimators.tables.grid import Array, Grid
from undercount.estimators.tables.split import Split


def make_plan(grid: Grid, options: Options) -> AnalysisPlan:
    _check_values(grid, options)
    support.check(grid, options)
    grid = grid_for(grid, options)
    domains = Domains(grid, part_options(grid, options).margins)
    limits.hold(
        options.replicates * len(options.estimators) * len(domains),
        limits.KEPT_FIGURES,
        "replicates times estimators times figures",
        "Use fewer replicates, estimators or strata.",
    )
    part = Split(domains, options.apart).grids[0]
    if options.apart:
        make_plan(part, part_options(grid, options))
        first = scope = main_effects(grid)  # only the groups are fitted
    elif options.formula is None:
        first = _included_terms(grid, options)
        allowed = formulas.without(
            grid, _search_scope(grid, options.max_order), options.exclude_terms
        )
        scope = first | allowed
    else:
        first = scope = formulas.parse_model(grid, options.formula, "the model")
    imputation = None
    if options.impute_with is not None:
        imputation = formulas.parse_model(grid, options.impute_with, "impute_with")
    for sensitivity in options.sensitivity:
        fixed_cells(grid, sensitivity)
    # A list can be absent from the whole of a group that is fitted apart. It has no terms there.
    gone = set(np.flatnonzero(~grid.operating.any(axis=0)).tolist())
    design = Design(grid, (term for term in scope | (imputation or set()) if not gone & set(term)))
    searched = design.mask(scope) & (~design.unseen | (options.formula is not None))
    every = options.formula is None and options.search == "all" and not options.apart
    return AnalysisPlan(
        options,
        design,
        domains,
        design.mask(first),
        searched,
        every_model(design, searched & ~design.mask(first), design.mask(first)) if every else None,
        design.mask(imputation) if imputation else None,
        {e: kind for e in options.estimators if (kind := support.own_interval(e, part.strata))},
    )


def part_plans(plan: AnalysisPlan) -> list[AnalysisPlan]:
    """The plans that are fitted: one for each group under `apart`, or else this one."""
    if not plan.options.apart:
        return [plan]
    options, groups = part_options(plan.grid, plan.options), plan.split
    pairs = zip(groups.grids, groups.names, strict=True)
    return [replace(make_plan(grid, options), group=name) for grid, name in pairs]


def part_options(grid: Grid, options: Options) -> Options:
    """The options of each group under `apart`. The groups themselves are one more margin."""
    if not options.apart:
        return options
    margins = [[name] for name in grid.covariates] if options.margins is None else options.margins
    return replace(options, apart=(), margins=[*margins, options.apart])


def check_restart(options: Options, years: Collection[int]) -> None:
    for year in options.restart:
        if not min(years) <= year <= max(years):
            raise InvalidInput(
                f"restart: {year} lies outside the series, {min(years)} to {max(years)}. Name a "
                "year in which the lists' dependence may have changed."
            )


def fixed_cells(grid: Grid, sensitivity: Sensitivity) -> tuple[Term, Array]:
    """The term of a sensitivity, and the cells that its odds ratio multiplies."""
    where = f'sensitivity "{sensitivity.term}"'
    if not (term := formulas.interaction(grid, sensitivity.term, "sensitivity")):
        raise InvalidInput(f"{where}: name one interaction, such as {':'.join(grid.lists)}.")
    ratios = sensitivity.odds_ratios
    if not len(ratios) or not all(isinstance(r, Real) and 1e-6 <= r <= 1e6 for r in ratios):
        raise InvalidInput(f"{where}: give one or more odds ratios between 0.000001 and 1,000,000.")
    named = dict(sensitivity.levels or {})
    codes = grid.codes(np.arange(grid.cells))
    cells = np.ones(grid.cells, bool)
    for axis in term:
        name = grid.variables[axis]
        levels = grid.levels_in_scope.get(name, ("0", "1"))
        level = named.pop(name, levels[1] if len(levels) == 2 else None)
        if level not in levels:
            raise InvalidInput(
                f"{where}: say in `levels` which level of {name} the odds ratio is for. "
                f"Choose from: {', '.join(levels)}."
            )
        cells &= codes[:, axis] == levels.index(level)
    if named:
        raise InvalidInput(f"{where}: `levels` names {', '.join(named)}, which the term lacks.")
    return term, cells[:, None]


def _included_terms(grid: Grid, options: Options) -> set[Term]:
    """The smallest model of the search."""
    terms = main_effects(grid)
    for text in options.include_terms:
        terms |= formulas.parse_model(grid, text, "include_terms")
    for term in sorted(terms - formulas.without(grid, terms, options.exclude_terms), key=len):
        raise InvalidInput(
            f"exclude_terms: {formulas.term_name(grid, term)} is in every model by include_terms, "
            "where a term brings those within it. Take it out of one of the two."
        )
    return terms


def _search_scope(grid: Grid, max_order: int) -> set[Term]:
    axes = [axis for axis, size in enumerate(grid.shape) if size > 1]
    scope = main_effects(grid)
    what = f"parameters that a search with max_order {max_order} may use"
    remedy = "Lower max_order, use fewer levels, or fix the model with a formula."
    for order in range(2, min(max_order, len(axes)) + 1):
        if math.comb(len(axes), order) > 100 * limits.PARAMETERS:
            limits.hold(math.comb(len(axes), order), limits.PARAMETERS, what, remedy)
        terms = itertools.combinations(axes, order)
        scope.update(term for term in terms if not formulas.holds_all_lists(grid, term))
        limits.hold(parameter_count(grid, scope), limits.PARAMETERS, what, remedy)
    limits.hold(parameter_count(grid, scope), limits.PARAMETERS, what, remedy)
    return scope


def _check_values(grid: Grid, options: Options) -> None:
    for option in OPTIONS:
        value = getattr(options, option.name)
        if option.choices:
            _require_choice(option.name, value, option.choices)
        elif value is None and option.default is None:
            continue
        elif option.kind in (int, int | None) and (
            not isinstance(value, Integral) or value < option.least
        ):
            raise InvalidInput(
                f"{option.name}: {value!r} is not a whole number of {option.least} or more."
            )
    limits.hold(options.replicates, limits.REPLICATES, "replicates", "Use fewer.")
    if not isinstance(options.level, Real) or not 0.5 <= options.level < 1:
        raise InvalidInput(f"level: {options.level!r} is not a share from 0.5 to 1, such as 0.95.")
    if options.formula is not None and (options.reselect or options.search == "all"):
        clash = "reselect" if options.reselect else 'the search "all"'
        raise InvalidInput(f"a fixed model leaves {clash} nothing to choose. Drop one of the two.")
    if len(set(options.estimators)) < len(options.estimators):
        raise InvalidInput("estimators: name one or more, each once.")
    _check_restart(options)
    _check_apart(grid, options)
    _check_terms(grid, options)
    _check_priors(options)
    for name in options.estimators:
        _require_choice("estimators", name, tuple(ESTIMATORS))
    try:
        is_uncertain(options.linkage_errors, grid.lists)
    except ValueError as error:
        raise InvalidInput(f"linkage_errors: {error}") from None


def _check_apart(grid: Grid, options: Options) -> None:
    apart = options.apart
    for name in apart:
        if name not in grid.covariates:
            hint = suggestion(str(name), grid.covariates) if grid.covariates else "Make it one."
            raise InvalidInput(f'apart: "{name}" is not among the covariates. {hint}')
    if len(set(apart)) < len(apart):
        raise InvalidInput("apart: name each covariate once.")
    for sensitivity in options.sensitivity if apart else ():
        terms = formulas.written_terms(grid, sensitivity.term, "sensitivity")
        for name in (n for term in terms for n in formulas.named(grid, term) if n in apart):
            raise InvalidInput(
                f'sensitivity "{sensitivity.term}": {name} is fitted apart, so no model has a term '
                "with it. Take it out of the term, or out of apart."
            )
    groups = math.prod(len(grid.levels[name]) for name in apart)
    limits.hold(groups, limits.GROUPS, "apart: groups", "Name fewer covariates, or merge levels.")


def _check_terms(grid: Grid, options: Options) -> None:
    for option in ("include_terms", "exclude_terms"):
        for text in getattr(options, option):
            if options.formula is not None:
                raise InvalidInput(f"a fixed model leaves {option} no search. Drop one of the two.")
            if not (term := formulas.interaction(grid, text, option)):
                raise InvalidInput(f'{option}: "{text}" is not one interaction, such as A:B.')
            for name in set(formulas.named(grid, term)) & set(options.apart):
                raise InvalidInput(
                    f'{option} "{text}": {name} is fitted apart, so every term differs by it. Take '
                    "it out of the term, or out of apart."
                )


def _check_priors(options: Options) -> None:
    prior = 1 if options.graph_prior is None else options.graph_prior
    for name, value in (("graph_prior", prior), ("graph_range", options.graph_range)):
        if not isinstance(value, Real) or not 1e-6 <= value <= 1000:
            raise InvalidInput(f"{name}: {value!r} is not a number from 0.000001 to 1,000.")
    limits.hold(options.latent_classes, 100, "latent_classes", "Use fewer.")
    limits.hold(options.chains, 1000, "chains", "Use fewer.")
    kept = options.chains * (options.sweeps or 0)
    limits.hold(kept, limits.CHAIN_DRAWS, "chains times sweeps", "Use fewer.")


def _check_restart(options: Options) -> None:
    years = options.restart
    if not isinstance(years, Collection) or not all(isinstance(y, Integral) for y in years):
        raise InvalidInput(f"restart: {years!r} is not a list of years, such as [2018].")
    if len(years) and not over_years(options.estimators):
        raise InvalidInput(
            f"restart: only {' and '.join(over_years(ESTIMATORS))} start afresh, and neither is "
            "among the estimators. Add one, or leave restart out."
        )


def _require_choice(option: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InvalidInput(f'{option}: "{value}" is not known. {suggestion(str(value), choices)}')
