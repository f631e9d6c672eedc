"""The completeness of each list. It follows from a table's counts and estimates alone."""

from collections.abc import Sequence

import pandas as pd

from undercount.data_contracts.vocabulary.marks import TOTAL


def completeness(
    counts: pd.DataFrame, estimates: pd.DataFrame, lists: Sequence[str], covariates: Sequence[str]
) -> pd.DataFrame:
    """The share of each estimator's total that each list holds, and that all do, as "_T"."""
    totals = estimates[(estimates[list(covariates)] == TOTAL).all(axis=1)]
    people = [counts["count"][counts[name] == 1].sum() for name in lists]
    sizes = pd.DataFrame({"list": [*lists, TOTAL], "observed": [*people, counts["count"].sum()]})
    rows = totals[["estimator", "estimate", "lower", "upper"]].merge(sizes, how="cross")
    observed = rows["observed"].astype(float)
    return rows[["estimator", "list"]].assign(
        observed=observed,
        completeness=observed / rows["estimate"],
        lower=observed / rows["upper"],
        upper=observed / rows["lower"],
    )
