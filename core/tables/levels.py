"""The levels of a covariate that no study file declares, and the rows that `keep` keeps."""

import math
import re
import unicodedata
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import pairwise

from undercount.core.marks import outside_level
from undercount.core.notices import Kind, Notice, Severity
from undercount.core.spelling import (
    MISSING_MARKS,
    WrongValue,
    bare,
    fold,
    looks_garbled,
    sorted_levels,
    spellings,
    tidy,
)
from undercount.core.suggestions import listing
from undercount.core.tables.options import FrontEnd, TableOptions, WrongTable
from undercount.core.tables.words import UNKNOWN, means_total

OUTSIDE = 1 << 30  # the code of a value beyond the bands
_MANY_NUMBERS = 15
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?(e[-+]?\d{1,2})?", re.ASCII)

_NOT_MERGED = Kind(
    "merged_value_absent",
    Severity.ACTION,
    'column "{column}" never has the value "{value}", which is to be merged. Check its spelling.',
)
_NUMBERS = Kind(
    "numbers_as_levels",
    Severity.ACTION,
    'column "{column}" has {levels:,} different numbers, and each is taken as a level. If they are '
    "ages or amounts, group them, as in {bands}.",
)
_ALIKE = Kind(
    "levels_alike",
    Severity.ACTION,
    'column "{column}" has the values "{value}" and "{other}", and each is taken as a level. If '
    "they are one, correct the table, or merge them.",
)
_DOUBTFUL = Kind(
    "doubtful_level",
    Severity.ACTION,
    'column "{column}" has the value "{value}", which is taken as a level. {advice}',
)
_NOT_KEPT = Kind(
    "kept_value_absent",
    Severity.ACTION,
    'column "{column}" never has the value "{value}", which `keep` asks for. Check whether its '
    "codes have changed.",
)


def band_labels(edges: Sequence[float], open_ended: bool) -> list[str]:
    whole = all(edge % 1 == 0 for edge in edges)
    shown = [f"{edge:.15g}" for edge in edges]
    if whole:
        lasts = [f"{edge - 1:.15g}" for edge in edges[1:]]
        closed = [a if a == b else f"{a}-{b}" for a, b in zip(shown, lasts, strict=False)]
    else:
        closed = [f"{low} to under {high}" for low, high in pairwise(shown)]
    return [*closed, f"{shown[-1]}+"] if open_ended else closed


class _Bands:
    def __init__(self, name: str, written: Sequence[str]) -> None:
        try:
            *edges, last = (float(text.removesuffix("+")) for text in written)
        except ValueError:
            edges, last = [], math.nan
        self._open_ended = last == math.inf or "".join(written[-1:]).endswith("+")
        self._edges = edges if last == math.inf else [*edges, last]
        rising = all(low < high for low, high in pairwise(self._edges))
        usable = rising and all(map(math.isfinite, self._edges))
        if not usable or len(self._edges) + self._open_ended < 2:
            raise WrongTable(
                f'The bands of "{name}" need rising numbers, as in 18,30,65. Write 65+ for a last '
                "band that has no end."
            )
        self.labels = band_labels(self._edges, self._open_ended)

    def of(self, number: float) -> str | None:
        band = bisect_right(self._edges, number)
        return self.labels[band - 1] if 0 < band <= len(self.labels) else None


