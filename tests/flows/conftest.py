"""What a test of runs can ask for: shared checks and charts, and a real Prefect server."""

import copy

import joblib
import pandas as pd
import pytest

from undercount.data_contracts import validate
from undercount.publishing.figures import images
from undercount.publishing.reports import write

DONE = {}


def content(value):
    """Equal frames need not pickle alike."""
    if isinstance(value, pd.DataFrame):
        return repr(value.dtypes.to_dict()), value.to_csv()
    if isinstance(value, dict):
        return [(key, content(each)) for key, each in value.items()]
    return [*map(content, value)] if isinstance(value, list | tuple) else value


def once(function):
    def shared(*arguments):
        key = function.__name__, joblib.hash(content(arguments))
        if key not in DONE:
            DONE[key] = function(*arguments)
        return copy.deepcopy(DONE[key])

    return shared


@pytest.fixture(scope="module")
def shared_checks_and_drawings():
    """For a file that runs one study again and again, and tests neither contracts nor charts.

    Both depend on their arguments alone, and are done once for equal ones. A table that a test or
    a fault changes is checked and drawn anew.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(validate, "validate", once(validate.validate))
        patch.setattr(images, "picture", once(images.picture))
        report = write.write_internal_report  # without workers, which share nothing
        patch.setattr(write, "write_internal_report", lambda *given: report(*given[:-1]))
        yield


@pytest.fixture
def with_prefect(monkeypatch):
    """Commands run real flows, on one temporary server that all tests share."""
    from prefect import flow  # noqa: F401  (it resets the log handlers, so caplog's must follow)

    monkeypatch.setattr("runs.WITH_PREFECT", True)
