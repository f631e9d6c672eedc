"""A table of denominators, checked and summed to the levels of the figures.

Rows are summed only where that is exact: together they must hold everybody in scope once.
"""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product

import pandas as pd

from undercount.core.area_map import AreaMap
from undercount.core.errors import InputError
from undercount.core.marks import TOTAL
from undercount.core.notices import Kind, Notice, Severity
from undercount.core.rates import own_name, summed
from undercount.core.spelling import WrongValue, fold, spellings, tidy
from undercount.core.suggestions import listing, suggestion
from undercount.core.tables.words import means_total, names_periods

OLDEST = 100  # ages from here on may lack their rows
NEARLY = 0.02  # a merged area's row and those of its parts may be of different days
_YEARS = r"(?: ?(?:years?|jaar|jahre?|ans|años))?"
_AGES = re.compile(
    rf"y?(?P<low>\d{{1,3}}){_YEARS}(?: ?(?:-|–|to|t/m|t) ?(?P<last>\d{{1,3}}){_YEARS}"
    rf"|(?P<open> ?\+{_YEARS}| (?:and|or|en|of) (?:over|older|more|ouder|meer)))?"
    rf"|(?:< ?|under |y_lt)(?P<under>\d{{1,3}}){_YEARS}|(?:>= ?|≥ ?|y_ge)(?P<from>\d{{1,3}})"
)
_SUBTOTAL = "Remove the rows of totals, since undercount adds up the others itself."
_NO_LEVEL = (
    "If its people are out of scope, remove its rows. If none of them was seen, add it to the "
    "levels or areas of the figures."
)

_SCOPE = Kind(
    "denominators_beyond_scope",
    Severity.CAVEAT,
    'has no column "{column}", by which the figures are limited. Unless it holds only the people '
    "in scope, the rates are per head of a wider population.",
)
_LEFT_OUT = Kind(
    "denominators_left_out",
    Severity.NOTE,
    "the rows with {column} {values} are out of scope, and in no denominator.",
)
NO_YEARS = Kind(
    "denominators_without_years",
    Severity.CAVEAT,
    "has no column of years, so every year is divided by the same population.",
)

Ages = tuple[float, float]  # from, and up to but not including


@dataclass(frozen=True)
class Scheme:
    """What the figures are split by, and so what the denominators must fit.

    meanings  by covariate, what a folded value stands for: a level, or a value out of scope
    merged    by covariate and level, all the values that were merged into it
    limited   the columns that put some people out of scope
    keep      by column, the values of the rows to keep, where the table has that column
    """

    levels: Mapping[str, Sequence[str]]
    meanings: Mapping[str, Mapping[str, str | None]] = field(default_factory=dict)
    merged: Mapping[str, Mapping[str, Sequence[str]]] = field(default_factory=dict)
    limited: Collection[str] = ()
    keep: Mapping[str, Sequence[str]] = field(default_factory=dict)
    areas: AreaMap | None = None
    year: str = "year"

    @property
    def keys(self) -> list[str]:
        return [*self.levels, *(self.areas.levels if self.areas else ())]


