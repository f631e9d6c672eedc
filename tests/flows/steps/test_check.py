import subprocess
import sys

import pytest
from noisy import MATCH, REVIEW, YEAR, Noisy
from runs import IDENTIFIER, Office, contents, replace_in, undercount

pytestmark = pytest.mark.slow


def test_check_prints_the_account_and_writes_nothing(tmp_path):
    office = Office.create(tmp_path)
    path = office.register(2020, "care")
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join([*lines, *lines[1:4], ",man\n", ",woman\n"]))
    before = contents(tmp_path)
    said = undercount("check", office.study)
    people = len(lines) - 1
    wanted = ["2020", "care", str(people + 5), str(people), "2", "3", "0", "0", "0"]
    assert wanted in [line.split() for line in said.out.splitlines()]
    assert all(words in said.out for words in ("shelter & care", "Unknown shares"))
    assert "A run would compute 2019 to 2021" in said.out
    assert (said.status, contents(tmp_path)) == (0, before)


def test_check_reports_every_fault_of_every_year_at_once(tmp_path):
    office = Office.create(tmp_path)
    replace_in(office.register(2019, "care"), "person,", "who,")
    office.register(2019, "shelter").unlink()
    path = office.register(2021, "benefits")
    path.write_text(path.read_text().replace("woman", "vrouw"))
    said = undercount("check", office.study)
    assert said.status == 2
    for words in ("2019/care.csv", "2019/shelter.csv", "2021/benefits.csv", '"vrouw"'):
        assert words in said.err
    assert "2020  shelter" in said.out
    assert not IDENTIFIER.search((said.out + said.err).encode())


def test_check_warns_of_a_jump_also_against_a_year_whose_registers_are_gone(office):
    office.destroy(2020)
    office.deliver(2021, size=700)
    said = undercount("check", office.study)
    assert said.status == 0
    assert "2021: shelter holds" in said.err
    assert "2021: shelter and care share" in said.err


def test_check_audit_and_diff_do_not_import_prefect():
    commands = ", ".join(
        f"undercount.flows.cli.commands.{name}" for name in ("check", "audit", "diff")
    )
    code = f"import sys, {commands}; sys.exit('prefect' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", code]).returncode == 0


@pytest.mark.usefixtures("without_reports")
def test_check_takes_the_stored_counts_where_a_run_would(tmp_path):
    more = MATCH + REVIEW + "[intervals]\nreplicates = 0\n"
    study, office = Noisy.create(tmp_path, more, size=1500, noise=3), Office(tmp_path)
    undercount("review", tmp_path, "--year", YEAR, "--records", 300)
    study.fill_in()
    office.run()
    study.workbook.unlink()
    said = undercount("check", tmp_path)
    assert (said.status, "undercount review" in said.err) == (0, False)
    office.edit("replicates = 0", "replicates = 20")
    said = undercount("check", tmp_path)
    assert (said.status, "A run would compute from stored counts" in said.out) == (0, True)
    assert "the clerk found" in said.out


def test_a_run_with_nothing_to_do_loads_nothing_that_links_or_publishes(office):
    office.run()
    code = "import sys; from undercount.flows.cli import main; main(); print(*sys.modules)"
    out = subprocess.check_output([sys.executable, "-c", code, "run", office.study], text=True)
    assert "Nothing has changed" in out
    slow = {"duckdb", "great_expectations", "matplotlib", "scipy.optimize", "xlsxwriter"}
    assert not slow & set(out.splitlines()[-1].split())
