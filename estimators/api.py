"""`estimate`: every stage for one table, in one call."""

from collections.abc import Mapping, Sequence

import pandas as pd

from undercount.estimators.analysis.plan import Options, Sensitivity
from undercount.estimators.analysis.single import impute, select
from undercount.estimators.errors import InvalidInput
from undercount.estimators.parallel import Progress
from undercount.estimators.results.assemble import assemble
from undercount.estimators.results.result import Result
from undercount.estimators.tables.count_table import tabulate


def estimate(
    frame: pd.DataFrame,
    lists: Sequence[str],
    covariates: Sequence[str] | Mapping[str, Sequence[str]] = (),
    *,
    count: str = "count",
    model: str | None = None,
    search: str = "stepwise",
    criterion: str = Options.criterion,
    max_order: int = Options.max_order,
    impute_with: str | None = None,
    estimators: Sequence[str] = Options.estimators,
    replicates: int = Options.replicates,
    level: float = Options.level,
    reselect: bool = False,
    seed: int = Options.seed,
    margins: Sequence[Sequence[str]] | None = None,
    sensitivity: Sequence[Sensitivity] | Mapping[str, Sequence[float]] = (),
    progress: Progress | None = None,
) -> Result:
    """Estimate a population from a frame of counts, or of people.

    Parameters
    ----------
    frame
        A 0/1 column for each list, the covariates (missing or empty where unknown) and `count`.
        Without that column, a row is one person.
    lists, covariates
        Column names. Covariates may also be a mapping to their levels, in order.
    model
        A fixed formula, such as "A*B + C:sex". Without it, `search` ("stepwise" or "all") chooses
        by `criterion` ("aic" or "bic") among terms of up to `max_order` variables.
    impute_with
        A formula to run EM under once, instead of under each candidate model.
    replicates, level, reselect, seed
        The bootstrap: 0 replicates for none. `reselect` repeats the search in each replicate.
    margins
        Lists of covariates to sum the strata by. The default is each covariate alone.
    sensitivity
        Terms to fix, each with its odds ratios: {"A:B:C": [0.5, 1, 2]}, or `Sensitivity` objects.
    progress
        Called with a label, the work done, and the work in all (0 where that is not known).

    Raises `InvalidInput` where the frame or an option is wrong. A table without an estimate is no
    error: its figures are NaN, and `warnings` says why.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InvalidInput(f"frame: a pandas DataFrame is needed, not a {type(frame).__name__}.")
    if isinstance(sensitivity, Mapping):
        sensitivity = [Sensitivity(term, ratios) for term, ratios in sensitivity.items()]
    options = Options(
        formula=model,
        search=search,
        criterion=criterion,
        max_order=max_order,
        impute_with=impute_with,
        estimators=_names(estimators),
        replicates=replicates,
        level=level,
        reselect=reselect,
        seed=seed,
        margins=margins,
        sensitivity=sensitivity,
    )
    levels = covariates if isinstance(covariates, Mapping) else _names(covariates)
    table = tabulate(frame, _names(lists), levels, count)
    return assemble(select(impute(table, options), progress), progress=progress)


def _names(names: Sequence[str]) -> tuple[str, ...]:
    """Text is taken as on the command line, and not letter by letter."""
    if isinstance(names, str):
        return tuple(name.strip() for name in names.split(",") if name.strip())
    return tuple(names)