@dataclass(frozen=True)
class Denominators:
    """A table as it was written. The index of both parts says where a row is, as in "line 5"."""

    shown: str
    texts: pd.DataFrame
    people: pd.Series  # NaN where a row has no number
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by column and code

    def column(self, name: str) -> str | None:
        """The table's own spelling of a column's name."""
        alike = [own for own in self.texts if fold(str(own)) == fold(name)]
        return name if name in alike else next(map(str, alike), None)

    def years(self, scheme: Scheme) -> str | None:
        """Its column of years."""
        keys = set(map(self.column, scheme.keys))
        named = (self.column(scheme.year), *(n for n in self.texts if names_periods(str(n), True)))
        return next((str(name) for name in named if name and name not in keys), None)

    def codes(self, name: str, scheme: Scheme, years: Iterable[int | None]) -> list[str]:
        """The values that a column has in these years, other than totals."""
        column = self.column(name)
        found = (own for year in years if column for own in self._rows_of(scheme, year)[column])
        return [own for own in dict.fromkeys(map(tidy, found)) if own and not _is_total(own)]

    def cells(self, scheme: Scheme, year: int | None) -> tuple[pd.DataFrame, list[Notice]]:
        """One year's population by those keys that the table has, and the warnings about it."""
        rows = self._rows_of(scheme, year)
        names = [name for name in scheme.keys if self.column(name)]
        if scheme.areas and scheme.areas.column in names:  # its regions follow from it
            names = [name for name in names if name not in scheme.areas.regions]
        unused = [name for name in rows.columns if name not in map(self.column, names)]
        limited = [*scheme.limited, *(n for n in scheme.levels if _Key(n, scheme).is_limited)]
        notices = [_SCOPE(column=name) for name in dict.fromkeys(limited) if not self.column(name)]
        keys = {name: _Key(name, scheme) for name in names}
        parts = pd.DataFrame(index=rows.index)
        for name, key in keys.items():
            parts[name] = self._parts(key, rows[self.column(name)])
            if outside := list(rows[self.column(name)][parts[name].isna()].unique()):
                notices.append(_LEFT_OUT(column=name, values=listing(outside, most=3)))
        parts = parts.dropna()
        people, when = self.people[parts.index], "" if year is None else f" in {year}"
        for wrong, what in ((people.isna(), "no number"), (people < 0, "a negative number")):
            if wrong.any():
                raise self._fault(f"{wrong.idxmax()} has {what} as its population. Correct it.")
        self._refuse_doubles(parts, rows[unused], when)
        self._refuse_one_level(rows[unused], scheme)
        for name, key in keys.items():
            sums = people.groupby(parts[name]).sum()
            for fault in key.faults(dict(zip(sums.index, sums, strict=True))):
                raise self._fault(f'column "{name}"{when} {fault}')
        self._refuse_holes(parts, keys, when)
        population = own_name("population", scheme.keys)
        cells = parts.assign(**{name: parts[name].map(key.level_of) for name, key in keys.items()})
        cells[population] = people
        cells = summed(cells.sort_values(population), names, population)
        self._refuse_zeros(cells, [name for name in names if name in scheme.levels], when)
        return cells, [notice.at(self.shown) for notice in notices]

    def _rows_of(self, scheme: Scheme, year: int | None) -> pd.DataFrame:
        rows = self.texts
        for name, values in scheme.keep.items():
            if column := self.column(name):
                wanted = {spellings(value)[-1] for value in values}
                rows = rows[[spellings(text)[-1] in wanted for text in rows[column]]]
        if column := self.years(scheme):
            years = rows[column].map({own: spellings(own)[-1] for own in rows[column].unique()})
            for place, text in years[~years.astype(str).str.fullmatch(r"\d{1,4}")].items():
                raise self._fault(f'{place} has "{text}" as its year. Write one such as 2021.')
            if year is None and years.nunique() > 1:
                raise self._fault("holds several years. Give only the rows of this table's year.")
            rows = rows if year is None else rows[years == str(year)]
        if not len(rows):
            raise self._fault(f"has no rows{'' if year is None else f' for {year}'}. Add them.")
        return rows

    def _parts(self, key: "_Key", values: pd.Series) -> pd.Series:
        found, labels = {}, self.labels.get(str(values.name), {})
        for place, value in values.drop_duplicates().items():
            try:
                found[value] = key.part(value if key.knows(value) else labels.get(value, value))
            except WrongValue as wrong:
                said = f'has "{value}", which {wrong}' if fold(value) else f"is empty. {_SUBTOTAL}"
                if _is_total(value):
                    said = f'has "{value}", which reads as a total. {_SUBTOTAL}'
                raise self._fault(f'{place}: column "{key.name}" {said}') from None
        return values.map(found)

    def _refuse_doubles(self, parts: pd.DataFrame, unused: pd.DataFrame, when: str) -> None:
        seen: dict[tuple[str, ...], str] = {}
        for place, *own in parts.itertuples():
            if (first := seen.setdefault(tuple(own), place)) != place:
                other = [name for name in unused if unused[name][first] != unused[name][place]]
                advice = "Keep one."
                if other:
                    advice = (
                        f'They differ in "{other[0]}", which is not a covariate or the area. '
                        "Rename that column if it is one, or else add up its rows."
                    )
                whom = _named(list(parts.columns), own)
                raise self._fault(f"{first} and {place} both give {whom}{when}. {advice}")

    def _refuse_one_level(self, unused: pd.DataFrame, scheme: Scheme) -> None:
        """The rows of men alone, in a column of another name, would pass for everybody."""
        lacking = [n for n, own in scheme.levels.items() if own[1:] and not self.column(n)]
        for column, name in product(unused.columns.difference(list(scheme.keep)), lacking):
            value, *others = map(fold, unused[column].unique())
            if not others and not value.isdecimal() and value in map(fold, scheme.levels[name]):
                raise self._fault(
                    f'column "{column}" has only "{value}", which is one level of "{name}". If it '
                    "is that covariate, rename it and add the other levels. If not, remove it."
                )

    def _refuse_holes(self, parts: pd.DataFrame, keys: Mapping[str, "_Key"], when: str) -> None:
        present = set(map(tuple, parts.values))
        needed = (filter(key.is_needed, parts[name].unique()) for name, key in keys.items())
        for cell in product(*needed):
            if cell not in present:
                whom = _named(list(keys), cell)
                raise self._fault(f"has no row for {whom}{when}. Add it, with 0 for nobody.")

    def _refuse_zeros(self, cells: pd.DataFrame, covariates: list[str], when: str) -> None:
        """Figures are for strata or for areas, so an area may have nobody in one stratum."""
        *names, population = cells.columns
        for by in (covariates, *([name] for name in names)):
            sums = summed(cells, by, population)
            for cell in sums[sums[population] == 0].to_numpy():
                whom = _named(by, cell[:-1])
                raise self._fault(f"gives 0 as {whom}{when}, and so no rate. Correct it.")

    def _fault(self, text: str) -> InputError:
        return InputError(f"{self.shown}: {text}")


