"""`estimate` and `estimate_series`: every stage for one table, in one call.

Their arguments are the fields of `Options` and `TableOptions`, which a test holds them to.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from undercount.core.area_map import AreaMap
from undercount.core.linkage_errors import has_sampled_rates
from undercount.core.option_values import as_list, names, options_from_arguments
from undercount.core.options import Absent, Options, Sensitivity
from undercount.core.rates import PER
from undercount.core.tables.coding import CodedTable
from undercount.core.tables.options import TableOptions
from undercount.estimators.errors import InvalidInput
from undercount.estimators.parallel import Progress
from undercount.estimators.pipeline import analyse_series
from undercount.estimators.results.result import Result
from undercount.estimators.results.series import SeriesResult
from undercount.estimators.results.user_denominators import Rates
from undercount.estimators.tables.areas import area_map, places_of
from undercount.estimators.tables.count_table import tabulate_copies
from undercount.estimators.tables.user_frame import as_texts, read_frame, table_options
from undercount.estimators.tables.years import by_year, key_columns, years_left_out

Values = Sequence[str | float]  # as a column holds them
Rate = float | Sequence[int]  # a share, or how often it was seen in how many links


def estimate(
    frame: pd.DataFrame,
    lists: Sequence[str],
    covariates: Sequence[str] | Mapping[str, Values] = (),
    *,
    count: str = "count",
    model: str | None = None,
    search: Literal["stepwise", "all"] = "stepwise",
    criterion: Literal["aic", "bic"] = "aic",
    max_order: int = 2,
    include_terms: Sequence[str] = (),
    exclude_terms: Sequence[str] = (),
    estimators: Sequence[str] = Options.estimators,
    impute_with: str | None = None,
    imputations: str | None = None,
    areas: str | None = None,
    area_table: pd.DataFrame | None = None,
    regions: Sequence[str] = (),
    area_changes: pd.DataFrame | None = None,
    denominators: pd.DataFrame | None = None,
    per: float = PER,
    restart: Sequence[int] = (),
    apart: Sequence[str] = (),
    overcovers: Sequence[str] = (),
    absent: Absent | None = None,
    hold_out: bool = True,
    graph_prior: float | None = None,
    graph_range: float = 30.0,
    graph_complete: bool = True,
    latent_classes: int = 10,
    chains: int = 32,
    sweeps: int | None = None,
    replicates: int = 1000,
    level: float = 0.95,
    reselect: bool = False,
    seed: int = 1,
    margins: Sequence[Sequence[str]] | None = None,
    linkage_errors: Mapping[str, Mapping[str, Rate]] | None = None,
    sensitivity: Mapping[str, Sequence[float]] | Sequence[str | Sensitivity] = (),
    people: bool = False,
    history: str | None = None,
    on: Values = (),
    off: Values = (),
    unknown: Values = (),
    keep: Mapping[str, Values] | None = None,
    bands: Mapping[str, Values] | None = None,
    merge_lists: Mapping[str, Sequence[str]] | None = None,
    merge_levels: Mapping[str, Mapping[str, Values]] | None = None,
    allow_sums: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Estimate a population by capture-recapture, from a frame of counts or of people.

    Parameters
    ----------
    frame
        A column for each list, the covariates (missing or empty where unknown) and the counts.
        Without a column of counts, a row is one person.
    lists, covariates
        Column names. Covariates may also be a mapping to their levels, in order.
    count
        The column of counts.
    model
        A fixed log-linear model, as in "A*B + C:sex", instead of a search.
    search, criterion, max_order
        How the model is chosen, what the search minimises, and the most variables in one term.
    include_terms, exclude_terms
        Terms that every model of the search has, or that none has: ["A:B"].
    estimators
        The estimators to give, or "all" for those that apply. docs/methods.md lists them.
        The default is `ml`, `chapman` and `pooled_chapman`, of which the last is undercount's own,
        and not peer reviewed.
    impute_with
        A formula to run EM under once, instead of under each model.
    imputations
        The column that numbers several imputed copies of the table, which are pooled.
    areas
        The column of areas, for each of which the estimator `mixed` gives a figure. That method is
        undercount's own, and not peer reviewed. The other estimators sum over the areas.
    area_table, regions
        Today's areas, with their column and perhaps `name`, and its columns of larger regions.
        Without it, the areas are those that the denominators or the frame name, in rows with a
        count of 0 too.
    area_changes
        Areas that have merged, with the columns `old` and `new`.
    denominators, per
        For `rates`: a frame with the column `population` and any of the year, the area and the
        covariates, and the number of inhabitants that a rate is given for.
    restart
        For `estimate_series`: years in which the carried estimators start afresh.
    apart
        Covariates whose levels are each fitted on their own, search included.
    overcovers
        Lists that also hold people outside the population, who are on no other list.
    absent
        Where lists do not operate: {"shelter": {"region": ["north"]}}.
    hold_out
        With four lists or more, test the estimators on each list's known size.
    graph_prior, graph_range
        For `graph_average`: the prior weight of each pattern (by default 1/2^lists), and the most
        missed people for each one observed.
    graph_complete
        Whether `graph_average` includes the complete graph, under which the data say nothing
        about the missed count.
    latent_classes, chains, sweeps
        For `latent_class`: the most classes, the Markov chains, and the draws in each. By default
        it goes on until 1,000 draws are effective.
    replicates, level
        The bootstrap's replicates (0 for no intervals), and the confidence level.
    reselect
        Repeat the search in every replicate, so that intervals allow for the choice of model.
    seed
        The seed of all that is drawn at random.
    margins
        Lists of covariates to sum the strata by. The default is each one alone.
    linkage_errors
        Rates to correct by, each as a share or as so often in so many links:
        {"A:B": {"missed": [5, 100], "false": 0.01}}.
    sensitivity
        Terms to fix at several odds ratios: ["A:B:C"], {"A:B:C": [0.5, 2]}, or `Sensitivity`
        objects.
    people
        Each row is one person, although a column looks like counts.
    history
        The column of patterns such as "011", in the order of `lists`.
    on, off
        The values that mean on a list, such as "X", and all those that mean off it.
    unknown
        Values of the covariates that mean unknown.
    keep
        The rows to keep: {"year": [2021]}.
    bands
        Numeric covariates to group: {"age": [18, 30, "65+"]}.
    merge_lists, merge_levels
        {"care": ["B", "C"]}, and {"region": {"north": ["isle", "coast"]}}.
    allow_sums
        Accept rows that look like subtotals, and count them as people.
    progress
        Called with a label, the work done, and the work in all (0 where that is not known).

    Returns
    -------
    Result
        `totals` has each estimator's total with its interval, and `estimates` also has the margins
        and the strata. A figure that does not exist is NaN, and `warnings` says why.

    Raises
    ------
    InvalidInput
        Where the frame or an option is wrong.

    Examples
    --------
    Two lists hold 600 and 400 people, of whom 100 are on both.

    >>> import pandas as pd
    >>> import undercount
    >>> frame = pd.DataFrame({"A": [1, 1, 0], "B": [1, 0, 1], "count": [100, 500, 300]})
    >>> result = undercount.estimate(frame, ["A", "B"], estimators=["ml", "chapman"])
    >>> result.totals[["estimator", "observed", "estimate"]].round()
      estimator  observed  estimate
    0        ml     900.0    2400.0
    1   chapman     900.0    2385.0
    """
    arguments = dict(locals())
    return estimate_coded(_coded_frame(arguments), arguments, progress, table_options(arguments))


