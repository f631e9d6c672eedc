"""Figures of one table's evidence. Each takes frames of a `Result` and returns a Figure.

A figure's `get_label()` says in words what it shows, as a text alternative.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from undercount.core.marks import TOTAL, WITH_ESTIMATE, national
from undercount.estimators.plots import style
from undercount.estimators.plots.style import ACCENT, GREY, MAIN, PALE, plain, styled, thousands

MOST_ROWS = 20
MOST_STEPS = 60
MOST_VECTOR_DOTS = 450  # more are stored as pixels, to keep a report small
NO_TOTALS = "No model has an estimate. The result's warnings say why."
_BY_GROUP = "Each group has a search of its own. Draw it from that group's result, in `groups`."


class NothingToPlot(ValueError):
    """The result lacks what this figure shows. The message says how to get it."""


@styled()
def overlap(counts: pd.DataFrame, lists: Sequence[str]) -> Figure:
    """An UpSet plot: the people with each pattern, and the size of each list."""
    people = counts.groupby(list(lists))["count"].sum().sort_values(ascending=False, kind="stable")
    patterns = people.index.to_frame().to_numpy(dtype=bool)
    sizes = people.to_numpy() @ patterns
    shown, heights = patterns[:MOST_ROWS], people.to_numpy()[:MOST_ROWS]
    names = [plain(name, 18) for name in lists]
    left, bottom = style.width_of(names) + 0.95, 0.22 * len(lists) + 0.1
    figure = style.Drawing(figsize=(style.WIDTH, bottom + 2.2))
    width = style.WIDTH - left - 0.05
    bars = style.add_axes(figure, left, bottom + 0.05, width, 2.15)
    columns = np.arange(len(shown))
    labels = [f"{height:,.0f}" for height in heights]
    upright = style.width_of(labels, 8.5) > 0.95 * width / len(shown)
    drawn = bars.bar(columns, heights, 0.7, color=MAIN)
    bars.bar_label(drawn, labels, padding=3, size=8.5, rotation=90 * upright)
    bars.set_xlim(-0.5, len(shown) - 0.5)
    bars.set_ylim(0, heights.max() * (1.5 if upright else 1.12) or 1)
    bars.set_axis_off()
    _membership(style.add_axes(figure, left, 0.1, width, bottom - 0.1), shown)
    _list_sizes(style.add_axes(figure, 0.05, 0.1, left - 0.1, bottom - 0.1), names, sizes)
    if len(patterns) > len(shown):
        note = f"The largest {len(shown)} of {len(patterns):,} patterns"
        figure.text(0.99, 0.99, note, ha="right", va="top", color=GREY)
    named = _pattern_names(shown, lists)
    return _described(figure, "UpSet plot of people on these lists only", named, labels)


def _membership(axes: Axes, patterns: np.ndarray) -> None:
    dot = min(8.0, 130 / len(patterns))
    for held, colour in ((~patterns, PALE), (patterns, style.INK)):
        axes.plot(*np.nonzero(held), "o", color=colour, markersize=dot)
    last = patterns.shape[1] - 1 - patterns[:, ::-1].argmax(axis=1)
    axes.vlines(np.arange(len(patterns)), patterns.argmax(axis=1), last, style.INK, zorder=3)
    axes.set(xlim=(-0.5, len(patterns) - 0.5), ylim=(patterns.shape[1] - 0.5, -0.5))
    axes.set_axis_off()


def _list_sizes(axes: Axes, names: Sequence[str], sizes: np.ndarray) -> None:
    axes.barh(range(len(names)), sizes / (sizes.max() or 1), 0.85, color=PALE)
    for row, (name, size) in enumerate(zip(names, sizes, strict=True)):
        axes.text(0.02, row, name, va="center")
        axes.text(0.98, row, f"{size:,.0f}", va="center", ha="right", size=8.5)
    axes.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5))
    axes.set_axis_off()


@styled()
def imputation(imputed: pd.DataFrame, lists: Sequence[str]) -> Figure:
    """For each pattern, the share of its people whose stratum EM had to fill in."""
    people = imputed.groupby(list(lists))[["known", "completed"]].sum()
    people = people[people["completed"] > 0].nlargest(MOST_ROWS, "completed")
    share = (1 - people["known"] / people["completed"]).clip(lower=0).to_numpy()
    _require((share > 1e-9).any(), "No covariate is unknown, so nothing was imputed.")
    names = _pattern_names(people.index.to_frame().to_numpy(dtype=bool), lists)
    figure, axes = style.page_of_rows([plain(name) for name in names])
    axes.barh(range(len(share)), 100 * share, 0.65, color=MAIN)
    style.label_x(figure, "People with an unknown covariate (%)")
    return _described(figure, "Share imputed", names, [f"{each:.0%}" for each in share])


@styled()
def search(models: pd.DataFrame, criterion: str = "aic") -> Figure:
    """The path of the search: the move made at each step, among the moves passed over."""
    _require("group" not in models, _BY_GROUP)
    _require(models["step"].max() > 0, "No stepwise search ran, so there is no path.")
    tried = _usable(models, criterion)
    steps = sorted(models["step"].unique())[-MOST_STEPS:]
    moves = models[models["taken"]].set_index("step")["move"].fillna("").to_dict()
    labels = [moves.get(step, "no better move") or "main effects" for step in steps]
    figure, axes = style.page_of_rows([plain(label) for label in labels], row=0.21, top=0.35)
    tried = tried[tried["step"].isin(steps)]
    rows, path = np.searchsorted(steps, tried["step"]), tried["taken"].to_numpy()
    gaps = _gaps(axes, tried[criterion])
    others = _dots(axes, gaps[~path], rows[~path], marker="|", markersize=7, color=GREY)
    taken = axes.plot(gaps[path], rows[path], color=MAIN, marker="o", markersize=5)
    style.add_legend(figure, [*taken, others], ["Move made", "Other moves tried"])
    style.label_x(figure, f"{criterion.upper()} above the best model")
    return _described(figure, "The moves of the search, in order", labels)


@styled()
def models(models: pd.DataFrame, criterion: str = "aic") -> Figure:
    """ML's total under each model tried, against how well that model fits."""
    _require("group" not in models, _BY_GROUP)
    tried = _usable(models, criterion)
    _require(tried["estimate"].notna().any(), NO_TOTALS)
    totals, chosen = tried["estimate"].to_numpy(), tried["chosen"].to_numpy()
    figure, axes = _page_of_totals(totals, top=0.4)
    gaps = _gaps(axes, tried[criterion])
    near = axes.axvspan(0, np.log1p(2), color=PALE, alpha=0.6, linewidth=0)
    others = _dots(axes, gaps[~chosen], totals[~chosen], color=MAIN, alpha=0.55)
    best = _dots(axes, gaps[chosen], totals[chosen], marker="D", markersize=7, color=ACCENT)
    best.set_markeredgecolor(style.INK)
    style.add_legend(figure, [best, others, near], ["Chosen", "Other models", "Near the best"])
    style.label_x(figure, f"{criterion.upper()} above the best model")
    span = _span(totals.min(), totals.max())
    return _described(figure, f"The totals of {len(totals):,} models", [span])


