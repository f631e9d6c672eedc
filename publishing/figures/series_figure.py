"""The series, a panel for each group: one estimator in its band, or several as in the paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.ticker import MaxNLocator

from undercount.estimators.plots import style
from undercount.estimators.plots.series import band
from undercount.estimators.plots.style import GREY, plain, styled
from undercount.publishing.disclosure.public_tables import NO_ESTIMATE, NOT_AVAILABLE, SUPPRESSED
from undercount.publishing.language.texts import Texts

WIDE = 2 * style.WIDTH
HEADROOM = 3  # an upper limit past this many times the largest estimate would flatten the series
SIGNS = {SUPPRESSED: "x", NO_ESTIMATE: MarkerStyle("o", fillstyle="none")}


@dataclass(frozen=True)
class Panel:
    title: str
    rows: pd.DataFrame  # of the public series: one group, in every year and for every estimator
    breaks: Sequence[int] = ()  # the years that have other lists than the one before


@styled()
def series_figure(
    panels: Sequence[Panel], texts: Texts, width: float = WIDE, footer: Sequence[str] = ()
) -> Figure:
    """Panels of equal size, two abreast on a wide page. `footer` holds lines of small print."""
    columns = 2 if width >= WIDE and len(panels) > 1 else 1
    across = width / columns
    down = 3.5 if across >= WIDE else 2.6
    figure = Figure(figsize=(width, down))
    handles: dict[str, Any] = {}
    for panel in panels:
        handles |= _draw(style.add_axes(figure, 0, 0, 1, 1), panel, texts, across)
    # The size of the page is known only now that the panels have filled the legend.
    top = style.legend_shape(list(handles), width)[1]
    height = top + down * -(-len(panels) // columns) + 0.18 * len(footer)
    figure.set_size_inches(width, height)
    page = np.array([width, height])
    indent = 0.2 + style.width_of(texts.number(axes.get_ylim()[1]) for axes in figure.axes)
    for number, (axes, panel) in enumerate(zip(figure.axes, panels, strict=True)):
        left, up = across * (number % columns), height - top - down * (number // columns)
        corner, size = (left + indent, up - down + 0.35), (across - indent - 0.15, down - 0.75)
        axes.set_position((*corner / page, *size / page))
        title = plain(panel.title, int(9 * across))
        figure.text((left + 0.1) / width, (up - 0.25) / height, title, size=11, weight="bold")
    small_print = "\n".join(plain(line, int(15 * width)) for line in footer)
    figure.text(0.1 / width, 0.06 / height, small_print, size=8.5, color=GREY, va="bottom")
    style.add_legend(figure, list(handles.values()), list(handles))
    return figure


def _draw(axes: Axes, panel: Panel, texts: Texts, width: float) -> dict[str, Any]:
    """Draw one panel, and return its entries for the legend."""
    rows = panel.rows
    years = np.unique(rows["year"])
    top = _scale(axes, rows, texts)
    estimators = list(dict.fromkeys(rows["estimator"]))
    room = width / max(len(years), 4)  # inches for one year
    spacing = min(0.6 / len(estimators), 0.08 * max(len(years), 2) / width)
    handles, arrows = {}, {}
    for position, name in enumerate(estimators):
        own = rows[rows["estimator"] == name].set_index("year")
        own = own.reindex(sorted([*years, *(year - 0.5 for year in panel.breaks)]))
        x = own.index.to_numpy() + spacing * (position - (len(estimators) - 1) / 2)
        look = style.look(position) | {"markersize": np.clip(11 * room, 2.5, 5.5)}
        look |= {"linewidth": 1.7, "zorder": 4} if position == 0 else {"linewidth": 0.9}
        # A year without a figure is NaN, as is a break, at which the line stops.
        handles[plain(texts.estimator(name), 45)] = axes.plot(x, own["estimate"], **look)[0]
        if arrow := _intervals(axes, x, own, top, look["color"], len(estimators) == 1):
            arrows[plain(texts.say("off_scale"), 45)] = arrow
    handles |= arrows | _absences(axes, rows, texts)
    for year in panel.breaks:
        line = axes.axvline(year - 0.5, color=style.INK, linestyle=":", linewidth=1.2)
        handles[plain(texts.say("break"), 45)] = line
    every = next(step for step in (1, 2, 5, 10, 20, 10**4) if step * width / len(years) > 0.55)
    ticks = years[::-1][::every] if every < 5 else years[years % every == 0]
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xlim(years[0] - 0.6, years[-1] + 0.6)
    axes.tick_params(axis="x", length=3, color=GREY)
    return handles


def _scale(axes: Axes, rows: pd.DataFrame, texts: Texts) -> float:
    """Set the vertical scale from what is published, and return its top."""
    if rows["estimate"].isna().all():
        axes.set(ylim=(0, 1), yticks=[])
        return 1
    values = rows[["estimate", "lower", "upper"]].to_numpy().ravel()
    values = np.minimum(values[np.isfinite(values)], HEADROOM * rows["estimate"].max())
    low, high = values.min(), values.max()
    margin = max(0.06 * (high - low), 0.002 * high, 1)
    low, high = max(low - 2 * margin, 0), high + margin
    ticks = np.asarray(
        MaxNLocator(6, integer=True, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    )
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    axes.set_yticks(ticks, [plain(texts.number(tick)) for tick in ticks])
    axes.set_ylim(low, high)
    axes.grid(axis="y")
    return high


def _intervals(
    axes: Axes, x: np.ndarray, rows: pd.DataFrame, top: float, colour: str, as_band: bool
) -> Any:
    """A band, or a line for each. Returns the arrowheads of those that leave the panel, if any."""
    lower, upper = rows["lower"].to_numpy(), rows["upper"].to_numpy()
    if as_band:
        band(axes, x, lower, np.minimum(upper, top), colour)
    else:
        ends = np.column_stack([lower, np.minimum(upper, top), np.full(len(x), np.nan)])
        axes.plot(x.repeat(3), ends.ravel(), color=colour, linewidth=1.2, alpha=0.8)
    beyond = x[upper > top]
    if not len(beyond):
        return None
    look: dict[str, Any] = {"color": colour, "markerfacecolor": "white", "clip_on": False}
    return axes.plot(beyond, np.full(len(beyond), top), "^", markersize=5, **look)[0]


def _absences(axes: Axes, rows: pd.DataFrame, texts: Texts) -> dict[str, Any]:
    """Say why the headline has no figure: a band for a gap year, and otherwise a sign."""
    handles: dict[str, Any] = {}
    gaps = (rows["status"] == NOT_AVAILABLE).groupby(rows["year"]).all()
    for year in gaps.index[gaps]:
        band = axes.axvspan(year - 0.5, year + 0.5, color=style.PALE, alpha=0.6, linewidth=0)
        handles[plain(texts.say(NOT_AVAILABLE), 45)] = band
    headline = rows[rows["estimator"] == rows["estimator"].iloc[0]]
    for status, sign in SIGNS.items():
        years = headline["year"][headline["status"] == status]
        if len(years):
            look: dict[str, Any] = {"marker": sign, "color": style.INK, "linestyle": "none"}
            # On the axis itself, where nobody takes the sign for a value.
            look |= {"transform": axes.get_xaxis_transform(), "clip_on": False, "markersize": 8}
            marks = axes.plot(years, np.zeros(len(years)), markeredgewidth=1.2, **look)
            handles[plain(texts.say(status), 45)] = marks[0]
    return handles
