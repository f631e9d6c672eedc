"""The rates of `estimate` and `estimate_series`, from a user's frame of denominators."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import pandas as pd

from undercount.core.area_map import AreaMap
from undercount.core.notices import Notice
from undercount.core.rates import PER, own_name, rate_notices, rates_of
from undercount.core.spelling import fold
from undercount.core.suggestions import suggestion
from undercount.core.tables.coding import CodedTable
from undercount.core.tables.denominators import NO_YEARS, Denominators, Scheme
from undercount.core.tables.options import TableOptions
from undercount.core.tables.words import names_periods
from undercount.estimators.errors import InvalidInput, as_invalid_input
from undercount.estimators.results.result import Result, with_notices
from undercount.estimators.tables.user_frame import as_texts


class Rates:
    """Checks the denominators before anything is fitted, and then gives each result its rates."""

    def __init__(
        self, arguments: Mapping[str, Any], stated: TableOptions, columns: Collection[str]
    ) -> None:
        self.per = per = arguments.get("per", PER)
        if isinstance(per, bool) or not isinstance(per, Real) or not 0 < float(per) < math.inf:
            raise InvalidInput("per: give a positive number, such as 100000.")
        self.table = _as_denominators(arguments.get("denominators"), columns)
        if self.table is None and per != PER:
            raise InvalidInput("per: it needs `denominators`. Give them, or leave it out.")
        self._no_covariates = others = arguments.get("year"), arguments.get("imputations")
        limited = [name for name in stated.keep if not (names_periods(name) or name in others)]
        year = arguments.get("year", "year")
        self.scheme = Scheme({}, {}, stated.merge_levels, limited, stated.keep, year=year)
        self.cells: dict[int | None, pd.DataFrame] = {}
        self.notices: list[Notice] = []

    def codes(self, column: str, years: Collection[int | None]) -> list[str]:
        with as_invalid_input():
            return self.table.codes(column, self.scheme, years) if self.table else []

    def check(
        self, coded: CodedTable, areas: AreaMap | None, years: Collection[int | None]
    ) -> None:
        if not (table := self.table):
            return
        # A level's inhabitants count though nobody was seen in it.
        levels = {
            name: own + coded.empty_levels[name]
            for name, own in coded.levels.items()
            if name not in self._no_covariates
        }
        self.scheme = replace(self.scheme, levels=levels, areas=areas)
        for year in years:
            with as_invalid_input():
                self.cells[year], notices = table.cells(self.scheme, year)
            self.notices += [each for each in notices if each not in self.notices]
        if len(years) > 1 and not table.years(self.scheme):
            self.notices.append(NO_YEARS().at(table.shown))

    def added_to(self, result: Result, year: int | None = None) -> Result:
        """A series says what is wrong with the table once, and not in each year."""
        if not self.table:
            return result
        keys, notices = self.scheme.keys, self.notices if year is None else []
        rates = rates_of(result.estimates, self.cells[year], keys, self.per, self.scheme.areas)
        notices = [*result.facts.fit_notices, *notices, *rate_notices(rates, keys)]
        return replace(with_notices(result, notices), rates=rates, per=self.per)


def _as_denominators(given: Any, columns: Collection[str]) -> Denominators | None:
    if isinstance(given, Denominators):  # the command has read its file
        return given
    if isinstance(given, pd.DataFrame):  # as `groupby` leaves it, with the keys in its index
        given = given.reset_index([n for n in given.index.names if n and n not in given.columns])
    if (texts := as_texts(given, "denominators")) is None:
        return None
    names, name = list(map(str, texts.columns)), own_name("population", columns)
    if len(found := [own for own in names if fold(own) == name]) != 1:
        advice = "Keep one." if found else suggestion(name, names)
        raise InvalidInput(f'denominators: give the inhabitants in one column "{name}". {advice}')
    texts = texts.set_axis(names, axis=1).set_axis([f"row {n + 1}" for n in range(len(texts))])
    people = pd.to_numeric(texts.pop(found[0]), errors="coerce").astype(float)
    return Denominators("denominators", texts, people.where(people < math.inf))
