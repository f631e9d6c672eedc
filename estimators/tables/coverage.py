"""Undercoverage and overcoverage: lists that are absent from some strata, or hold outsiders."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from undercount.core.area_map import AreaMap
from undercount.core.notices import phrase
from undercount.core.option_values import as_list
from undercount.core.options import Options
from undercount.core.suggestions import listing, suggestion
from undercount.estimators.errors import InvalidInput
from undercount.estimators.tables.count_table import CountTable, as_text, grouped
from undercount.estimators.tables.grid import Array, Grid
from undercount.estimators.tables.groups import UNKNOWN, Groups

_FORM = 'Write it as {"shelter": {"region": ["north"]}}.'

_UNPLACED = (
    "absent: {people:count} people have an unknown {unknown: or }, so it is not known whether "
    "{list} could hold them. Give them a level, or leave absent out."
)
_NOT_ABSENT = (
    "absent: {list} holds {people:count} people where it is said to be absent. Correct the levels, "
    "or take those people off that list."
)


def grid_for(grid: Grid, options: Options) -> Grid:
    """The grid with its absent lists, once `absent` and `overcovers` are found in order."""
    if grid.absent or not (options.absent or options.overcovers):
        return grid
    for name in options.overcovers:
        _require("overcovers", name, grid.lists, "list")
    if options.overcovers and len(grid.lists) < 3:
        raise InvalidInput(
            "overcovers: with two lists, nothing shows how many on one list alone belong to the "
            "population. Add a third list."
        )
    if not isinstance(stated := options.absent or {}, Mapping):
        raise InvalidInput(f"absent: this has the wrong form. {_FORM}")
    by_area = absent_by_area(grid, options)
    if by_area and options.sensitivity:
        raise InvalidInput(
            f"sensitivity: it sums over areas, and cannot allow for {', '.join(by_area)} being "
            "absent from some. Leave it out, or state the absence by a covariate that marks them."
        )
    if len(by_area) > 1 and options.formula is None:
        raise InvalidInput(
            f"absent: {' and '.join(by_area)} are absent from areas. The search sums over areas, "
            "where that can hide their dependence. Give a fixed model, or state the absence by a "
            "covariate that marks those areas."
        )
    absent = {name: _where(grid, name, at) for name, at in stated.items() if name not in by_area}
    grid = replace(grid, absent=absent)
    for name, operates in zip(grid.lists, grid.operating.T, strict=True):
        if not operates.any():
            raise InvalidInput(f"absent: {name} would be absent everywhere. Leave the list out.")
    if not grid.operating.any(axis=1).all():
        raise InvalidInput("absent: some stratum would have no list. Take it out of the table.")
    return grid


def absent_by_area(grid: Grid, options: Options) -> dict[str, Mapping[str, Sequence[str]]]:
    """The entries of `absent` that name a column of areas or regions: one that is no covariate."""
    stated = options.absent if options.areas and isinstance(options.absent, Mapping) else {}
    return {
        name: where
        for name, where in stated.items()
        if isinstance(where, Mapping) and where.keys() - set(grid.covariates)
    }


def absent_from(areas: AreaMap, table: CountTable, options: Options) -> Array:
    """(areas, lists): where a list does not operate. `table` is the batch of the areas."""
    grid, frame = table.grid, areas.frame()
    absent = np.zeros((len(frame), len(grid.lists)), bool)
    for name, where in absent_by_area(grid, options).items():
        _require("absent", name, grid.lists, "list")
        for column in where:
            _require(
                "absent", column, [*areas.levels, *grid.covariates], "covariate or area column"
            )
        if len(where) > 1:
            raise InvalidInput(f"absent: name the areas of {name} by one column, and no other.")
        column, stated = next(iter(where.items()))
        codes, axis = list(map(as_text, as_list(stated))), grid.lists.index(name)
        if column == areas.column:
            codes = [areas.find(code) or code for code in codes]
        for code in codes:
            _require("absent", code, areas.levels[column], f"code of {column}")
        absent[:, axis] = frame[column].isin(codes)
        people = table.counts[table.groups.codes[:, axis] == 1, :-1].sum(axis=0) * absent[:, axis]
        if people.any():
            held = listing(frame[areas.column][people > 0], most=10)
            raise InvalidInput(phrase(_NOT_ABSENT, people=people.sum(), list=f"In {held}, {name}"))
    if absent.all(axis=1).any():
        raise InvalidInput("absent: some area would have no list. Take it out of the table.")
    return absent


def _where(grid: Grid, name: str, where: object) -> dict[str, tuple[str, ...]]:
    _require("absent", name, grid.lists, "list")
    if not isinstance(where, Mapping) or not where:
        raise InvalidInput(f"absent: say at which levels {name} is absent. {_FORM}")
    found = {}
    for covariate, levels in where.items():
        _require("absent", covariate, grid.covariates, "covariate")
        if not (own := tuple(dict.fromkeys(map(as_text, as_list(levels))))):
            raise InvalidInput(f"absent: name the levels of {covariate} for {name}. {_FORM}")
        for level in own:
            _require("absent", level, grid.levels[covariate], f"level of {covariate}")
        if len(own) < len(grid.levels[covariate]):
            found[covariate] = own
    return found


def _require(option: str, name: str, known: Sequence[str], kind: str) -> None:
    if name not in known:
        raise InvalidInput(f'{option}: "{name}" is not a {kind}. {suggestion(str(name), known)}')


def with_coverage(
    table: CountTable, grid: Grid, overcovers: Sequence[str], strict: bool = True
) -> CountTable:
    """The table on `grid`, with a list unknown where it is absent, and with its bounds.

    Unless `strict`, as for a made-up population, people may be on a list where it is absent.
    """
    if not (grid.absent or overcovers):
        return table
    filled = np.flatnonzero(table.counts.any(axis=1))
    codes, counts = table.groups.codes[filled], table.counts[filled]
    for name, where in grid.absent.items():
        axis = grid.lists.index(name)
        values = codes[:, [grid.variables.index(covariate) for covariate in where]].T
        wanted = ([grid.levels[c].index(level) for level in own] for c, own in where.items())
        meets = np.stack(list(map(np.isin, values, wanted)))
        inside = meets.all(axis=0)
        if unplaced := counts[(meets | (values == UNKNOWN)).all(axis=0) & ~inside].sum():
            raise InvalidInput(phrase(_UNPLACED, people=unplaced, unknown=list(where), list=name))
        if strict and (listed := counts[inside & (codes[:, axis] == 1)].sum()):
            raise InvalidInput(phrase(_NOT_ABSENT, people=listed, list=name))
        codes[inside, axis] = UNKNOWN
    seen = (codes[:, : len(grid.lists)] == 1).any(axis=1)
    covered = grouped(grid, codes[seen], counts[seen], overcovers)
    return replace(table, groups=covered.groups, counts=covered.counts)


def as_recorded(groups: Groups, counts: Array, fitted: Array) -> tuple[Groups, Array, Array, int]:
    """The exact counts and their fitted cells, with an absent list as 0, for judging the fit.

    Also gives the number of cells that then tell nothing.
    """
    grid, certain = groups.grid, groups.certain(counts)
    filled = np.flatnonzero(certain)
    plain = grouped(replace(grid, absent={}), groups.recorded[filled], certain[filled])
    telling = groups.exact_cells[:, 0]
    silent = grid.cells - grid.strata - int(np.count_nonzero(grid.by_recorded(telling)))
    return plain.groups, plain.counts, grid.by_recorded(fitted[:, 0] * telling)[:, None], silent
