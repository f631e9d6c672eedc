"""A year of a series in which nobody in scope is on a list."""

import pandas as pd
import pytest

from undercount.estimators import estimate_series

PATTERNS = [(1, 1, 100), (1, 0, 500), (0, 1, 300)]
ROWS = [(year, *row, age) for year in (2020, 2022) for row in PATTERNS for age in (25, 50)]


@pytest.mark.parametrize(
    ("more", "left_out"),
    [
        ([(2021, 0, 0, 50, 25)], ["2021"]),
        ([(2021, 0, 0, 0, 25), (2023, 0, 0, 0, 25)], ["2021", "2023"]),
        ([(2021, 1, 1, 50, 90)], ["2021"]),
        ([(2021, 1, 1, 50, 90), (2020, 1, 1, 5, None)], ["2021"]),
        ([(2020, 0, 0, 50, 25)], []),
    ],
)
def test_the_year_is_named(more, left_out):
    frame = pd.DataFrame(ROWS + more, columns=["year", "A", "B", "count", "age"])
    series = estimate_series(frame, ["A", "B"], ["age"], bands={"age": [18, 40, 65]}, replicates=0)
    assert list(series.years) == [2020, 2022]
    said = [each for each in series.notices if each.code == "years_left_out"]
    assert [year for each in said for year in each.fields["periods"]] == left_out
