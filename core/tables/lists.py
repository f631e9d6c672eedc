"""Which lists a row is on, however the table writes that."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from undercount.core.spelling import WrongValue, fold, spellings
from undercount.core.suggestions import suggestion
from undercount.core.tables.options import (
    FrontEnd,
    TableOptions,
    Verbatim,
    WrongTable,
)
from undercount.core.tables.words import NO, YES, means_total

Labels = Mapping[str, Mapping[str, str]]  # column -> code -> value label


class _Membership:
    """Reads the values of one column as 1 for on the list, and 0 for off it."""

    def __init__(
        self, options: TableOptions, front: FrontEnd, labels: Mapping[str, str], gaps: bool
    ) -> None:
        self._gaps = gaps
        self._on, self._off = set(map(fold, options.on)), set(map(fold, options.off))
        self._front, self._labels = front, labels
        self._other: str | None = None
        self._seen_on = False

    def code(self, value: str) -> int:
        label = [fold(self._labels[value])] if value in self._labels else []
        texts = (*label, *spellings(value))
        if self._on.intersection(texts):
            self._seen_on = True
            return 1
        if self._off.intersection(texts):
            return 0
        if self._on:
            return self._not_on(texts)
        for text in texts:
            if text in YES or text in NO:
                return int(text in YES)
        if (self._off or self._gaps) and not texts[-1]:
            return 0
        rows = self._front.state("footer_rows", Verbatim("N"))
        footer = "" if self._front.python else f" For notes below the table, state {rows}."
        raise WrongValue(
            "does not say whether the list holds them. Write 0 or 1, or yes or no, or name the "
            f"values that mean on the list, such as {self._front.state('on', ['1'])}.{footer}"
        )

    def _not_on(self, texts: Sequence[str]) -> int:
        """An empty cell and one other value are off the list, unless that value says otherwise."""
        if not (text := texts[-1]):
            return 0
        doubtful = means_total(text) or (text in YES and len(text) > 1)
        if not (self._off or doubtful) and self._other in (None, text):
            self._other = text
            return 0
        raise WrongValue(
            "may or may not mean off the list. Add it to the values that mean on it, or name all "
            f"that mean off it, such as {self._front.state('off', ['2', '9'])}."
        )

    @property
    def lacks_on(self) -> bool:
        """Whether the one other value is more likely this column's own mark for on the list."""
        return not self._seen_on and self._other is not None and self._other not in NO


class _History:
    """Reads a capture history such as 011 as a number, with the first list in its lowest bit."""

    def __init__(self, lists: int, membership: _Membership) -> None:
        self._lists, self._membership = lists, membership
        self._short = self._zero_led = self._whole = False

    def code(self, value: str) -> int:
        text = fold(value)
        marks = re.sub(r"(?<=\S)[ ,;|/_](?=\S)|^'", "", text)
        if len(marks) != self._lists:
            marks = re.sub(r"\.0$|(?<=\w)-(?=\w)", "", marks)
        self._whole |= len(marks) == self._lists
        self._zero_led |= len(marks) > 1 and marks[0] == "0"
        if re.fullmatch("[01]+", marks) and len(marks) < self._lists:
            self._short, marks = True, marks.zfill(self._lists)
        if len(marks) != self._lists:
            raise WrongValue(
                f"is not a capture history of {self._lists} lists. Write a 0 or 1 for each list."
            )
        return sum(self._membership.code(mark) << at for at, mark in enumerate(marks))

    @property
    def falls_short(self) -> bool:
        """A number format drops all leading zeros or none, and leaves some history whole."""
        return self._short and (self._zero_led or not self._whole)


class ListCoding:
    """`meanings` codes each column that speaks of the lists, and `on_lists` combines the codes."""

    def __init__(
        self,
        lists: Sequence[str],
        options: TableOptions,
        front: FrontEnd,
        columns: Mapping[str, str] | None = None,
    ) -> None:
        self.options, self.front = options, front
        self._members = _merged(lists, options.merge_lists)
        self.names = tuple(self._members)
        own = [each for name in lists for each in options.merge_lists.get(name, [name])]
        self._own = {name: (columns or {}).get(name, name) for name in own}
        self.columns = [options.history] if options.history else list(self._own.values())
        if options.people and options.count != "count":
            raise WrongTable("A row is either one person or has a count. State one of the two.")
        if both := set(map(fold, options.on)) & set(map(fold, options.off)):
            raise WrongTable(f'"{min(both)}" cannot mean both on and off the list. Keep one.')

    def meanings(self, labels: Labels) -> dict[str, Callable[[str], int]]:
        gaps = {self._own[own] for n in self.options.absent for own in self._members.get(n, ())}
        self._memberships = {
            column: _Membership(self.options, self.front, labels.get(column, {}), column in gaps)
            for column in self.columns
        }
        if column := self.options.history:
            self._history = _History(len(self._own), self._memberships[column])
            return {column: self._history.code}
        return {column: each.code for column, each in self._memberships.items()}

    def on_lists(self, codes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A 0/1 column for each list, from the codes of `columns`."""
        if history := self.options.history:
            own = {name: codes[history] >> at & 1 for at, name in enumerate(self._own)}
        else:
            own = {name: codes[column] for name, column in self._own.items()}
        return {
            name: np.bitwise_or.reduce([own[each] for each in members])
            for name, members in self._members.items()
        }

    def faults(self) -> list[str]:
        """What shows only when all values have been coded."""
        found = [
            f'column "{column}" never has a value that is stated to mean on the list. Add the one '
            f"that it uses, as in {self.front.state('on', [*self.options.on, '...'])}. If the "
            f"list holds nobody, name its value with {self.front.state('off', ['...'])}."
            for column, each in self._memberships.items()
            if each.lacks_on
        ]
        if self.options.history and self._history.falls_short:
            found.append(
                f'column "{self.options.history}" has histories of fewer than {len(self._own)} '
                "lists. Name one list for each position, and write every history in full."
            )
        return found


def _merged(lists: Sequence[str], merges: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Each list with the table's own lists that it is made of. `lists` may name either."""
    into: dict[str, str] = {}
    for merged, members in merges.items():
        if not members or any(into.setdefault(each, merged) != merged for each in members):
            raise WrongTable(f'Merge lists into "{merged}" that are merged into no other list.')
        for stranger in () if merged in lists else set(members) - set(lists):
            raise WrongTable(
                f'"{stranger}" is not a list that can be merged. {suggestion(stranger, lists)}'
            )
        if merged in lists and merged not in members and set(members) & set(lists):
            raise WrongTable(f'"{merged}" is a list already. Give the merged list another name.')
    names = dict.fromkeys(into.get(name, name) for name in lists)
    return {name: list(merges.get(name, [name])) for name in names}
