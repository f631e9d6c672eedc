"""Keep Prefect away from the developer's own home and server, and share one small release."""

import os
import shutil
import tempfile

import pytest

# Files whose tests need a server or a browser, or work through many cases.
SLOW = (
    *("flows/orchestration/", "flows/steps/", "test_in_browser", "test_against_r", "test_fuzzing"),
    *("test_against_plain_python", "test_existence", "test_intervals", "test_simulate_command"),
    *("test_confidentiality", "test_typed_formats", "reports/test_public", "test_tutorial"),
    *("test_inspection", "test_matching", "series/test_carried", "test_table_cases", "test_apart"),
    *("test_parts_and_packing", "disclosure/test_history", "test_epochs_and_languages"),
    *("test_register_checks", "test_register_cases", "methods/bayes/", "review/test_review"),
    *("reports/test_internal", "test_comparing_estimators", "simulation/test_series"),
)


def pytest_configure(config):
    if not hasattr(config, "workerinput"):  # the workers of xdist inherit this
        for name in [
            name for name in os.environ if name.startswith(("PREFECT_", "UNDERCOUNT_NOTIFY"))
        ]:
            del os.environ[name]
        home = os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="undercount-tests-")
        config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    from undercount.flows.orchestration import prefect_setup

    prefect_setup.configure()


def in_a_slow_file(item):
    return any(part in item.nodeid for part in SLOW)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "first_release" in item.fixturenames or in_a_slow_file(item):
            item.add_marker(pytest.mark.slow)
    # The long files go first, so that neither worker ends alone with one.
    items.sort(key=lambda item: not in_a_slow_file(item))


@pytest.fixture(scope="session")
def first_release(tmp_path_factory):
    """The small study after one run. Tests that change anything take `office` instead."""
    from runs import Office

    office = Office.create(tmp_path_factory.mktemp("first") / "office")
    assert office.run("--reason", "The first release")["computed"] == [2019, 2020, 2021]
    return office


@pytest.fixture
def office(first_release, tmp_path):
    return first_release.copy(tmp_path / "office")


@pytest.fixture
def without_reports(monkeypatch):
    """Drawing takes most of a small run's time, so tests of other matters leave it out."""
    monkeypatch.setattr("undercount.publishing.reports.write.write_reports", lambda *_: None)
