"""The Prefect flows: one for the study, a subflow for each year, and a task for each stage.

Each year is linked, imputed, selected and estimated. Then come the series, and the release.

Prefect stores the parameters of flows in plain text, so they take paths and years, never data.
Call `prefect_setup.configure` before importing this module.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from contextvars import copy_context
from pathlib import Path
from typing import Any

from joblib.externals.loky import get_reusable_executor
from prefect import flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.states import State

from undercount.data_contracts.errors import InputError, can_pass
from undercount.data_contracts.suites.validate import BrokenContract
from undercount.estimators.parallel import Workers
from undercount.flows.orchestration import artifacts, prefect_setup
from undercount.flows.orchestration.dask_workers import dask_workers
from undercount.flows.steps import run
from undercount.flows.steps.forecast import forecasting
from undercount.flows.steps.plan import RunPlan, plan_run
from undercount.flows.steps.project import Project
from undercount.flows.steps.run import Outcome, YearRun

RETRY_SECONDS = [5.0, 60.0]
YEARS_AT_ONCE = 8  # on a cluster; a single machine is kept busy by one


class NoEstimate(Exception):
    """A release was made, but one of its years has no estimate. Prefect shows the run as failed."""

    outcome: Outcome


@flow(name="undercount", retries=0, persist_result=False)
def study_flow(
    study: str,
    year: int | list[int] | None = None,
    reason: str = "",
    out: str | None = None,
    dask: str | None = None,
) -> Outcome:
    """Compute the years that changed, or the given year, and publish a release.

    Args:
        study: The study file.
        year: Recompute this year or these, and carry the others over. Empty for the usual run.
        reason: Why this release is made. The public report shows it.
        out: The output folder, if it is not `out` beside the study file.
        dask: The address of a Dask scheduler, to compute there.
    """
    project = Project(Path(study), Path(out) if out else None)
    requested = [year] if isinstance(year, int) else year or []
    waiting = f"Another run is writing in {project.store.folder}. Waiting for it to end."
    with project.store.locked(on_wait=lambda: _notice(waiting)):
        try:
            outcome = _release(project, requested, reason, dask)
        except BrokenContract as broken:
            artifacts.show_contracts(project.study.name, {broken.where: broken.results})
            raise
        finally:
            # Under `serve`, idle worker processes would hold up the next run for five minutes.
            get_reusable_executor(reuse=True).shutdown(kill_workers=True)
    artifacts.show_release(outcome.release)
    if years := outcome.without_estimate:
        error = NoEstimate(f"No estimator has an estimate for {', '.join(map(str, years))}.")
        error.outcome = outcome
        raise error
    return outcome


def _release(project: Project, requested: list[int], reason: str, dask: str | None) -> Outcome:
    plan = _stage("plan", lambda: plan_run(project.study, project.store, requested))()
    if plan.faults:
        raise InputError(*plan.faults)
    plan.warnings.extend(project.warnings)
    for warning in plan.warnings:
        _notice(warning)
    if plan.latest and not plan.publishes(project.study, project.texts):
        for warning in plan.series(project.study).warnings:
            _notice(warning)
        get_run_logger().info(f"Nothing has changed since release {plan.latest.number}.")
        return Outcome(plan.latest, plan, published=False)

    resumed = run.finished_years(project, plan)
    years = [year for year in plan.computed if year not in resumed]
    years.sort(key=lambda year: not plan.years[year].missing)  # so that these stop the run early
    with dask_workers(dask) if dask else nullcontext() as workers:
        _compute(project, plan, years, workers)
    carried = run.Carried()
    if (series := plan.series(project.study)).anew or series.warnings:
        carried = _stage("series", lambda: run.carry_years(project, plan))()
    prefect_setup.progress.get()("writing the release", 0, 1)
    outcome = _stage("publish", lambda: run.publish(project, plan, carried, reason, resumed))()
    prefect_setup.progress.get()("writing the release", 1, 1)
    get_run_logger().info(f"Published {outcome.release.folder}.")
    return outcome


def _compute(project: Project, plan: RunPlan, years: list[int], workers: Workers | None) -> None:
    report = prefect_setup.progress.get()
    if project.options.reselect and not workers:
        report = forecasting(report, project.options.replicates, len(years), _notice)

    @flow(name="undercount year", flow_run_name="{year}", retries=0, persist_result=False)
    def year_flow(year: int) -> None:
        stages = YearRun(project, plan, year, workers, None if workers else report)
        counts = _stage("link", stages.link)()
        imputed = _stage("impute", lambda: stages.impute(counts))()
        choice = _stage("select", lambda: stages.select(imputed))()
        _stage("estimate", lambda: stages.estimate(choice))()

    report("years", 0, len(years))
    pool = ThreadPoolExecutor(YEARS_AT_ONCE)
    try:
        contexts = [copy_context() for _ in years]
        spread: Callable[..., Any] = pool.map if workers else map
        finished = spread(lambda context, year: context.run(year_flow, year), contexts, years)
        for done, _ in enumerate(finished, start=1):
            report("years", done, len(years))
    finally:
        pool.shutdown(cancel_futures=True)


def _notice(text: str) -> None:
    get_run_logger().warning(text)
    prefect_setup.notice.get()(text)


def _stage(name: str, work: Callable[[], Any]) -> Callable[[], Any]:
    """A task without parameters, so that Prefect neither walks nor hashes a stage's data."""
    return task(
        name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=_can_pass,
    )(work)


def _can_pass(task: Any, task_run: Any, state: State) -> bool:
    error = state.data
    while isinstance(error, Exception) and not isinstance(error, OSError):
        error = error.__context__  # a stage rewords the system's error
    return can_pass(error)
