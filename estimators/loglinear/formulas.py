"""Model formulas in R's notation, to and from terms."""

import re
from collections.abc import Iterable
from typing import Any

from undercount.core.formula import NamedTerm, spell
from undercount.core.suggestions import suggestion
from undercount.estimators import limits
from undercount.estimators.errors import InvalidInput
from undercount.estimators.loglinear.design import Term, main_effects, parameter_count, sub_terms
from undercount.estimators.tables.grid import Grid

_EXAMPLE = (
    "Write it like A*B + C:sex or (A + B + C)^2, with backticks around a name that has spaces or "
    "symbols."
)
_SMALLER = "Use fewer or lower interactions, or covariates with fewer levels."


def term_name(grid: Grid, term: Term) -> str:
    return spell(named(grid, term))


def named(grid: Grid, term: Term) -> NamedTerm:
    return tuple(grid.variables[axis] for axis in term)


def holds_all_lists(grid: Grid, term: Term) -> bool:
    return term[: len(grid.lists)] == tuple(range(len(grid.lists)))


def parse_model(grid: Grid, formula: str, where: str) -> set[Term]:
    """The terms of a hierarchical model: those written, their sub-terms and every main effect."""
    terms = main_effects(grid)
    for term in written_terms(grid, formula, where):
        if holds_all_lists(grid, term):
            raise InvalidInput(
                f"{where}: the term {term_name(grid, term)} holds all {len(grid.lists)} lists, "
                "and no data can estimate it. Leave it out, or try values for it as a sensitivity."
            )
        limits.hold(2 ** len(term), limits.PARAMETERS, f"{where}: sub-terms of one term", _SMALLER)
        terms.update(sub_terms(term))
    limits.hold(parameter_count(grid, terms), limits.PARAMETERS, f"{where}: parameters", _SMALLER)
    return terms


def written_terms(grid: Grid, formula: str, where: str) -> list[Term]:
    limits.hold(len(formula), limits.FORMULA_LENGTH, f"{where}: characters", "Use * and ^.")
    written = []
    for term in _parse(grid, formula, where):
        names = [factor.expr for factor in term.factors if factor.expr != "1"]
        written.append(tuple(sorted(grid.variables.index(name) for name in names)))
    return [term for term in written if term]


def interaction(grid: Grid, text: str, where: str) -> Term | None:
    """The term, if the text is one interaction and no more."""
    terms = written_terms(grid, text, where)
    return terms[0] if len(terms) == 1 and len(terms[0]) > 1 else None


def without(grid: Grid, terms: Iterable[Term], excluded: Iterable[str]) -> set[Term]:
    """The terms that hold none of those of `exclude_terms`."""
    barred = [set(term) for text in excluded for term in written_terms(grid, text, "exclude_terms")]
    return {term for term in terms if not any(each <= set(term) for each in barred)}


def _parse(grid: Grid, formula: str, where: str) -> Any:
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    parser = DefaultFormulaParser(
        operator_resolver=_bounded_operators(where),
        feature_flags=DefaultFormulaParser.FeatureFlags.TWOSIDED,
    )
    context = {"__formulaic_variables_available__": grid.variables}
    response = re.match(r"[^~`]*~", formula)  # R users write count ~ A*B
    right = formula[response.end() :] if response else formula
    try:
        if not right.strip():
            raise ValueError
        for token in parser.get_tokens(right):
            if token.kind and token.kind.value in ("name", "python"):
                _require_variable(grid, token.token, where)
        terms = parser.get_terms(right, context=context).root
        for factor in (factor for term in terms for factor in term.factors):
            if factor.expr != "1":
                _require_variable(grid, factor.expr, where)
    except InvalidInput:
        raise
    except (FormulaicError, AttributeError, RecursionError, SyntaxError, TypeError, ValueError):
        raise InvalidInput(f'{where}: "{formula[:200]}" is not a formula. {_EXAMPLE}') from None
    return terms


def _require_variable(grid: Grid, name: str, where: str) -> None:
    if name not in grid.variables:
        hint = suggestion(name, grid.variables)
        raise InvalidInput(f'{where}: "{name}" is neither a list nor a covariate. {hint}')


def _bounded_operators(where: str) -> Any:
    """formulaic's operators, made to refuse a product before it grows out of hand."""
    from formulaic.parser import DefaultOperatorResolver
    from formulaic.parser.types import Operator

    def bounded(expand: Any) -> Any:
        def product(left: Any, right: Any) -> Any:
            size = len(left) * len(right)
            limits.hold(size, 25 * limits.PARAMETERS, f"{where}: products of terms", _SMALLER)
            return expand(left, right)

        return product

    class Operators(DefaultOperatorResolver):
        @property
        def operators(self) -> list[Any]:
            operators = super().operators
            cross = bounded(next(each.to_terms for each in operators if each.symbol == ":"))

            def power(terms: Any, exponent: Any) -> Any:
                (written,) = exponent
                if int(str(written)) < 1:
                    raise ValueError
                result = terms
                for _ in range(min(int(str(written)), len(terms)) - 1):
                    result = cross(result, terms)
                return result

            def limited(operator: Any) -> Any:
                if operator.symbol not in ("*", ":", "^", "**"):
                    return operator
                return Operator(
                    operator.symbol,
                    arity=operator.arity,
                    precedence=operator.precedence,
                    associativity=operator.associativity,
                    to_terms=power
                    if operator.symbol in ("^", "**")
                    else bounded(operator.to_terms),
                )

            return [limited(operator) for operator in operators]

    return Operators()
