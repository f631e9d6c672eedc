"""The output of `undercount simulate`."""

from importlib.resources import files
from pathlib import Path

import pandas as pd

from undercount.core.frames import rows_of
from undercount.core.marks import TOTAL
from undercount.estimators.results.printed import cautions
from undercount.estimators.simulation import zult_2025
from undercount.estimators.simulation.monte_carlo import Performance
from undercount.flows.cli.terminal import number, show_table, warn
from undercount.publishing.figures.simulation_figure import draw_accuracy, draw_series_accuracy
from undercount.publishing.release.safe_csv import write_csv

_OUTPUTS = ("simulation.csv", "margins.csv", "coverage.csv", "paper.csv", "series.csv")


def beside_the_paper(findings: Performance) -> pd.DataFrame:
    with files("undercount.flows.examples").joinpath("paper_results.csv").open() as file:
        return zult_2025.compare(findings.totals, pd.read_csv(file))


def write(
    findings: Performance, compared: pd.DataFrame, series: pd.DataFrame, folder: Path
) -> list[Path]:
    """Gives the main table and the figure of each kind of scenario."""
    frames = findings.totals, findings.margins, findings.coverage, compared, series
    for name, frame in zip(_OUTPUTS, frames, strict=True):
        if len(frame):
            write_csv(frame, folder / name)
        elif (folder / name).exists():
            warn(f"{folder / name} is from an earlier run: this one has no such results.")
    written = []
    for name, frame, draw in (
        ("simulation", findings.totals, draw_accuracy),
        ("series", series, draw_series_accuracy),
    ):
        if len(frame):
            draw(frame, folder / f"{name}.png")
            written.append(folder / name)
    return written


def show_series(series: pd.DataFrame) -> None:
    """The total, over each scenario's last span of years."""
    totals = series[series["margin"] == TOTAL]
    rows = []
    for (scenario, estimator), own in totals.groupby(["scenario", "estimator"], sort=False):
        last = own.sort_values("first_year", ascending=False).query("last_year == last_year.max()")
        level, change = (last[last["measure"] == each].iloc[-1] for each in ("level", "change"))
        shares = [
            "-" if pd.isna(row[name]) else format(row[name], "+.1%" if name == "bias" else ".1%")
            for row in (level, change)
            for name in ("bias", "rmse", "coverage")
        ]
        rows.append([scenario, estimator, f"{level['first_year']}-{level['last_year']}", *shares])
        if lost := own.query("measure == 'level' and first_year == last_year")["no_estimate"].sum():
            warn(f"{scenario}: {estimator} had no estimate in {lost:,} years of all samples.")
    measures = ["level: bias", "rmse", "coverage", "change: bias", "rmse", "coverage"]
    show_table(["scenario", "estimator", "years", *measures], rows, "The total of a series", left=3)
    for line in cautions(totals["estimator"].unique()):
        print(line)


def show(findings: Performance) -> None:
    totals = findings.totals
    rows = (
        (
            *(row["scenario"], row["estimator"], number(row["N"]), number(row["mean"], 1)),
            *(f"{row['bias'] / row['N']:+.2%}", f"{row['bias_error'] / row['N']:.2%}"),
            *(number(row["sd"], 1), number(row["rmse"], 1), number(row["p_value"], 3)),
        )
        for row in rows_of(totals)
    )
    show_table(
        ["scenario", "estimator", "N", "mean", "bias", "error", "sd", "rmse", "p"], rows, left=2
    )
    if len(findings.coverage):
        covered = (
            (
                *(row.scenario, row.estimator, row.interval),
                *(f"{row.coverage:.1%}", f"{row.coverage_error:.1%}", f"{row.median_width:.1%}"),
            )
            for row in findings.coverage[findings.coverage["margin"] == TOTAL].itertuples()
        )
        headers = ["scenario", "estimator", "interval", "coverage", "error", "median width"]
        show_table(headers, covered, "\nIntervals for the total", left=3)
    for line in cautions(totals["estimator"].unique()):
        print(line)


def warn_of_failures(findings: Performance) -> None:
    for row in rows_of(findings.totals.query("infinite + failed > 0")):
        lost = {"was infinite": row["infinite"], "had no estimate": row["failed"]}
        what = " and ".join(f"{how} in {count:,}" for how, count in lost.items() if count)
        warn(
            f"{row['study']} {row['scenario']}: {row['estimator']} {what} of "
            f"{row['replicates']:,} samples. Its figures are for the other samples."
        )


def show_paper(compared: pd.DataFrame) -> None:
    for study, own in compared.groupby("study", sort=False):
        for measure in zult_2025.MEASURES:
            title = f"\n{zult_2025.TABLES[str(study)]} ({study}), {measure}: this run (the paper)"
            rows = (
                [
                    name,
                    number(cells["N"].iloc[0]),
                    *(_cell(c, measure) for _, c in cells.iterrows()),
                ]
                for name, cells in own.groupby("scenario", sort=False)
            )
            show_table(
                ["S", "N", *(f"{name}  " for name in own["estimator"].unique())], rows, title
            )
    print(
        f"\n! a gap of more than {zult_2025.STANDARD_ERRORS} standard errors, "
        "plus the paper's rounding"
    )
    print("~ the paper replaced failures here, so its figure depends on one extreme draw")
    regular = compared[~compared["paper_replaced_failures"]]
    for measure in zult_2025.MEASURES:
        met = (~regular[f"{measure}_differs"]).sum()
        print(f"{measure}: {met} of the {len(regular)} other figures are within Monte Carlo error")


def _cell(row: pd.Series, measure: str) -> str:
    marks = "!" if row[f"{measure}_differs"] else ""
    if row["paper_replaced_failures"]:
        marks += "~"
    return f"{number(row[measure], 1)} ({number(row[f'paper_{measure}'], 1)}){marks:<2}"
