"""A table's people by area. Only an estimator for areas sees these: the others get their sum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from undercount.core.area_map import AreaMap
from undercount.core.suggestions import listing
from undercount.estimators import limits
from undercount.estimators.errors import InvalidInput, as_invalid_input
from undercount.estimators.tables.grid import Array, Grid


@dataclass(frozen=True)
class AreaRows:
    map: AreaMap
    codes: Array  # (rows, variables)
    places: Array  # (rows,): among the map's codes, or one past them where the area is unknown
    people: Array  # (rows,)

    @classmethod
    def mean_of(cls, copies: Sequence["AreaRows"]) -> "AreaRows":
        codes, places, people = (
            np.concatenate([getattr(each, name) for each in copies])
            for name in ("codes", "places", "people")
        )
        return cls(copies[0].map, codes, places, people / len(copies))

    def frame(self, grid: Grid) -> pd.DataFrame:
        """A row for each pattern, stratum and area that holds somebody."""
        keys, row = np.unique(np.c_[self.codes, self.places], axis=0, return_inverse=True)
        areas = np.array([*self.map.codes, None], dtype=object)[keys[:, -1]]
        people = np.bincount(row.ravel(), self.people)
        return pd.DataFrame({**grid.labels(keys[:, :-1]), self.map.column: areas, "count": people})


def places_of(column: pd.Series, areas: AreaMap) -> Array:
    """Where each row's area stands among today's."""
    positions, values = pd.factorize(column)
    place = {code: at for at, code in enumerate(areas.codes)}
    found = {value: areas.find(value) for value in values}
    if unknown := sorted(value for value, code in found.items() if code is None):
        named = listing((f'"{code}"' for code in unknown), most=10)
        raise InvalidInput(
            f'column "{areas.column}": the table of areas lacks '
            # So many may be identifiers, in a column that was named by mistake.
            f"{named if len(unknown) < limits.LEVELS else 'most of its values'}. Add today's "
            "areas to that table, and old codes to the table of changes. If those tables have lost "
            "their leading zeros, read their codes as text."
        )
    return np.array([*(place[code] for code in found.values() if code), len(place)])[positions]


def area_map(
    column: str,
    found: Sequence[str],
    table: pd.DataFrame | None,
    regions: Sequence[str],
    changes: pd.DataFrame | None,
) -> AreaMap:
    """From frames of text. Without a table, the areas are those of the codes `found`."""
    if table is None and regions:
        raise InvalidInput("regions: these are columns of area_table. Give that table too.")
    if table is None and not found:
        raise InvalidInput(f'areas: "{column}" is known for nobody. Leave areas out.')
    if table is None:
        with as_invalid_input("areas: " if changes is None else "area_changes: "):
            return AreaMap.of_codes(column, found, changes)
    with as_invalid_input("area_table: "):
        areas = AreaMap.of(column, table, regions)
    with as_invalid_input("area_changes: "):
        return areas if changes is None else areas.with_changes(changes)