@styled()
def residuals(residuals: pd.DataFrame, lists: Sequence[str]) -> Figure:
    """The deviance residual of each observed group, against its expected count."""
    groups = residuals[np.isfinite(residuals["residual"])]
    _require(len(groups), "There are no residuals. The result's warnings say why.")
    partial = groups.drop(columns=list(lists)).isna().any(axis=1).to_numpy()
    size, residual = np.log1p(groups["expected"].to_numpy()), groups["residual"].to_numpy()
    reach = max(3.0, 1.1 * np.abs(residual).max())
    figure, axes = style.page(top=0.4)
    handles = {
        "Within ±2": axes.axhspan(-2, 2, color=PALE, alpha=0.6, linewidth=0),
        "Cell": _dots(axes, size[~partial], residual[~partial], color=MAIN, alpha=0.7),
    }
    if partial.any():
        hollow = {"marker": "s", "color": ACCENT, "markerfacecolor": "none"}
        handles["Covariate unknown"] = _dots(axes, size[partial], residual[partial], **hollow)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(ylim=(-reach, reach), ylabel="Deviance residual")
    _log1p_ticks(axes.xaxis, size.min(), size.max())
    style.add_legend(figure, list(handles.values()), list(handles))
    style.label_x(figure, "Expected people")
    outside = f"{(np.abs(residual) > 2).sum():,} lie outside ±2"
    return _described(figure, f"The residuals of {len(residual):,} groups", [outside])


