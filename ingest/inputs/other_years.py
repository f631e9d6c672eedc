"""The files or queries of other years that a year reads under `case_window_days`.

Whether a record starts a case hangs on the person's earlier records, however far back they run. So
a year reads all earlier files, and then rests only on those that can have changed one of its cases.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from datetime import date
from typing import TypeVar

from undercount.ingest.inputs.supply import FileSupply, QuerySupply, Session, Supply, supply_of
from undercount.ingest.study.study import MOST_YEARS_BACK, Study

Value = TypeVar("Value")

_OF_ANOTHER_YEAR = re.compile(r"(.* \(\d{4}\))(?: part \d+| catalog)?", re.DOTALL)


def days_of(year: int) -> range:
    """As ordinals."""
    return range(date(year, 1, 1).toordinal(), date(year, 12, 31).toordinal() + 1)


def days_of_cases(study: Study, year: int) -> range:
    """The days whose records can belong to a case of the year, or keep one from starting."""
    last = days_of(year)[-1] + (study.linking.case_window_days or 0)
    return range(1, min(last, date.max.toordinal()) + 1)


def other_supplies(own: Supply, days: range) -> Iterator[Supply]:
    """Those that hold these days, on each side up to the first that is not there."""
    study, source, year = own.study, own.source, own.year
    first, last = (date.fromordinal(day).year for day in (days[0], days[-1]))
    shared = {source.span_of(year)} if source.holds_all_years(year) else set()
    earlier = range(year - 1, max(first, year - MOST_YEARS_BACK) - 1, -1)
    for side in (earlier, range(year + 1, last + 1)):
        for other in side:
            if source.holds_all_years(other):
                if source.span_of(other) in shared:
                    continue
                shared.add(source.span_of(other))
            supply = supply_of(study, own.name, other, own.session)
            allowed = study.released_inputs is None or _label(supply) in study.released_inputs
            if not (allowed and _is_there(supply)):
                break
            yield supply


def _is_there(supply: FileSupply | QuerySupply) -> bool:
    if isinstance(supply, FileSupply):
        return not supply.missing()
    return not (supply.year in supply.settings.gone or supply.not_yet() or supply.is_empty)


def _label(supply: Supply) -> str:
    return f"{supply.name} ({supply.year})"


def of_its_year(supply: Supply, named: Mapping[str, Value]) -> dict[str, Value]:
    """Inputs or digests, under names that tell them from the year's own: "care (2022) part 1"."""
    return {key.replace(supply.name, _label(supply), 1): value for key, value in named.items()}


def other_digests(study: Study, year: int, session: Session) -> dict[str, str]:
    digests: dict[str, str] = {}
    for name in study.in_year(year).registers if study.linking.case_window_days else ():
        own = supply_of(study, name, year, session)
        for supply in other_supplies(own, days_of_cases(study, year)):
            digests |= of_its_year(supply, supply.digests())
    return digests


def labels_in(study: Study, keys: Collection[str]) -> dict[str, str]:
    """For each key of an input that is another year's, its register and year: "care (2022)"."""
    found = (_OF_ANOTHER_YEAR.fullmatch(key) for key in keys)
    return {each[0]: each[1] for each in found if each and each[1] not in study.sources}


def are_gone(study: Study, digests: Collection[str], released: Collection[str]) -> list[str]:
    """The other years among a release's inputs that are no longer there."""
    now = set(labels_in(study, digests).values())
    return sorted(set(labels_in(study, released).values()) - now)


def without_unneeded(
    study: Study, digests: Mapping[str, str], read: Collection[str], inputs: Collection[str]
) -> dict[str, str]:
    """The digests, but for other years that a released year `read` and has not among `inputs`."""
    needed = set(labels_in(study, inputs).values())
    unneeded = {key for key, label in labels_in(study, read).items() if label not in needed}
    return {key: digest for key, digest in digests.items() if key not in unneeded}
