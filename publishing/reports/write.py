"""Writing the reports. Each is a function of its arguments alone, so an audit can redo it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from undercount.core.notices import Notice
from undercount.core.summary import Summary
from undercount.estimators.plots import series
from undercount.publishing.figures import images
from undercount.publishing.release.content import Content
from undercount.publishing.reports import carried_section
from undercount.publishing.reports.html import ReportSection, write_page
from undercount.publishing.reports.internal import Workers, write_internal_report
from undercount.publishing.reports.internal_format import Frames
from undercount.publishing.reports.public import write_public_report
from undercount.publishing.reports.review_items import Item, warning_items
from undercount.publishing.reports.year_sections import YearSections


def write_reports(
    content: Content, provenance: Mapping[str, Any], folder: Path, workers: Workers = map
) -> None:
    """Write both reports and the public figures into a release's folder.

    Drawing the years takes most of the time. `workers` maps over them, and may use other processes.
    """
    public = partial(write_public_report, content, folder / "public")
    write_internal_report(content, provenance, public, folder / "internal" / "report.html", workers)


def write_table_report(
    frames: Frames, summary: Summary, path: Path, more: Sequence[ReportSection] = ()
) -> None:
    """Write the internal report of a single table."""
    at_limit = (
        "{} is on the boundary: some coefficients are infinite, and the estimate is the limit that "
        "the fit approaches."
    )
    names = [name for name, status in summary.statuses.items() if status == "boundary"]
    statuses = [Item("Status", at_limit.format(name)) for name in names]
    write_page(
        "table.html",
        path,
        language="en",
        title=f"Population estimate from {', '.join(summary.lists)}",
        attention=[*statuses, *warning_items(summary.notices)],
        sections=[*YearSections(frames, summary).sections(), *more],
    )


def write_series_report(
    years: Mapping[int, tuple[Frames, Summary]],
    totals: pd.DataFrame,
    notices: Sequence[Notice],
    path: Path,
    more: Mapping[int, Sequence[ReportSection]],
) -> None:
    """Write the internal report of a series that was estimated without a study."""
    pictures = [carried_section.odds_ratios({year: frames for year, (frames, _) in years.items()})]
    if totals["estimate"].notna().any():
        pictures.insert(0, images.wide_picture(series.totals(totals)))
    sections = [ReportSection("The series", pictures=[picture]) for picture in pictures if picture]
    sections[1:] = [replace(each, title="The odds ratios") for each in sections[1:]]
    for year, (frames, summary) in reversed(list(years.items())):
        own = [*YearSections(frames, summary).sections(), *more[year]]
        sections += [replace(each, title=f"{year}: {each.title}") for each in own]
    write_page(
        "table.html",
        path,
        language="en",
        title=f"Population estimates for {min(years)} to {max(years)}",
        attention=list(warning_items(notices)),
        sections=sections,
    )
