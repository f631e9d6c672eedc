"""The public report and its figures. Every number in it comes from the protected tables."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from itertools import groupby, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from undercount.core.frames import rows_of
from undercount.core.marks import TOTAL
from undercount.estimators.plots.style import WIDTH
from undercount.publishing.disclosure import public_tables
from undercount.publishing.disclosure.public_completeness import public_completeness
from undercount.publishing.disclosure.public_tables import NOT_AVAILABLE, PUBLISHED, SUPPRESSED
from undercount.publishing.exports.write import downloads
from undercount.publishing.figures import images
from undercount.publishing.figures.images import Image
from undercount.publishing.figures.series_figure import WIDE, Panel, series_figure
from undercount.publishing.language import method_notes, series_notes
from undercount.publishing.language.texts import Texts, texts_of, year_range
from undercount.publishing.release.content import Content, Group
from undercount.publishing.reports.html import Cell, HtmlTable, Rows, write_page

MOST_PANELS = 60  # in one report, to keep it small
MOST_COLUMNS = 6  # a margin with more groups is split over several tables

Margin = tuple[str, ...]


def write_public_report(content: Content, folder: Path) -> list[Image]:
    """Write report.html and figures/ into the public folder. Returns the picture of the total."""
    from undercount.publishing.reports.rates import rates_and_areas  # these two build on this
    from undercount.publishing.reports.single_year import SingleYearReport

    one_year = len(content.span) == 1
    report = SingleYearReport(content) if one_year else PublicReport(content)
    headline, *others = content.estimators
    texts, public = report.texts, report.public
    figures = report.figures(folder / "figures")
    write_page(
        "public.html",
        folder / "report.html",
        language=texts.language,
        say=texts.say,
        title=report.title,
        release=_release(content, texts),
        opening=report.opening(),
        caveats=method_notes.caveat_notes(content, texts, only=report.latest),
        headline=texts.estimator(headline),
        interval_label=report.interval_label([headline]),
        interval_labels=report.interval_label(content.estimators),
        comparison=report.comparison(folder / "figures"),
        side_by_side=len(content.charted) > 1,
        with_band=public["lower"][public["estimator"] == headline].notna().any(),
        without_intervals="" if public["lower"].notna().any() else "_no_intervals",
        figures=figures,
        one_year=one_year,
        coverage=report.coverage(folder / "figures"),
        total_table=report.total_table(),
        tables=report.margin_tables(headline),
        other_tables=[(texts.estimator(name), report.margin_tables(name)) for name in others],
        signs=method_notes.signs(content, texts, public),
        table_notes=method_notes.table_notes(content, texts),
        downloads=texts.listing(downloads(content)),
        revisions=list(method_notes.revisions(content, texts)),
        revision_tables=report.revision_tables(),
        method=method_notes.method(content, texts),
        estimators=method_notes.estimators(content, texts),
        intervals=method_notes.interval_notes(content, texts),
        assumptions=method_notes.assumptions(content, texts),
        **rates_and_areas(content, folder / "figures"),
    )
    return figures[0][1]


def _release(content: Content, texts: Texts) -> str:
    if content.trial:
        return texts.say("trial")
    if not content.date:
        return texts.say("release", number=content.number)
    day = date.fromisoformat(content.date[:10])
    return texts.say(
        "release_dated", number=content.number, day=day.day, month=day.month, year=day.year
    )


class PublicReport:
    """The parts of the report, over one look-up of the public figures and changes."""

    groups_in_a_figure = 6  # what fits on a printed page

    def __init__(self, content: Content) -> None:
        self.content = content
        self.texts = texts_of(content)
        self.title = self.texts.say("title", title=content.title)
        self.public = public_tables.public_series(content)
        self.figure = content.by_key(self.public)
        self.change = content.by_key(public_tables.public_changes(content))
        self.latest = content.years[-1].year
        self.total = content.groups[0]

    def opening(self) -> list[str]:
        """The latest total with its interval, then its change."""
        texts, key = self.texts, (self.latest, self.content.estimators[0], *self.total)
        row = self.figure[key]
        if row["status"] != PUBLISHED:
            return [texts.say(f"headline_{row['status']}", year=self.latest)]
        upper = row["upper"]
        form = "" if np.isnan(upper) else "_unbounded" if np.isinf(upper) else "_interval"
        level = texts.percent(self.content.years[-1].summary.level)
        numbers = {name: texts.number(row[name]) for name in public_tables.NUMBERS}
        sentences = [texts.say(f"headline{form}", year=self.latest, level=level, **numbers)]
        change = self.change.get(key)
        if caution := series_notes.caution(self.content, texts, self.content.estimators[0]):
            sentences.append(caution)
        elif change and change["status"] == PUBLISHED:
            size = change["change"]
            way = "more" if size > 0 else "fewer" if size < 0 else "none"
            sentences.append(
                texts.say(f"change_{way}", change=texts.number(abs(size)), since=change["since"])
            )
            if not np.isnan(change["lower"]):
                clear = "clear" if change["lower"] > 0 or change["upper"] < 0 else "unclear"
                sentences.append(texts.say(f"change_{clear}", **self._limits(change, "change")))
        return sentences

    def figures(self, folder: Path) -> list[tuple[str, list[Image], str]]:
        """Save the figures, and return for each margin a heading, its pictures and a remark."""
        folder.mkdir(parents=True, exist_ok=True)
        sections: list[tuple[str, list[Image], str]] = []
        room, names = MOST_PANELS, self.content.charted
        for number, (margin, groups) in enumerate(self.content.margins.items()):
            if len(groups) > room:
                remark = self.texts.say("figure_left_out", margin=self._margin_name(margin))
                sections.append((self._heading(margin), [], remark))
                continue
            room -= len(groups)
            parts = split(groups, self.groups_in_a_figure)
            stem = "-".join([str(number + 1), *map(_file_name, margin or ["total"])])[:80]
            pictures = [
                self._picture(part, names, folder / (f"{stem}-{count}" if parts[1:] else stem))
                for count, part in enumerate(parts, start=1)
            ]
            sections.append((self._heading(margin) if margin else "", pictures, ""))
        return sections

    def comparison(self, folder: Path) -> Image | None:
        """The total by every estimator."""
        names = list(dict.fromkeys([*self.content.charted, *self.content.estimators]))
        return self._picture([self.total], names, folder / "methods") if len(names) > 1 else None

    def panel(self, group: Group, estimators: Sequence[str]) -> Panel:
        chosen = (self.public[self.content.covariates] == list(group)).all(axis=1)
        rows = (self.public[chosen & (self.public["estimator"] == name)] for name in estimators)
        return Panel(self._group(group), pd.concat(rows), self.content.breaks)

    def coverage(self, folder: Path) -> dict[str, Any] | None:
        """A series has no section on who was seen."""
        return None

    def draw(
        self,
        groups: Sequence[Group],
        names: Sequence[str],
        width: float,
        footer: Sequence[str] = (),
    ) -> Figure:
        panels = [self.panel(group, names) for group in groups]
        return series_figure(panels, self.texts, width, footer)

    def alternative(self, groups: str) -> str:
        first = self.content.span[0]
        return self.texts.say("figure_alternative", first=first, last=self.latest, groups=groups)

    def _picture(self, groups: Sequence[Group], estimators: Sequence[str], stem: Path) -> Image:
        # A saved figure travels without the report.
        footer = [self.title, *self._interval_labels(estimators)]
        wide = images.save(self.draw(groups, estimators, WIDE, footer), stem)
        narrow = images.svg(self.draw(groups, estimators, WIDTH))
        alternative = self.alternative("; ".join(map(self._group, groups)))
        return Image(images.address(wide), alternative, narrow=images.address(narrow))

    def interval_label(self, estimators: Sequence[str]) -> str:
        """Which intervals a figure or table shows, in a few words."""
        return " ".join(self._interval_labels(estimators))

    def _interval_labels(self, estimators: Sequence[str]) -> list[str]:
        ways: dict[tuple[float, str], dict[str, None]] = defaultdict(dict)
        for stored, name in product(self.content.years, estimators):
            if (kind := stored.interval_of(name)) != "none":
                ways[stored.summary.level, kind][self.texts.estimator(name)] = None
        say, percent = self.texts.say, self.texts.percent
        return [
            (f"{self.texts.listing(names)} – " if len(names) < len(estimators) else "")
            + say("interval_label", level=percent(level), kind=say(f"interval_{kind}"))
            for (level, kind), names in ways.items()
        ]

    def total_table(self) -> HtmlTable:
        say, estimators = self.texts.say, self.content.estimators
        columns = [(name, *self.total) for name in estimators]
        header = [say("year"), *map(self.texts.estimator, estimators)]
        return HtmlTable(say("table_total"), header, self._year_rows(columns))

    def margin_tables(self, estimator: str) -> list[HtmlTable]:
        """One estimator's figures for each margin, and their changes in the latest year."""
        say, name = self.texts.say, self.texts.estimator(estimator)
        tables = [
            HtmlTable(
                say("table_caption", heading=self._heading(margin), estimator=name),
                [say("year"), *map(self._group, part)],
                self._year_rows([(estimator, *group) for group in part]),
            )
            for margin, groups in self.content.margins.items()
            if margin
            for part in split(groups, MOST_COLUMNS)
        ]
        tables += [self._change_table(estimator)] if self.change else []
        return tables + self.completeness_tables(estimator)

    def _change_table(self, estimator: str) -> HtmlTable:
        say, years = self.texts.say, [stored.year for stored in self.content.years[-2:]]
        rows: Rows = [
            [
                self._full_group(group),
                *(self._cell(self.figure[year, estimator, *group]) for year in years),
                self._cell(self.change[self.latest, estimator, *group], "change"),
            ]
            for group in self.content.groups
        ]
        name = self.texts.estimator(estimator)
        caption = say("table_changes", since=years[0], year=years[1], estimator=name)
        note = series_notes.caution(self.content, self.texts, estimator)
        return HtmlTable(caption, [say("group"), *map(str, years), say("change")], rows, note=note)

    def completeness_tables(self, estimator: str) -> list[HtmlTable]:
        """One table, or none where the study does not publish it."""
        texts, shares = self.texts, public_completeness(self.content)
        if shares is None or (shares := shares[shares["estimator"] == estimator]).empty:
            return []
        lists = sorted(shares["list"].unique(), key=lambda name: name == TOTAL)
        found = {(row["year"], row["list"]): row for row in rows_of(shares)}
        rows: Rows = []
        for year in shares["year"].unique()[::-1]:
            own = (found.get((year, name), {"status": NOT_AVAILABLE}) for name in lists)
            rows.append([str(year), *(self._cell(row, "completeness") for row in own)])
        names = [texts.say("all_lists") if name == TOTAL else texts.name(name) for name in lists]
        caption = texts.say("table_completeness", estimator=texts.estimator(estimator))
        note = texts.say("completeness_note")
        if (shares["status"] == SUPPRESSED).any():
            note += " " + texts.say("completeness_suppressed", sign=texts.say("suppressed_sign"))
        return [HtmlTable(caption, [texts.say("year"), *names], rows, note=note)]

    def _year_rows(self, columns: Sequence[tuple[str, ...]]) -> Rows:
        """A row for each year, the latest first. A run of gap years shares one."""
        stored = {each.year for each in self.content.years}
        runs = groupby(self.content.span, lambda year: year if year in stored else None)
        return [
            [year_range(run), *(self._cell(self.figure[run[0], *column]) for column in columns)]
            for run in reversed([list(run) for _, run in runs])
        ]

    def _cell(self, row: dict[str, Any], measure: str = "estimate") -> Cell:
        say, status = self.texts.say, row["status"]
        if status != PUBLISHED:
            return Cell(say(f"{status}_sign"), kind="absent", meaning=say(status))
        limits = "" if np.isnan(row["lower"]) else say("range", **self._limits(row, measure))
        return Cell(self._number(row[measure], measure), limits)

    def _limits(self, row: dict[str, Any], measure: str) -> dict[str, str]:
        return {name: self._number(row[name], measure) for name in ("lower", "upper")}

    def _number(self, value: float, measure: str) -> str:
        if measure == "completeness":
            return self.texts.say("percent", number=self.texts.number(100 * value, 1))
        return self.texts.number(value, signed=measure == "change")

    def revision_tables(self) -> list[tuple[str, HtmlTable]]:
        """For each estimator with a revision, the headline first: a label and the table."""
        say, number = self.texts.say, self.texts.number
        header = [say(key) for key in ("year", "group", "before", "after", "difference")]
        rows: dict[str, Rows] = defaultdict(list)
        for key, row in self.content.by_key(public_tables.public_revisions(self.content)).items():
            year, estimator, *group = key
            change = row["estimate"] - row["estimate_before"]
            before, after = number(row["estimate_before"]), self._cell(row | {"lower": np.nan})
            difference = "" if np.isnan(change) else number(change, signed=True)
            whom = self._full_group(tuple(group))
            rows[estimator].append([str(year), whom, before, after, difference])
        labels = {
            name: self.texts.estimator(name) for name in self.content.estimators if name in rows
        }
        return [
            (label, HtmlTable(say("revisions_table", estimator=label), header, rows[name], keys=2))
            for name, label in labels.items()
        ]

    def _group(self, group: Group) -> str:
        return self.texts.group(self.content.covariates, group)

    def _full_group(self, group: Group) -> str:
        """With its covariates named, for a table that mixes margins."""
        named = zip(self.content.covariates, group, strict=True)
        margin = self._margin_name([name for name, level in named if level != TOTAL])
        return f"{margin}: {self._group(group)}" if group != self.total else self._group(group)

    def _margin_name(self, margin: Sequence[str]) -> str:
        return self.texts.listing(map(self.texts.name, margin))

    def _heading(self, margin: Margin) -> str:
        return self.texts.say("by", margin=self._margin_name(margin))


def split(groups: Sequence[Group], most: int) -> list[Sequence[Group]]:
    return [groups[start : start + most] for start in range(0, len(groups), most)]


def _file_name(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", name.lower())
