"""The internal report's section on how records were linked, and on the errors of that."""

import pandas as pd

from undercount.core.linkage_errors import HIGH_DOUBT, REVIEW, ReviewTally
from undercount.core.options import DEFAULT_HEADLINE
from undercount.core.summary import Summary
from undercount.core.tables.scope import covariates_outside
from undercount.publishing.reports.html import Cell, HtmlTable, ReportSection, Rows
from undercount.publishing.reports.internal_format import Frames, number, percent


def section(frames: Frames, summary: Summary) -> ReportSection | None:
    makers = {
        "linkage_effect": _effect,
        "linkage_weights": _weights,
        REVIEW: _review,
        "match_fields": _match_fields,
        "proved_links": _proved_links,
        "match_weights": _match_weights,
    }
    tables = [make(frames[name], summary) for name, make in makers.items() if name in frames]
    facts = _facts(frames, summary)
    section = ReportSection("Linkage and coverage", facts=facts, tables=tables)
    return section if facts or tables else None


def _facts(frames: Frames, summary: Summary) -> list[tuple[str, str]]:
    found = []
    for row in frames["matching"].to_dict("records") if "matching" in frames else ():
        advice = "A low value does not prove that the links are right."
        if row["doubt"] > HIGH_DOUBT:
            advice = "That is high." if summary.linkage else "That is high. Have a sample reviewed."
        found += [
            (
                "Links",
                f"{number(row['links_by_identifier'])} by identifier and "
                f"{number(row['links_by_fields'])} by the other fields, among "
                f"{number(row['records'])} records. {number(row['links_refused'])} more were "
                "refused, as they would have joined two identifiers, or records that contradict "
                "each other.",
            ),
            ("Doubt", f"{percent(row['doubt'])}. {advice}"),
        ]
    if summary.linkage:
        found.append(("Correction", f"From {summary.linkage}. The method is not peer reviewed."))
    if summary.overcovers:
        counted = frames["linkage_weights"]["corrected"] if summary.linkage else None
        counted = frames["counts"]["count"] if counted is None else counted
        outside = counted.sum() - frames["imputed"]["completed"].sum()
        lists = " or ".join(summary.overcovers)
        also = (
            ", or out of scope," if covariates_outside(frames["counts"], summary.covariates) else ""
        )
        found.append(
            ("Overcoverage", f"About {number(outside)} on {lists} alone{also} are left out.")
        )
    for name, where in (summary.absent or {}).items():
        levels = " and ".join(f"{each} is {' or '.join(own)}" for each, own in where.items())
        found.append((f"Absent: {name}", f"Where {levels}."))
    if (summary.absent or summary.overcovers) and summary.statuses.keys() - {DEFAULT_HEADLINE}:
        found.append(("Other estimators", "Their extension to such lists is not peer reviewed."))
    if summary.imputations:
        copies = (
            f"The estimates pool {summary.imputations}. Everything else here describes the mean "
            "of the copies."
        )
        found.append(("Imputed copies", copies))
    return found


def _effect(frame: pd.DataFrame, summary: Summary) -> HtmlTable:
    named = {"as linked": "Without a correction", "corrected": "With the correction"}
    rows: Rows = [
        [
            named.get(links) or f"If {share:.0%} of the links were missed",
            Cell(number(estimate), kind="strong" if links == "corrected" else ""),
            "" if links == "as linked" else percent(change, signed=True),
        ]
        for links, share, estimate, change in frame.itertuples(index=False)
    ]
    note = "ML’s total under the chosen model. Each row starts from the counts as linked."
    header = ["Scenario", "Total", "Change"]
    return HtmlTable("How errors of linkage would move the total", header, rows, note=note)


def _weights(frame: pd.DataFrame, summary: Summary) -> HtmlTable:
    rows: Rows = [
        [_on(pattern, summary), number(linked), number(corrected, 1), number(weight, 3)]
        for pattern, linked, corrected, weight in frame.itertuples(index=False)
    ]
    return HtmlTable("The correction", ["On just", "Linked", "Corrected", "Weight"], rows)


def _review(tally: pd.DataFrame, summary: Summary) -> HtmlTable:
    findings = ReviewTally.of(tally).findings()
    rows: Rows = [[finding, number(cases)] for finding, cases in findings.items()]
    note = f"Drawn from {number(tally['among'].iloc[0])} records."
    return HtmlTable("The review", ["The clerk found", "Cases"], rows, note=note)


def _match_fields(frame: pd.DataFrame, summary: Summary) -> HtmlTable:
    rows: Rows = [
        [register, field, written_in, percent(usable / max(records, 1))]
        for register, field, records, usable, written_in in frame.fillna("").itertuples(index=False)
    ]
    header = ["Register", "Field", "Written in", "Usable"]
    return HtmlTable("The fields to link on", header, rows, words=2)


def _proved_links(frame: pd.DataFrame, summary: Summary) -> HtmlTable:
    rows: Rows = [
        [f"{register} and {other}", number(proved), number(found), percent(share)]
        for register, other, proved, found, share in frame.itertuples(index=False)
    ]
    header = ["Registers", "People on both", "Found by the other fields", "Share"]
    return HtmlTable("The links that identifiers prove", header, rows)


def _match_weights(frame: pd.DataFrame, summary: Summary) -> HtmlTable:
    rows: Rows = [
        [field, level, number(m, 3), number(u, 6), number(weight, 1, signed=True)]
        for field, level, m, u, weight in frame.itertuples(index=False)
    ]
    header = ["Field", "Agreement", "One person (m)", "Two people (u)", "Weight"]
    note = (
        "A weight is log₂(m/u). Agreement on a rare value weighs more than agreement on a common "
        "one."
    )
    return HtmlTable("The match weights", header, rows, words=1, note=note)


def _on(pattern: str, summary: Summary) -> str:
    return " and ".join(name for name, on in zip(summary.lists, pattern, strict=True) if on == "1")