@styled()
def bootstrap(
    replicates: pd.DataFrame, estimates: pd.DataFrame, covariates: Sequence[str] = ()
) -> Figure:
    """Each estimator's total over the replicates, with its estimate and interval."""
    totals = national(estimates, covariates).set_index("estimator").dropna(subset="estimate")
    draws = national(replicates, covariates).set_index("estimator").loc[totals.index]
    resampled = draws.notna().any(axis=1)  # an estimator may have an interval of its own instead
    totals, values = totals[resampled], draws[resampled].to_numpy(dtype=float)
    finite = values[np.isfinite(values)]
    _require(len(finite), "There are no bootstrap replicates. Set `replicates` above 0.")
    low, high = np.quantile(finite, [0.001, 0.997])
    high = min(high, max(4 * totals["estimate"].max(), low))  # a long tail would flatten the rest
    low, high = min(low, totals["estimate"].min()), max(high, totals["estimate"].max())
    edges = np.linspace(low - 0.02 * (high - low) - 0.5, high + 0.02 * (high - low) + 0.5, 46)
    figure, axes = style.page(0.7 + 0.8 * len(totals), left=0.3, top=0.05)
    for row, (name, total) in enumerate(totals.iterrows()):
        colour, own = style.look(row)["color"], values[row]
        heights = np.histogram(own[np.isfinite(own)], edges)[0]
        tops = 0.62 * heights / max(heights.max(), 1) - row
        axes.stairs(tops, edges, baseline=-row, fill=True, color=colour, alpha=0.75)
        limits = [total["lower"], min(total["upper"], edges[-1])]
        axes.plot(limits, [-row - 0.09] * 2, color=style.INK, linewidth=1.5)
        axes.plot(total["estimate"], -row - 0.09, "o", color=style.INK, markersize=5)
        axes.text(edges[0], 0.66 - row, plain(name), weight="bold")
        axes.text(edges[-1], 0.66 - row, _not_drawn(own, edges[-1]), ha="right", size=8, c=GREY)
    axes.set(xlim=edges[[0, -1]], ylim=(0.75 - len(totals), 0.85), yticks=[])
    axes.xaxis.set_major_formatter(thousands)
    axes.locator_params(axis="x", nbins=4 if high < 1e6 else 3)
    axes.grid(axis="x")
    style.label_x(figure, "Total, with the estimate and its interval")
    spans = [_span(*limits) for limits in totals[["lower", "upper"]].to_numpy()]
    return _described(figure, "Histograms of the total, with intervals", totals.index, spans)


def _not_drawn(values: np.ndarray, edge: float) -> str:
    far = (np.isfinite(values) & (values > edge)).sum()
    counts = {
        "infinite": np.isinf(values).sum(),
        "failed": np.isnan(values).sum(),
        "further right": far if far > 0.01 * len(values) else 0,
    }
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)


