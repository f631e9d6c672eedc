"""Today's areas: their codes, the regions that they lie in, and the old codes that they took in."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self
from unicodedata import normalize

import pandas as pd

from undercount.core.errors import InputError
from undercount.core.marks import TOTAL
from undercount.core.spelling import fold, spellings, tidy
from undercount.core.suggestions import listing

NAME, OLD, NEW = "name", "old", "new"  # columns of the table of areas, and of that of changes


@dataclass(frozen=True)
class AreaMap:
    """
    column   the name of the column of areas
    regions  the names of the columns of larger regions
    table    by code, the area's region in each of those columns
    changes  by old code, the one of today's areas that it is part of
    names    by code, where the table gives them. They move no figure.
    steps    by old code, what it became next. These are not stored.
    """

    column: str
    regions: tuple[str, ...]
    table: Mapping[str, tuple[str, ...]]
    changes: Mapping[str, str] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    steps: Mapping[str, str] = field(default_factory=dict, compare=False)

    @classmethod
    def of(
        cls,
        column: str,
        table: pd.DataFrame,
        regions: Sequence[str] = (),
        changes: pd.DataFrame | None = None,
    ) -> Self:
        """From frames of text. The order of their rows decides nothing."""
        rows = sorted(_rows(table, [column, *regions]), key=lambda row: _in_order(row[0]))
        if not rows:
            raise InputError("it has no areas. Give each of today's areas a row.")
        seen: dict[str, str] = {}
        for code, *_ in rows:
            if (key := _bare(code)) in seen:
                same = f', once as "{seen[key]}"' if seen[key] != code else ""
                raise InputError(f'the area "{code}" stands twice{same}. Give each area one row.')
            seen[key] = code
        named = table[[column, NAME]].dropna() if NAME in table and column != NAME else table[:0]
        names = {tidy(str(row[0])): tidy(str(row[1])) for row in named.to_numpy()}
        own = {code: tuple(within) for code, *within in rows}
        made = cls(column, tuple(regions), own, {}, {c: names[c] for c in own if names.get(c)})
        for name in regions:
            spelled: dict[str, str] = {}
            for region in made.levels[name]:
                letters = _bare(normalize("NFKC", region).rstrip("."))
                if (other := spelled.setdefault(letters, region)) != region:
                    raise InputError(
                        f'column "{name}" has both "{other}" and "{region}". Spell a region alike '
                        "in every row."
                    )
        return made if changes is None else made.with_changes(changes)

    @classmethod
    def of_codes(cls, column: str, found: Iterable[str], changes: pd.DataFrame | None) -> Self:
        """Without a table of areas: those that the codes `found` are, or have become."""
        rows = [] if changes is None else _rows(changes, [OLD, NEW])
        codes, used = {_bare(code): code for code in sorted(found, key=len)}, rows[:0]
        while len(reached := [row for row in rows if _bare(row[0]) in codes]) > len(used):
            used = reached
            for _, new in used:
                codes[_bare(new)] = max(codes.get(_bare(new), ""), new, key=len)
        gone = {_bare(old) for old, _ in used}
        gone -= {_bare(old) for old, new in used if _bare(old) == _bare(new)}
        today = [code for key, code in codes.items() if key not in gone] or list(codes.values())
        used = [[max(codes[_bare(code)], code, key=len) for code in row] for row in used]
        return cls.of(
            column, pd.DataFrame({column: today}), (), pd.DataFrame(used, None, [OLD, NEW])
        )

    def with_changes(self, changes: pd.DataFrame) -> Self:
        """An old code may lead to another old one, as when a merged area merges again."""
        steps: dict[str, str] = {}
        rows = _rows(changes, [OLD, NEW])
        spelled = {_bare(old): old for old, _ in rows} | {_bare(code): code for code in self.table}
        for old, new in ([spelled.get(_bare(code), code) for code in row] for row in rows):
            if old != new and (old in self.table or steps.setdefault(old, new) != new):
                raise InputError(
                    f'"{old}" becomes "{new}", and is also '
                    + (f'given to "{steps[old]}"' if old in steps else "one of today's areas")
                    + ". The people of an area that was split cannot be placed. Have the registers "
                    "recoded at the source, or take the parts together as one area."
                )
        ends = {}
        for old in sorted(steps, key=_in_order):
            path = [old]
            while path[-1] in steps and steps[path[-1]] not in path:
                path.append(steps[path[-1]])
            if path[-1] not in self.table:
                raise InputError(
                    f'"{old}" leads to "{path[-1]}", which is none of today\'s areas. Add that to '
                    "the table of areas, or say here what it became."
                )
            ends[old] = path[-1]
        return replace(self, changes=ends, steps=steps)

    @property
    def codes(self) -> tuple[str, ...]:
        return tuple(self.table)

    @cached_property
    def levels(self) -> dict[str, tuple[str, ...]]:
        """The codes under the area's column, and then the regions under each of theirs."""
        larger = zip(self.regions, zip(*self.table.values(), strict=True), strict=True)
        return {self.column: self.codes} | {
            name: tuple(sorted(set(own), key=_in_order)) for name, own in larger
        }

    def find(self, value: str) -> str | None:
        """Today's code for a value, which may be an old code, or a number that lost its zeros."""
        plain = spellings(value)[-1]
        written, code = self._spellings.get(_bare(plain), ("", None))
        # More zeros than the table has mean that the table lost them, and must not be published so.
        return code if len(plain) <= len(spellings(written)[0]) else None

    @cached_property
    def _spellings(self) -> dict[str, tuple[str, str]]:
        known = {**self.changes, **{code: code for code in self.table}}
        return {_bare(written): (written, code) for written, code in known.items()}

    def fault_of_keep(self, keeps: Sequence[Mapping[str, Sequence[str]]]) -> str | None:
        """An area whose rows no source reads would be estimated as one in which nobody was seen."""
        filtered = [name for name in self.levels if any(name in keep for keep in keeps)]
        if not filtered or not (left := set.intersection(*map(self._left_out, keeps))):
            return None
        column = filtered[0] if len(filtered) == 1 else self.column
        rows = self.frame()
        places = rows[column][rows[self.column].isin(left)].unique()
        return (
            f"keep: it leaves out {column} {listing(places, most=10)}, which would count as "
            "places where nobody was seen. Take them out of the table of areas too."
        )

    def fault_of_one_keep(
        self, keep: Mapping[str, Sequence[str]], absent: Mapping[str, Sequence[str]] | None
    ) -> str | None:
        """Unless it is said to be `absent` there, a list seems to have missed everybody."""
        left = self._left_out(keep)
        if absent:  # stated by a covariate, it is taken on trust
            left &= self._left_out(absent)
        if not left:
            return None
        return (
            f"keep: it leaves out {self.column} {listing(sorted(left, key=_in_order), most=10)}, "
            "where this register would seem to have missed everybody. Name those areas under "
            "[model] `absent`, or remove the filter."
        )

    def _left_out(self, keep: Mapping[str, Sequence[str]]) -> set[str]:
        rows, left = self.frame(), set()
        for column in self.levels.keys() & keep.keys():
            today, names = (self.find, self.names) if column == self.column else (str, {})
            kept = {fold(today(value) or value) for value in keep[column]}
            for code, place in zip(self.codes, rows[column], strict=True):
                if not kept & {fold(place), fold(names.get(place, place))}:
                    left.add(code)
        return left

    def frame(self) -> pd.DataFrame:
        """A row for each area, with its regions."""
        rows = [(code, *within) for code, within in self.table.items()]
        return pd.DataFrame(rows, columns=[self.column, *self.regions], dtype="str")

    def as_json(self) -> dict[str, Any]:
        table = {code: list(within) for code, within in self.table.items()}
        stored = {key: value for key, value in asdict(self).items() if key != "steps"}
        return stored | {"regions": list(self.regions), "table": table}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        table = {code: tuple(within) for code, within in stored["table"].items()}
        more = stored["changes"], stored.get("names", {})
        return cls(stored["column"], tuple(stored["regions"]), table, *more)


def _rows(frame: pd.DataFrame, columns: Sequence[str]) -> list[list[str]]:
    if lacking := [name for name in columns if name not in frame]:
        raise InputError(f'it has no column "{lacking[0]}". It has: {listing(map(str, frame))}.')
    rows = [_texts(row) for row in frame[list(columns)].to_numpy(dtype=object)]
    for number, row in enumerate(rows, start=1):
        for name, text in zip(columns, row, strict=True):
            if text in ("", TOTAL):
                what = f'"{TOTAL}", which marks a total' if text else "no value"
                raise InputError(
                    f'in row {number} under the header, column "{name}" has {what}. Give it one '
                    "of its own, or remove the row."
                )
    return rows


def _texts(cells: Iterable[Any]) -> list[str]:
    return ["" if pd.isna(cell) else tidy(str(cell)) for cell in cells]


def _bare(code: str) -> str:
    """What is left of a code that has been a number."""
    text = spellings(code)[-1]
    return text.lstrip("0") or "0" if text.isdecimal() else text


def _in_order(code: str) -> tuple[int, str]:
    return len(code) if code.isdecimal() else 0, code
