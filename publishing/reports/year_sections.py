"""What the internal report shows of one table: a year of a release, or `estimate --report`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from undercount.core.errors import several
from undercount.core.frames import rows_of
from undercount.core.marks import NOT_GIVEN, TOTAL, national
from undercount.core.options import DEFAULT_HEADLINE
from undercount.core.summary import Summary
from undercount.estimators.plots import comparison
from undercount.publishing.figures import images
from undercount.publishing.reports import (
    carried_section,
    estimator_tables,
    internal_format,
    linkage_section,
    model_sections,
    record_sections,
)
from undercount.publishing.reports.html import Cell, HtmlTable, ReportSection, Rows
from undercount.publishing.reports.internal_format import MOST_ROWS, Frames, Row, number

MOST_PATTERNS = 4  # corrected patterns with a column of their own


@dataclass
class YearSections:
    """`extra` holds further columns for the table of margins: a header, and a cell by group."""

    frames: Frames
    summary: Summary
    extra: Mapping[str, Mapping[str, str | Cell]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        figures = national(self.frames["estimates"], self.summary.area_columns)
        self.frames = {**self.frames, "estimates": figures}
        self.lists = list(self.summary.lists)
        self.covariates = list(self.summary.covariates)
        self.estimators = list(self.summary.statuses)
        self.by_group: dict[tuple[str, ...], dict[str, Row]] = {}
        for row in rows_of(figures):
            key = tuple(row[name] for name in self.covariates)
            self.by_group.setdefault(key, {})[row["estimator"]] = row
        self.totals = self.by_group[(TOTAL,) * len(self.covariates)]

    def sections(self) -> list[ReportSection]:
        frames, summary = self.frames, self.summary
        found = (
            self._estimates(),
            self._comparison(),
            record_sections.records(frames, summary),
            linkage_section.section(frames, summary),
            record_sections.imputation(frames, summary),
            model_sections.search(frames, summary),
            carried_section.section(frames),
            self._strata(),
            model_sections.checks(frames, summary),
        )
        return [section for section in found if section]

    def _estimates(self) -> ReportSection:
        summary = self.summary
        model = (
            f"One for each level of {', '.join(summary.apart)}" if summary.apart else summary.model
        )
        facts = [
            ("Model", f"{model} ({several(summary.parameters, 'parameter')})"),
            ("Intervals", internal_format.interval_kind(summary)),
            *((f"No estimate: {name}", reason) for name, reason in summary.reasons.items()),
        ]
        if profile := summary.profile:
            upper = float("inf") if profile.upper is None else profile.upper
            limits = internal_format.limits({"lower": profile.lower, "upper": upper})
            facts.append(("Profile interval of ml", f"{limits}, given the model."))
        tables = [self._totals(), estimator_tables.groups(summary), self._margins()]
        tables.append(estimator_tables.list_completeness(self.frames, summary))
        return ReportSection("Estimates", facts=facts, tables=tables)

    def _comparison(self) -> ReportSection | None:
        tables = [estimator_tables.own_fits(self.summary), estimator_tables.graphs(self.frames)]
        if not any(tables) and not comparison.are_many(self.estimators):
            return None
        totals = pd.DataFrame(list(self.totals.values()))
        picture = images.picture(
            "The totals, with their intervals", comparison.side_by_side, totals, False
        )
        facts = [(name, comparison.assumed(name)) for name in self.totals]
        return ReportSection(
            "The estimators compared", "What each assumes:", facts, [picture], tables
        )

    def _totals(self) -> HtmlTable:
        header = ["Estimator", "Status", "Observed", "Missed", "Estimate", "Standard error"]
        resampled = any(row["interval"] != "none" for row in self.totals.values())
        resampled |= self.summary.interval != "none"
        rows: Rows = []
        for name, row in self.totals.items():
            status = Cell(row["status"], kind="" if row["status"] == "exists" else "alert")
            figures = [number(row[key]) for key in ("observed", "missed")]
            estimate = Cell(number(row["estimate"]), kind="strong")
            rows.append([name, status, *figures, estimate, number(row["se"])])
            if resampled:
                rows[-1] += [_limit(row, "lower"), _limit(row, "upper")]
                rows[-1] += [number(row["infinite"]), number(row["failed"])]
        if not resampled:
            return HtmlTable("The total", header, rows, words=1)
        header += ["Lower limit", "Upper limit", "Infinite replicates", "Failed replicates"]
        note = "Under each limit is its Monte Carlo error: how much another seed would move it."
        if (self.frames["estimates"]["upper"] == float("inf")).any():
            note += " A limit of ∞ means that in too many replicates an overlap came out empty."
        return HtmlTable("The total", header, rows, words=1, note=note)

    def _margins(self) -> HtmlTable | None:
        if not self.covariates:
            return None
        count = len(self.frames["replicates"]) // len(self.estimators)  # the total and the margins
        rows = []
        for own in list(self.by_group.values())[: min(count, MOST_ROWS)]:
            first = own[self.estimators[0]]
            name = internal_format.group(first, self.covariates)
            estimates = map(internal_format.estimate, own.values())
            extra = [cells.get(name, "") for cells in self.extra.values()]
            rows.append([name, number(first["observed"]), *estimates, *extra])
        header = ["Group", "Observed", *self.estimators, *self.extra]
        return HtmlTable("By margin", header, rows, note=internal_format.cut_short(count))

    def _strata(self) -> ReportSection | None:
        """The paper's Table 6."""
        corrected = self._corrected_counts()
        strata = [(key, own) for key, own in self.by_group.items() if TOTAL not in key]
        given = [name for name, row in strata[0][1].items() if row["status"] != NOT_GIVEN]
        if not given:
            return None
        base = DEFAULT_HEADLINE if DEFAULT_HEADLINE in given else given[0]
        others = [name for name in given if name != base]
        compared = [] if comparison.are_many(others) else others
        rows = []
        for key, own in strata[:MOST_ROWS]:
            sizes = {name: own[name]["estimate"] for name in (base, *others)}
            rows.append(
                [
                    *(key or ["total"]),
                    number(own[base]["observed"]),
                    *(_overlap(cells.get(key, math.nan)) for cells in corrected.values()),
                    *map(number, sizes.values()),
                    *(number(sizes[name] - sizes[base], signed=True) for name in compared),
                ]
            )
        keys = self.covariates or ["Stratum"]
        header = [*keys, "Observed", *corrected, base, *others]
        header += [f"{name} − {base}" for name in compared]
        text = (
            "Chapman’s correction adds to the patterns shown here, in every stratum. A count under "
            "one person is in bold: there the correction outweighs the data."
        )
        table = HtmlTable(
            "Each stratum’s estimates, and how they differ",
            header,
            rows,
            keys=len(keys),
            note=internal_format.cut_short(len(strata)),
        )
        return ReportSection("Strata", text if corrected else "", tables=[table])

    def _corrected_counts(self) -> dict[str, dict[tuple[str, ...], float]]:
        """The completed count of each corrected pattern by stratum, or of all together if many."""
        cells = self.frames["corrections"]
        apart = len(cells.drop_duplicates(self.lists)) <= MOST_PATTERNS
        columns: dict[str, dict[tuple[str, ...], float]] = {}
        for row in rows_of(cells):
            name = (
                f"Only {internal_format.pattern(row, self.lists)}"
                if apart
                else "Sum of the corrected patterns"
            )
            column, key = columns.setdefault(name, {}), tuple(row[each] for each in self.covariates)
            column[key] = column.get(key, 0) + row["completed"]
        return columns


def _limit(row: Row, side: str) -> Cell:
    error = row[f"{side}_error"]
    return Cell(number(row[side]), "" if pd.isna(error) else f"±{number(error, int(error < 10))}")


def _overlap(count: float) -> Cell:
    return Cell(number(count, 2 if count < 1000 else 0), kind="alert" if count < 1 else "")
