"""What a run will do, and why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from undercount.core.notices import Message, Notice
from undercount.core.rates import per_of
from undercount.flows.steps.plan.series import SeriesPlan, SeriesYear, plan_series
from undercount.ingest.study.keys.publish import Publish
from undercount.ingest.study.study import Study
from undercount.publishing.release.ledger import DRAFT, Ledger
from undercount.publishing.release.manifest import Basis, YearRecord
from undercount.publishing.release.rates import digests, stored_digests
from undercount.publishing.release.reader import BOUNDARIES, Release
from undercount.publishing.release.stored_year import read_json

_ACTIONS = {"link": "compute", "recompute": "compute from stored counts", "reuse": "reuse"}


@dataclass(frozen=True)
class YearPlan:
    """What a run does with one year.

    action     "link" computes it from its files, "recompute" from the counts that a release
               stored, and "reuse" copies it from that release
    basis      what would decide its figures if it were computed now
    released   the latest release that holds the year
    missing    the files that it lacks
    held       "final" or "not asked for", if it must stay as it was released
    destroyed  whether its registers, its review or a neighbouring year's records are gone
    """

    year: int
    action: Literal["link", "recompute", "reuse"]
    why: str
    basis: Basis
    released: Release | None
    missing: Sequence[str]
    held: str = ""
    destroyed: bool = False

    @property
    def source(self) -> Release:
        assert self.released is not None
        return self.released

    @property
    def record(self) -> YearRecord:
        return self.source.manifest.years[self.year]


@dataclass
class RunPlan:
    """
    latest  the latest release that is not withdrawn, which years are reused from
    seen    the releases that the public saw, the latest first. Revisions are against that one.
    """

    ledger: Ledger
    latest: Release | None
    seen: list[Release]
    requested: Sequence[int] = ()
    years: dict[int, YearPlan] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    faults: list[Message] = field(default_factory=list)
    outdated: dict[str, list[int]] = field(default_factory=dict)  # held years, by what changed
    denominators: dict[int, pd.DataFrame] = field(default_factory=dict)

    @property
    def computed(self) -> list[int]:
        return [year for year, plan in self.years.items() if plan.action != "reuse"]

    @property
    def reused(self) -> list[int]:
        return [year for year, plan in self.years.items() if plan.action == "reuse"]

    def series(self, study: Study, files: Mapping[str, str] | None = None) -> SeriesPlan:
        """`files` holds the SHA-256 of the computed years' files. Until then they count as new."""
        years = {}
        for year, plan in self.years.items():
            if plan.action == "reuse":
                record, stored = plan.record, plan.source.manifest.files
                years[year] = SeriesYear(record.basis, stored, record.series_basis, held=plan.held)
            else:
                years[year] = SeriesYear(plan.basis, files or {}, computed=True)
        return plan_series(study.model.model_dump(), years)

    def actions(self, study: Study) -> dict[int, tuple[str, str]]:
        """What a run would do with each year and why, as `check` and `status` both say it."""
        carried = self.series(study).why
        return {
            year: ("update the carried figures", carried[year])
            if own.action == "reuse" and year in carried
            else (_ACTIONS[own.action], own.why)
            for year, own in self.years.items()
        }

    def _boundaries(self) -> dict[str, Any]:
        kept = self.latest and BOUNDARIES in self.latest.manifest.files
        return read_json(self.latest.verified(BOUNDARIES)) if self.latest and kept else {}

    def publishes(self, study: Study, texts: dict[str, Any]) -> bool:
        """Whether a release would differ from the latest one."""
        if self.latest is None or self.computed or self.series(study).anew:
            return True
        last, settings = self.latest.manifest, study.resolved()
        publish = Publish().model_dump(mode="json") | last.study["publish"]
        is_draft = self.ledger.states[last.release] == DRAFT
        return (
            (self.ledger.is_outdated(last) if is_draft else bool(self.ledger.to_correct))
            or list(last.years) != self.reused
            or last.texts != texts
            or stored_digests(last) != digests(self.denominators)
            or per_of(last.study) != per_of(settings)
            or last.areas != study.area_map
            or self._boundaries() != study.boundaries()
            or any(last.study[key] != settings[key] for key in ("name", "title"))
            or any(
                settings["publish"][key] != old for key, old in publish.items() if key != "approval"
            )
            or (is_draft and not study.publish.approval and not last.exposed)
        )
