"""The internal report's sections on the records, and on what was imputed."""

import pandas as pd

from undercount.core.frames import rows_of
from undercount.core.marks import TOTAL
from undercount.core.summary import Summary
from undercount.core.tables.scope import covariates_outside, in_scope
from undercount.estimators.plots import diagnostics
from undercount.publishing.figures import images
from undercount.publishing.reports import internal_format
from undercount.publishing.reports.html import HtmlTable, ReportSection
from undercount.publishing.reports.internal_format import Frames, number, percent, short_table

REASONS = {
    "no_identifier": "No identifier",
    "duplicate": "Duplicate",
    "filtered": "Filtered",
    "outside_spell": "Outside the spell",
    "out_of_scope": "Out of scope",
}


def records(frames: Frames, summary: Summary) -> ReportSection:
    counts = in_scope(frames["counts"], summary.covariates)
    people = f"{number(counts['count'].sum())} people are on at least one list."
    upset = images.picture(
        "People on each combination of lists", diagnostics.overlap, counts, summary.lists
    )
    makers = {
        "overlaps": _overlaps,
        "account": _account,
        "disagreements": _disagreements,
        "unknowns": lambda frame: _unknowns(frame, summary),
    }
    tables = [make(frames[name]) for name, make in makers.items() if name in frames]
    return ReportSection("Records and overlap", people, pictures=[upset], tables=tables)


def _overlaps(frame: pd.DataFrame) -> HtmlTable:
    rows = [
        [f"{row['register']} and {row['other']}", number(row["people"])] for row in rows_of(frame)
    ]
    return HtmlTable("People on both of two lists", ["Lists", "People"], rows)


def _account(frame: pd.DataFrame) -> HtmlTable:
    columns = {"read": "Read", "kept": "Kept", **REASONS}
    rows = [[row["register"], *(number(row[key]) for key in columns)] for row in rows_of(frame)]
    return HtmlTable(
        "What became of the records: read = kept + dropped",
        ["Register", *columns.values()],
        rows,
    )


def _disagreements(frame: pd.DataFrame) -> HtmlTable:
    rows = [
        [
            row["covariate"],
            f"within {row['other']}"
            if row["register"] == row["other"]
            else f"{row['register']} and {row['other']}",
            number(row["people"]),
            number(row["compared"]),
        ]
        for row in rows_of(frame)
        if row["people"]
    ]
    header = ["Covariate", "Registers", "People", "Out of"]
    return HtmlTable("Disagreements", header, rows, keys=2)


def _unknowns(frame: pd.DataFrame, summary: Summary) -> HtmlTable:
    shares: dict[str, dict[str, str]] = {}
    for row in rows_of(frame):
        name = "after linking" if row["register"] == TOTAL else row["register"]
        shares.setdefault(name, {})[row["covariate"]] = percent(row["share"])
    rows = [
        [name, *(own.get(each, internal_format.MISSING) for each in summary.covariates)]
        for name, own in shares.items()
    ]
    return HtmlTable("People whose covariate is unknown", ["Register", *summary.covariates], rows)


def imputation(frames: Frames, summary: Summary) -> ReportSection | None:
    if not summary.covariates:
        return None
    counts, imputed = in_scope(frames["counts"], summary.covariates), frames["imputed"]
    partial = counts["count"][counts[list(summary.covariates)].isna().any(axis=1)].sum()
    if not partial:
        return ReportSection("What EM imputed", "Nothing: no covariate is unknown.")
    model = summary.impute_with or "the chosen model"
    text = (
        f"{number(partial)} people ({percent(partial / counts['count'].sum())}) have an "
        f"unknown covariate. The EM algorithm distributed them over the strata under {model}."
    )
    if covariates_outside(frames["counts"], summary.covariates):
        text += " It put some of them out of scope, and those are in no figure."
    rows = []
    for name, levels in summary.covariates.items():
        if counts[name].isna().any():
            known = counts.groupby(name)["count"].sum().reindex(levels, fill_value=0)
            completed = imputed.groupby(name)["completed"].sum(min_count=1).reindex(levels)
            rows += [
                [f"{name} {level}", number(seen), number(total - seen, 1), number(total, 1)]
                for level, seen, total in zip(levels, known, completed, strict=True)
            ]
    header = ["Level", "Known", "Imputed", "Completed"]
    table = short_table("People by level", header, rows)
    picture = images.picture(
        "Imputed people, by pattern", diagnostics.imputation, imputed, summary.lists
    )
    return ReportSection("What EM imputed", text, pictures=[picture], tables=[table])