class _Key:
    """One column. Each value is a part of a level: the level itself, some ages, or an old area."""

    def __init__(self, name: str, scheme: Scheme) -> None:
        self.name, self.level_of, self.written = name, dict[str, str](), dict[str, str]()
        areas = scheme.areas if scheme.areas and name == scheme.areas.column else None
        self._levels = {**(scheme.areas.levels if scheme.areas else {}), **scheme.levels}[name]
        self._merged = {
            spellings(value)[-1]: level
            for level, values in scheme.merged.get(name, {}).items()
            for value in values
        }
        self._meanings = {spellings(level)[-1]: level for level in self._levels} | {
            **self._merged,
            **scheme.meanings.get(name, {}),
        }
        self._find = areas.find if areas else None
        bands = {level: ages for level in self._levels if (ages := _ages(level))}
        is_banded = len(bands) == len(self._levels) and not all(map(str.isdecimal, bands))
        self._bands = bands if is_banded and name in scheme.levels else {}
        self._may_have_gaps = name in scheme.limited
        if areas:
            steps = (areas.steps or areas.changes).items()
            self._merged = {self._spelled(old): new for old, new in steps if old != new}

    @property
    def is_limited(self) -> bool:
        """Whether its bands leave out some ages."""
        ends = [end for ages in self._bands.values() for end in ages]
        return bool(ends) and (min(ends) > 0 or max(ends) < math.inf)

    def knows(self, value: str) -> bool:
        return bool(self._find and self._find(value)) or spellings(value)[-1] in self._meanings

    def part(self, value: str) -> str | None:
        """The value in one spelling, or None if it is out of scope."""
        text = spellings(value)[-1]
        level = self._find(value) if self._find else self._meanings.get(text)
        if level is not None and level not in self._levels:
            return None
        if self._bands and (ages := _ages(text) or (level and self._bands[level])):
            return self._in_band(ages)
        if level is None:
            kind = "a known area" if self._find else "a level of the figures"
            raise WrongValue(f"is not {kind}. {suggestion(value, self._levels)} {_NO_LEVEL}")
        part = self._spelled(text)
        self.level_of[part], self.written[part] = level, value
        return part

    def _in_band(self, ages: Ages) -> str | None:
        for level, (low, high) in self._bands.items():
            if low <= ages[0] < ages[1] <= high:
                self.level_of[_label(ages)] = level
                return _label(ages)
            if ages[0] < high and ages[1] > low:
                raise WrongValue(
                    f"does not lie within one of the bands {listing(self._bands)}. Give single "
                    "ages, or bands that add up to these."
                )
        starts = [low for low, _ in self._bands.values()]
        if min(starts) < ages[0] < max(starts) and not self._may_have_gaps:
            raise WrongValue(f"lies between the bands {listing(self._bands)}. {_NO_LEVEL}")
        return None

    def is_needed(self, part: str) -> bool:
        ages = self._bands and _ages(part)
        return not ages or ages[0] < OLDEST or part in self._bands

    def faults(self, people: Mapping[str, float]) -> Iterator[str]:
        """Where the parts, with these sums, do not make up each level exactly."""
        by_level: dict[str, dict[str, float]] = {level: {} for level in self._levels}
        for part, size in people.items():
            by_level[self.level_of.get(part, part)][part] = size
        if missing := [level for level, own in by_level.items() if not own]:
            yield f"has no rows for {listing(missing, most=10)}. Add them."
        for level, own in by_level.items():
            if self._bands:
                yield from _untiled(self._bands[level], sorted(filter(None, map(_ages, own))))
            elif lacking := self._lacking(level, own):
                yield f'lacks "{lacking}", which is part of "{level}". Add it, with 0 for nobody.'
        whole = sum(people.values())
        for part, size in people.items() if not self._bands else ():
            within = [own for own in by_level[self.level_of[part]] if self._is_in(own, part)]
            is_sum = math.isclose(size, sum(map(people.__getitem__, within)), rel_tol=NEARLY)
            if size and (is_sum or (self._find and len(people) > 3 and 2 * size == whole)):
                yield f'has "{self.written[part]}", which seems to be a sum of rows. {_SUBTOTAL}'

    def _is_in(self, part: str, other: str) -> bool:
        """Whether one part was merged into another, in any number of steps."""
        passed = [part]
        while (
            step := self._spelled(self._merged.get(passed[-1], self.level_of[part]))
        ) not in passed:
            passed.append(step)
        return other in passed[1:]

    def _lacking(self, level: str, parts: Collection[str]) -> str | None:
        """A part that was merged into the level and has no rows, where the level has none."""
        own = self._spelled(level)
        members = [old for old, new in self._merged.items() if self._spelled(new) == own]
        if own in parts or (not members and level in self._levels):
            return None
        if not members or own in members:
            return level
        return next(filter(None, (self._lacking(each, parts) for each in members)), None)

    def _spelled(self, value: str) -> str:
        """An area's code is the same with and without its leading zeros."""
        text = spellings(value)[-1]
        return text.lstrip("0") or text if self._find and text.isdecimal() else text


