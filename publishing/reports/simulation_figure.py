"""Bias and RMSE by estimator, with a row for each scenario of a simulation."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from undercount.estimators.plots.style import GREY, PALE, look, plain, styled

_MOST_INCHES = 60


def draw_accuracy(totals: pd.DataFrame, path: Path) -> None:
    """Both as a share of the true size. The bars on the bias are two Monte Carlo errors."""
    names = totals["scenario"]
    if totals["study"].nunique() > 1:
        names = totals["study"] + " " + names
    row, scenarios = pd.factorize(names)
    estimators = list(totals["estimator"].unique())
    place = totals.groupby(row).cumcount() + 0.5
    heights = row + 0.8 * (place / totals.groupby(row)["N"].transform("size") - 0.5)
    inches = min(1.5 + 0.13 * len(scenarios) + 0.085 * len(totals), _MOST_INCHES)
    with styled():
        figure = Figure(figsize=(9, inches), layout="constrained")
        bias, rmse = figure.subplots(1, 2, sharey=True)
        for position, name in enumerate(estimators):
            own = totals[totals["estimator"] == name]
            style = {**look(position), "linestyle": "none", "markersize": 4.5}
            error = 2 * own["bias_error"] / own["N"]
            bias.errorbar(own["bias"] / own["N"], heights[own.index], xerr=error, **style)
            rmse.plot(own["rmse"] / own["N"], heights[own.index], label=name, **style)
        sizes = totals.groupby(row)["N"].first()
        labels = [
            f"{plain(name)} (N = {size:,})" for name, size in zip(scenarios, sizes, strict=True)
        ]
        bias.set_yticks(range(len(scenarios)), labels)
        bias.set_ylim(len(scenarios) - 0.5, -0.5)
        for axes, title in ((bias, "Bias, as a share of N"), (rmse, "RMSE, as a share of N")):
            axes.set_title(title, loc="left")
            axes.axvline(0, color=GREY, linewidth=0.8)
            axes.xaxis.set_major_formatter(PercentFormatter(1))
            axes.tick_params(length=0, labeltop=inches > 8)
            axes.grid(axis="x")
            for line in np.arange(0.5, len(scenarios) - 1):
                axes.axhline(line, color=PALE, linewidth=0.6)
        figure.legend(loc="outside upper left", ncols=min(len(estimators), 6))
        figure.savefig(path, dpi=130)
