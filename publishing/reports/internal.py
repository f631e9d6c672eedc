"""The internal report of a release: what needs attention, the series, each year, the provenance."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from undercount.core.errors import several
from undercount.core.frames import rows_of
from undercount.core.notices import years_alike
from undercount.core.tables.scope import in_scope
from undercount.publishing.disclosure import public_tables
from undercount.publishing.figures.images import Image
from undercount.publishing.language import series_notes
from undercount.publishing.release.content import Content
from undercount.publishing.release.stored_year import StoredYear
from undercount.publishing.reports import area_sections, carried_section, internal_format
from undercount.publishing.reports.html import Cell, HtmlTable, Rows, write_page
from undercount.publishing.reports.internal_format import ENGLISH, Row, number
from undercount.publishing.reports.review_items import review_items
from undercount.publishing.reports.year_sections import YearSections

Workers = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


def write_internal_report(
    content: Content,
    provenance: Mapping[str, Any],
    draw_total: Callable[[], Sequence[Image]],
    path: Path,
    workers: Workers = map,
) -> None:
    """`draw_total` gives the pictures of the public total, while the workers draw the years."""
    changes = {
        (row["year"], internal_format.group(row, content.covariates)): row
        for row in rows_of(content.changes)
        if row["estimator"] == content.estimators[0]
    }
    shown = public_tables.public_series(content)
    public = rows_of(shown[shown["estimator"] == content.estimators[0]])
    years = {
        stored.year: YearSections(
            stored.frames, stored.summary, _extra(content, stored, changes, public)
        )
        for stored in reversed(content.years)
    }
    drawing = workers(YearSections.sections, list(years.values()))
    pictures, drawn = draw_total(), dict(zip(years, drawing, strict=True))
    for year, sections in area_sections.of_release(content).items():
        drawn[year][1:1] = sections
    plain = {key: each for key, each in provenance.items() if not isinstance(each, Mapping | list)}
    records = provenance.get("years", {})
    write_page(
        "internal.html",
        path,
        language="en",
        title=content.title,
        content=content,
        attention=review_items(content),
        pictures=pictures,
        series=_series(content, years, changes),
        terms=_terms(content),
        odds_ratios=carried_section.odds_ratios({each.year: each.frames for each in content.years}),
        years=[
            {
                "year": stored.year,
                "line": _line(content, years[stored.year]),
                "warnings": stored.summary.warnings,
                "sections": drawn[stored.year],
                "contracts": _contracts(stored.contracts),
                "provenance": list(_flat(records.get(str(stored.year), {}))),
            }
            for stored in reversed(content.years)
        ],
        contracts=_contracts(provenance.get("contracts", ())),
        provenance=list(_flat(plain)),
        provenance_parts=[
            (key.capitalize(), list(_flat(value)))
            for key, value in provenance.items()
            if isinstance(value, Mapping) and value and key != "years"
        ],
    )


def _extra(
    content: Content,
    stored: StoredYear,
    changes: Mapping[tuple[int, str], Row],
    public: Sequence[Row],
) -> dict[str, dict[str, str | Cell]]:
    """Each margin's change, and what the public sees of it."""
    columns: dict[str, dict[str, str | Cell]] = {}
    for (year, name), row in changes.items():
        if year == stored.year:
            header = f"Change of {row['estimator']} since {row['since']}"
            columns.setdefault(header, {})[name] = internal_format.change(row)
    columns["In public"] = {
        internal_format.group(row, content.covariates): internal_format.in_public(row["status"])
        for row in public
        if row["year"] == stored.year
    }
    return columns


def _line(content: Content, year: YearSections) -> str:
    """What a folded year shows."""
    total = internal_format.estimate(year.totals.get(content.estimators[0]))
    line = f"{content.estimators[0]} {total}"
    warnings = len(year.summary.warnings)
    return f"{line} · {several(warnings, 'warning')}" if warnings else line


def _series(
    content: Content, years: Mapping[int, YearSections], changes: Mapping[tuple[int, str], Row]
) -> HtmlTable:
    rows: Rows = [
        [
            str(year),
            number(in_scope(own.frames["counts"], own.summary.covariates)["count"].sum()),
            *(internal_format.estimate(own.totals.get(name)) for name in content.estimators),
            internal_format.change(changes.get((year, "total"))),
        ]
        for year, own in years.items()
    ]
    kinds = years_alike({y: internal_format.interval_kind(own.summary) for y, own in years.items()})
    note = " ".join(f"{ENGLISH.years(affected)}: {kind}" for kind, affected in kinds.items())
    note += " Each change is measured from the previous year in the series, and its interval "
    if content.estimators[0] in content.years[-1].carried:
        note += "allows for the correlation between the two years."
    else:
        note += "treats the two years as independent."
    note += "".join(f" {line}" for line in series_notes.lists_by_year(content, ENGLISH))
    header = ["Year", "Observed", *content.estimators, f"Change of {content.estimators[0]}"]
    return HtmlTable("The total, before rounding for the public", header, rows, note=note)


def _terms(content: Content) -> HtmlTable:
    """Which interactions each year's model holds: the constant ones first."""
    held = {
        stored.year: [
            ":".join(term) + (f" in {group}" if group else "")
            for group, model in stored.summary.models.items()
            for term in model.without(stored.summary.apart or ()).interactions
        ]
        for stored in content.years
    }
    every = [term for terms in held.values() for term in terms]
    yes, no = Cell("●", meaning="in the model"), Cell("·", kind="absent", meaning="not in it")
    rows: Rows = [
        [term, *(yes if term in terms else no for terms in held.values())]
        for term in sorted(dict.fromkeys(every), key=every.count, reverse=True)
    ]
    caption = "The interactions in each year’s model"
    note = (
        "When the model gains or loses an interaction between lists, that by itself can move the "
        "total."
    )
    return HtmlTable(caption, ["Term", *map(str, held)], rows, note=note)


def _contracts(results: Sequence[Row]) -> tuple[str, HtmlTable] | None:
    if not results:
        return None
    broken = sum(not result["passed"] for result in results)
    rows: Rows = [
        [
            result["stage"],
            result["rule"],
            "passed" if result["passed"] else Cell("BROKEN", kind="alert"),
            number(result["checked"]),
            number(result["violations"]),
        ]
        for result in results
    ]
    header = ["Stage", "Rule", "Result", "Rows checked", "Violations"]
    verdict = f"{several(len(results), 'rule')}, {f'{broken} broken' if broken else 'all passed'}"
    return verdict, HtmlTable("Contract results", header, rows, keys=2, words=1)


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """The leaves of the manifest, under dotted names."""
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _flat(inner, f"{key}.{name}" if key else str(name))
    elif value not in (None, "", []):
        yield key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
