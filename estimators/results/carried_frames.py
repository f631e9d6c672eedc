"""Adding the estimators that span years to what a year gives by itself, and taking them out."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from undercount.core.marks import TOTAL
from undercount.core.summary import Summary
from undercount.estimators.methods.registry import over_years
from undercount.estimators.results import carried_warnings, doubtful_figures
from undercount.estimators.results.estimates import by_group, draws_frame, estimates_frame, keys
from undercount.estimators.results.no_estimate import of_the_whole
from undercount.estimators.results.summary import statuses
from undercount.estimators.results.warnings import fewer_than_known, in_groups
from undercount.estimators.series.carried import CarriedTable, CarriedYear
from undercount.estimators.series.model import CarriedModel
from undercount.estimators.tables.grid import Array
from undercount.estimators.uncertainty.changes import log_ratio_se

Frames = dict[str, pd.DataFrame]

CARRIED_FRAMES = ("carried_changes", "carried_jumps", "carried_start", "carried_terms")
_SHARED_FRAMES = ("estimates", "replicates")  # these have rows for every estimator


def with_carried(
    frames: Mapping[str, pd.DataFrame], summary: Summary, year: CarriedTable
) -> tuple[Frames, Summary]:
    """The carried rows follow the year's own, whose order disclosure control relies on."""
    plan, found = year.whole.plan, year.estimates
    groups = dict(zip(plan.split.names, year.each, strict=True))
    rows = {
        "estimates": estimates_frame(year.whole, found),
        "replicates": draws_frame(plan.domains, list(found), {}),
    }
    joined = {name: pd.concat([frames[name], rows[name]], ignore_index=True) for name in rows}
    joined["estimates"] = joined["estimates"].fillna(dict.fromkeys(summary.area_columns, TOTAL))
    own = [_changes(year)]
    own += [by_group({g: of(y) for g, y in groups.items()}) for of in (_jumps, _start, _terms)]
    reasons = of_the_whole({g: carried_warnings.reasons(y) for g, y in groups.items()}, found)
    notices = tuple(in_groups({g: [*carried_warnings.notices(y)] for g, y in groups.items()}))
    notices += tuple(doubtful_figures.notices(rows["estimates"], plan.grid.covariates))
    notices += tuple(fewer_than_known(summary, rows["estimates"]))
    return {**frames, **joined, **dict(zip(CARRIED_FRAMES, own, strict=True))}, replace(
        summary,
        statuses={**summary.statuses, **statuses(found)},
        reasons={**summary.reasons, **reasons},
        series_notices=notices,
    )


def without_carried(frames: Mapping[str, pd.DataFrame], summary: Summary) -> tuple[Frames, Summary]:
    carried = over_years(summary.statuses)
    kept = {name: frame for name, frame in frames.items() if name not in CARRIED_FRAMES}
    for name in _SHARED_FRAMES:
        kept[name] = kept[name][~kept[name]["estimator"].isin(carried)].reset_index(drop=True)
    return kept, replace(
        summary,
        statuses={name: each for name, each in summary.statuses.items() if name not in carried},
        reasons={name: each for name, each in summary.reasons.items() if name not in carried},
        series_notices=None,
    )


def _changes(year: CarriedTable) -> pd.DataFrame:
    """The year before as this one saw it, and the standard error of the log of their ratio."""
    domains, each, since = year.whole.plan.domains, year.estimates.values(), year.each[0].since
    frame = pd.DataFrame(keys(domains, list(year.estimates), domains.summary))
    frame["since"] = np.nan if since is None else float(since)
    frame["before"] = np.ravel([np.asarray(own.before) for own in each])
    frame["se"] = np.ravel([log_ratio_se(own) for own in each])
    return frame.replace(np.inf, np.nan)


def _jumps(year: CarriedYear) -> pd.DataFrame:
    """It has no rows where nothing came before, or the year is a gap."""
    names = [jump.name for jump in year.model.jumps]
    frame = pd.DataFrame({"jump": names, "weight": year.update.weights[0]})
    return frame if year.follows_a_fit else frame[:0]


def _start(year: CarriedYear) -> pd.DataFrame:
    start = year.update.start
    names = [f"covariance_{number + 1}" for number in range(year.model.size)]
    means = _coefficients(year.model).assign(mean=start.mean[0])
    return pd.concat([means, pd.DataFrame(start.covariance[0], columns=names)], axis=1)


def _terms(year: CarriedYear) -> pd.DataFrame:
    own, fitted = year.own.evidence, year.own.evidence.fitted[0]
    blocks = [
        _coefficients(year.model).assign(
            estimator=name,
            own=own.mean[0] if fitted else np.nan,
            own_se=_deviations(own.covariance[0]) if fitted else np.nan,
            carried=each.state.mean[0],
            carried_se=_deviations(each.state.covariance[0]),
        )
        for name, each in year.fits.items()
    ]
    frame = pd.concat(blocks, ignore_index=True)
    return frame[["estimator", *frame.columns.drop("estimator")]]


def _coefficients(model: CarriedModel) -> pd.DataFrame:
    """`levels` names the covariates' levels, and is empty for a term among the lists."""
    grid = model.plan.grid
    labels = grid.labels(grid.codes(model.design.cells[model.carried]))
    levels = [
        ":".join(labels[grid.variables[axis]][row] for axis in term if axis >= len(grid.lists))
        for row, term in enumerate(model.terms)
    ]
    columns = {
        "term": list(map(model.name, model.terms)),
        "levels": [each or None for each in levels],
    }
    return pd.DataFrame(columns, dtype="str")


def _deviations(covariance: Array) -> Array:
    return np.sqrt(np.abs(np.diag(covariance)))
