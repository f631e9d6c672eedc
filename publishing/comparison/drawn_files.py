"""Comparing reports, charts and other worded files with the same files made again.

On the same versions they must be the same, but for how a processor rounds a coordinate. Other
versions word and draw otherwise. Then a public file must hold the same figures in the same places,
and no number that the file made again lacks.
"""

import base64
import json
import re
import zipfile
from collections.abc import Iterable, Iterator
from html.parser import HTMLParser
from itertools import zip_longest
from pathlib import Path

import numpy as np
from python_calamine import CalamineWorkbook

from undercount.publishing.comparison.recomputed_files import Mismatch

Pieces = list[tuple[str, str]]  # each with its place

_PICTURE = re.compile(r"data:image/svg\+xml;base64,([A-Za-z0-9+/=]+)")
_NUMBER = re.compile(r"[-+−]?\d+(?:[.,’'\u00a0\u202f]\d+)*")
_COORDINATE = re.compile(r"(-?\d+(?:\.\d+)?(?:e-?\d+)?)")
_POINTS, _SHADES = 0.05, 48  # how far a coordinate, and the colour of a pixel, may be off


def is_drawn(name: str) -> bool:
    return not name.endswith((".csv", ".json")) or name.endswith("datapackage.json")


def mismatches(name: str, stored: Path, again: Path, alike: bool) -> Iterator[Mismatch]:
    """`alike` says whether the same versions made both."""
    if stored.read_bytes() == again.read_bytes():
        return
    if stored.suffix == ".xlsx":
        yield from _workbooks(stored, again, alike)
    elif stored.suffix == ".png":
        yield from _pixels(stored, again) if alike else ()
    elif alike:
        yield from _markup(_text(stored), _text(again), drawing=stored.suffix == ".svg")
    elif name == "public/report.html":
        old, new = _Page(_text(stored)), _Page(_text(again))
        yield from _in_order(old.figures, new.figures)
        yield from _foreign(old.words, new.words)
    elif stored.suffix == ".json":
        yield from _foreign(*([("its text", _unescaped(each))] for each in (stored, again)))
    elif stored.suffix == ".xml":
        yield from _foreign(*([("its text", _text(each))] for each in (stored, again)))


def _text(path: Path) -> str:
    return path.read_bytes().decode("utf-8")


def _unescaped(path: Path) -> str:
    return json.dumps(json.loads(_text(path)), ensure_ascii=False)


def _in_order(stored: Pieces, again: Pieces) -> Iterator[Mismatch]:
    """The first difference only, since one extra piece shifts all that follow."""
    for (place, old), (_, new) in zip_longest(stored, again, fillvalue=("the end", "")):
        if old != new:
            same = next((at for at, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), 0)
            start = max(same - 40, 0)
            yield Mismatch(place, old[start : start + 120], new[start : start + 120])
            return


def _foreign(stored: Pieces, again: Pieces) -> Iterator[Mismatch]:
    known = {number for _, text in again for number in _NUMBER.findall(text)}
    for place, text in stored:
        for number in dict.fromkeys(_NUMBER.findall(text)):
            if number not in known:
                yield Mismatch(f"a number in {place}", number, "no such number")


def _markup(stored: str, again: str, drawing: bool) -> Iterator[Mismatch]:
    if drawing:
        yield from _drawings(stored, again, "the chart")
        return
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


def _workbooks(stored: Path, again: Path, alike: bool) -> Iterator[Mismatch]:
    def cells(path: Path, kind: type | tuple[type, ...]) -> Pieces:
        with CalamineWorkbook.from_path(path) as book:
            return [
                (f"sheet {sheet}, row {number}", str(value).removesuffix(".0"))
                for sheet in book.sheet_names
                for number, row in enumerate(book.get_sheet_by_name(sheet).to_python(), start=1)
                for value in row
                if isinstance(value, kind) and value != ""
            ]

    def parts(path: Path) -> Pieces:
        with zipfile.ZipFile(path) as book:
            names = sorted(book.namelist())
            return [(n, f"{n}: {book.read(n).decode(errors='replace') * alike}") for n in names]

    found = list(_in_order(*(cells(each, (int, float)) for each in (stored, again))))
    found += _foreign(cells(stored, str), cells(again, str))
    yield from found or _in_order(parts(stored), parts(again))


class _Page(HTMLParser):
    """A public report: the `figures` of its opening and its tables, and all its `words`."""

    def __init__(self, markup: str) -> None:
        super().__init__()
        self.figures: Pieces = []
        self.words: Pieces = []
        self._open: list[str] = []
        self.feed(markup)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("td", "tr", "table"):
            self.figures.append((self._place, f"<{tag}>"))
        if tag in ("tbody", "header", "style") or (tag == "p" and "header" in self._open):
            self._open.append("note" if ("class", "note") in attrs else tag)
        self._hear(_PICTURE.sub("", value or "") for _, value in attrs)

    def handle_endtag(self, tag: str) -> None:
        if self._open and self._open[-1].replace("note", "p") == tag:
            self._open.pop()

    def handle_data(self, data: str) -> None:
        if self._open[-1:] in (["tbody"], ["p"]):
            self.figures += [(self._place, number) for number in _NUMBER.findall(data)]
        if "style" not in self._open:
            self._hear([data])

    def handle_comment(self, data: str) -> None:
        self.figures.append((self._place, "a comment"))

    def _hear(self, texts: Iterable[str]) -> None:
        self.words += [(self._place, text) for text in texts]

    @property
    def _place(self) -> str:
        return f"line {self.getpos()[0]}"
