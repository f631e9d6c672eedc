"""How a result or a series shows itself, as text and in a notebook."""

import html
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

import pandas as pd

from undercount.core.marks import group_name
from undercount.core.summary import Summary
from undercount.estimators.methods.registry import ESTIMATORS
from undercount.estimators.results.methods_text import OWN_INTERVALS, extended, own_interval_of

_INTERVALS = {
    "fixed": "bootstrap interval, under the model that was given",
    "conditional": "bootstrap interval, conditional on the chosen model",
    "reselect": "bootstrap interval, with the search repeated in every replicate",
}
_GROUPS_SHOWN = 12
_MARGINS_SHOWN = 60


def as_text(lines: list[str], totals: pd.DataFrame, warnings: list[str]) -> str:
    table = totals.to_string(index=False, float_format=_number, na_rep="-")
    return "\n".join([*lines, "", table, "", *(f"Warning: {text}" for text in warnings)]).rstrip()


def as_html(lines: list[str], totals: pd.DataFrame, warnings: list[str], margins: str = "") -> str:
    table = totals.to_html(index=False, float_format=_number, na_rep="–", border=0)
    items = "".join(f"<li>{html.escape(text)}</li>" for text in warnings)
    return f"<p>{'<br>'.join(map(html.escape, lines))}</p>{table}{margins}<ul>{items}</ul>"


def margins_as_html(rows: pd.DataFrame, covariates: Collection[str]) -> str:
    """A row for each group and a column for each estimator, with the limits in brackets."""
    cells = defaultdict[str, dict[str, str]](dict)
    for row in rows.to_dict("records"):
        limits = f" ({_number(row['lower'])} to {_number(row['upper'])})"
        text = _number(row["estimate"]) + (limits if pd.notna(row["lower"]) else "")
        if group := group_name(row, covariates, total=""):
            cells[group][row["estimator"]] = text if pd.notna(row["estimate"]) else "–"
    table = pd.DataFrame.from_dict(cells, orient="index")
    return table.to_html(na_rep="–", border=0, max_rows=_MARGINS_SHOWN) if cells else ""


def heading(summary: Summary) -> list[str]:
    """The model, its status, and which kind of interval is shown."""
    model = [f"Model: {summary.model}", f"Status: {summary.status}"]
    if summary.groups:
        model = [
            f"Model for {name}: {own.model.without(summary.apart or ())} ({own.status})"
            for name, own in list(summary.groups.items())[:_GROUPS_SHOWN]
        ]
        if more := len(summary.groups) - len(model):
            model.append(f"The summary's `groups` has the models of {more:,} more.")
    if all(ESTIMATORS[name].years or ESTIMATORS[name].patterns_only for name in summary.statuses):
        model = []
    read = [f"Read: {summary.reading}"] if summary.reading else []
    if summary.linkage:
        read.append(f"Corrected for errors of linkage, from {summary.linkage} (not peer reviewed).")
    return [*read, *model, *on_methods(summary)]


def on_methods(summary: Summary) -> list[str]:
    return [f"Interval: {_interval(summary)}", *cautions(summary.statuses), *on_faults(summary)]


def on_faults(summary: Summary) -> Iterator[str]:
    """What the reader must know of how the registers' faults were taken."""
    if names := extended(summary):
        yield (
            f"The use of {', '.join(names)} where a list is absent or overcovers is "
            "undercount's own extension, and not peer reviewed."
        )
    if summary.imputations:
        yield (
            f"The figures are the means of {summary.imputations} imputed copies, each with its own "
            "model. The checks, and any model shown, are those of the mean table."
        )


def _interval(summary: Summary) -> str:
    level, parts, own = f"{100 * summary.level:g}%", [], dict[str, list[str]]()
    for name in summary.statuses:
        if kind := own_interval_of(name, summary):
            own.setdefault(OWN_INTERVALS.get(kind, kind), []).append(name)
    if sum(map(len, own.values())) < len(summary.statuses):
        kind = _INTERVALS.get(summary.interval)
        parts.append(f"{level} {kind} ({summary.replicates:,} replicates)" if kind else "none")
    return "; ".join([*parts, *(f"{level} {kind} for {', '.join(own[kind])}" for kind in own)])


def cautions(estimators: Iterable[str]) -> list[str]:
    """Lines on this project's own methods, and on a lower bound."""
    each = {name: ESTIMATORS[name] for name in estimators}
    lines = [f"{name} is a lower bound." for name, own in each.items() if own.lower_bound]
    if ours := [name for name, own in each.items() if not own.reviewed]:
        subject, verb = ("methods", "are") if ours[1:] else ("method", "is")
        names = " and ".join(ours)
        lines.insert(
            0, f"The {subject} behind {names} {verb} undercount's own, and not peer reviewed."
        )
    return lines


def _number(value: float) -> str:
    return f"{value:,.1f}"