def estimate_series(
    frame: pd.DataFrame,
    lists: Sequence[str],
    covariates: Sequence[str] | Mapping[str, Values] = (),
    *,
    year: str = "year",
    count: str = "count",
    model: str | None = None,
    search: Literal["stepwise", "all"] = "stepwise",
    criterion: Literal["aic", "bic"] = "aic",
    max_order: int = 2,
    include_terms: Sequence[str] = (),
    exclude_terms: Sequence[str] = (),
    estimators: Sequence[str] = Options.estimators,
    impute_with: str | None = None,
    imputations: str | None = None,
    areas: str | None = None,
    area_table: pd.DataFrame | None = None,
    regions: Sequence[str] = (),
    area_changes: pd.DataFrame | None = None,
    denominators: pd.DataFrame | None = None,
    per: float = PER,
    restart: Sequence[int] = (),
    apart: Sequence[str] = (),
    overcovers: Sequence[str] = (),
    absent: Absent | None = None,
    hold_out: bool = True,
    graph_prior: float | None = None,
    graph_range: float = 30.0,
    graph_complete: bool = True,
    latent_classes: int = 10,
    chains: int = 32,
    sweeps: int | None = None,
    replicates: int = 1000,
    level: float = 0.95,
    reselect: bool = False,
    seed: int = 1,
    margins: Sequence[Sequence[str]] | None = None,
    linkage_errors: Mapping[str, Mapping[str, Rate]] | None = None,
    sensitivity: Mapping[str, Sequence[float]] | Sequence[str | Sensitivity] = (),
    people: bool = False,
    history: str | None = None,
    on: Values = (),
    off: Values = (),
    unknown: Values = (),
    keep: Mapping[str, Values] | None = None,
    bands: Mapping[str, Values] | None = None,
    merge_lists: Mapping[str, Sequence[str]] | None = None,
    merge_levels: Mapping[str, Mapping[str, Values]] | None = None,
    allow_sums: bool = False,
    progress: Progress | None = None,
) -> SeriesResult:
    """Estimate an annual series from one frame that holds several years.

    Parameters
    ----------
    year
        The column of years, which are whole numbers. Every year has the levels of the whole frame.

    All other parameters are those of `estimate`.

    Returns
    -------
    SeriesResult
        `totals` and `estimates` have each year's figures, `changes` has the change from the year
        before with its interval, and `years` has each year's `Result`.

    Raises
    ------
    InvalidInput
        Where the frame or an option is wrong.

    Examples
    --------
    >>> import pandas as pd
    >>> import undercount
    >>> rows = [(2020, 1, 1, 100), (2020, 1, 0, 500), (2020, 0, 1, 300)]
    >>> rows += [(2021, 1, 1, 100), (2021, 1, 0, 500), (2021, 0, 1, 400)]
    >>> frame = pd.DataFrame(rows, columns=["year", "A", "B", "count"])
    >>> series = undercount.estimate_series(frame, ["A", "B"], estimators=["ml"])
    >>> series.changes[["year", "since", "change"]].round()
       year  since  change
    0  2021   2020   600.0
    """
    arguments = dict(locals())
    coded = _coded_frame(arguments)
    return estimate_coded_series(coded, year, arguments, progress, table_options(arguments))


