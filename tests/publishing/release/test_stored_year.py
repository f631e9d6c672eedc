import math

import numpy as np
import pandas as pd
import pytest
from contents import made_up_counts, stored_year

from undercount.publishing.errors import ReleaseError
from undercount.publishing.release.stored_year import StoredYear, read_year, write_year

AWKWARD = [
    "NA",
    "nan",
    "01",
    "1e3",
    "True",
    " x ",
    'a "b", c',
    "two\nlines",
    "a\r\nb",
    "Māori",
    None,
]


@pytest.fixture(scope="module")
def summary():
    levels = {"age": ["young", "old"]}
    return stored_year(2021, made_up_counts(levels, [400, 300]), levels, replicates=0).summary


def test_a_year_reads_back_exactly(tmp_path, summary):
    random = np.random.default_rng(1)
    numbers = random.standard_normal(500) * 10.0 ** random.integers(-300, 300, 500)
    frame = pd.DataFrame(
        {
            "level": pd.Series(random.choice(AWKWARD, 500), dtype="str"),
            "number": np.r_[np.inf, -np.inf, np.nan, 3.0, numbers[4:]],
            "whole": random.integers(0, 2**62, 500),
            "taken": random.random(500) < 0.5,
        }
    )
    frames = {"full": frame, "empty": frame[:0], "one_column": frame[["level"]]}
    contracts = [{"upper": math.inf, "none": None, "nested": {"list": [0.1 + 0.2, "é"]}}]
    write_year(StoredYear(2021, frames, summary, contracts), tmp_path)
    back = read_year(tmp_path, 2021)
    for name, written in frames.items():
        pd.testing.assert_frame_equal(back.frames[name], written, check_exact=True)
    assert (back.summary, back.contracts) == (summary, contracts)


@pytest.mark.parametrize("content", ["", "count\nmany\n", "count\n1,2\n", None])
def test_a_damaged_table_is_named(tmp_path, summary, content):
    write_year(StoredYear(2021, {"counts": pd.DataFrame({"count": [1]})}, summary, []), tmp_path)
    (tmp_path / "counts.csv").unlink()
    if content is not None:
        (tmp_path / "counts.csv").write_text(content)
    with pytest.raises(ReleaseError, match=r"counts\.csv is (damaged|missing)"):
        read_year(tmp_path, 2021)
