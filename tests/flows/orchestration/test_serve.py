"""A deployment on a real `prefect server start`, with a scheduled run that fires."""

import json
from contextlib import suppress

import faults
import httpx
import pytest
from runs import (
    IDENTIFIER,
    background,
    files_with_identifiers,
    free_port,
    start,
    undercount,
    wait_for,
)


class Api:
    def __init__(self, port):
        self.url = f"http://127.0.0.1:{port}/api"

    def up(self):
        with suppress(httpx.TransportError):
            return httpx.get(f"{self.url}/health", trust_env=False).is_success

    def post(self, path, **body):
        """503 means that the server's database is busy. Prefect's own client asks again too."""

        def taken():
            answer = httpx.post(f"{self.url}/{path}", json=body, trust_env=False, timeout=60)
            return None if answer.status_code == 503 else answer

        return wait_for(taken, seconds=60, pause=0.5).raise_for_status().json()

    def find(self, what):
        return self.post(f"{what}/filter")

    def states(self):
        return {run["state_type"] for run in self.find("flow_runs")}

    def ended(self, scheduled):
        runs = [run for run in self.find("flow_runs") if run["deployment_id"] and run["end_time"]]
        return [run for run in runs if run["auto_scheduled"] == scheduled]


def test_a_scheduled_run_picks_up_a_new_year_and_a_rerun_starts_from_prefect(office, tmp_path):
    office.edit("[2019, 2020, 2021]", "{ from = 2019 }")
    office.deliver(2022)
    office.deliver(2023, lists=["care"])
    port, home, log = free_port(), tmp_path / "prefect", tmp_path / "log"
    api = Api(port)
    environment = {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": api.url,
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "INFO",
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        "PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS": "1",
    }
    server = ("-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui")
    # The sixth field holds seconds, which spares a wait for the whole minute.
    serve = ("-m", "undercount.flows", "serve", office.study, "--cron", "* * * * * */15")
    with background(*server, log=log, **environment):
        wait_for(api.up)
        with background(*serve, log=log, **environment):
            (deployment,) = wait_for(lambda: api.find("deployments"), pause=0.5)
            wait_for(lambda: api.states() - {"SCHEDULED"}, pause=0.2)
            api.post(f"deployments/{deployment['id']}/pause_deployment")
            scheduled, *_ = wait_for(lambda: api.ended(scheduled=True), pause=0.5)
            parameters = {"year": 2020, "reason": "Asked for by the auditor"}
            api.post(f"deployments/{deployment['id']}/create_flow_run", parameters=parameters)
            (by_hand,) = wait_for(lambda: api.ended(scheduled=False), pause=0.5)
        assert [run["state_type"] for run in (scheduled, by_hand)] == ["COMPLETED"] * 2
        assert deployment["parameter_openapi_schema"]["properties"].keys() >= {"year", "reason"}
        assert {"2020", "2022"} < {run["name"] for run in api.find("flow_runs")}
        stages = {"plan", "link", "impute", "select", "estimate", "publish"}
        wait_for(lambda: {run["name"].split("-")[0] for run in api.find("task_runs")} > stages)
        assert any(
            "2023 is not published: it lacks" in each["message"] for each in api.find("logs")
        )
        shown = {
            each["key"]: json.loads(each["data"])
            for each in api.find("artifacts")
            if each["flow_run_id"] == by_hand["id"]
        }

    states = [
        {year: each["state"] for year, each in office.manifest(n)["years"].items()} for n in (2, 3)
    ]
    assert [[year for year in each if each[year] == "computed"] for each in states] == [
        ["2022"],
        ["2020"],
    ]
    assert office.manifest(3)["reason"] == "Asked for by the auditor"
    assert shown["small-series"] == office.series(3, "public").to_dict("records")
    assert {tuple(row) for row in shown["small-contracts"]} == {("year", "stage", "rule", "passed")}
    assert all(row["passed"] for row in shown["small-contracts"])
    assert not files_with_identifiers(home, office.out)
    assert not IDENTIFIER.search(log.read_bytes())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--cron", "yearly"), "is no schedule"),
        (("--cron", "0 6 * * *", "--timezone", "Atlantis"), "is no schedule"),
        (("--cron", "0 6 * * *"), "prefect server start --host 127.0.0.1"),
    ],
)
def test_serve_says_what_it_lacks(first_release, options, message):
    said = undercount("serve", first_release.study, *options)
    assert (said.status, message in said.err) == (2, True)


def test_a_run_that_used_every_core_frees_its_process_for_the_next(office):
    """Prefect serves each run in a child of multiprocessing, which waits for its own children."""
    process = start(faults.on_every_core, office.study)
    wait_for(lambda: office.release(2).exists())
    process.join(25)
    status = process.exitcode
    process.kill()
    assert status == 0


def test_a_named_server_that_does_not_answer_gives_a_clear_error(office):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: Api(free_port()).url}):
        assert "does not answer" in office.refusal()