def _coded_frame(arguments: Mapping[str, Any]) -> CodedTable:
    """Read a user's frame. The columns of years and of imputed copies are read as covariates."""
    lists, covariates = _names("lists", arguments["lists"]), arguments["covariates"]
    if not isinstance(covariates, Mapping):
        covariates = _names("covariates", covariates)
    else:
        covariates = {name: () if own is None else as_list(own) for name, own in covariates.items()}
    if not isinstance(arguments.get("year", ""), str):
        raise InvalidInput(f"year: {arguments['year']!r} is not the name of a column.")
    options, year = _options_of(arguments), arguments.get("year")
    if keys := key_columns(lists, list(covariates), year, options.imputations, options.areas):
        levels = covariates if isinstance(covariates, Mapping) else dict.fromkeys(covariates, ())
        covariates = {**levels, **dict.fromkeys(keys, ())}
    if not (arguments["progress"] is None or callable(arguments["progress"])):
        raise InvalidInput(
            "progress: give a function of a label, the work done and the work in all."
        )
    return read_frame(arguments["frame"], lists, covariates, table_options(arguments))


def estimate_coded(
    coded: CodedTable, arguments: Mapping[str, Any], progress: Progress | None, stated: TableOptions
) -> Result:
    """Estimate from a table that has been read and checked, from a file or from a frame."""
    checked = _options_of(arguments)
    rates = Rates(arguments, stated, coded.levels)
    coded, areas = _with_areas(coded, checked.areas, arguments, rates, [None])
    table = tabulate_copies(coded.frame, coded.lists, coded.levels, checked.imputations, areas)
    reading = coded.reading.of_one(len(table.copies) or 1)
    table = replace(table, notices=tuple(coded.warnings), reading=reading)
    if len(checked.restart):
        raise InvalidInput("restart: one table has no years. Use estimate_series, or --by-year.")
    rates.check(coded, areas, [None])
    return rates.added_to(analyse_series({0: table}, checked, progress)[0])


