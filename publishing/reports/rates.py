"""The public report's sections on rates and on areas. They read the protected tables alone."""

import base64
import hashlib
import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from undercount.core.frames import rows_of
from undercount.core.marks import TOTAL
from undercount.core.rates import own_name
from undercount.core.spelling import bare
from undercount.estimators.plots.style import WIDTH
from undercount.publishing.disclosure.public_tables import (
    NOT_AVAILABLE,
    NUMBERS,
    PUBLISHED,
    SUPPRESSED,
    public_rates,
)
from undercount.publishing.figures import area_map, images
from undercount.publishing.figures.bars_figure import Bar
from undercount.publishing.figures.images import Image
from undercount.publishing.figures.rates_figure import MOST_LABELLED, rates_figure
from undercount.publishing.figures.series_figure import WIDE
from undercount.publishing.language import method_notes
from undercount.publishing.language.texts import year_range
from undercount.publishing.release.by_area import ByArea, by_area
from undercount.publishing.release.content import Cause, Content, Group
from undercount.publishing.reports.html import Cell, HtmlTable, Rows
from undercount.publishing.reports.public import MOST_COLUMNS, PublicReport, split

Row = dict[str, Any]


def rates_and_areas(content: Content, folder: Path) -> dict[str, Any]:
    """Save their figures, and give what the template needs for both sections."""
    view = by_area(content)
    return {
        "rates": RatesReport(content).section(folder) if content.denominators else None,
        "areas": AreaReport(view).section(folder) if view else None,
    }


class RatesReport(PublicReport):
    """The headline's rates, by the covariates or by area."""

    def __init__(self, content: Content) -> None:
        super().__init__(content)
        self.headline = content.estimators[0]
        self.method = self.texts.estimator(self.headline)
        self.per = self.texts.say("rate_per", per=self.texts.number(content.per))
        table, rate = public_rates(content), own_name("rate", content.levels)
        rows = [] if table is None else rows_of(table[table["estimator"] == self.headline])
        rates = [row[rate] for row in rows if row[rate] > 0] or [100]
        # Three digits for the largest and two for the least, and the same decimals for all.
        largest, least = (math.floor(math.log10(each(rates))) for each in (max, min))
        self.decimals = max(0, 2 - largest, 1 - least)
        self.rate: dict[tuple[Any, ...], Row] = {}
        for row in rows:
            year, _, *group = key = tuple(row[name] for name in content.keys)
            people = row[own_name("population", content.levels)]
            self.rate[year, *group] = self._as_rate(self.figure[key], people)

    def _as_rate(self, figure: Row, people: float) -> Row:
        """From the public figure, since the public rate would be rounded twice."""
        scale = 10**self.decimals
        rate, lower, upper = (
            round(figure[name] * self.content.per / people * scale, 6) for name in NUMBERS
        )
        return {
            "rate": np.floor(rate + 0.5) / scale,
            "lower": np.floor(lower) / scale,
            "upper": np.ceil(upper) / scale,
            "population": people,
            "status": figure["status"],
        }

    def _number(self, value: float, measure: str) -> str:
        return self.texts.number(value, self.decimals if measure == "rate" else 0)

    def _rate(self, year: int, group: Group) -> Row:
        lacking = dict.fromkeys(("rate", "lower", "upper", "population"), math.nan)
        return self.rate.get((year, *group), lacking | {"status": NOT_AVAILABLE})

    def section(self, folder: Path) -> dict[str, Any]:
        say, years = self.texts.say, [each.year for each in reversed(self.content.years)]
        groups = [
            each for each in self.content.groups if any((y, *each) in self.rate for y in years)
        ]
        caption = say("table_caption", heading=self.per, estimator=self.method)
        tables = [
            HtmlTable(
                caption,
                [say("year"), *map(self._full_group, part)],
                [[str(y), *(self._cell(self._rate(y, g), "rate") for g in part)] for y in years],
            )
            for part in split(groups, MOST_COLUMNS)
        ]
        pictures = []
        if years[1:]:
            series = [(str(year), self._rate(year, self.total)) for year in years[:MOST_LABELLED]]
            when = year_range(years[:MOST_LABELLED][::-1])
            pictures += self._chart(series, when, math.nan, folder / "rates-by-year")
        if groups[1:] or not years[1:]:
            pictures += self._groups_chart(groups[:MOST_LABELLED], folder / "rates")
        return {"pictures": pictures, "tables": tables, "revised": self._revised()}

    def _revised(self) -> str:
        if not (last := self.content.revisions):
            return ""
        changed = Cause("denominators", "changed")
        years = self.texts.years(year for year, own in last.causes.items() if changed in own)
        return years and self.texts.say("revisions_rates", years=years, release=last.release)

    def _groups_chart(self, groups: Sequence[Group], stem: Path, heading: str = "") -> list[Image]:
        rows = [(self._group(group), self._rate(self.latest, group)) for group in groups]
        whole = self._rate(self.latest, self.total)["rate"]
        return self._chart(rows, str(self.latest), whole, stem, heading)

    def _chart(
        self, rows: Sequence[tuple[str, Row]], when: str, whole: float, stem: Path, by: str = ""
    ) -> list[Image]:
        """One picture, or none where no rate is published."""
        if all(row["status"] != PUBLISHED for _, row in rows):
            return []
        bars = [
            Bar(label, str(self._cell(row, "rate")), row["rate"], row["lower"], row["upper"])
            for label, row in rows
        ]
        caption = f"{self.per}, {when}" + (by and f". {by}")
        footer = [self.title, caption, *self._interval_labels([self.headline])]
        if len(bars) > MOST_LABELLED:
            caption += f". {self.texts.say('rates_ranked')}"
        wide = images.save(rates_figure(bars, whole, self.texts, WIDE, footer), stem)
        narrow = images.svg(rates_figure(bars, whole, self.texts, WIDTH))
        alternative = self.texts.say("rates_alternative", rate=self.per, years=when)
        return [Image(images.address(wide), alternative, caption, images.address(narrow))]


