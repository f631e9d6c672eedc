"""`undercount simulate`: Monte Carlo studies."""

from contextlib import nullcontext
from pathlib import Path

from undercount.flows.cli.arguments import Flag, grouped


@grouped({"What to simulate": "paper seed", "Where it runs and writes": "out dask"})
def simulate(
    scenarios: Path | None = None,
    /,
    *,
    out: Path,
    paper: Flag = False,
    seed: int | None = None,
    dask: str | None = None,
) -> None:
    """Run Monte Carlo studies: the paper's, or your own.

    Parameters
    ----------
    scenarios
        A TOML file of scenarios.
    out
        The folder for the tables and the figure.
    paper
        Run Tables 1, 3 and 5 of Zult, van der Heijden and Bakker, and compare with them.
    seed
        Replaces the file's seed, which is 1 by default.
    dask
        The address of a Dask scheduler to spread the samples over.
    """
    import pandas as pd

    from undercount.estimators.errors import InvalidInput
    from undercount.estimators.simulation import monte_carlo
    from undercount.estimators.simulation import zult_2025 as paper_studies
    from undercount.estimators.simulation.series import simulate_series
    from undercount.flows.cli import simulation_output, terminal
    from undercount.flows.orchestration.dask_workers import dask_workers
    from undercount.flows.steps.scenarios import read_scenarios

    if paper == (scenarios is not None):
        raise InvalidInput("simulate takes either a file of scenarios or --paper. Give one.")
    if scenarios:
        planned, planned_series = read_scenarios(scenarios, seed, terminal.warn)
    else:
        planned, planned_series = paper_studies.scenarios(1 if seed is None else seed), []
    out.mkdir(parents=True, exist_ok=True)
    with dask_workers(dask) if dask else nullcontext() as workers, terminal.progress() as progress:
        findings = monte_carlo.simulate(planned, workers, progress)
        series = simulate_series(planned_series, workers, progress)
    compared = simulation_output.beside_the_paper(findings) if paper else pd.DataFrame()
    written = simulation_output.write(findings, compared, series, out)
    if paper:
        simulation_output.show_paper(compared)
    elif planned:
        simulation_output.show(findings)
    if planned:
        simulation_output.warn_of_failures(findings)
    if planned_series:
        simulation_output.show_series(series)
    for stem in written:
        print(f"\nResults: {stem}.csv\nFigure: {stem}.png")
