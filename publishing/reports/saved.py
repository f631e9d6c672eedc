"""What `save` and `--out` write: a workbook, the report, or a folder of CSV files."""

import errno
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from undercount.core.frames import rows_of
from undercount.core.marks import TOTAL
from undercount.core.summary import Summary
from undercount.estimators.plots import forest
from undercount.publishing.exports.xlsx import write_frames
from undercount.publishing.figures import images
from undercount.publishing.release.manifest import sha256
from undercount.publishing.release.safe_csv import write_csv
from undercount.publishing.reports import area_sections, internal_format
from undercount.publishing.reports.html import HtmlTable, ReportSection
from undercount.publishing.reports.internal_format import MOST_ROWS, Frames, number, percent
from undercount.publishing.reports.write import write_series_report, write_table_report

TABLES = (
    *("totals", "estimates", "completeness", "completeness_by", "models", "coefficients"),
    *("pairwise", "counts", "residuals", "sensitivity", "held_out"),
)
_OCCASIONAL = ("areas", "rates")
NOTES = "methods.txt"
_FILES = "Saved files, with their SHA-256 checksums"
_WIDENED = (
    "Where a group's people are partly imputed, its limits are widened by a rough rule that is "
    "undercount's own, and not peer reviewed."
)
_HEADERS = {"df": "df", "p_value": "p", "se": "SE", "aic": "AIC", "bic": "BIC"}


def save_table(result: Any, path: Path, as_report: bool = False) -> None:
    """`result` is a `Result`, whose module cannot be imported from here."""
    if as_report or path.suffix.lower() == ".html":
        write_table_report(result.frames(), result.facts, path, _more_sections(result))
    else:
        tables = {name: getattr(result, name) for name in _tables_of(result)}
        _write_tables(tables, _notes(result.methods_text(), result.warnings), path)


def save_series(series: Any, path: Path, as_report: bool = False) -> None:
    results = series.years.items()
    if as_report or path.suffix.lower() == ".html":
        years = {year: (each.frames(), each.facts) for year, each in results}
        more = {year: _more_sections(each) for year, each in results}
        write_series_report(years, series.totals, series.notices, path, more)
    else:
        names = _tables_of(*series.years.values())
        tables = {name: series.stacked(name) for name in names} | {"changes": series.changes}
        methods = "\n\n".join(f"{year}\n{each.methods_text()}" for year, each in results)
        _write_tables(tables, _notes(methods, series.warnings), path)


def _tables_of(*results: Any) -> tuple[str, ...]:
    filled = (name for name in _OCCASIONAL if any(len(getattr(each, name)) for each in results))
    return (*TABLES, *filled)


def _more_sections(result: Any) -> list[ReportSection]:
    return [
        *area_sections.of_table(result.frames(), result.facts, result.per),
        _paper_section(result),
    ]


def _notes(methods: str, warnings: list[str]) -> str:
    return "\n".join([methods, "", "Warnings", *(warnings or ["None."])])


def _write_tables(tables: Frames, notes: str, path: Path) -> None:
    """A folder gets empty tables too, and keeps none of an earlier result."""
    if path.suffix.lower() == ".xlsx":
        filled = {name: table for name, table in tables.items() if len(table)}
        return write_frames(filled, notes.splitlines(), path)
    earlier = _saved_in(path)
    files = [path / f"{name}.csv" for name in tables]
    for file in (*files, path / NOTES):
        if file.exists() and file not in earlier:
            raise FileExistsError(
                errno.EEXIST, "exists already, and is not a result as it was saved", str(file)
            )
    path.mkdir(parents=True, exist_ok=True)
    for file in earlier:
        file.unlink()
    for file, table in zip(files, tables.values(), strict=True):
        write_csv(table, file)
    lines = [notes, "", _FILES, *map(_checksum_line, files), ""]
    (path / NOTES).write_text("\n".join(lines), encoding="utf-8")


