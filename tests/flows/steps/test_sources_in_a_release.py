"""Parts, queries and caveats, through a study's life: run, revision and audit."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import openpyxl
import pandas as pd
import postgres
import pytest
from cases import CASES
from prefect import get_client
from runs import Office, replace_in, undercount

from undercount.core import corrections
from undercount.core.errors import InputError
from undercount.flows.orchestration import prefect_runner, prefect_setup
from undercount.flows.steps import run, versions
from undercount.flows.steps.audit import whole
from undercount.ingest.columns.identifiers import KeyColumn

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_checks_and_drawings")]

CARE = 'path = "data/{year}/care.csv"'
QUERY = 'database = "CARE_URL"\nquery = "SELECT person, sex FROM care WHERE year = :year"'


def audited(office, number):
    said = undercount("audit", office.release(number), "--json")
    return said.status, " ".join(said.json["not_checked"])


def rows_of_care(office):
    years = {year: pd.read_csv(office.register(year, "care")) for year in (2019, 2020, 2021)}
    return pd.concat(years, names=["year"]).droplevel(1).reset_index()


@pytest.mark.usefixtures("without_reports")
def test_each_part_is_in_the_manifest_and_a_new_one_revises_its_year(office):
    office.edit("care.csv", "care*.csv")
    assert office.run()["computed"] == []
    office.register(2020, "care_late").write_text("person,sex\nZQX20209999,man\n")
    assert office.run()["computed"] == [2020]
    before, after = (office.manifest(number)["years"]["2020"] for number in (1, 2))
    assert after["inputs"]["care part 1"] == before["inputs"]["care"]
    assert after["inputs"]["care part 2"]["path"] == "data/2020/care_late.csv"
    assert after["fingerprint"] != before["fingerprint"] and audited(office, 2) == (0, "")
    office.register(2020, "care_late").unlink()
    assert audited(office, 2) == (0, "the linking of 2020: the files have changed since")


@pytest.mark.usefixtures("without_reports")
def test_only_the_study_says_that_queried_years_are_gone(office, monkeypatch):
    monkeypatch.setenv("CARE_URL", "sqlite:///care.db")
    office.edit(CARE, QUERY)
    with closing(sqlite3.connect(office.folder / "care.db", isolation_level=None)) as database:
        rows_of_care(office).to_sql("care", database)
        office.run()
        assert office.series(2).equals(office.series(1)) and audited(office, 2) == (0, "")
        database.execute("DELETE FROM care WHERE year = 2019")
    assert "`gone = [2019]`" in office.refusal()
    office.destroy(2019)
    assert "2019 lacks" in office.refusal()
    office.edit(QUERY, f"{QUERY}\ngone = [2019]")
    assert office.run()["reused"] == [2019, 2020, 2021] and "stored counts" in office.said.err


@pytest.mark.usefixtures("with_prefect")
def test_a_database_that_is_down_is_retried_and_its_password_stays_secret(
    office, monkeypatch, caplog
):
    monkeypatch.setattr(prefect_runner, "RETRY_SECONDS", [0.01, 0.01])
    plan_run, plans = run.plan_run, []
    with postgres.running() as server:
        monkeypatch.setenv("CARE_URL", server.url)
        rows_of_care(office).query("year == 2021").to_sql("care", server.url)
        office.edit(CARE, f"{CARE}\n[registers.care.years.2021]\n{QUERY}")
        office.edit(f'{QUERY}\nid = "person"', QUERY)
        office.edit(CARE, f'{CARE}\nid = "person"')
        server.stop()
        said = office.refusal()
        assert "CARE_URL cannot be reached" in said and "gone" not in said

        def up_at_the_second_try(*given):
            if plans.append(given) or len(plans) == 2:
                server.start()
            return plan_run(*given)

        monkeypatch.setattr(run, "plan_run", up_at_the_second_try)
        assert office.run()["computed"] == [2021] and len(plans) == 2
        assert office.series(2).equals(office.series(1))
    status, why = audited(office, 2)
    assert status == 0 and "2021: the database in CARE_URL cannot be reached" in why
    stored = [*office.out.rglob("*"), *Path(os.environ["PREFECT_HOME"]).rglob("*")]
    written = b"".join(path.read_bytes() for path in stored if path.is_file())
    with prefect_setup.connected(), get_client(sync_client=True) as client:
        kept = repr([client.read_flow_runs(), client.read_task_runs(), client.read_logs()])
    assert "CARE_URL cannot be reached" in kept
    assert (
        server.password.encode()
        not in written + (kept + said + office.said.err + caplog.text).encode()
    )


def stop(*_):
    raise InputError("care.csv: is now refused.")


def drop_a_row(column, batch, read=KeyColumn.read):
    ids, present = read(column, batch)
    return ids, present & (batch.lines != 5)


@pytest.mark.parametrize("rule", [stop, drop_a_row])
def test_a_release_is_audited_by_the_rules_of_its_day(rule, office, monkeypatch):
    monkeypatch.setattr(whole, "check_years", lambda *_: None)
    monkeypatch.setattr(whole, "check_outputs", lambda *_: None)
    monkeypatch.setattr(whole, "check_inventory", lambda *_: None)
    monkeypatch.setattr(KeyColumn, "read", rule)
    assert audited(office, 1)[0] == 1
    monkeypatch.setattr(versions, "_digests", lambda: {"code": "new", "figure_code": "new"})
    status, reason = audited(office, 1)
    if rule is stop:
        assert status == 0 and "today's reader stops: care.csv: is now refused" in reason
        return
    assert status == 1  # other counts need a correction to explain them
    listed = corrections.Correction("reading", corrections.version_of("reading") + 1, "A row.")
    monkeypatch.setattr(corrections, "CORRECTIONS", [*corrections.CORRECTIONS, listed])
    said = undercount("audit", office.release(1))
    assert (said.status, "Corrected since:\n  reading" in said.out) == (0, True)
    assert "such as estimate of estimator=ml in estimates.csv" in said.out


def test_a_figure_that_needs_a_caveat_goes_out_with_it(tmp_path):
    office = Office(shutil.copytree(CASES / "no_overlap", tmp_path / "office"))
    replace_in(office.study, "[model]", "[intervals]\nreplicates = 50\n[model]")
    replace_in(office.folder / "table.csv", "2021,1,0,north", "2021,0,0,north,9000\n2021,1,0,north")
    office.run()
    assert "only with that caveat" in office.said.err
    public, caveat = office.release(1) / "public", "Use the figures for 2021 with caution"
    report = (public / "report.html").read_text(encoding="utf-8")
    assert caveat in report.partition("</header>")[0] and "for 2020 with caution" not in report
    assert caveat in json.loads((public / "datapackage.json").read_bytes())["description"]
    assert caveat in str(list(openpyxl.load_workbook(public / "series.xlsx")["Notes"].values))
    assert "The table holds 9,470 people" in office.said.err
    assert audited(office, 1) == (0, "")
