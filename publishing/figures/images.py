"""Figures as SVG, as PNG, and as addresses that hold the picture itself."""

import base64
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from undercount.estimators.plots.diagnostics import NothingToPlot
from undercount.estimators.plots.style import styled

DOTS_PER_INCH = 150


@dataclass(frozen=True)
class Image:
    """A picture in a report. As an <img>, an SVG can neither run a script nor load anything."""

    source: str
    alternative: str
    caption: str = ""
    narrow: str = ""  # the same picture laid out for a phone


@styled()
def svg(figure: Figure) -> bytes:
    """Without a date or an outside reference, so that equal figures give equal bytes."""
    content = io.BytesIO()
    blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(content, format="svg", metadata=blank, dpi=DOTS_PER_INCH)
    return re.sub(rb"<!DOCTYPE[^>]*>\s*", b"", content.getvalue(), count=1)


@styled()
def png(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", metadata={"Software": None}, dpi=DOTS_PER_INCH)
    return content.getvalue()


def picture(caption: str, plot: Callable[..., Figure], *arguments: Any) -> Image | None:
    """What `plot` draws, described by the figure's label. None where it has nothing to draw."""
    try:
        figure = plot(*arguments)
    except NothingToPlot:
        return None
    return Image(address(svg(figure)), str(figure.get_label()), caption)


def wide_picture(figure: Figure) -> Image:
    """One that takes the whole width of the page, as it does on a phone."""
    source = address(svg(figure))
    return Image(source, str(figure.get_label()), narrow=source)


def save(figure: Figure, stem: Path) -> bytes:
    """Write it in both forms, and return the SVG."""
    stem.with_suffix(".svg").write_bytes(drawing := svg(figure))
    stem.with_suffix(".png").write_bytes(png(figure))
    return drawing


def address(drawing: bytes) -> str:
    """Without indentation, and with coordinates to a hundredth of a point."""
    compact = re.sub(rb"\n +", b"\n", drawing)
    compact = re.sub(rb'( [xy]="-?\d+\.\d\d)\d+(?="[^<>]*>)', rb"\1", compact)
    return "data:image/svg+xml;base64," + base64.b64encode(compact).decode()
