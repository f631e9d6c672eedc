"""Which years' files have arrived, and what is in them, without linking."""

from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date

from undercount.data_contracts.inputs.yearly_counts import CountsReader
from undercount.data_contracts.sources.input_file import InputFile
from undercount.data_contracts.study.sections import OpenYears
from undercount.data_contracts.study.study import Study


@dataclass(frozen=True)
class Deliveries:
    complete: tuple[int, ...]
    missing: dict[int, list[str]]  # for every other year, what has not arrived


def delivered_years(study: Study) -> Deliveries:
    """The study's years. Open-ended ones run to the last of which anything has arrived."""
    years = study.years
    if isinstance(years, OpenYears):
        last = years.to or max(years.first, date.today().year + 1)
        candidates = [year for year in range(years.first, last + 1) if year in years]
    else:
        candidates = list(years)
    arrivals = _Arrivals(study)
    missing = {year: arrivals.missing(year) for year in candidates}
    if isinstance(years, OpenYears):
        while len(candidates) > 1 and not arrivals.begun(candidates[-1]):
            candidates.pop()
    return Deliveries(
        tuple(year for year in candidates if not missing[year]),
        {year: missing[year] for year in candidates if missing[year]},
    )


class _Arrivals:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._years_in: dict[str, set[int]] = {}

    def missing(self, year: int) -> list[str]:
        study = self._study
        paths = [
            path
            for name, source in study.sources.items()
            for path in source.files(name, year).values()
        ]
        absent = [path for path in paths if not (study.folder / path).exists()]
        if absent or not (study.counts and study.counts.holds_all_years(year)):
            return absent
        if paths[0] not in self._years_in:
            with ExitStack() as files:
                self._years_in[paths[0]] = CountsReader(study, year, files).years()
        return [] if year in self._years_in[paths[0]] else [f"rows for {year} in {paths[0]}"]

    def begun(self, year: int) -> bool:
        """A file that serves every year says nothing about the arrival of one."""
        study = self._study
        if study.counts:
            return not self.missing(year)
        paths = study.input_paths(year)
        own = [
            paths[name] for name, each in study.registers.items() if not each.holds_all_years(year)
        ]
        return (
            any(path.exists() for path in own) if own else study.reference_day(year) <= date.today()
        )


def input_digests(study: Study, year: int) -> dict[str, str]:
    """What `Linked.digests` would be if the year were linked now."""
    if study.counts and study.counts.holds_all_years(year):
        with ExitStack() as files:
            return CountsReader(study, year, files).linked().digests
    return {
        key: InputFile(study.folder / path, path).checksum
        for name, source in study.sources.items()
        for key, path in source.files(name, year).items()
    }
