"""Rows of one file that share a fault, counted so that each fault is told once."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from undercount.core.notices import Kind, Message, Notice, Severity, phrase

Lines = Sequence[int] | np.ndarray

PART_SHIFT = 40  # in a table of several parts, a line's higher bits number its part
_ROWS = "{subject}has {least}{rows:count row} (first: {first}) with "


def row_kind(code: str, severity: Severity, what: str) -> Kind:
    """A warning about rows "with `what`". `RowFaults` adds the fields that say which rows."""
    return Kind(code, severity, _ROWS + what)


class RowFaults:
    def __init__(self, shown: str, unit: str, parts: Sequence[tuple[str, str]] = ()) -> None:
        """`parts` holds the name and the unit of each part."""
        self.shown, self._unit, self._parts = shown, unit, parts
        self._found: dict[tuple[str | None, str | Notice], tuple[int, int]] = {}
        self._told: list[Message] = []
        self.cut_short = False

    def __bool__(self) -> bool:
        return bool(self._found or self._told)

    def place(self, line: int) -> str:
        if not self._parts:
            return f"{self._unit} {line}"
        shown, unit = self._parts[line >> PART_SHIFT]
        return f"{unit} {line % (1 << PART_SHIFT)} of {shown}"

    def add_sentences(self, sentences: Sequence[Message]) -> None:
        self._told += sentences

    def add(self, what: str | Notice, lines: Lines, column: str | None = None) -> None:
        """Note rows "with `what`", where `what` ends in the advice, or is of a `row_kind`."""
        if len(lines):
            self.add_counted(what, len(lines), int(lines[0]), column)

    def add_counted(
        self, what: str | Notice, rows: int, first: int, column: str | None = None
    ) -> None:
        before, earliest = self._found.get((column, what), (0, first))
        self._found[column, what] = before + rows, min(earliest, first)

    def sentences(self) -> list[Message]:
        """The rows as faults."""
        template = "{file}: " + _ROWS + "{what}"
        found = (
            phrase(template, file=self.shown, what=what, **rows) for what, rows in self._each()
        )
        return [*self._told, *found]

    def notices(self) -> list[Notice]:
        """The rows as warnings."""
        return [what.having(**rows).at(self.shown) for what, rows in self._each()]

    def _each(self) -> Iterator[tuple[Any, dict[str, Any]]]:
        least = "at least " if self.cut_short else ""
        for column, what in sorted(self._found, key=self._order):
            rows, first = self._found[column, what]
            subject = "" if column is None else f'column "{column}" '
            fields = {"subject": subject, "least": least, "rows": rows, "first": self.place(first)}
            yield what, fields

    def _order(self, key: tuple[str | None, str | Notice]) -> tuple[int, str, str]:
        column, what = key
        return self._found[key][1], column or "", what if isinstance(what, str) else what.code
