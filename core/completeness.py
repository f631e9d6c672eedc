"""The completeness of each list. It follows from a table's counts and estimates alone."""

from collections.abc import Mapping, Sequence
from functools import cache
from statistics import NormalDist

import numpy as np
import pandas as pd

from undercount.core.marks import NOT_GIVEN, TOTAL, national
from undercount.core.options import Absent
from undercount.core.summary import Summary
from undercount.core.tables.scope import covariates_outside


def as_listed(cells: pd.DataFrame, absent: Absent | None) -> pd.DataFrame:
    """Completed cells, with nobody on a list where it is absent."""
    for name, where in (absent or {}).items():
        inside = pd.concat([cells[each].isin(levels) for each, levels in where.items()], axis=1)
        cells = cells.assign(**{name: cells[name].mask(inside.all(axis=1), 0)})
    return cells


def people_listed(frames: Mapping[str, pd.DataFrame], summary: Summary) -> pd.DataFrame:
    """The counts behind the figures: corrected for linkage, without outsiders, and in scope."""
    outside = covariates_outside(frames["counts"], summary.covariates)
    if not (summary.linkage or summary.overcovers or outside):
        return frames["counts"]
    return as_listed(frames["imputed"], summary.absent).rename(columns={"completed": "count"})


def completeness(
    counts: pd.DataFrame, estimates: pd.DataFrame, lists: Sequence[str], covariates: Sequence[str]
) -> pd.DataFrame:
    """The share of each estimator's total that each list holds, and that all do, as "_T"."""
    totals = estimates[(estimates[list(covariates)] == TOTAL).all(axis=1)]
    totals = totals.drop_duplicates("estimator")  # any rows for areas come after the nation's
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


def completeness_by(
    frames: Mapping[str, pd.DataFrame], summary: Summary, copies: Sequence[pd.DataFrame] = ()
) -> pd.DataFrame:
    """As `completeness`, for the total and each margin, with the share of the seen that each lacks.

    Where a list's people in a margin are partly imputed, the limits are widened for that. With
    imputed copies this takes their counts, and without those a margin has no limits. A column that
    would have a covariate's name gets "_" after its own.
    """
    covariates, lists = list(summary.covariates), list(summary.lists)
    keys = frames["replicates"][["estimator", *covariates]]
    figures = keys.merge(national(frames["estimates"], summary.area_columns))
    figures = figures[figures["status"] != NOT_GIVEN]
    margins, counts = figures[covariates], frames["counts"]
    cells = as_listed(frames["imputed"], summary.absent).rename(columns={"completed": "count"})
    people, known = _on_lists(cells, lists, margins), _on_lists(counts, lists, margins)
    is_total = (margins == TOTAL).all(axis=1).to_numpy()[:, None]
    people = np.where(is_total, _on_lists(people_listed(frames, summary), lists, margins), people)
    if summary.linkage or summary.overcovers:  # `counts` is not corrected for those
        known *= people[:1] / np.maximum(known[:1], 1e-300)
    # The variance of sharing people out as the list's known ones are. It errs on the wide side.
    open_to = (margins != TOTAL).to_numpy()[:, counts[covariates].isna().any().to_numpy(bool)]
    imputed = np.maximum(people - known, 0) * open_to.any(axis=1, keepdims=True)
    size, lower, upper = (figures[[name]].to_numpy() for name in ("estimate", "lower", "upper"))
    people[(imputed > 1e-6) & figures[["status"]].isin(["undetermined", "failed"]).to_numpy()] = (
        np.nan
    )
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        variance = np.where(imputed > 1e-6, imputed * (1 + imputed / known), 0)
        if summary.imputations:
            each = [_on_lists(copy, lists, margins) for copy in copies]
            between = (1 + 1 / len(each)) * np.var(each, axis=0, ddof=1) if each else np.nan
            variance += np.where(is_total, 0, between)
        z = NormalDist().inv_cdf((1 + summary.level) / 2)
        reach = z * np.sqrt(variance) / np.maximum(people, 1e-300)
        share, limits = people / size, []
        for side, limit in ((-1, upper), (1, lower)):
            widened = share * np.exp(side * np.hypot(np.log(size / limit), reach))
            limits.append(np.minimum(np.where(reach == 0, people / limit, widened), 1))
        missing = 1 - people / people[:, -1:]
    columns = {"observed": people, "completeness": share, "lower": limits[0], "upper": limits[1]}
    columns = {
        "list": np.tile([*lists, TOTAL], len(figures)),
        **columns,
        "under_reporting": missing,
    }
    rows = figures[keys.columns].iloc[np.arange(len(figures)).repeat(len(lists) + 1)]
    named = {
        f"{name}_" if name in covariates else name: own.ravel() for name, own in columns.items()
    }
    return rows.reset_index(drop=True).assign(**named)


def _on_lists(counts: pd.DataFrame, lists: list[str], margins: pd.DataFrame) -> np.ndarray:
    """(margins, lists + 1): the people who are known to be in each, on each list and on any."""
    on = (counts[lists] == 1).to_numpy()
    people = np.c_[on, on.any(axis=1)] * counts[["count"]].to_numpy(float)
    names, everybody = list(margins), np.ones(len(counts), bool)

    @cache
    def holds(name: str, level: str) -> np.ndarray:
        return everybody if level == TOTAL else np.asarray(counts[name].array == level, bool)

    inside = (np.all([everybody, *map(holds, names, row)], axis=0) for row in margins.to_numpy())
    return np.reshape([people[rows].sum(axis=0) for rows in inside], (-1, len(lists) + 1))
