"""What counts as a revision."""

import numpy as np
import pandas as pd

from undercount.publishing.comparison.revisions import revised_figures


def series(*estimates):
    years = range(2016, 2016 + len(estimates))
    return pd.DataFrame({"year": years, "estimator": "ml", "observed": 1.0, "estimate": estimates})


def test_another_processors_last_digits_are_no_revision_but_any_other_move_is():
    before = series(34677.744376400704, np.nan, 34677.74, 0.0, 5.0, np.nan)
    after = series(34677.74437640069, np.nan, 34677.75, 1e-12, np.nan, 5.0)
    assert revised_figures(before, after)["year"].tolist() == [2018, 2019, 2020, 2021]
