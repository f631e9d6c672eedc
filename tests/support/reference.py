"""The published tables and R's results, found through UNDERCOUNT_SHARED."""

import os
from pathlib import Path

import pandas as pd
import pytest


def shared_path(relative):
    folder = os.environ.get("UNDERCOUNT_SHARED")
    if not folder:
        pytest.skip("UNDERCOUNT_SHARED does not name the folder with the reference tables")
    return Path(folder).resolve() / relative


def table(name):
    """A reference table, with its covariates as text and empty where unknown."""
    frame = pd.read_csv(shared_path(f"reference/tables/{name}.csv"), dtype=str)
    return frame.astype({column: float for column in ("count", "expected") if column in frame})


def expected(name):
    return pd.read_csv(shared_path(f"reference/expected/{name}.csv"))