class FoundLevels:
    """Codes levels from 1 as they are met, and unknown as 0. Spellings of a word are one level."""

    def __init__(
        self,
        name: str,
        options: TableOptions,
        front: FrontEnd,
        declared: Sequence[str] | None = None,
    ) -> None:
        self._name, self._front, self._declared = name, front, declared
        self.labels: Mapping[str, str] = {}
        self.of_areas = name == options.areas
        self._keep = set(map(fold, options.keep.get(name, ())))
        self._unknown = {"", *map(fold, options.unknown)}
        self._bands = _Bands(name, options.bands[name]) if name in options.bands else None
        self._merged: dict[str, str] = {}
        for level, members in options.merge_levels.get(name, {}).items():
            for member in members:
                if self._merged.setdefault(spellings(member)[-1], level) != level:
                    raise WrongTable(f'"{member}" of {name} is merged into two levels. Keep one.')
        self._unmet = set(self._merged)
        self._own = {spellings(level)[-1]: level for level in declared or ()}
        self._spellings: dict[str, set[str]] = {}
        self._codes: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._codes)

    def code(self, value: str) -> int:
        level: str | None = self.labels.get(value, value)
        if self._unknown.intersection((*spellings(value), fold(level or ""))):
            return 0
        if self._bands and (level := self._band(self._bands, value)) is None:
            return OUTSIDE
        assert level is not None
        as_written = () if self._bands else spellings(value)[-1:]
        for text in (*spellings(level), *as_written):
            if text in self._merged:
                self._unmet.discard(text)
                level = self._merged[text]
                break
        word = spellings(level)[-1]
        if self._declared is not None:
            word = level = level if level in self._declared else self._declared_as(word)
        elif word != fold(level):
            level = word
        self._spellings.setdefault(word, set()).add(level if self._declared else tidy(level))
        return self._codes.setdefault(word, len(self._codes) + 1)

    def _declared_as(self, word: str) -> str:
        if word not in self._own:
            raise WrongValue(
                f"is none of its levels ({listing(self._declared or ())}). Recode it, or state "
                f"{self._front.state('unknown', ['VALUE'])}."
            )
        return self._own[word]

    def _band(self, bands: _Bands, value: str) -> str | None:
        if (text := fold(value)) in bands.labels:
            return text
        label = self.labels.get(value, text)
        if not _NUMBER.fullmatch(text) or text not in label:
            raise WrongValue(
                "is not a number that can be put in a band. If it means unknown, state "
                f"{self._front.state('unknown', ['VALUE'])}."
            )
        return bands.of(float(text.replace(",", ".")))

    def names(self) -> list[str]:
        """The level of each code."""
        # Lower case sorts last, and the choice must not hang on the order of the rows.
        return [max(self._spellings[word]) for word in self._codes]

    def in_order(self, present: set[str], usual: Sequence[str] = ()) -> list[str]:
        """The levels of the result. `usual` is an order that the column itself gives."""
        if self._declared is not None:
            return list(self._declared)
        if order := self._bands.labels if self._bands else usual:
            words = [spellings(self._merged_into(each))[-1] for each in order]
            return sorted(present, key=lambda level: words.index(spellings(level)[-1]))
        return sorted_levels(present)

    def empty_levels(self, present: Sequence[str]) -> list[str]:
        """Those in scope that nobody on a list has: bands, or else the levels of other rows."""
        if not self._bands or self._declared is not None:
            return sorted(set(self.names()) - set(present))
        found = {spellings(level)[-1] for level in present}
        bands = self._bands.labels
        if self._keep:
            numbers = (text for text in self._keep if _NUMBER.fullmatch(text))
            kept = {*self._keep, *(self._bands.of(float(n.replace(",", "."))) for n in numbers)}
            bands = [band for band in bands if band in kept]
        levels = dict.fromkeys(map(self._merged_into, bands))
        return [level for level in levels if spellings(level)[-1] not in found]

    def _merged_into(self, value: str) -> str:
        return self._merged.get(spellings(value)[-1], value)

    def warnings(self) -> list[Notice]:
        column, names = self._name, self.names()
        found = [_NOT_MERGED(column=column, value=value) for value in sorted(self._unmet)]
        if self._declared is not None:
            return found
        many = len(names) > _MANY_NUMBERS and not (self._bands or self.of_areas)
        if many and all(map(_NUMBER.fullmatch, names)):
            bands = self._front.state("bands", {column: [18, 30, 50, "65+"]})
            found.append(_NUMBERS(column=column, levels=len(names), bands=bands))
        alike: dict[str, str] = {}
        for name in sorted(names):
            first = alike.setdefault(bare(unicodedata.normalize("NFKC", name)).strip(".,;'"), name)
            if first != name:
                found.append(_ALIKE(column=column, value=first, other=name))
        return found + [
            _DOUBTFUL(column=column, value=name, advice=doubt)
            for name in sorted(names)
            if (doubt := self._doubt(name))
        ]

    def _doubt(self, level: str) -> str | None:
        if level in MISSING_MARKS or bare(level) in UNKNOWN:
            return f"If it means unknown, state {self._front.state('unknown', [level])}."
        if level == outside_level(()):
            return (
                "It is in the total here, unlike in the release that these counts are from. To "
                "leave it out, read them as [counts] in a study, and name it under `out_of_scope`."
            )
        if means_total(level):
            kept = self._front.state("keep", {self._name: ["..."]})
            return f"If its rows are sums of other rows, leave them out with {kept}."
        if looks_garbled(level):
            if self._front.python:
                return "If it is garbled, read the file in another encoding."
            return f"If it is garbled, state {self._front.state('encoding', 'NAME')}."
        return None


class Kept:
    """One column of `keep`. A value matches by its code or by its label."""

    def __init__(self, column: str, values: Sequence[str], labels: Mapping[str, str]) -> None:
        self._column, self._values, self._labels = column, values, labels
        self._wanted = set(map(fold, values))
        self._met: set[str] = set()

    def code(self, value: str) -> int:
        found = self._wanted.intersection((*spellings(value), fold(self._labels.get(value, value))))
        self._met |= found
        return bool(found)

    def warnings(self) -> list[Notice]:
        return [
            _NOT_KEPT(column=self._column, value=value)
            for value in self._values
            if fold(value) not in self._met
        ]
