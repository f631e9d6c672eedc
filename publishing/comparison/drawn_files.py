"""Comparing reports, charts and other worded files with the same files made again.

On the same versions they must be the same, but for how a processor rounds a coordinate. Other
versions word and draw otherwise. Then only the figures are compared, and the wording and the
layout are left to the checksums.
"""

import base64
import json
import re
import zipfile
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

import numpy as np
from python_calamine import CalamineWorkbook

from undercount.publishing.comparison.recomputed_files import Mismatch
from undercount.publishing.comparison.shown_figures import (
    KnownLines,
    Page,
    PublicFigures,
    Table,
    lines_of,
    numbers,
)
from undercount.publishing.release.content import Content

Pieces = list[tuple[str, str]]  # each with its place

_PICTURE = re.compile(r"data:image/svg\+xml;base64,([A-Za-z0-9+/=]+)")
_COORDINATE = re.compile(r"(-?\d+(?:\.\d+)?(?:e-?\d+)?)")
_POINTS, _SHADES = 0.05, 48  # how far a coordinate, and the colour of a pixel, may be off


def is_drawn(name: str) -> bool:
    return not name.endswith((".csv", ".json")) or name.endswith("datapackage.json")


def is_chart(name: str) -> bool:
    return name.startswith("public/figures/") and name.endswith((".png", ".svg"))


def mismatches(stored: Path, again: Path) -> Iterator[Mismatch]:
    """Between two files that the same versions made."""
    if stored.read_bytes() == again.read_bytes():
        return
    if stored.suffix == ".xlsx":
        yield from _in_order(_parts(stored), _parts(again))
    elif stored.suffix == ".png":
        yield from _pixels(stored, again)
    elif stored.suffix == ".svg":
        yield from _drawings(_text(stored), _text(again), "the chart")
    else:
        yield from _markup(_text(stored), _text(again))


def across_versions(
    name: str, stored: Path, again: Path, content: Content
) -> tuple[list[Mismatch], list[str]]:
    """The wrong figures of a file that other versions made, and what could not be checked."""
    if is_chart(name) or stored.read_bytes() == again.read_bytes():
        return [], []
    if stored.suffix == ".xlsx":
        (old, old_words), (new, new_words) = _sheets(stored), _sheets(again)
        wrong = _wrong_lines(old, KnownLines(lines_of(new)))
        return wrong, _new_numbers(old_words, new_words)
    if stored.suffix != ".html":
        return [], _new_numbers(*([_unescaped(each)] for each in (stored, again)))
    page, todays = Page(_text(stored)), Page(_text(again))
    if not name.startswith("public/"):
        return _internal_tables(page.tables, todays.tables)
    figures = PublicFigures(content)
    wrong = _wrong_lines(page.tables, KnownLines(figures.lines(), lines_of(todays.tables)))
    shown, *right = (
        own - figures.no_figures()
        for own in (_opening(page), _opening(todays), *figures.openings())
    )
    if shown not in right:
        said, expected = (" ".join(each.opening).strip()[:300] for each in (page, todays))
        wrong.append(Mismatch("the figures of the opening", said, expected))
    return wrong, _new_numbers(page.words, [*todays.words, *todays.opening])


def _opening(page: Page) -> set[str]:
    return set(numbers(" ".join(page.opening)))


def _wrong_lines(tables: list[Table], known: KnownLines) -> list[Mismatch]:
    return [
        Mismatch(
            f"{table.place}, under {line.label or table.caption}",
            "; ".join(" ".join(figures) for _, figures in line.cells)[:200],
            "other figures",
        )
        for table in tables
        for line in known.wrong_in(table)
    ]


def _internal_tables(stored: list[Table], again: list[Table]) -> tuple[list[Mismatch], list[str]]:
    """Its tables come and go, so one is wrong only beside a table of today's that is its twin."""
    known, wrong, gone = KnownLines(lines_of(again)), [], 0
    for table in filter(known.wrong_in, stored):
        twins = [pairs for each in again if (pairs := _as_twins(table, each)) is not None]
        pairs = min(twins, key=len, default=None)
        if pairs is None or any(_form(old) != _form(new) for old, new in pairs):
            gone += 1
        else:
            wrong += [Mismatch(f"{table.place}, in {table.caption}", *each) for each in pairs]
    return wrong, [f"{gone} of its tables, which this version lays out differently"] if gone else []