def _is_total(value: str) -> bool:
    return means_total(value) or fold(value) == fold(TOTAL)


def _ages(value: str) -> Ages | None:
    if not (found := _AGES.fullmatch(fold(value))):
        return None
    if found["under"]:
        return 0, int(found["under"])
    low = int(found["low"] or found["from"])
    high = math.inf if found["open"] or found["from"] else int(found["last"] or low) + 1
    return (low, high) if low < high else None


def _label(ages: Ages) -> str:
    low, high = ages
    return f"{low}+" if high == math.inf else f"{low}" if high == low + 1 else f"{low}-{high - 1}"


def _untiled(band: Ages, parts: Sequence[Ages]) -> Iterator[str]:
    for one, other in pairwise([(band[0], band[0]), *parts, (band[1], band[1])]):
        if one[1] > other[0]:
            yield f'has "{_label(one)}" and "{_label(other)}", which overlap. Give each age once.'
        elif one[1] < min(other[0], OLDEST):
            gap = _label((one[1], other[0]))
            yield f'has no rows for the ages {gap}. Add them, or end an open band in "+".'


def _named(names: Sequence[str], values: Sequence[str]) -> str:
    whom = ", ".join(f"{name} {value}" for name, value in zip(names, values, strict=True))
    return f"the population of {whom}" if whom else "the whole population"
