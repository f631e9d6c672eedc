"""A table of several years, cut into one for each."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from undercount.core.area_map import AreaMap
from undercount.core.notices import Kind, Notice, Severity
from undercount.core.tables.coding import CodedTable
from undercount.core.tables.scope import rows_to_fit
from undercount.estimators.errors import InvalidInput, as_invalid_input
from undercount.estimators.tables.count_table import CountTable, check_area_names, tabulate_copies

_NOBODY = Kind(
    "years_left_out",
    Severity.ACTION,
    "nobody in scope is on a list in {periods:, }, which the series therefore leaves out. Check "
    "whether rows are missing from the table.",
)


def key_columns(
    lists: Sequence[str],
    covariates: Sequence[str],
    year: str | None,
    copy: str | None,
    areas: str | None,
) -> tuple[str, ...]:
    """The columns of years, imputed copies and areas, which are read as further covariates."""
    named = [*lists, *covariates]
    if year is not None and year in named:
        raise InvalidInput(f'"{year}" gives the years, so it cannot be a list or a covariate too.')
    if year is not None and "year" in covariates:
        raise InvalidInput('"year" is the name of an output column. Rename that covariate.')
    if copy is not None and copy in (*named, year):
        raise InvalidInput(
            f'imputations: "{copy}" numbers the copies, so it cannot be a list or a covariate.'
        )
    earlier = tuple(name for name in (year, copy) if name is not None)
    if areas is None:
        return earlier
    check_area_names([areas], [*named, *earlier])
    return (*earlier, areas)


def by_year(
    coded: CodedTable, year: str, imputations: str | None, areas: AreaMap | None
) -> dict[int, CountTable]:
    """`coded` has the column `year` as a covariate."""
    years = coded.frame[year]
    if years.isna().any():
        raise InvalidInput(f'column "{year}": some row has no year. Give every row one.')
    if not all(re.fullmatch(r"[1-9][0-9]{0,3}|0", each) for each in years.unique()):
        raise InvalidInput(
            f'column "{year}": the years must be whole numbers, such as 2021. Recode them, or name '
            "each period's year by merging levels."
        )
    levels = {name: own for name, own in coded.levels.items() if name != year}
    tables = {}
    for number, rows in coded.frame.groupby(years.astype(int)):
        if (fitted := rows_to_fit(rows, levels)).empty:
            continue
        with as_invalid_input(f"{number}: "):
            own = tabulate_copies(fitted, coded.lists, levels, imputations, areas)
        reading = coded.reading_of(year, str(number)).of_one(len(own.copies) or 1)
        tables[int(number)] = replace(own, reading=reading)
    return tables


def years_left_out(coded: CodedTable, year: str, kept: Collection[int]) -> list[Notice]:
    found = sorted({*coded.levels[year], *coded.empty_levels[year]} - set(map(str, kept)))
    return [_NOBODY(periods=found)] if found else []
