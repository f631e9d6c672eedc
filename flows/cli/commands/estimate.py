"""`undercount estimate`: one table, with no Prefect and no release."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

NO_ESTIMATE = 1

Flag = Annotated[bool, Parameter(negative=(), show_default=False)]
Repeated = Annotated[list[str] | None, Parameter(negative=())]


def estimate(
    table: Path,
    /,
    *,
    lists: str,
    covariates: str = "",
    count: str = "count",
    model: str | None = None,
    search: Literal["stepwise", "all"] = "stepwise",
    criterion: Literal["aic", "bic"] = "aic",
    max_order: int = 2,
    impute_with: str | None = None,
    estimators: str = "ml,chapman,pooled_chapman",
    replicates: int = 1000,
    level: float = 0.95,
    reselect: Flag = False,
    seed: int = 1,
    margin: Repeated = None,
    sensitivity: Repeated = None,
    odds_ratios: str | None = None,
    at: Repeated = None,
    unknown: str = "",
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    footer_rows: int = 0,
    short_rows: Flag = False,
    report: Path | None = None,
    json: Flag = False,
) -> int:
    """Estimate from one table of counts, or of people.

    Parameters
    ----------
    table
        A file with a 0/1 column for each list, any covariates, and the counts.
    lists
        The columns of the lists, as in A,B,C.
    covariates
        The columns of the covariates, as in sex,age. An empty value is unknown.
    count
        The column of counts. With no column "count", a row is one person.
    model
        A fixed formula, as in "A*B + C:sex", instead of a search.
    search
        How to choose the model.
    criterion
        What the search minimises.
    max_order
        The most variables in one term of the search.
    impute_with
        A formula to run EM under once, instead of under each model.
    estimators
        Any of ml, chapman, pooled_chapman, bailey, evans_bonett, rivest_levesque, firth, kosmidis
        and cordeiro.
    replicates
        Bootstrap replicates; 0 for no intervals.
    level
        The level of the intervals.
    reselect
        Repeat the search in every replicate, so that intervals allow for the choice of model.
    seed
        The seed of the bootstrap.
    margin
        Covariates to sum by, as in sex,age. Can be repeated. The default is each one alone.
    sensitivity
        A term to fix at several odds ratios, as in A:B:C. Can be repeated.
    odds_ratios
        The odds ratios for --sensitivity, as in 0.5,1,2.
    at
        The level that those odds ratios are for, as in origin=other. Can be repeated.
    unknown
        Values of the covariates that mean unknown, as in NA,9.
    encoding
        The file's text encoding, where it cannot be told.
    separator
        The file's field separator, where it cannot be told.
    decimal
        The decimal mark of the counts, where it cannot be told.
    sheet
        The sheet of a workbook.
    header_row
        The row that holds the column names, where it cannot be told.
    footer_rows
        Rows at the end to leave out.
    short_rows
        Take the fields that a row lacks at its end as empty.
    report
        Also write the full report to this HTML file.
    json
        Print one JSON value.
    """
    from undercount.data_contracts.inputs.linked_table import read_table
    from undercount.data_contracts.sources.read_options import ReadOptions
    from undercount.estimators import api
    from undercount.flows.cli import table_output, terminal

    list_names, covariate_names = table_output.names(lists), table_output.names(covariates)
    fixed_terms = table_output.sensitivities(sensitivity, odds_ratios, at)
    read_options = ReadOptions(
        encoding, separator, sheet, header_row, footer_rows, short_rows, decimal
    )
    frame, warnings = read_table(
        table,
        list_names,
        covariate_names,
        count,
        read_options=read_options,
        unknown=table_output.names(unknown),
    )
    with terminal.progress() as progress:
        result = api.estimate(
            frame,
            list_names,
            covariate_names,
            model=model,
            search=search,
            criterion=criterion,
            max_order=max_order,
            impute_with=impute_with,
            estimators=estimators,
            replicates=replicates,
            level=level,
            reselect=reselect,
            seed=seed,
            margins=margin and [table_output.names(each) for each in margin],
            sensitivity=fixed_terms,
            progress=progress,
        )
    result.summary["warnings"][:0] = warnings
    if json:
        terminal.print_json(table_output.as_json(result))
    else:
        table_output.show(result)
    for warning in result.warnings:
        terminal.warn(warning)
    if report:
        from undercount.publishing.reports.write import write_table_report

        write_table_report(result.frames(), result.summary, report)
    return 0 if result.totals["estimate"].notna().any() else NO_ESTIMATE
