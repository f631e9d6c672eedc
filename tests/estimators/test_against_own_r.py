"""Made-up tables against what r/expected.R gives for them. This runs in any clone, without R."""

from pathlib import Path

import pandas as pd
import pytest
from fitting import point, terms, totals

FOLDER = Path(__file__).parent / "r"
EXPECTED = pd.read_csv(FOLDER / "expected.csv")


def test_the_cases_reach_each_status_and_em_and_the_search():
    assert set(EXPECTED["ml_status"]) == {"exists", "boundary", "infinite", "undetermined"}
    assert "unknown" in set(EXPECTED["table"])
    assert set(EXPECTED["criterion"].dropna()) == {"aic", "bic"}


@pytest.mark.parametrize("r", [*EXPECTED.itertuples()], ids=lambda r: f"{r.table}: {r.model}")
def test_it_agrees_with_r(r):
    frame = pd.read_csv(FOLDER / f"{r.table}.csv")
    covariates = [name for name in ("sex", "region") if name in frame]
    choice = {"model": r.model} if pd.isna(r.criterion) else {"criterion": r.criterion}
    result = point(frame, covariates, estimators="ml,chapman", **choice)
    assert result.summary["statuses"] == {"ml": r.ml_status, "chapman": r.chapman_status}
    assert totals(result) == pytest.approx({"ml": r.ml, "chapman": r.chapman}, 1e-6, nan_ok=True)
    if pd.notna(r.criterion):
        assert terms(result.model) == terms(r.model)
    if pd.notna(r.aic):
        assert result.summary["aic"] == pytest.approx(r.aic, 1e-6)
