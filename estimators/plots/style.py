"""What every figure shares: colours, labels that stay text, and a page of fixed size.

Margins are measured from the labels and set once. Matplotlib's layout engines would draw each
figure twice, and a report has about eighty.
"""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

WIDTH = 4.6  # inches: two fit side by side on a page, and one is still legible on a phone
SIZE = 9.5
INK, GREY, PALE = "#1c2530", "#66707a", "#dde2e7"

# Hues that colour-blind readers tell apart, after Okabe and Ito; the first three also differ in
# lightness. Each has its own marker and line as well, so that nothing rests on colour alone.
COLOURS = (
    *("#0b4a7a", "#e69f00", "#009e73", "#cc79a7", "#56b4e9"),
    *("#d55e00", "#000000", "#999999", "#8a7d00"),
)
MARKERS = "osD^vP<>h"
LINES = ("-", (0, (4, 2)), (0, (1, 1.5)))
MAIN, ACCENT = COLOURS[:2]

STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.facecolor": "white",
    "axes.labelcolor": INK,
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titley": 1.0,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "figure.facecolor": "white",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": SIZE,
    "grid.color": PALE,
    "legend.frameon": False,
    "savefig.bbox": None,
    "svg.fonttype": "none",
    "svg.hashsalt": "undercount",
    "text.color": INK,
    "text.parse_math": True,
    "text.usetex": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """The project's style, for making a figure and for saving it. Also a decorator."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # SVG keeps text as text, so the reader's own fonts supply such letters.
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not")
        yield


class Drawing(Figure):
    """A figure that shows by itself in a notebook, which a plain one needs pyplot for."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        with styled():
            self.savefig(content, format="png", dpi=120)
        return content.getvalue()


def look(position: int) -> dict[str, Any]:
    """Colour, marker and line for one of several series."""
    return {
        "color": COLOURS[position % len(COLOURS)],
        "marker": MARKERS[position % len(MARKERS)],
        "linestyle": LINES[position % len(LINES)],
    }


def plain(text: object, most: int = 28) -> str:
    """A user's words as a label: one short line, never read as mathematics, and valid in XML."""
    line = re.sub(r"[\x00-\x1f\x7f\ufffe\uffff]", " ", str(text))
    if len(line) > most:  # names tend to differ at their ends
        line = f"{line[: most // 2]}…{line[-((most - 1) // 2) :]}"
    return line.replace("$", r"\$")


def width_of(labels: Iterable[str], size: float = SIZE) -> float:
    """Of the widest label, in inches."""
    font = FontProperties(size=size)
    measure = text_to_path.get_text_width_height_descent
    return max((measure(label, font, ismath=False)[0] for label in labels), default=0) / 72


def thousands(value: float, _position: object = None) -> str:
    return f"{value:,.10g}".replace("-", "−")


def add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Axes at a place given in inches."""
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.tick_params(length=0, pad=4, labelsize=SIZE, labelcolor=INK)
    # Left to place these itself, matplotlib measures every tick label once more.
    axes.xaxis.set_label_coords(0.5, -0.3 / height)
    axes.yaxis.set_label_coords((0.2 - left) / width, 0.5)
    return axes


def page(height: float = 3.0, left: float = 0.7, top: float = 0.15) -> tuple[Figure, Axes]:
    figure = Drawing(figsize=(WIDTH, height))
    axes = add_axes(figure, left, 0.55, WIDTH - left - 0.3, height - 0.55 - top)
    axes.locator_params(nbins=4)
    return figure, axes


def page_of_rows(labels: Sequence[str], row: float = 0.24, top: float = 0.1) -> tuple[Figure, Axes]:
    """A page with a labelled row for each of `labels`, from the top down."""
    figure, axes = page(0.65 + top + row * len(labels), width_of(labels) + 0.2, top)
    axes.set_yticks([])
    for place, label in enumerate(labels):  # several times faster than ticks
        axes.text(
            -0.02, place, label, transform=axes.get_yaxis_transform(), ha="right", va="center"
        )
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.grid(axis="x")
    return figure, axes


def label_x(figure: Figure, text: str) -> None:
    """Under the whole figure, where long row labels cannot push it off the edge."""
    figure.text(1 - 0.15 / WIDTH, 0.08 / figure.get_figheight(), text, ha="right", color=GREY)


def legend_shape(labels: Sequence[str], width: float = WIDTH) -> tuple[int, float]:
    """How many columns of these labels fit in `width`, and the height that they then take."""
    each = [width_of([label]) + 0.52 for label in labels]
    columns = len(labels) if sum(each) < width else max(int(width // max(each)), 1)
    return columns, 0.14 + 0.21 * -(-len(labels) // columns)


def add_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    figure.legend(
        handles,
        labels,
        loc="upper left",
        ncols=legend_shape(labels, figure.get_figwidth())[0],
        borderaxespad=0.3,
        columnspacing=1.3,
        handletextpad=0.5,
    )
