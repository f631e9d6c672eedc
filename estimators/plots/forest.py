"""Forest plots: a row for each model or margin, with its estimate and interval."""

from collections.abc import Iterable, Sequence

import pandas as pd
from matplotlib.figure import Figure

from undercount.core.formula import Formula, spell
from undercount.core.frames import rows_of
from undercount.core.marks import group_name
from undercount.estimators.plots import style
from undercount.estimators.plots.comparison import draw_intervals
from undercount.estimators.plots.diagnostics import NO_TOTALS, NothingToPlot
from undercount.estimators.plots.style import GREY, styled

MOST_MODELS, MOST_MARGINS = 12, 60
_ROW, _SCALE = 0.26, 3.2  # inches


def models(tried: pd.DataFrame, criterion: str, level: float) -> Figure:
    """The best by the criterion. Groups that were fitted apart share the rows among them."""
    rows = tried.dropna(subset="estimate").assign(group=tried.get("group", ""))
    groups = [own.sort_values(criterion) for _, own in rows.groupby("group", sort=False)]
    if not groups:
        raise NothingToPlot(NO_TOTALS)
    each = max(MOST_MODELS // len(groups), 2)
    shown = pd.concat(own.head(each).assign(best=own[criterion].min()) for own in groups)
    shown = shown.head(MOST_MARGINS)
    names, shared = short_names(shown["model"])
    labels = [
        (f"{row['group']}: " if row["group"] else "")
        + f"{name} (Δ{criterion.upper()} {row[criterion] - row['best']:.1f})"
        for row, name in zip(rows_of(shown), names, strict=True)
    ]
    title = (
        f"ML’s total under {len(shown):,} of {len(tried):,} models, with {100 * level:g}% limits"
    )
    note = "The chosen model is in bold"
    if shared:
        words = style.plain(shared, 60) if len(shared) <= 60 else "the same further interactions"
        note += f". All have {words}"
    return _forest(shown, labels, shown["chosen"].tolist(), title, note)


def short_names(formulas: Iterable[str]) -> tuple[list[str], str]:
    """Each model by the interactions that not all of them have, and those that all have."""
    terms = [Formula.read(text).interactions for text in formulas]
    shared = [term for term in terms[0] if all(term in own for own in terms)]
    names = (" + ".join(spell(term) for term in own if term not in shared) for own in terms)
    bare = "no more terms" if shared else "independence"
    return [name or bare for name in names], " + ".join(map(spell, shared))


def margins(rows: pd.DataFrame, covariates: Sequence[str], level: float) -> Figure:
    """From one estimator's rows for the total and the margins."""
    if rows["estimate"].isna().all():
        raise NothingToPlot("No margin has an estimate.")
    shown = rows.head(MOST_MARGINS)
    labels = [group_name(row, covariates, "total") for row in rows_of(shown)]
    title = f"Estimates by {rows['estimator'].iloc[0]}"
    title += f", with {100 * level:g}% limits" if rows["lower"].notna().any() else ""
    note = "People" if len(shown) == len(rows) else f"The first {len(shown)} of {len(rows):,}"
    return _forest(shown, labels, [place == 0 for place in range(len(shown))], title, note)


@styled()
def _forest(
    rows: pd.DataFrame, labels: list[str], bold: list[bool], title: str, note: str
) -> Figure:
    labels = [style.plain(label, 90) for label in labels]
    figures = [
        f"{size:,.0f} ({lower:,.0f} to {upper:,.0f})".replace("inf", "∞")
        .removesuffix(" (nan to nan)")
        .replace("nan", "")
        for size, lower, upper in rows[["estimate", "lower", "upper"]].to_numpy()
    ]
    left, right = (1.15 * style.width_of(words) + 0.25 for words in (labels, figures))
    height = _ROW * (len(rows) + 0.2)
    width = max(left + _SCALE + right, style.width_of([note]) + 0.3)
    figure = style.Drawing(figsize=(width, height + 1.1))
    axes = style.add_axes(figure, left, 0.7, width - left - right, height)
    axes.set(yticks=[], ylim=(len(rows) - 0.4, -0.6))
    axes.grid(axis="x")
    beside = axes.get_yaxis_transform()
    for place, (label, text) in enumerate(zip(labels, figures, strict=True)):
        weight = "bold" if bold[place] else "normal"
        axes.text(-0.03, place, label, transform=beside, ha="right", va="center", weight=weight)
        axes.text(1.03, place, text, transform=beside, va="center", weight=weight)
    up = figure.get_figheight()
    if draw_intervals(axes, rows):
        figure.text(0.1 / width, 0.08 / up, "An arrow marks a limit off the scale", color=GREY)
    figure.text(0.1 / width, 0.26 / up, note, color=GREY)
    figure.text(0.1 / width, 1 - 0.25 / up, title, weight="bold")
    figure.set_label(title)
    return figure
