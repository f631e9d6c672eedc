"""Prove that the public tables give no suppressed figure away.

This shares no reasoning with `disclosure`, and reads only the finished tables. For each hidden
figure it finds a second population, with no negative stratum, that has every shown figure in common
with the real one and differs in that figure. Then nobody can work the figure out. The population is
the observed one: each estimate is at least as large, so the same move is open to every estimator.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from undercount.data_contracts.vocabulary.marks import TOTAL
from undercount.publishing.disclosure.public_tables import (
    SUPPRESSED,
    last_published,
    public_changes,
    public_series,
    strata,
)
from undercount.publishing.release.content import Content
from undercount.publishing.release.series_file import NUMBERS

MOVED = 1e-4  # people: far above the solver's tolerance


def prove(
    content: Content, public: pd.DataFrame | None = None, changes: pd.DataFrame | None = None
) -> pd.DataFrame:
    """For each year: the figures `hidden`, and three counts that must be 0.

    small_shown     figures shown with too few people behind them
    derivable       hidden figures that the shown ones settle, all estimators taken together
    leaked_changes  changes with a number, to or from a figure that is not shown
    """
    public = public_series(content) if public is None else public
    changes = public_changes(content) if changes is None else changes
    leaks = _leaked_changes(content, public, changes)
    rows = []
    for stored in content.years:
        figures = public[public["year"] == stored.year]
        cells = strata(stored)
        people = cells["observed"].to_numpy(dtype=float)
        shown = _sums(figures[figures[NUMBERS].notna().any(axis=1)], cells, content.covariates)
        hidden = _sums(figures[figures["status"] == SUPPRESSED], cells, content.covariates)
        rows.append(
            {
                "year": stored.year,
                "hidden": hidden.shape[0],
                "small_shown": int((shown @ people < content.publish["threshold"] - 1e-6).sum()),
                "derivable": _count_settled(shown, hidden, people),
                "leaked_changes": int((leaks == stored.year).sum()),
            }
        )
    return pd.DataFrame(rows)


def warnings_across_releases(content: Content) -> list[str]:
    """Each release is protected on its own. Say where the last one's figures undo that."""
    if content.revisions is None:
        return []
    both = prove(content, pd.concat([public_series(content), last_published(content)]))
    return [
        f"{year}: {count:,} of the suppressed figures can be worked out, exactly or nearly, by "
        f"someone who also has release {content.revisions.release}. Withdraw that release, or keep "
        "its margins and threshold."
        for year, count in zip(both["year"], both["derivable"], strict=True)
        if count
    ]


def _sums(figures: pd.DataFrame, cells: pd.DataFrame, covariates: list[str]) -> sparse.csr_array:
    """A row for each distinct figure, with a 1 for each stratum in it."""
    groups = dict.fromkeys(map(tuple, figures[covariates].to_numpy()))
    columns = {name: cells[name].to_numpy(dtype=str) for name in covariates}
    rows = np.ones((len(groups), len(cells)), dtype=bool)
    for row, group in zip(rows, groups, strict=True):
        for name, level in zip(covariates, group, strict=True):
            if level != TOTAL:
                row &= columns[name] == level
    return sparse.csr_array(rows, dtype=float)


def _count_settled(shown: sparse.csr_array, hidden: sparse.csr_array, people: np.ndarray) -> int:
    """How many hidden figures no move of people between strata can change, up or down."""
    if not hidden.shape[0]:
        return 0
    room = np.column_stack([-np.minimum(people, 1), np.ones(len(people))])
    free = np.zeros(hidden.shape[0], dtype=bool)
    for figure in range(len(free)):
        for direction in (1, -1):
            if free[figure]:
                break
            aim = direction * hidden[[figure]].toarray()[0]
            move = linprog(aim, A_eq=shown, b_eq=np.zeros(shown.shape[0]), bounds=room).x
            if move is not None and np.abs(shown @ move).max(initial=0) < MOVED / 100:
                free |= np.abs(hidden @ move) > MOVED  # one move usually clears many figures
    return int((~free).sum())


def _leaked_changes(content: Content, public: pd.DataFrame, changes: pd.DataFrame) -> pd.Series:
    """The year of each change that has a number though one of its ends has none."""
    shown = set(public.loc[public["estimate"].notna(), content.keys].itertuples(index=False))
    given = changes[changes[["change", "lower", "upper"]].notna().any(axis=1)]
    rows = given[["since", *content.keys]].itertuples(index=False)
    safe = [(since, *figure) in shown and (year, *figure) in shown for since, year, *figure in rows]
    return given["year"][~np.array(safe, dtype=bool)]
