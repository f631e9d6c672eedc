"""`undercount run`: from the study's files to a release."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from undercount.data_contracts.errors import InputError
from undercount.flows.cli import terminal
from undercount.flows.cli.arguments import NO_ESTIMATE, Flag
from undercount.flows.orchestration import prefect_setup

if TYPE_CHECKING:
    from undercount.flows.steps.run import Outcome


def run(
    study: Path,
    /,
    *,
    year: Annotated[list[int] | None, Parameter(negative=())] = None,
    out: Path | None = None,
    reason: str = "",
    dask: str | None = None,
    json: Flag = False,
) -> int:
    """Produce a release. Years that have not changed since the last one are reused.

    Parameters
    ----------
    study
        The study file, or the folder that holds study.toml.
    year
        Recompute this year, changed or not, and carry the others over. Can be repeated.
    out
        The output folder. The default is "out" beside the study file.
    reason
        Why this release is made. The public report shows it.
    dask
        The address of a Dask scheduler, to compute there.
    json
        Print one JSON value.
    """
    prefect_setup.warm_up()
    from undercount.flows.cli import release_output

    outcome = run_study(study, year or (), out, reason, dask)
    if json:
        release_output.show_revisions(outcome, terminal.warn)
        plan, folder = outcome.plan, str(outcome.release.folder)
        years = {"computed": plan.computed, "reused": plan.reused}
        if any(record.series for record in outcome.release.manifest.years.values()):
            years["carried"] = outcome.carried
        terminal.print_json({"release": folder, **years})
    else:
        release_output.show_series(outcome.release)
        release_output.show_revisions(outcome, print)
        release_output.show_result(outcome)
    return NO_ESTIMATE if outcome.without_estimate else 0


def run_study(
    study: Path,
    years: Sequence[int] = (),
    out: Path | None = None,
    reason: str = "",
    dask: str | None = None,
) -> "Outcome":
    """Run the study's flow, with its progress and warnings on the terminal."""
    from undercount.flows.cli import release_output
    from undercount.flows.steps.project import Project

    project = Project(study, out)  # a fault in the study file need not wait for Prefect
    import httpx

    from undercount.flows.orchestration import prefect_flows

    with prefect_setup.connected(), terminal.progress() as progress:
        prefect_setup.progress.set(progress)
        prefect_setup.notice.set(terminal.warn)
        try:
            outcome = prefect_flows.study_flow(
                str(project.file), list(years), reason, str(project.store.folder), dask
            )
        except prefect_flows.NoEstimate as error:
            outcome = error.outcome
        except httpx.HTTPError as error:
            raise InputError(
                f"Prefect's server failed during the run ({type(error).__name__}). Check it, and "
                "run again: what was finished is kept."
            ) from None
    release_output.show_warnings(outcome)
    return outcome
