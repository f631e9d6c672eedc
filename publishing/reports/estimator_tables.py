"""The internal report's tables on the estimators and on the groups that were fitted apart."""

from typing import Any

import pandas as pd

from undercount.core.completeness import completeness, people_listed
from undercount.core.frames import rows_of
from undercount.core.summary import Summary
from undercount.publishing.reports import internal_format
from undercount.publishing.reports.html import Cell, HtmlTable, Rows
from undercount.publishing.reports.internal_format import Frames, number, percent, short_table

MOST_GRAPHS = 6


def list_completeness(frames: Frames, summary: Summary) -> HtmlTable:
    shares = completeness(
        people_listed(frames, summary), frames["estimates"], summary.lists, [*summary.covariates]
    )
    rows: Rows = [
        [str(name), *map(_share, rows_of(own))]
        for name, own in shares.dropna(subset="completeness").groupby("estimator", sort=False)
    ]
    header = ["Estimator", *summary.lists, "All together"]
    return short_table("Completeness: the share of the total that each list holds", header, rows)


def groups(summary: Summary) -> HtmlTable:
    rows: Rows = [
        [name, str(own.model.without(summary.apart or ())), own.status]
        for name, own in (summary.groups or {}).items()
    ]
    return short_table(
        "The groups that were fitted apart", ["Group", "Model", "Status"], rows, words=2
    )


def own_fits(summary: Summary) -> HtmlTable:
    rows: Rows = [
        [Cell(name, group), "; ".join(f"{k.replace('_', ' ')} {_fact(v)}" for k, v in own.items())]
        for group, name, own in internal_format.own_fits(summary)
    ]
    return short_table("The estimators’ own fits", ["Estimator", "Details"], rows, words=1)


def graphs(frames: Frames) -> HtmlTable | None:
    if "graphs" not in frames:
        return None
    frame = frames["graphs"]
    best = frame.groupby("group").head(2) if "group" in frame else frame.head(MOST_GRAPHS)
    rows: Rows = [
        [Cell(row["graph"], row.get("group", "")), percent(row["probability"]), number(row["mean"])]
        for row in rows_of(best)
    ]
    return short_table("The likeliest graphs", ["Graph", "Probability", "Mean total"], rows)


def _share(row: internal_format.Row) -> Cell:
    lower, upper = float(row["lower"]), float(row["upper"])
    limits = "" if pd.isna(lower) else f"{percent(lower)} to {percent(upper)}"
    return Cell(percent(row["completeness"]), limits)


def _fact(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_fact, value))
    if isinstance(value, dict):
        return ", ".join(f"{key} {_fact(each)}" for key, each in value.items())
    if isinstance(value, float):
        return number(value, 3 if abs(value) < 100 else 0)
    return "dropped" if value is None else number(value) if isinstance(value, int) else str(value)
