"""Excel workbooks: the public tables in the office's language, and the frames of one result."""

import errno
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook

from undercount.core.area_map import NAME
from undercount.core.rates import own_name
from undercount.publishing.language import method_notes
from undercount.publishing.language.texts import Texts
from undercount.publishing.release.content import Content

CREATED = datetime(2000, 1, 1)  # the real time would make equal tables differ
NOTES_WIDTH = 100
WIDEST = 50

STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "text_wrap": True},
    "heading": {"bold": True},
    "note": {"text_wrap": True, "valign": "top"},
    "header": {"bold": True, "bottom": 1, "bg_color": "#E8EEF4"},
    "text": {},
    "year": {"num_format": "0", "align": "left"},
    "number": {"num_format": "#,##0", "align": "right"},
    "rate": {"num_format": "General", "align": "right"},
    "tenths": {"num_format": "#,##0.0"},
    "digits": {"num_format": "0.000"},
}


def write_workbook(
    content: Content, texts: Texts, tables: Mapping[str, tuple[Content, pd.DataFrame]], path: Path
) -> None:
    """A sheet for each table, and one of notes."""
    with _workbook(path, texts.say("title", title=content.title)) as (book, styles):
        for name, (part, table) in tables.items():
            number = styles["rate" if name.startswith("rates") else "number"]
            sheet = _add_sheet(book, texts, name)
            _write_table(sheet, styles | {"number": number}, part, texts, _named(part, table))
        _write_notes(_add_sheet(book, texts, "notes"), styles, content, texts)


def write_frames(frames: Mapping[str, pd.DataFrame], notes: Sequence[str], path: Path) -> None:
    """A sheet for each frame, with its own column names and every digit, and one of notes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with _workbook(path, "Population estimate") as (book, styles):
        for name, frame in frames.items():
            sheet = book.add_worksheet(name)
            if len(frame) >= sheet.xls_rowmax:
                raise OSError(errno.EFBIG, f"{name} is too long for Excel, so name a folder", path)
            for column, (header, values) in enumerate(frame.reset_index(drop=True).items()):
                sheet.write_string(0, column, header, styles["header"])
                style, widest = styles["year"], max(len(str(header)), 9)
                if pd.api.types.is_float_dtype(values):
                    style = styles[
                        "digits" if (values.abs() < 10).sum() > values.count() / 2 else "tenths"
                    ]
                for row, value in zip(values.index[values.notna()], values.dropna(), strict=True):
                    if isinstance(value, str | bool) or np.isinf(value):
                        sheet.write_string(row + 1, column, str(value), styles["text"])
                        widest = max(widest, len(str(value)))
                    else:
                        sheet.write_number(row + 1, column, value, style)
                sheet.set_column(column, column, min(widest + 2, WIDEST))
            sheet.freeze_panes(1, 0)
        sheet = book.add_worksheet("methods")
        for row, text in enumerate(notes):
            sheet.write_string(row, 0, text, styles["note"])
        sheet.set_column(0, 0, NOTES_WIDTH)


@contextmanager
def _workbook(path: Path, title: str) -> Iterator[tuple[Workbook, dict[str, Any]]]:
    buffer = io.BytesIO()  # so that no temporary file is made, and a full disk is an OSError
    with Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"title": title, "created": CREATED})
        # The quote prefix keeps a cell text even after someone edits it.
        styles = {
            name: book.add_format(style | {"quote_prefix": "num_format" not in style})
            for name, style in STYLES.items()
        }
        yield book, styles
    path.write_bytes(buffer.getvalue())


def _add_sheet(book: Workbook, texts: Texts, key: str) -> Any:
    """Under the office's name for it, as far as Excel allows that name."""
    name = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", texts.say(f"sheet_{key}"))[:31].strip()
    taken = [sheet.name.lower() for sheet in book.worksheets()]
    return book.add_worksheet(None if not name or name.lower() in taken else name)


def _named(content: Content, table: pd.DataFrame) -> pd.DataFrame:
    """Figures by area get the area's name beside its code."""
    areas = content.areas
    if not areas or not areas.names or areas.column not in table or "year" not in table:
        return table
    table, place = table.copy(), list(table.columns).index(areas.column) + 1
    table.insert(place, own_name(NAME, content.levels), table[areas.column].map(areas.names))
    return table


def _write_table(
    sheet: Any, styles: dict[str, Any], content: Content, texts: Texts, table: pd.DataFrame
) -> None:
    for column, name in enumerate(table.columns):
        header = texts.name(name) if name in content.levels else texts.say(name.rstrip("_"))
        sheet.write_string(0, column, header, styles["header"])
        values = table[name].dropna()
        if pd.api.types.is_numeric_dtype(values):
            style = styles["number" if pd.api.types.is_float_dtype(values) else "year"]
            labels = {value: texts.number(value) for value in values.unique()}
        else:
            style = styles["text"]
            labels = {value: _label(content, texts, name, value) for value in values.unique()}
        for row, value in zip(values.index + 1, values, strict=True):
            if isinstance(value, str) or np.isinf(value):
                sheet.write_string(row, column, labels[value], style)
            else:
                sheet.write_number(row, column, value, style)
        longest = max([len(header) + 2, *map(len, labels.values())])  # 2 for the filter button
        sheet.set_column(column, column, min(longest + 3, WIDEST))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
    sheet.repeat_rows(0)
    sheet.fit_to_pages(1, 0)


def _label(content: Content, texts: Texts, column: str, value: str) -> str:
    if column in content.levels:
        return texts.level(column, value)
    if column == "estimator":
        return texts.estimator(value)
    if column.rstrip("_") == NAME:
        return value
    return texts.say(value if column == "status" else f"{column.rstrip('_')}_{value}")


def _write_notes(sheet: Any, styles: dict[str, Any], content: Content, texts: Texts) -> None:
    sections = {
        "tables": method_notes.file_notes(content, texts),
        "intervals": method_notes.interval_notes(content, texts),
        "method": method_notes.method(content, texts),
        "estimators": [f"{name}: {text}" for name, text in method_notes.estimators(content, texts)],
        "assumptions": [*method_notes.assumptions(content, texts), texts.say("assumptions_note")],
    }
    lines = [(texts.say("title", title=content.title), "title")]
    for heading, paragraphs in sections.items():
        lines += [("", "note"), (texts.say(heading), "heading")]
        lines += [(paragraph, "note") for paragraph in paragraphs]
    for row, (text, style) in enumerate(lines):
        sheet.write_string(row, 0, text, styles[style])
    sheet.set_column(0, 0, NOTES_WIDTH)
    sheet.hide_gridlines(2)