class AreaReport(RatesReport):
    """The latest year by area. It takes the content that `by_area` gives."""

    content: ByArea

    def section(self, folder: Path) -> dict[str, Any]:
        say, (column, *regions) = self.texts.say, self.content.covariates
        areas = sorted(self.content.margins[column,], key=lambda group: bare(self._group(group)))
        pictures = []
        for number, name in enumerate([column, *regions], start=1):
            groups = self.content.margins[name,]
            shown = [g for g in groups if self._rate(self.latest, g)["status"] == PUBLISHED]
            shown.sort(key=lambda group: -self._rate(self.latest, group)["rate"])
            stem = folder / f"rates-by-area-{number}"
            pictures += self._groups_chart(shown, stem, self._heading((name,)))
        latest = self.public[self.public["year"] == self.latest]
        signs = method_notes.signs(self.content, self.texts, latest)
        if any(map(self._is_uncertain, self.content.groups)):
            signs.append((say("uncertain_sign"), say("uncertain"), say("uncertain_note")))
        notes = [self.interval_label([self.headline])]
        if self.headline != self.content.whole.estimators[0]:
            notes.append(say("areas_other_total"))
        script = (Path(__file__).parent / "templates" / "areas.js").read_text(encoding="utf-8")
        return {
            "notes": notes,
            "signs": signs,
            "revised": self.revision_tables(),
            "map": self._map(areas),
            "table": self._table(column, areas),
            "pictures": pictures,
            "regions": [self._table(name, self.content.margins[name,]) for name in regions],
            "script": script,
            "digest": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        }

    @cached_property
    def _times_named(self) -> Counter[str]:
        return Counter(self.content.areas.names.values() if self.content.areas else ())

    def _group(self, group: Group) -> str:
        """With its code, where two areas have one name."""
        name = super()._group(group)
        return f"{name} ({group[0]})" if self._times_named[name] > 1 and group[0] != TOTAL else name

    def _estimate(self, group: Group) -> Row:
        return self.figure[self.latest, self.headline, *group]

    def _is_uncertain(self, group: Group) -> bool:
        """By the public limits, so that the mark tells nothing more."""
        row = self._estimate(group)
        estimate, lower, upper = (row[name] for name in NUMBERS)
        return row["status"] == PUBLISHED and not upper - lower <= estimate

    def _has_rates(self, groups: Sequence[Group]) -> bool:
        return any((self.latest, *group) in self.rate for group in groups)

    def _table(self, name: str, groups: Sequence[Group]) -> HtmlTable:
        assert self.content.areas is not None
        say, with_rates, within = self.texts.say, self._has_rates(groups), self.content.areas.table
        rows: Rows = []
        for group in groups:
            label, code = self._group(group), group[0]
            more = [] if code == TOTAL else [code, *within[code]]
            figure = self._cell(self._estimate(group))
            if self._is_uncertain(group):
                figure = Cell(f"{figure.text}\u00a0{say('uncertain_sign')}", figure.below)
            rows.append([Cell(label, " · ".join(each for each in more if each != label)), figure])
            if with_rates:
                rate = self._rate(self.latest, group)
                people = rate | {"lower": math.nan}
                rows[-1] += [self._cell(rate, "rate"), self._cell(people, "population")]
        header = [self.texts.name(name), say("estimate")]
        header += [self.per, say("inhabitants")] if with_rates else []
        heading = f"{self._heading((name,))}, {self.latest}"
        return HtmlTable(say("table_caption", heading=heading, estimator=self.method), header, rows)

    def _map(self, areas: Sequence[Group]) -> dict[str, Any] | None:
        if not self.content.boundaries:
            return None
        say, measure = self.texts.say, "rate" if self._has_rates(areas) else "estimate"
        paths, width, height = area_map.outlines(self.content.boundaries)
        by_code = {group[0]: group for group in areas}
        rows = {
            group: self._rate(self.latest, group) if measure == "rate" else self._estimate(group)
            for group in (by_code[code] for code in paths)
        }
        shown = {group: row[measure] for group, row in rows.items() if row["status"] == PUBLISHED}
        starts = area_map.classes(list(shown.values()))
        colours = area_map.COLOURS[len(area_map.COLOURS) - len(starts) :]
        shapes, members, marks = [], {colour: list[float]() for colour in colours}, {}
        for group, row in rows.items():
            words = f"{self._group(group)}: {self._cell(row, measure)}"
            if group in shown:
                fill = colours[sum(start <= shown[group] for start in starts) - 1]
                members[fill].append(shown[group])
                if self._is_uncertain(group):
                    fill, words = f"url(#uncertain-{fill[1:]})", f"{words}. {say('uncertain')}"
                    marks[say("uncertain")] = "url(#uncertain-ffffff)"
            else:
                fill = "url(#suppressed)" if row["status"] == SUPPRESSED else "#ffffff"
                marks[say(row["status"])] = fill
            shapes.append((paths[group[0]], fill, words))
        legend = []
        for colour, own in reversed(members.items()):
            ends = self._limits({"lower": min(own), "upper": max(own)}, measure)
            legend.append((colour, say("range", **ends) if min(own) < max(own) else ends["lower"]))
        return {
            "caption": f"{self.per if measure == 'rate' else say('estimate')}, {self.latest}",
            "width": width,
            "height": height,
            "colours": area_map.COLOURS,
            "shapes": shapes,
            "legend": legend + [(fill, words) for words, fill in sorted(marks.items())],
        }
