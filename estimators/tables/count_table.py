"""From a frame that has been read and coded to a table of groups."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from undercount.core.area_map import AreaMap
from undercount.core.marks import TOTAL, outside_level
from undercount.core.notices import Notice
from undercount.core.spelling import sorted_levels
from undercount.core.tables.reading import Reading
from undercount.core.tables.scope import rows_to_fit
from undercount.estimators import limits
from undercount.estimators.errors import InvalidInput
from undercount.estimators.tables.areas import AreaRows, places_of
from undercount.estimators.tables.grid import Array, Grid
from undercount.estimators.tables.groups import UNKNOWN, Groups

# The columns that stand beside the lists, and beside the covariates, in the frames of a result.
_BESIDE_LISTS = {"addition", "completed", "count", "expected", "fitted", "known", "residual"}
_BESIDE_COVARIATES = _BESIDE_LISTS | {
    *("bias", "change", "estimate", "estimator", "failed", "infinite", "interval", "large"),
    *("lower", "lower_error", "missed", "observed", "relative_bias", "sd", "se", "status"),
    *("truth", "upper", "upper_error"),
    *("after", "before", "estimate_before", "lower_before", "row", "since", "upper_before"),
}
_BESIDE_AREAS = {"deviance", "df", "fits_badly", "own_share", "p_value", "year"}
_LEAST_OF_A_COPY = 0.8  # of the largest. They can differ where what was imputed decides the scope.
FEW_LEVELS = "Band or recode it, and check that it is not an identifier."


@dataclass(frozen=True)
class CountTable:
    groups: Groups
    counts: Array  # a batch of one
    notices: tuple[Notice, ...] = ()
    reading: Reading | None = None
    copies: tuple["CountTable", ...] = ()  # imputed ones, of which `counts` is the mean
    areas: AreaRows | None = None  # of a table as it was linked

    @property
    def grid(self) -> Grid:
        return self.groups.grid

    @property
    def frame(self) -> pd.DataFrame:
        filled = np.flatnonzero(self.counts)
        labels = self.grid.labels(self.groups.recorded[filled])
        return pd.DataFrame({**labels, "count": self.counts[filled, 0]})


def make_grid(lists: Sequence[str], levels: Mapping[str, Sequence[str]]) -> Grid:
    """The grid for these variables, once their names and sizes are found in order."""
    check_names(lists, list(levels))
    for name, own in levels.items():
        limits.hold(len(own), limits.LEVELS, f'covariate "{name}": levels', FEW_LEVELS)
        if not own:
            raise InvalidInput(f'covariate "{name}" is known for nobody. Leave it out.')
        if TOTAL in own:
            raise InvalidInput(
                f'covariate "{name}": the level "{TOTAL}" marks a total in the output. Recode it.'
            )
    grid = Grid(tuple(lists), {name: tuple(own) for name, own in levels.items()})
    remedy = "Use fewer lists, covariates or levels."
    limits.hold(grid.cells, limits.CELLS, "cells (patterns times strata)", remedy)
    return grid


def tabulate(
    frame: pd.DataFrame,
    lists: Sequence[str],
    covariates: Sequence[str] | Mapping[str, Sequence[str]] = (),
    *,
    keep_missed: bool = False,
    areas: AreaMap | None = None,
) -> CountTable:
    """Add up the column `count` by group, in a frame that a reader or a contract has checked.

    Rows on no list are left out, unless `keep_missed` is set. Reading a table has warned of them.
    A covariate that holds its `outside_level` gets that as one more level.
    """
    columns, levels, outside = [frame[name].to_numpy(int) for name in lists], {}, []
    for name in covariates:
        positions, values = pd.factorize(frame[name])
        texts = [*map(as_text, values), ""]  # -1 is for missing
        found = sorted_levels(set(texts) - {""})
        stated = covariates[name] if isinstance(covariates, Mapping) else found
        own = levels[name] = [as_text(each) for each in stated]
        if (label := outside_level(own)) in texts:
            own.append(label)
            outside.append(name)
        code_of = {"": UNKNOWN} | {level: code for code, level in enumerate(own)}
        if set(texts) - code_of.keys():
            raise InvalidInput(f'column "{name}" has a value that is none of its levels.')
        columns.append(np.array([code_of[text] for text in texts])[positions])
    grid = replace(make_grid(lists, levels), outside=tuple(outside))
    codes, people = np.stack(columns, axis=1), frame["count"].to_numpy(float)
    limits.hold(people.sum(), limits.PEOPLE, "people in the table", "Check the column of counts.")
    kept = np.flatnonzero((people > 0) & (codes[:, : len(lists)].any(axis=1) | keep_missed))
    if not len(kept):
        raise InvalidInput("the table holds nobody who is on a list. Check the file and the lists.")
    kept = kept[np.argsort(people[kept])]  # so that no rounding depends on the order of the rows
    table = grouped(grid, codes[kept], people[kept, None])
    if not areas:
        return table
    check_area_names(list(areas.levels), grid.variables)
    places = places_of(frame[areas.column], areas)[kept]
    return replace(table, areas=AreaRows(areas, codes[kept], places, people[kept]))


def by_area(grid: Grid, rows: AreaRows) -> CountTable:
    """A batch with a table for each area, and last that of the people whose area is unknown."""
    codes, row = np.unique(rows.codes, axis=0, return_inverse=True)
    width = len(rows.map.codes) + 1
    # An area has a matrix of its patterns, for each set of lists that operate together.
    slots = grid.patterns * len(np.unique(grid.operating, axis=0))
    size = width * max(grid.cells + len(codes), 4 * slots**2)
    limits.hold(size, limits.AREA_NUMBERS, "areas times cells", "Merge areas, lists or levels.")
    counts = np.zeros((len(codes), width))
    np.add.at(counts, (row.ravel(), rows.places), rows.people)
    return grouped(replace(grid, absent={}), codes, counts)


def grouped(grid: Grid, codes: Array, counts: Array, overcovers: Sequence[str] = ()) -> CountTable:
    """From rows with their codes (rows, variables) and their counts (rows, tables)."""
    is_partial = (codes == UNKNOWN).any(axis=1)
    partial, group = np.unique(codes[is_partial], axis=0, return_inverse=True)
    groups, row = Groups(grid, partial, overcovers), np.empty(len(codes), np.intp)
    what, remedy = "cells, counting unknown as a level", "Use fewer covariates or levels."
    limits.hold(math.prod(groups.wide_shape), limits.GROUP_SUMS, what, remedy)
    row[is_partial] = grid.cells + group.ravel()
    row[~is_partial] = np.ravel_multi_index(tuple(codes[~is_partial].T), grid.shape)
    sums = np.zeros((len(groups), counts.shape[1]))
    np.add.at(sums, row, counts)
    return CountTable(groups, sums)


def on_one_grid(tables: Sequence[CountTable]) -> list[CountTable]:
    """Years that differ in their levels for people out of scope, each with all of those levels."""
    grid = tables[0].grid
    levels = {name: max((t.grid.levels[name] for t in tables), key=len) for name in grid.levels}
    outside = tuple(name for name in levels if any(name in t.grid.outside for t in tables))
    grid = replace(grid, levels=levels, outside=outside)

    def moved(table: CountTable) -> CountTable:
        wider = grouped(grid, table.groups.codes, table.counts)
        return replace(wider, copies=tuple(map(moved, table.copies)), areas=table.areas)

    return [table if table.grid == grid else moved(table) for table in tables]


def tabulate_copies(
    frame: pd.DataFrame,
    lists: Sequence[str],
    levels: Mapping[str, Sequence[str]],
    column: str | None,
    areas: AreaMap | None = None,
) -> CountTable:
    """The mean of the imputed copies that `column` numbers, with each of them."""
    if column is None:
        return tabulate(frame, lists, levels, areas=areas)
    levels = {name: own for name, own in levels.items() if name != column}
    if frame[column].isna().any():
        raise InvalidInput(f'imputations: some row has no "{column}". Give every row its copy.')
    rows = dict(list(frame.groupby(frame[column].map(as_text))))
    order = sorted(rows, key=lambda name: (len(name), name))
    limits.hold(len(order), limits.COPIES, "imputations: copies", "Keep fewer.")
    first, *others = copies = on_one_grid(
        [tabulate(rows_to_fit(rows[name], levels), lists, levels, areas=areas) for name in order]
    )
    if not others:
        return first
    if first.groups.covariates_unknown and not any(c.groups.covariates_unknown for c in others):
        raise InvalidInput(
            f'imputations: copy {order[0]} of "{column}" has unknown values and no other has, so '
            "it is the table before imputing, as mice includes it. Leave it out with `keep`."
        )
    sizes = [each.counts.sum() for each in copies]
    if not first.grid.outside and min(sizes) < _LEAST_OF_A_COPY * max(sizes):
        raise InvalidInput(
            f'imputations: the parts that "{column}" numbers differ widely in size, and copies of '
            "one table hold the same people, or nearly. Check the column, and that no copy is cut "
            "short."
        )
    codes = np.concatenate([each.groups.codes for each in copies])
    total = grouped(first.grid, codes, np.concatenate([each.counts for each in copies]))
    mean = AreaRows.mean_of([each.areas for each in copies if each.areas]) if areas else None
    return CountTable(total.groups, total.counts / len(copies), copies=tuple(copies), areas=mean)


def check_area_names(columns: Sequence[str], others: Sequence[str]) -> None:
    """Of the columns of areas and regions."""
    for name in columns:
        if name in others or columns.count(name) > 1:
            raise InvalidInput(
                f'"{name}" names areas or regions, so it cannot be a list, a covariate or another '
                "column too. Name it once."
            )
        if name in _BESIDE_COVARIATES | _BESIDE_AREAS:
            raise InvalidInput(f'"{name}" is the name of an output column. Rename that variable.')


def check_names(lists: Sequence[str], covariates: Sequence[str]) -> None:
    if len(lists) < 2:
        raise InvalidInput(f"lists: an estimate needs two or more, and {len(lists)} is named.")
    limits.hold(len(lists), limits.LISTS, "lists", "Merge the small ones.")
    limits.hold(len(covariates), limits.COVARIATES, "covariates", "Leave some out.")
    names = [*lists, *covariates]
    for name in names:
        if not isinstance(name, str) or not name or "`" in name:
            raise InvalidInput(f"{name!r} cannot name a list or covariate: use text with no `.")
        if names.count(name) > 1:
            raise InvalidInput(f'"{name}" is named twice among the lists and covariates.')
        taken = _BESIDE_LISTS if name in lists else _BESIDE_COVARIATES
        if name in taken or name.startswith("replicate_"):
            raise InvalidInput(f'"{name}" is the name of an output column. Rename that variable.')


def as_text(value: object) -> str:
    """A value as text. pandas turns whole numbers into floats where some are missing."""
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return f"{value:.0f}" if whole else str(value).strip()
