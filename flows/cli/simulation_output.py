"""The input and the output of `undercount simulate`."""

from importlib.resources import files
from pathlib import Path

import pandas as pd

from undercount.data_contracts.inputs.linked_table import read_table
from undercount.data_contracts.study import scenarios as scenario_file
from undercount.data_contracts.vocabulary.marks import TOTAL
from undercount.data_contracts.vocabulary.options import Options
from undercount.estimators.analysis.plan import make_plan
from undercount.estimators.errors import InvalidInput
from undercount.estimators.simulation import zult_2025
from undercount.estimators.simulation.monte_carlo import Performance, Scenario
from undercount.estimators.simulation.populations import Population, Unknown, from_odds_ratios
from undercount.estimators.tables.count_table import tabulate
from undercount.flows.cli.terminal import number, show_table, warn
from undercount.publishing.release.safe_csv import write_csv
from undercount.publishing.reports.simulation_figure import draw_accuracy

_OUTPUTS = ("simulation.csv", "margins.csv", "coverage.csv", "paper.csv")


def read_scenarios(path: Path, seed: int | None) -> list[Scenario]:
    settings = scenario_file.load_scenarios(path)
    scenarios = []
    for name, own in settings.scenarios.items():
        options = Options(
            **(own.model or settings.model).model_dump(),
            **(own.intervals or settings.intervals).model_dump(),
            seed=settings.seed if seed is None else seed,
        )
        try:
            population = _population(own, path.parent)
            plan, samples = (
                make_plan(population.grid, options),
                own.replicates or settings.replicates,
            )
            scenarios.append(
                Scenario(path.stem, name, population, plan, samples, settings.replace_failures)
            )
        except InvalidInput as error:
            raise InvalidInput(f"{path}: [scenarios.{name}] {error}") from None
    return scenarios


def _population(own: scenario_file.ScenarioSection, folder: Path) -> Population:
    if own.expected:
        columns = own.lists, own.covariates
        frame, warnings = read_table(
            folder / own.expected, *columns, "expected", keep_unlisted=True
        )
        for warning in warnings:
            warn(warning)
        expected = tabulate(frame, *columns, keep_missed=True)
    else:
        expected = from_odds_ratios(own.inclusion, own.odds_ratios)
    unknown = [Unknown(**rule.model_dump()) for rule in own.unknown]
    return Population(expected, own.population or round(expected.counts.sum()), unknown)


def beside_the_paper(findings: Performance) -> pd.DataFrame:
    with files("undercount.flows.examples").joinpath("paper_results.csv").open() as file:
        return zult_2025.compare(findings.totals, pd.read_csv(file))


def write(findings: Performance, compared: pd.DataFrame, folder: Path) -> None:
    frames = findings.totals, findings.margins, findings.coverage, compared
    for name, frame in zip(_OUTPUTS, frames, strict=True):
        if len(frame):
            write_csv(frame, folder / name)
        elif (folder / name).exists():
            warn(f"{folder / name} is from an earlier run: this one has no such results.")
    draw_accuracy(findings.totals, folder / "simulation.png")


def show(findings: Performance) -> None:
    totals = findings.totals
    rows = (
        (
            *(row.scenario, row.estimator, number(row.N), number(row.mean, 1)),
            *(f"{row.bias / row.N:+.2%}", f"{row.bias_error / row.N:.2%}"),
            *(number(row.sd, 1), number(row.rmse, 1), number(row.p_value, 3)),
        )
        for row in totals.itertuples()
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


def warn_of_failures(findings: Performance) -> None:
    for row in findings.totals.query("infinite + failed > 0").itertuples():
        lost = {"was infinite": row.infinite, "had no estimate": row.failed}
        what = " and ".join(f"{how} in {count:,}" for how, count in lost.items() if count)
        warn(
            f"{row.study} {row.scenario}: {row.estimator} {what} of {row.replicates:,} samples. "
            "Its figures are over the rest."
        )


def show_paper(compared: pd.DataFrame) -> None:
    for study, own in compared.groupby("study", sort=False):
        for measure in zult_2025.MEASURES:
            title = f"\n{zult_2025.TABLES[study]} ({study}), {measure}: this run (the paper)"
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
    print("~ the paper replaced failures here, so its figure hangs on one extreme draw")
    regular = compared[~compared["paper_replaced_failures"]]
    for measure in zult_2025.MEASURES:
        met = (~regular[f"{measure}_differs"]).sum()
        print(f"{measure}: {met} of the {len(regular)} other figures are within Monte Carlo error")


def _cell(row: pd.Series, measure: str) -> str:
    marks = "!" * row[f"{measure}_differs"] + "~" * row["paper_replaced_failures"]
    return f"{number(row[measure], 1)} ({number(row[f'paper_{measure}'], 1)}){marks:<2}"
