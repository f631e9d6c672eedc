"""`estimate`: every stage for one table, in one call."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd

from undercount.data_contracts.vocabulary.options import OPTIONS, Options, Sensitivity, split_names
from undercount.data_contracts.vocabulary.signatures import keyword, spell_out
from undercount.data_contracts.vocabulary.suggestions import suggestion
from undercount.estimators.analysis.single import impute, select
from undercount.estimators.errors import InvalidInput
from undercount.estimators.parallel import Progress
from undercount.estimators.results.assemble import assemble
from undercount.estimators.results.result import Result
from undercount.estimators.tables.count_table import tabulate

Function = TypeVar("Function", bound=Callable[..., Any])


def _taking_options(function: Function) -> Function:
    """Name each option in the function's signature and in its docstring."""
    spell_out(function, "count", [keyword(o.argument, o.default, o.kind) for o in OPTIONS])
    described = "\n    ".join(f"{option.argument}\n        {option.help}" for option in OPTIONS)
    function.__doc__ = (function.__doc__ or "").replace("{options}", described)
    return function


@_taking_options
def estimate(
    frame: pd.DataFrame,
    lists: Sequence[str],
    covariates: Sequence[str] | Mapping[str, Sequence[str]] = (),
    *,
    count: str = "count",
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Estimate a population from a frame of counts, or of people.

    Parameters
    ----------
    frame
        A 0/1 column for each list, the covariates (missing or empty where unknown) and `count`.
        Without that column, a row is one person.
    lists, covariates
        Column names. Covariates may also be a mapping to their levels, in order.
    {options}
    progress
        Called with a label, the work done, and the work in all (0 where that is not known).

    Raises `InvalidInput` where the frame or an option is wrong. A table without an estimate is no
    error: its figures are NaN, and `warnings` says why.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InvalidInput(f"frame: a pandas DataFrame is needed, not a {type(frame).__name__}.")
    chosen = _options_of(options)
    levels = covariates if isinstance(covariates, Mapping) else split_names(covariates)
    table = tabulate(frame, split_names(lists), levels, count)
    return assemble(select(impute(table, chosen), progress), progress=progress)


def _options_of(arguments: Mapping[str, Any]) -> Options:
    names = {option.argument: option.name for option in OPTIONS}
    for argument in arguments.keys() - names:
        raise TypeError(f'unexpected keyword argument "{argument}". {suggestion(argument, names)}')
    given = {names[argument]: value for argument, value in arguments.items()}
    given["search"] = given.get("search") or Options.search
    given["estimators"] = split_names(given.get("estimators", Options.estimators))
    if isinstance(terms := given.get("sensitivity"), Mapping):
        given["sensitivity"] = [Sensitivity(term, ratios) for term, ratios in terms.items()]
    return Options(**given)