@styled()
def bias(bias: pd.DataFrame, covariates: Sequence[str] = ()) -> Figure:
    """Each estimator's bias on this table, in total and by margin."""
    checked = bias[np.isfinite(bias["relative_bias"].astype(float))]
    _require(len(checked), "There is no bias check: it needs replicates and an ML estimate.")
    groups = [
        tuple((name, row[name]) for name in covariates if row[name] != TOTAL)
        for row in checked.to_dict("records")
    ]
    rows = {group: row for row, group in enumerate(list(dict.fromkeys(groups))[:MOST_ROWS])}
    checked = checked.set_axis([rows.get(group, -1) for group in groups]).drop(-1, errors="ignore")
    names = list(dict.fromkeys(checked["estimator"]))
    labels = [plain(name) for name in names]
    figure, axes = style.page_of_rows(
        [plain(_group_name(group)) for group in rows],
        row=max(0.21, 0.06 * len(names), 0.8 / len(rows)),
        top=style.legend_shape(labels)[1],
    )
    axes.axvline(0, color=GREY, linewidth=0.8)
    handles = []
    for position, name in enumerate(names):
        own = checked[checked["estimator"] == name]
        percent, large = 100 * own["relative_bias"].to_numpy(), own["large"].to_numpy(dtype=bool)
        place = own.index.to_numpy() + 0.55 * ((position + 0.5) / len(names) - 0.5)
        look = style.look(position) | {"markersize": 5}
        handles.append(_dots(axes, percent[~large], place[~large], **look, markerfacecolor="white"))
        _dots(axes, percent[large], place[large], **look)
    reach = np.array(axes.get_xlim())
    axes.set_xlim(min(reach[0], -1), max(reach[1], 1))  # so that a negligible bias looks it
    style.add_legend(figure, handles, labels)
    style.label_x(figure, "Bias (%), filled where large beside the standard error")
    flagged = [f"large in {checked['large'][checked['estimator'] == name].sum()}" for name in names]
    return _described(figure, f"The bias of {len(rows)} figures", names, flagged)


@styled()
def sensitivity(sensitivity: pd.DataFrame) -> Figure:
    """ML's total at each odds ratio of a term that the data cannot estimate."""
    _require(
        sensitivity["estimate"].notna().any(),
        "There is no sensitivity curve. Give `sensitivity` a term and its odds ratios.",
    )
    curves = {str(term): own for term, own in sensitivity.groupby("term", sort=False)}
    labels = [plain(term, 55) for term in curves]
    top = style.legend_shape(labels)[1] + 0.05
    figure, axes = _page_of_totals(sensitivity["estimate"].dropna().to_numpy(), top)
    handles = []
    for position, curve in enumerate(curves.values()):
        curve = curve.sort_values("odds_ratio")
        handles += axes.plot(np.log(curve["odds_ratio"]), curve["estimate"], **style.look(position))
    ratios = np.unique(sensitivity["odds_ratio"])
    _spaced_ticks(axes.xaxis, np.log(ratios), [f"{ratio:.3g}" for ratio in ratios])
    style.add_legend(figure, handles, labels)
    style.label_x(figure, "Odds ratio at which the term is fixed")
    spans = [_span(own["estimate"].min(), own["estimate"].max()) for own in curves.values()]
    return _described(figure, "The total against the odds ratio", curves, spans)


@styled()
def terms(terms: pd.DataFrame) -> Figure:
    """How often the search chose each interaction, over the replicates."""
    _require(len(terms), "The search was not repeated in the replicates. Set `reselect`.")
    _require("group" not in terms, _BY_GROUP)
    shown = terms.nlargest(MOST_STEPS, "share")
    figure, axes = style.page_of_rows([plain(term) for term in shown["term"]], row=0.2)
    axes.barh(range(len(shown)), 100 * shown["share"], 0.65, color=MAIN)
    axes.set(xlim=(0, 100), xticks=[0, 25, 50, 75, 100])
    style.label_x(figure, "Replicates that chose the term (%)")
    shares = [f"{share:.0%}" for share in shown["share"]]
    return _described(figure, "Share of replicates", shown["term"], shares)


