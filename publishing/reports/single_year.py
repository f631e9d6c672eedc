"""The public report of a study with one year, which has no series to draw."""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress, product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from undercount.core.marks import TOTAL
from undercount.estimators.plots.venn import venn
from undercount.publishing.disclosure.public_tables import SUPPRESSED
from undercount.publishing.disclosure.single_year import MOST_LISTS_DRAWN, single_year, tables
from undercount.publishing.figures import images
from undercount.publishing.figures.bars_figure import Bar, bars_figure, scale_of
from undercount.publishing.figures.images import Image
from undercount.publishing.release.content import Group
from undercount.publishing.reports.html import HtmlTable, Rows
from undercount.publishing.reports.public import PublicReport


class SingleYearReport(PublicReport):
    groups_in_a_figure = 16

    def opening(self) -> list[str]:
        """The total, then how many of them were seen and missed."""
        if not (own := single_year(self.content)):
            return super().opening()
        seen, missed = self.texts.number(own.seen), self.texts.number(own.missed)
        key = "seen_and_missed" if own.exact else "seen_and_missed_about"
        return [*super().opening(), self.texts.say(key, seen=seen, missed=missed)]

    def coverage(self, folder: Path) -> dict[str, Any] | None:
        """The section on who was seen, where the study publishes that."""
        if not (own := single_year(self.content)):
            return None
        say, lists = self.texts.say, self.content.years[0].summary.lists
        headline = self.content.estimators[0]
        method, by_group = self.texts.estimator(headline), []
        for margin, groups in self.content.margins.items():
            if names := [name for group, name in own.by_group if group == groups[0]]:
                rows: Rows = [
                    [
                        self._group(g),
                        *(self._cell(own.by_group[g, n], "completeness") for n in names),
                    ]
                    for g in groups
                ]
                caption = say("table_seen_by", margin=self._margin_name(margin), estimator=method)
                header = [say("all_lists") if n == TOTAL else self.texts.name(n) for n in names]
                by_group.append(HtmlTable(caption, [say("group"), *header], rows))
        files = self.texts.listing(f"{name}.csv" for name in tables(self.content))
        withheld = not own.regions and len(lists) <= MOST_LISTS_DRAWN
        withheld |= sum(len(each.header) > 2 for each in by_group) < sum(
            len(margin) == 1 for margin in self.content.margins
        )
        has_sign = any(row["status"] == SUPPRESSED for row in own.by_group.values())
        return {
            "picture": self._venn(own.regions, folder / "overlap") if own.regions else None,
            "tables": [*super().completeness_tables(headline), *by_group],
            "notes": [
                say("completeness_suppressed", sign=say("suppressed_sign")) if has_sign else "",
                say("seen_withheld") if withheld else "",
                files and say("downloads", files=files),
            ],
        }

    def completeness_tables(self, estimator: str) -> list[HtmlTable]:
        is_above = estimator == self.content.estimators[0] and single_year(self.content)
        return [] if is_above else super().completeness_tables(estimator)

    def draw(
        self,
        groups: Sequence[Group],
        names: Sequence[str],
        width: float,
        footer: Sequence[str] = (),
    ) -> Figure:
        if list(names) == self.content.estimators[:1]:
            bars = [self._bars[group] for group in groups]
            return bars_figure(bars, scale_of([*self._bars.values()]), self.texts, width, footer)
        every = {
            (group, name): self._bar(self._label(group, name), name, group)
            for group, name in product(self.content.groups, names)
        }
        bars = [every[key] for key in product(groups, names)]
        return bars_figure(bars, scale_of([*every.values()]), self.texts, width, footer)

    def _label(self, group: Group, estimator: str) -> str:
        method = self.texts.estimator(estimator)
        return method if group == self.total else f"{self._group(group)}: {method}"

    def alternative(self, groups: str) -> str:
        return self.texts.say("figure_alternative_year", year=self.latest, groups=groups)

    @cached_property
    def _bars(self) -> dict[Group, Bar]:
        """The part that was seen is drawn from the public share and the public estimate."""
        own, headline, bars = single_year(self.content), self.content.estimators[0], {}
        for group in self.content.groups:
            share = own.by_group.get((group, TOTAL), {}) if own else {}
            seen = (
                share.get("completeness", np.nan)
                * self.figure[self.latest, headline, *group]["estimate"]
            )
            seen = own.seen if own and group == self.total else seen
            bars[group] = self._bar(self._group(group), headline, group, seen)
        return bars

    def _bar(self, label: str, estimator: str, group: Group, seen: float = np.nan) -> Bar:
        row = self.figure[self.latest, estimator, *group]
        return Bar(label, str(self._cell(row)), row["estimate"], row["lower"], row["upper"], seen)

    def _venn(self, regions: dict[tuple[int, ...], float], stem: Path) -> Image:
        texts, step = self.texts, self.content.publish["round_to"]
        names = [texts.name(name) for name in self.content.years[0].summary.lists]
        # Rounding must not turn some people into none.
        labels = {
            pattern: texts.number(people) if people or step == 1 else f"< {texts.number(step)}"
            for pattern, people in regions.items()
        }
        words = "; ".join(f"{texts.listing(compress(names, p))}: {n}" for p, n in labels.items())
        drawing = images.save(venn(names, labels), stem)
        return Image(images.address(drawing), texts.say("venn_alternative", regions=words))
