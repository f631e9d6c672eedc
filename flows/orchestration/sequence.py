"""A run: plan, then link, impute, select and estimate each year, then the series, then publish.

Every run takes this sequence: from a command or a deployment, as a trial, or with nothing to do.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

from joblib import cpu_count

from undercount.core.errors import is_stop
from undercount.core.notices import Kind, Severity, listed
from undercount.estimators.parallel import ProcessPool, Workers
from undercount.flows.orchestration import messages, running
from undercount.flows.orchestration.dask_workers import dask_workers
from undercount.flows.orchestration.forecast import forecasting
from undercount.flows.orchestration.notifications import notify
from undercount.flows.orchestration.runner import Runner
from undercount.flows.orchestration.verdict import Verdict
from undercount.flows.steps import interrupts
from undercount.flows.steps import run as steps
from undercount.flows.steps.plan.plans import RunPlan
from undercount.flows.steps.project import Project
from undercount.flows.steps.run import Outcome, YearRun

YEARS_AT_ONCE = 8
WORTH_PROCESSES = 2000  # cells in all years together

_WAITING = Kind(
    "another_run", Severity.NOTE, "Another run is writing in {folder}. Waiting for it to end."
)


@dataclass(frozen=True)
class Request:
    """The arguments of `undercount run`."""

    study: Path
    years: Sequence[int] = ()
    reason: str = ""
    out: Path | None = None
    dask: str | None = None
    trial: Path | None = None


def run_study(request: Request, runner: Runner) -> Outcome:
    """Make a release if anything has changed, and tell the office what needs a person."""
    run = None
    try:
        run = Run(Project(request.study, request.out, request.trial), request, runner)
        verdict = runner.run(run.project.study, run.whole)
    except BaseException as error:
        if not request.trial and not interrupts.is_ctrl_c(error):  # at which someone is there
            project, years = (run.project, run.years) if run else (None, ())
            message = messages.of_failure(request.study, request.out, project, years, error)
            notify(message, runner.warn)
        raise
    if verdict.needs_a_person:
        notify(messages.of_run(run.project, verdict), runner.warn)
    return verdict.outcome


@dataclass
class Run:
    project: Project
    request: Request
    runner: Runner
    years: Sequence[int] = ()  # those that it computes, once it has a plan

    def whole(self) -> Verdict:
        project, runner, store = self.project, self.runner, self.project.store
        with (
            store.locked(on_wait=partial(runner.warn, _WAITING(folder=store.folder))),
            nullcontext() if self.request.trial else running.marked(project, runner),
        ):
            plan = runner.stage(steps.plan, project, self.request.years)
            self.years = plan.computed
            for warning in plan.warnings:
                runner.warn(warning)
            if self.request.trial or plan.publishes(project.study, project.texts):
                outcome = runner.release(listed(self.years), partial(self.release, plan))
            else:
                for warning in plan.series(project.study).warnings:
                    runner.warn(warning)
                assert plan.latest is not None
                outcome = Outcome(plan.latest, plan, False, troubles=store.record(plan.ledger))
            verdict = Verdict.of(project, outcome)
        for line in verdict.overdue:
            runner.show(line)
        runner.end(verdict)
        return verdict

    def release(self, plan: RunPlan) -> Outcome:
        from undercount.flows.steps.release import publish, series  # slow, and often not needed

        project, runner, request = self.project, self.runner, self.request
        resumed = steps.finished_years(project, plan)
        years = [year for year in plan.computed if year not in resumed]
        years.sort(key=lambda year: not plan.years[year].missing)  # these stop the run early
        with ProcessPool() as pool:
            with dask_workers(request.dask) if request.dask else nullcontext() as cluster:
                self.all_years(plan, years, pool, cluster)
            carried = runner.stage(series, project, plan)
            for warning in carried.warnings:
                runner.log(warning)
            runner.progress("writing the release", 0, 1)
            made = runner.stage(publish, project, plan, carried, request.reason, resumed, pool)
            runner.progress("writing the release", 1, 1)
        return made

    def one_year(self, year: YearRun) -> None:
        counts = self.runner.stage(year.link)
        imputed = self.runner.stage(year.impute, counts)
        choice = self.runner.stage(year.select, imputed)
        self.runner.stage(year.estimate, choice)

    def all_years(
        self, plan: RunPlan, years: list[int], pool: ProcessPool, workers: Workers | None
    ) -> None:
        """Side by side on a cluster's `workers`, or in the pool if they are large. Else in turn."""
        project, runner = self.project, self.runner
        at_once, progress = YEARS_AT_ONCE, runner.progress
        if not workers and _side_by_side(project, years):
            workers, at_once = pool.map, min(cpu_count() + 1, at_once)
        elif not workers and project.options.reselect:
            progress = forecasting(progress, project.options.replicates, len(years), runner.warn)
        within = (workers, None) if workers else (pool.map_if_long, progress)

        def compute(year: int) -> None:
            runner.year(year, partial(self.one_year, YearRun(project, plan, year, *within)))

        progress("years", 0, len(years))
        threads = ThreadPoolExecutor(at_once)
        try:
            contexts = [copy_context() for _ in years]  # by which a subflow finds its parent
            spread: Callable[..., Any] = threads.map if workers else map
            finished = spread(lambda context, year: context.run(compute, year), contexts, years)
            for done, _ in enumerate(finished, start=1):
                progress("years", done, len(years))
        except BaseException as error:
            if is_stop(error):  # after a mere error, the years at work finish and are kept
                with interrupts.stopping(error):
                    pool.close()
                    threads.shutdown(cancel_futures=True)
            raise
        finally:
            threads.shutdown(cancel_futures=True)


def _side_by_side(project: Project, years: list[int]) -> bool:
    """With `reselect`, one year keeps every core busy."""
    study = project.study
    cells = 2 ** len(study.lists) * prod(map(len, study.levels.values()))
    large = len(years) > 1 and len(years) * cells >= WORTH_PROCESSES
    return large and cpu_count() > 1 and not project.options.reselect
