"""A table on one sheet of an Excel workbook. The sheet is held in memory."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from undercount.data_contracts import limits
from undercount.data_contracts.sources.base import BATCH_ROWS, RowBatch, TableReader
from undercount.data_contracts.sources.cell_text import EXACT_IN_EXCEL, cell_text
from undercount.data_contracts.sources.excel.sheets import Sheet
from undercount.data_contracts.sources.excel.xls import XlsBook
from undercount.data_contracts.sources.excel.xlsx import XlsxBook
from undercount.data_contracts.sources.header import Wanted, named_width
from undercount.data_contracts.sources.row_faults import RowFaults
from undercount.data_contracts.spelling import fold
from undercount.data_contracts.vocabulary.suggestions import listing, suggestion

_BROKEN_CELL = "an error or a formula without a result. Mend or empty those cells in Excel."


class Workbook(TableReader):
    kind = "an Excel workbook"

    def _find_columns(self, wanted: Wanted) -> dict[str, int]:
        with self.file.open() as file:
            book = (XlsxBook if file.read(2) == b"PK" else XlsBook)(self.file)
        header: list[str] | None = None
        fitting = []
        for name in self._candidates(book.visible):
            sheet = book.sheet(name)
            skip, names = self._header_of(sheet, wanted)
            if header is None or wanted.found_in(names) > wanted.found_in(header):
                self._sheet, self._skip, header = sheet, skip, names
            fitting += [name] * wanted.all_in(names)
        if len(fitting) > 1:
            advice = self.read_options.how_to_state("sheet", f'"{fitting[0]}"')
            raise self.file.fault(
                f"has the columns on several sheets ({listing(fitting)}). Name one: {advice}."
            )
        if not header:
            raise self.file.fault("is empty. Ask for a new copy.")
        self._named = named_width(header)
        return wanted.positions(header, self.file)

    def _candidates(self, visible: dict[str, bool]) -> list[str]:
        names = list(visible)
        if self.read_options.sheet is None:
            return [name for name in names if visible[name]]
        if named := [name for name in names if fold(name) == fold(self.read_options.sheet)]:
            return named
        advice = suggestion(self.read_options.sheet, names)
        raise self.file.fault(f'has no sheet "{self.read_options.sheet}". {advice}')

    def _header_of(self, sheet: Sheet, wanted: Wanted) -> tuple[int, list[str]]:
        """The number of rows down to the header, and its names."""
        first = (self.read_options.header_row or 1) - 1
        top = islice(sheet.rows(), first, self.read_options.header_row or limits.TITLE_ROWS)
        rows = [list(map(cell_text, row)) for row in top] or [[]]
        at = wanted.best(rows)
        # A header can be merged downwards too.
        height = next((n for n, row in enumerate(rows[at:]) if row != rows[at]), len(rows) - at)
        return first + at + height, rows[at]

    def _read(self, faults: RowFaults) -> Iterator[RowBatch]:
        records = self._records(faults)
        while part := list(islice(records, BATCH_ROWS)):
            columns = {
                name: [cell_text(row[at], EXACT_IN_EXCEL) for _, row in part]
                for name, at in self.positions.items()
            }
            yield RowBatch.of(columns, [number for number, _ in part])

    def _records(self, faults: RowFaults) -> Iterator[tuple[int, list[Any]]]:
        held: list[tuple[int, list[Any]]] = []
        for number, row in islice(enumerate(self._sheet.rows(), 1), self._skip, None):
            if _filled(row) or self._broken_in(number):
                held.append((number, row))
            if len(held) <= self.read_options.footer_rows:
                continue
            number, row = held.pop(0)
            for name in self._broken_in(number):
                faults.add(_BROKEN_CELL, [number], name)
            if _filled(row[self._named :]):
                faults.add(self._too_many_fields(), [number])
            else:
                yield number, row

    def _broken_in(self, number: int) -> list[str]:
        if not (broken := self._sheet.broken):
            return []
        return [name for name, at in self.positions.items() if (number - 1, at) in broken]


def _filled(cells: list[Any]) -> bool:
    return any(not isinstance(cell, str) or cell.strip() for cell in cells)