def estimate_coded_series(
    coded: CodedTable,
    year: str,
    arguments: Mapping[str, Any],
    progress: Progress | None,
    stated: TableOptions,
) -> SeriesResult:
    """From a table that was read with `year` as one more covariate."""
    checked = _options_of(arguments)
    rates = Rates({**arguments, "year": year}, stated, coded.levels)
    years = [int(each) for each in coded.levels[year] if each.isdecimal()]
    coded, areas = _with_areas(coded, checked.areas, arguments, rates, years)
    tables = by_year(coded, year, checked.imputations, areas)
    rates.check(coded, areas, list(tables))
    results = analyse_series(tables, checked, progress)
    return SeriesResult(
        {number: rates.added_to(result, number) for number, result in results.items()},
        (*coded.warnings, *years_left_out(coded, year, tables), *rates.notices),
        coded.reading.of_one(max(len(each.copies) or 1 for each in tables.values())),
        has_sampled_rates(checked.linkage_errors, coded.lists),
    )


def _with_areas(
    coded: CodedTable,
    column: str | None,
    arguments: Mapping[str, Any],
    rates: Rates,
    years: Sequence[int | None],
) -> tuple[CodedTable, AreaMap | None]:
    """The table with its areas no longer among the covariates, and today's areas."""
    table, changes = (as_texts(arguments.get(key), key) for key in ("area_table", "area_changes"))
    regions = _names("regions", arguments.get("regions"))
    if column is None:
        if regions or table is not None or changes is not None:
            raise InvalidInput("area_table, regions and area_changes need `areas`, their column.")
        return coded, None
    levels = dict(coded.levels)
    found = [*levels.pop(column), *rates.codes(column, years)]
    areas = area_map(column, found, table, regions, changes)
    for new, members in rates.scheme.merged.get(column, {}).items():
        if parts := [old for old in members if areas.find(old) not in (None, areas.find(new))]:
            raise InvalidInput(
                f'merge_levels: "{parts[0]}" is an area of its own in area_table or the '
                "denominators, and would have nobody. Merge areas with area_changes instead."
            )
    places_of(pd.Series(coded.levels[column]), areas)  # one error names the codes of all years
    if fault := areas.fault_of_keep([rates.scheme.keep]):
        raise InvalidInput(fault)
    return replace(coded, levels=levels), areas


def _options_of(arguments: Mapping[str, Any]) -> Options:
    try:
        return options_from_arguments(arguments)
    except ValueError as error:
        raise InvalidInput(str(error)) from None


def _names(argument: str, value: Any) -> tuple[str, ...]:
    try:
        return () if value is None else names(value)
    except TypeError as wanted:
        raise InvalidInput(f"{argument}: this is not {wanted}.") from None
