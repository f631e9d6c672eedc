"""Rates: each figure and its limits, divided by a population that is taken as known."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

import pandas as pd

from undercount.core.area_map import AreaMap
from undercount.core.marks import TOTAL, group_name
from undercount.core.notices import Kind, Notice, Severity

PER = 100_000

_TOO_FEW = Kind(
    "population_too_small",
    Severity.ACTION,
    "more people were observed than the denominators give for {group}. Check that `population` "
    "holds people, and not thousands or shares.",
)


def own_name(name: str, keys: Collection[str]) -> str:
    """The column `population` or `rate`, with "_" after it while a covariate has that name."""
    return own_name(f"{name}_", keys) if name in keys else name


def per_of(study: Mapping[str, Any]) -> int:
    """From a study's settings, as a release keeps them."""
    return (study.get("denominators") or {}).get("per", PER)


def summed(cells: pd.DataFrame, by: Sequence[str], population: str) -> pd.DataFrame:
    if not by:
        return pd.DataFrame({population: [cells[population].sum()]})
    return cells.groupby(list(by), as_index=False)[[population]].sum()


def rates_of(
    estimates: pd.DataFrame,
    cells: pd.DataFrame,
    keys: Sequence[str],
    per: float,
    areas: AreaMap | None = None,
) -> pd.DataFrame:
    """The rows of one year's `estimates` that have a denominator.

    `cells` holds that year's checked denominators, with the population last. `keys` are the
    columns of `estimates` that say whom a figure counts.
    """
    population, keys = own_name("population", keys), list(keys)
    cells = cells.set_axis([*cells.columns[:-1], population], axis=1)
    if areas and areas.column in keys and areas.column in cells:
        cells[areas.column] = cells[areas.column].map(areas.find)  # they may have merged since
        cells = cells.merge(areas.frame(), how="left")
    sums = []
    for named in dict.fromkeys([(), *map(tuple, estimates[keys].to_numpy() != TOTAL)]):
        if set(by := list(compress(keys, named))) <= set(cells):
            own = summed(cells, by, population)
            sums.append(own.assign(**{name: TOTAL for name in keys if name not in by}))
    people = pd.concat(sums).drop_duplicates()
    rows = estimates.merge(people, how="inner" if keys else "cross")
    scale = per / rows[population]
    shown = [*(name for name in ("year", "estimator") if name in rows), *keys]
    return rows[[*shown, "observed", "estimate", population]].assign(
        **{own_name("rate", keys): rows["estimate"] * scale},
        lower=rows["lower"] * scale,
        upper=rows["upper"] * scale,
        status=rows["status"],
    )


def rate_notices(rates: pd.DataFrame, keys: Sequence[str]) -> Iterator[Notice]:
    over = rates[rates["observed"] > rates[own_name("population", keys)]]
    if len(over):
        yield _TOO_FEW(group=group_name(over.iloc[0], keys))