def _described(figure: Figure, subject: str, *columns: Iterable[str]) -> Figure:
    figure.set_label(f"{subject}: {'; '.join(map(' '.join, zip(*columns, strict=True)))}.")
    return figure


def _group_name(group: Sequence[tuple[str, str]]) -> str:
    """With its covariate where it has one; two or more leave room for the levels only."""
    if len(group) == 1:
        return " ".join(group[0])
    return ", ".join(level for _, level in group) or "total"


def _span(low: float, high: float) -> str:
    return "none" if np.isnan(low) else f"{low:,.0f} to {high:,.0f}".replace("inf", "∞")


def _pattern_names(patterns: np.ndarray, lists: Sequence[str]) -> list[str]:
    return [" + ".join(np.array(lists)[held]) for held in patterns]


def _require(condition: Any, message: str) -> None:
    if not condition:
        raise NothingToPlot(message)


def _usable(models: pd.DataFrame, criterion: str) -> pd.DataFrame:
    usable = models[models["status"].isin(WITH_ESTIMATE) & np.isfinite(models[criterion])]
    _require(len(usable), "No model that was tried has an estimate.")
    return usable


def _dots(axes: Axes, x: np.ndarray, y: np.ndarray, **look: Any) -> Any:
    usual: dict[str, Any] = {"marker": "o", "markersize": 3.5}
    usual["rasterized"] = len(x) > MOST_VECTOR_DOTS
    usual.update(look, linestyle="none")
    return axes.plot(x, y, **usual)[0]


def _page_of_totals(totals: np.ndarray, top: float) -> tuple[Figure, Axes]:
    left = style.width_of([f"{1.2 * totals.max():,.0f}"]) + 0.45
    figure, axes = style.page(2.6 + top, left, top)
    if totals.max() > 30 * totals.min():
        axes.set_yscale("log")
        axes.minorticks_off()
    elif np.ptp(totals) < 5:
        axes.set_ylim(totals.min() - 3, totals.max() + 3)
    axes.yaxis.set_major_formatter(thousands)
    axes.set_ylabel("Total (ML)")
    axes.grid(axis="y")
    return figure, axes


def _gaps(axes: Axes, criterion: pd.Series) -> np.ndarray:
    """Distances to the best model, on a scale that shows a gap of 2 beside one of thousands."""
    gaps = np.log1p(criterion.to_numpy() - criterion.min())
    reach = max(gaps.max(), np.log1p(10))
    axes.set_xlim(-0.04 * reach, 1.04 * reach)
    _log1p_ticks(axes.xaxis, 0, reach)
    return gaps


def _log1p_ticks(axis: Axis, low: float, high: float) -> None:
    steps = (1,) if high - low > 4 else (1, 2, 5) if high - low > 1 else range(1, 10)
    marks = np.array([0, *(step * 10**power for power in range(13) for step in steps)])
    marks = marks[(np.log1p(marks) >= low - 0.1) & (np.log1p(marks) <= high + 0.1)]
    if len(marks) > 1:
        _spaced_ticks(axis, np.log1p(marks), [thousands(mark) for mark in marks])
    else:
        axis.set_major_formatter(lambda place, _: f"{np.expm1(place):,.1f}")


def _spaced_ticks(axis: Axis, places: np.ndarray, labels: Sequence[str]) -> None:
    """Those of these ticks whose labels have room, at about thirty letters to an axis."""
    letter = np.ptp(places) / 30
    kept = [0]
    for tick in range(1, len(places)):
        letters = (len(labels[tick]) + len(labels[kept[-1]])) / 2 + 1
        if places[tick] - places[kept[-1]] >= letter * letters:
            kept.append(tick)
    axis.set_ticks(places[kept], [labels[tick] for tick in kept])