def _saved_in(folder: Path) -> list[Path]:
    """The files of an earlier result, but for those that have been changed since."""
    notes = folder / NOTES
    lines = notes.read_text("utf-8", "replace").splitlines() if notes.exists() else []
    if _FILES not in lines:
        return []
    tables = (folder / f"{name}.csv" for name in (*TABLES, *_OCCASIONAL, "changes"))
    return [*(file for file in tables if file.is_file() and _checksum_line(file) in lines), notes]


def _checksum_line(file: Path) -> str:
    return f"{sha256(file)}  {file.name}"


def _paper_section(result: Any) -> ReportSection:
    summary: Summary = result.facts
    paragraph, _, references = result.methods_text().partition("\n\nReferences")
    criterion, level, covariates = summary.criterion, summary.level, list(summary.covariates)
    models, shares = result.models, result.completeness_by
    best = models.sort_values(["group", criterion] if summary.apart else criterion)
    best = best.groupby("group").head(MOST_ROWS // 25) if summary.apart else best.head(20)
    interactions, shared = forest.short_names(best["model"])
    # `completeness_by` ends with these columns, which have "_" after a covariate's name.
    names = ["list", "observed", "completeness", "lower", "upper", "under_reporting"]
    own = shares.iloc[:, -len(names) :].set_axis(names, axis=1)
    own["margin"] = [internal_format.group(row, covariates) for row in rows_of(shares)]
    own["list"] = own["list"].replace(TOTAL, "all lists")
    estimator = next(iter(shares["estimator"][own["completeness"].notna()]), None)
    sizes = f"{internal_format.ENGLISH.percent(level)} limits"
    shown = [
        _table(
            f"The best models by {criterion.upper()}, of {len(models):,}, with log-normal {sizes}",
            best.assign(model=interactions),
            {"model": str, "deviance": _tenths, "df": number, "p_value": _p, criterion: _tenths}
            | dict.fromkeys(("estimate", "lower", "upper"), number),
            f"Every model has the main effects{shared and ', and '}{shared}.",
        ),
        _table(
            f"The chosen model’s coefficients, and their odds ratios with {sizes}",
            result.coefficients,
            {"term": str, "level": str, "estimate": _digits, "se": _digits, "p_value": _p}
            | dict.fromkeys(("odds_ratio", "lower", "upper"), _digits),
            "In the column of odds ratios, the intercept gives an expected count and a main "
            "effect gives an odds.",
        ),
        _table(
            f"Chapman’s estimate from each two lists alone, with exact {sizes}",
            result.pairwise,
            dict.fromkeys(["first", "second", "note"][: 2 + any(result.pairwise["note"])], str)
            | dict.fromkeys(("overlap", "estimate", "lower", "upper"), number),
        ),
        _table(
            f"Completeness by {estimator}, with {sizes}, and the share of the observed people "
            "that each list misses",
            own[shares["estimator"] == estimator],
            {"margin": str, "list": str, "observed": number} | dict.fromkeys(names[2:], percent),
            _WIDENED if result.counts[covariates].isna().any(axis=None) else "",
        ),
    ]
    pictures = []
    if models["estimate"].notna().any():
        pictures.append(images.wide_picture(forest.models(models, criterion, level)))
    facts = [
        ("" if at else "References", work) for at, work in enumerate(references.splitlines()[1:])
    ]
    return ReportSection("For a paper", paragraph, facts, pictures, shown)


def _table(
    caption: str, frame: pd.DataFrame, columns: Mapping[str, Any], note: str = ""
) -> HtmlTable:
    """`columns` gives each column the function that words its values."""
    columns = {"group": str, **columns} if "group" in frame else columns
    rows = [
        [show(row[name]) for name, show in columns.items()] for row in rows_of(frame[:MOST_ROWS])
    ]
    header = [_HEADERS.get(name, name.replace("_", " ").capitalize()) for name in columns]
    keys = list(columns.values()).count(str)
    note = f"{note} {internal_format.cut_short(len(frame))}".strip()
    return HtmlTable(caption, header, rows, keys, note=note)


def _tenths(value: float) -> str:
    return number(value, 1)


def _digits(value: float) -> str:
    return number(value, 3)


def _p(value: float) -> str:
    return "< 0.001" if value < 0.001 else _digits(value)