def _as_twins(stored: Table, again: Table) -> list[tuple[str, str]] | None:
    """The cells that differ, if the two have their shape and most of their figures in common."""
    if [len(cells) for _, cells in stored.rows] != [len(cells) for _, cells in again.rows]:
        return None
    pairs = [pair for pair in zip(stored.cells, again.cells, strict=True) if numbers(pair[0])]
    differing = [(old, new) for old, new in pairs if numbers(old) != numbers(new)]
    same_labels = (stored.caption, stored.header) == (again.caption, again.header)
    most = max(len(pairs) // 2, 1) if same_labels else len(pairs) // 4
    return differing if len(differing) <= most else None


def _form(cell: str) -> list[int]:
    """The decimals of each of its numbers."""
    return [len(each.partition(".")[2]) for each in numbers(cell)]


def _new_numbers(stored: list[str], again: list[str]) -> list[str]:
    known = set(numbers(" ".join(again)))
    new = [each for each in dict.fromkeys(numbers(" ".join(stored))) if each not in known]
    return (
        [f"the numbers in its text that this version's text does not have: {'; '.join(new[:10])}"]
        if new
        else []
    )


def _sheets(path: Path) -> tuple[list[Table], list[str]]:
    """A workbook's numbers as tables, and its words."""
    tables, words = [], []
    with CalamineWorkbook.from_path(path) as book:
        for name in book.sheet_names:
            header, *rows = book.get_sheet_by_name(name).to_python() or [[]]
            words += [cell for row in (header, *rows) for cell in row if isinstance(cell, str)]
            cells = [["" if isinstance(c, str) else str(c) for c in row] for row in rows]
            figures = [([str(at)], row) for at, row in enumerate(cells) if any(row)]
            tables.append(Table(f"sheet {name}", "", list(map(str, header)), figures))
    return tables, words


def _parts(path: Path) -> Pieces:
    with zipfile.ZipFile(path) as book:
        return [
            (n, f"{n}: {book.read(n).decode(errors='replace')}") for n in sorted(book.namelist())
        ]


def _text(path: Path) -> str:
    return path.read_bytes().decode("utf-8")


def _unescaped(path: Path) -> str:
    text = _text(path)
    return json.dumps(json.loads(text), ensure_ascii=False) if path.suffix == ".json" else text


def _in_order(stored: Pieces, again: Pieces) -> Iterator[Mismatch]:
    """The first difference only, since one extra piece shifts all that follow."""
    for (place, old), (_, new) in zip_longest(stored, again, fillvalue=("the end", "")):
        if old != new:
            same = next((at for at, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), 0)
            start = max(same - 40, 0)
            yield Mismatch(place, old[start : start + 120], new[start : start + 120])
            return


def _markup(stored: str, again: str) -> Iterator[Mismatch]:
    lines = (_PICTURE.sub("", page).split("\n") for page in (stored, again))
    yield from _in_order(*([(f"line {n}", line) for n, line in enumerate(own, 1)] for own in lines))
    pairs = zip_longest(_PICTURE.findall(stored), _PICTURE.findall(again), fillvalue="")
    for number, pair in enumerate(pairs, start=1):
        old, new = (base64.b64decode(each).decode() for each in pair)
        yield from _drawings(old, new, f"chart {number}")


def _drawings(stored: str, again: str, place: str) -> Iterator[Mismatch]:
    """Words and labels exactly, and the positions of all that is drawn within a hair."""
    if stored == again:
        return
    # Matplotlib names a shape by a hash of its coordinates.
    old, new = (re.sub(r'(id="|#)[a-z]+[0-9a-f]{10}\b', r"\1", each) for each in (stored, again))
    yield from _in_order(
        *([(place, each) for each in re.findall(r">([^<]+)<", o)] for o in (old, new))
    )
    before, after = (_COORDINATE.split(each) for each in (old, new))
    here, there = (np.array(each[1::2], float) for each in (before, after))
    if before[::2] != after[::2] or not np.allclose(here, there, rtol=0, atol=_POINTS):
        yield Mismatch(place, "one drawing", "that its data give another")


def _pixels(stored: Path, again: Path) -> Iterator[Mismatch]:
    from matplotlib.image import imread

    old, new = imread(stored), imread(again)
    if old.shape != new.shape or 255 * np.abs(old - new).max() > _SHADES:
        yield Mismatch("the chart", "one picture", "that its data give another")
    elif _beside_the_pixels(stored) != _beside_the_pixels(again):
        yield Mismatch("the chart", "more than a picture", "a picture alone")


def _beside_the_pixels(path: Path) -> bytes:
    content, at, rest = path.read_bytes(), 8, b""
    while at < len(content):
        end = at + 12 + int.from_bytes(content[at : at + 4])
        rest, at = rest + (b"" if content[at + 4 : at + 8] == b"IDAT" else content[at:end]), end
    return rest
