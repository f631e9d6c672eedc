"""`undercount estimate`: one table, with no Prefect and no release."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from undercount.core.errors import InputError, quoting_no_record
from undercount.core.options import OPTIONS, Option, split_names
from undercount.core.rates import PER
from undercount.estimators.methods.registry import ESTIMATORS
from undercount.flows.cli import table_input, terminal
from undercount.flows.cli.arguments import NO_ESTIMATE, Flag, Repeated, grouped
from undercount.flows.cli.table_input import CodingFlags, LayoutFlags

_AS_USUAL, _AS_FOUND = CodingFlags(), LayoutFlags()
_PICTURES = (".png", ".svg", ".pdf")


def _flag(option: Option) -> inspect.Parameter:
    kind, default, text = option.kind, option.default, option.help
    if kind is bool:
        kind = bool if default else Flag
    elif kind == Sequence[int]:
        kind, default = Annotated[tuple[int, ...], Parameter(negative=())], ()
        text += " Can be repeated."
    elif kind == Sequence[str]:
        kind, default = str, ",".join(default)
    if option.name == "estimators":
        text += f" Any of {', '.join(ESTIMATORS)}; or all, for those that apply."
    kind, by_name = Annotated[kind, Parameter(help=text)], inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(option.argument, by_name, default=default, annotation=kind)


def _with_option_flags(command: Any) -> Any:
    """Show the parser a flag for each option, after `covariates`, in place of `**options`."""
    flags = [_flag(option) for option in OPTIONS if option.is_flag]
    signature = inspect.signature(command)
    table, lists, covariates, *others, _ = signature.parameters.values()
    command.__signature__ = signature.replace(
        parameters=[table, lists, covariates, *flags, *others]
    )
    command.__annotations__ |= {flag.name: flag.annotation for flag in flags}
    return command


@_with_option_flags
def estimate(
    table: Path | None = None,
    /,
    *,
    lists: str = "",
    covariates: str = "",
    by_year: str | None = None,
    area_table: Path | None = None,
    regions: str = "",
    area_changes: Path | None = None,
    denominators: Path | None = None,
    per: float = PER,
    sizes: Repeated = None,
    overlaps: Repeated = None,
    margin: Repeated = None,
    sensitivity: Repeated = None,
    odds_ratios: str | None = None,
    at: Repeated = None,
    absent: Repeated = None,
    linkage_errors: Repeated = None,
    coding: CodingFlags = _AS_USUAL,
    layout: LayoutFlags = _AS_FOUND,
    out: Path | None = None,
    report: Path | None = None,
    plot: Path | None = None,
    json: Flag = False,
    **options: Any,
) -> int:
    """Estimate from one linked table, which holds counts or one row for each person.

    Parameters
    ----------
    table
        A file with a column for each list, any covariates, and the counts.
    lists
        The columns of the lists, as in A,B,C.
    covariates
        The columns of the covariates, as in sex,age. An empty value is unknown.
    by_year
        The column of years, for a series with its changes.
    area_table
        A file with a row for each of today's areas: the column of --areas, and perhaps name.
    regions
        That file's columns of larger regions, which get figures too, as in province.
    area_changes
        A file of areas that have merged, with the columns old and new.
    denominators
        A file of inhabitants, for rates: population, and any of the year, area and covariates.
    per
        The number of inhabitants that a rate is given for.
    sizes
        In place of a file: each list's size, as in A=600,B=400.
    overlaps
        With --sizes: the people on at least those lists, for every set of lists, as in A:B=100.
    margin
        Covariates to sum by, as in sex,age. Can be repeated. The default is each one alone.
    sensitivity
        A term to fix at several odds ratios, as in A:B:C. Can be repeated.
    odds_ratios
        The odds ratios for --sensitivity, as in 0.5,1,2.
    at
        The level that those odds ratios are for, as in origin=other. Each term takes those of
        its own covariates. Several levels of one covariate go to its terms in turn.
    absent
        Where a list does not operate, as in shelter:region=north,east. Can be repeated.
    linkage_errors
        A rate to correct by, as in A:B:missed=5/100 or A:B:false=0.01. Can be repeated.
    out
        Also save the tables: a workbook for .xlsx, the report for .html, or else a folder of CSV.
    report
        Also write the full report to this HTML file.
    plot
        Draw the estimators side by side, or the series, in this PNG, SVG or PDF file.
    json
        Print the result as JSON.
    """
    from undercount.estimators import api
    from undercount.estimators.tables.years import key_columns
    from undercount.flows.cli import series_output, table_output
    from undercount.ingest.inputs.linked_table import read_table, read_texts

    list_names, covariate_names = split_names(lists), split_names(covariates)
    fixed_terms = table_input.sensitivities(sensitivity, odds_ratios, at)
    options["absent"] = table_input.absent_lists(absent)
    options["linkage_errors"] = table_input.error_rates(linkage_errors)
    areas, options["regions"] = options.get("areas"), split_names(regions)
    stated = replace(coding.options(), absent=list(options["absent"]), areas=areas)
    reading = layout.options()
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {plot}: end the name in {', '.join(_PICTURES)}.")
    outputs = [path.resolve() for path in (out, report, plot) if path]
    for path in (table, area_table, area_changes, denominators):
        if path and path.resolve() in outputs:
            raise InputError(f"{path}: the output would replace this table. Give it another name.")
    copy = options.get("imputations")
    covariate_names += key_columns(list_names, covariate_names, by_year or None, copy, areas)
    if area_table:
        options["area_table"] = read_texts(
            area_table, [areas, *options["regions"]] if areas else []
        )
    if area_changes:
        options["area_changes"] = read_texts(area_changes, ["old", "new"])
    if denominators:
        options["denominators"] = table_input.denominators(denominators, covariate_names, reading)
    if sizes:
        from undercount.flows.cli.stated_counts import coded_from

        if table or lists or covariate_names or (coding, layout) != (_AS_USUAL, _AS_FOUND):
            raise InputError(
                "--sizes takes the place of a file, --lists, covariates and the flags for reading "
                "a table. Leave those out."
            )
        coded = coded_from(sizes, overlaps or ())
    elif table is None or not lists or overlaps:
        raise InputError("give a file with --lists A,B,C, or else --sizes with --overlaps.")
    else:
        coded = quoting_no_record(
            str(table), lambda: read_table(table, list_names, covariate_names, stated, reading)
        )
    margins = [split_names(each) for each in margin] if margin else None
    options |= {"margins": margins, "sensitivity": fixed_terms, "per": per}
    result: Any
    with terminal.progress() as progress:
        if by_year:
            result = api.estimate_coded_series(coded, by_year, options, progress, stated)
        else:
            result = api.estimate_coded(coded, options, progress, stated)
    output = series_output if by_year else table_output
    if json:
        terminal.print_json(output.as_json(result))
    else:
        output.show(result)
    terminal.warn_of(result.notices)
    has_estimate = result.totals["estimate"].notna()
    if plot and has_estimate.any():
        _draw(result.plot if by_year else result.plot_estimators, plot)
    elif plot:
        terminal.warn(f"{plot} was not written, since there is no estimate.")
    if report:
        from undercount.publishing.reports.saved import save_series, save_table

        (save_series if by_year else save_table)(result, report, as_report=True)
    if out:
        result.save(out)
    if by_year:
        return 0 if has_estimate.groupby(result.totals["year"]).any().all() else NO_ESTIMATE
    return 0 if has_estimate.any() else NO_ESTIMATE


def _draw(figure: Callable[[], Any], path: Path) -> None:
    from undercount.estimators.plots.style import styled

    path.parent.mkdir(parents=True, exist_ok=True)
    with styled():
        figure().savefig(path, dpi=150)


grouped(
    {
        "What the table holds": "lists covariates by_year imputations sizes overlaps",
        "Areas": "areas area_table regions area_changes",
        "Rates": "denominators per",
        "The model": "model search criterion max_order include_terms exclude_terms "
        "impute_with apart",
        "The estimates": "estimators margin restart",
        "Intervals": "replicates level reselect seed",
        "Output": "out report plot json",
        "Checks": "hold_out sensitivity odds_ratios at",
        "Imperfect registers": "linkage_errors overcovers absent",
        "The Bayesian estimators": "graph_prior graph_range graph_complete latent_classes "
        "chains sweeps",
        "How the table is coded": "coding",
        "The layout of the file": "layout",
    }
)(estimate)
