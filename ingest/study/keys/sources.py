"""The keys of a register and of a table of counts."""

import re
from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    model_validator,
)

from undercount.core import limits
from undercount.core.tables.lists import ListCoding
from undercount.core.tables.options import FrontEnd, TableOptions
from undercount.ingest.sources.read_options import (
    known_encoding,
    known_positions,
    known_separator,
)
from undercount.ingest.study.keys.values import (
    ONE_OR_MORE,
    Codes,
    DateForm,
    FilePath,
    Name,
    Names,
    Positive,
    Section,
    Whole,
    Year,
    as_day,
    as_list,
    day_for,
    not_blank,
)


def _variable_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w{0,99}", text, re.ASCII):
        raise ValueError(
            'Give the name of an environment variable, such as "BENEFITS_URL", and keep the URL '
            "there. The study file is copied into every release."
        )
    return text


def _one_query(text: str) -> str:
    if "{year}" in text:
        raise ValueError("Write :year in place of {year}, with no quotes around it.")
    return text.strip().removesuffix(";")


def _time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise ValueError('This is not a time zone. Write one such as "Europe/Amsterdam".') from None
    return name


class Source(Section):
    """The keys that registers and tables of counts share."""

    path: Annotated[tuple[FilePath, ...], *ONE_OR_MORE] = ()
    member: FilePath | None = None
    database: Annotated[str, AfterValidator(_variable_name)] | None = None
    query: Annotated[str, AfterValidator(not_blank), AfterValidator(_one_query)] | None = None
    parts: Positive | None = None
    complete_from: Annotated[str, BeforeValidator(as_day)] | None = None
    gone: Annotated[tuple[Year, ...], BeforeValidator(as_list)] = ()
    encoding: Annotated[str, AfterValidator(known_encoding)] | None = None
    separator: Annotated[str, AfterValidator(known_separator)] | None = None
    sheet: Annotated[tuple[Name, ...], *ONE_OR_MORE] = ()
    catalog: FilePath | None = None
    header: Names = ()
    header_row: Positive | None = None
    footer_rows: Annotated[Whole, Field(le=limits.TITLE_ROWS)] = 0
    short_rows: StrictBool = False
    row_names: StrictBool = False
    hidden_rows: Literal["read", "skip"] | None = None
    positions: Annotated[dict[str, tuple[Whole, ...]], AfterValidator(known_positions)] = {}
    columns: dict[str, Name] = {}
    recode: dict[str, dict[str, Name]] = {}
    unknown: dict[str, Codes] = {}
    keep: dict[str, Annotated[Codes, Field(min_length=1)]] = {}
    year_from: Name | None = None
    periods: Literal["first", "last"] | dict[str, Year] | None = None
    dates: DateForm | dict[str, DateForm] | None = None
    time_zone: Annotated[str, AfterValidator(_time_zone)] | None = None
    birth_years: StrictBool = False
    years: dict[str, Self] = {}

    # These say where the content is, and when. A year's digests cover the content itself.
    _WHERE: ClassVar = {"path", "catalog", "database", "query", "parts", "complete_from", "gone"}
    # The first releases state these even at their defaults, and their fingerprints must hold.
    _ALWAYS_STATED: ClassVar = {
        *("encoding", "separator", "sheet", "header_row", "footer_rows", "short_rows"),
        *("columns", "recode", "unknown"),
    }

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, keys: Any) -> Any:
        """A year's table states only what differs."""
        if not isinstance(keys, dict) or not isinstance(keys.get("years"), dict):
            return keys
        usual = {key: value for key, value in keys.items() if key != "years"}
        years = {
            span: _inherited(usual, stated) if isinstance(stated, dict) else stated
            for span, stated in keys["years"].items()
        }
        return usual | {"years": years}

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if bool(self.path) == bool(self.database or self.query):
            raise ValueError("Give either `path`, or `database` and `query`.")
        if bool(self.database) != bool(self.query):
            raise ValueError("`database` and `query` go together. Give both.")
        if self.query and (self.parts or self.member):
            raise ValueError("A query has no `parts` and no `member`. Use `complete_from`.")
        if self.gone and not self.query:
            raise ValueError("`gone` is for a query. Files are gone once they are removed.")
        return self

    @model_validator(mode="after")
    def _check_spans(self) -> Self:
        spans = sorted((_span(text) for text in self.years), key=lambda span: span.start)
        for earlier, later in pairwise(spans):
            if later.start in earlier:
                raise ValueError(f"Two tables under `years` hold {later.start}. Keep one.")
        if any(stated.years for stated in self.years.values()):
            raise ValueError("A year's table cannot have `years` of its own. Remove them.")
        return self

    @property
    def last_change(self) -> int:
        """The last year that its keys single out, or 0. All later years are read alike."""
        return max((_span(text)[-1] for text in self.years), default=0)

    def span_of(self, year: int) -> str | None:
        """The key under `years` that applies to this year."""
        return next((text for text in self.years if year in _span(text)), None)

    def in_year(self, year: int) -> Self:
        return self.under(self.span_of(year))

    def under(self, span: str | None) -> Self:
        return self if span is None else self.years[span]

    def holds_all_years(self, year: int) -> bool:
        """Whether the year's file or query is one that other years are read from as well."""
        span, stated = self.span_of(year), self.in_year(year)
        if stated.query:
            named = bool(re.search(r"(?<![:\w\\]):year\b", stated.query))
        else:
            named = any("{year}" in each for each in (*stated.path, stated.member or ""))
        moved = any(getattr(stated, key) != getattr(self, key) for key in _ORIGIN)
        return not named and not (span is not None and len(_span(span)) == 1 and moved)

    def column_of(self, name: str) -> str:
        return self.columns.get(name, name)

    def paths(self, year: int) -> list[str]:
        return [path.replace("{year}", str(year)) for path in self.in_year(year).path]

    def files(self, name: str, year: int) -> dict[str, str]:
        """What the year is read from, under `name`, and the SAS catalog of its labels, if any."""
        stated = self.in_year(year)
        shown = ", ".join(self.paths(year)) or f"the query of {name} on {stated.database}"
        catalog = stated.catalog and stated.catalog.replace("{year}", str(year))
        return {name: shown} | ({f"{name} catalog": catalog} if catalog else {})

    @property
    def key_columns(self) -> list[str]:
        """Those by which its header is known."""
        raise NotImplementedError

    def complete_day(self, year: int) -> date | None:
        return day_for(year, self.complete_from) if self.complete_from else None

    def decisive_keys(self) -> dict[str, Any]:
        """The keys that turn the content into counts, as plain JSON."""
        keys = {*self.model_dump(exclude_defaults=True), *self._ALWAYS_STATED}
        return self.model_dump(mode="json", include=keys - self._WHERE - {"years"})


_ORIGIN = ("path", "member", "database", "query")


def _inherited(usual: dict[str, Any], stated: dict[str, Any]) -> dict[str, Any]:
    """A year can be in files while the others are in a database, and the other way round."""
    replaced: tuple[str, ...] = ()
    if stated.get("path"):
        replaced = ("database", "query", "gone")
    elif stated.get("query"):
        replaced = ("path", "member", "parts")
    return {key: value for key, value in usual.items() if key not in replaced} | stated


def _span(text: str) -> range:
    ends = re.fullmatch(r"([0-9]{4})(?:-([0-9]{4}))?", text)
    span = range(int(ends[1]), int(ends[2] or ends[1]) + 1) if ends else None
    if not span:
        raise ValueError(f'"{text}" under `years` is not a year. Write 2019, or 2009-2014.')
    return span


class Register(Source):
    id: Names = ()
    first_year: Year | None = None
    last_year: Year | None = None
    id_width: Annotated[tuple[Annotated[Whole, Field(le=100)], ...], BeforeValidator(as_list)] = ()
    no_id: Codes | None = None
    id_ignore: (
        Annotated[tuple[Literal["case", "punctuation"], ...], BeforeValidator(as_list)] | None
    ) = None
    id_check: Literal["luhn", "eleven"] | None = None
    spell: Names = ()
    lacks: Names = ()
    age_on: dict[str, Name] = {}
    show: Names = ()
    allow_no_overlap: StrictBool = False
    allow_short_ids: StrictBool = False
    allow_similar_ids: StrictBool = False
    allow_odd_ids: StrictBool = False
    allow_reversed_spells: StrictBool = False
    allow_same_records: StrictBool = False

    _ALWAYS_STATED: ClassVar = Source._ALWAYS_STATED | {
        *("id", "id_width", "no_id", "keep", "spell", "lacks", "dates"),
        *("allow_no_overlap", "allow_short_ids"),
    }

    @property
    def key_columns(self) -> list[str]:
        return list(self.id)

    _WHERE: ClassVar = Source._WHERE | {"first_year", "last_year", "show"}

    @property
    def last_change(self) -> int:
        return max(super().last_change, self.first_year or 0, self.last_year or 0)

    def is_list_in(self, year: int) -> bool:
        return (self.first_year or year) <= year <= (self.last_year or year)

    @model_validator(mode="after")
    def _check_own_years(self) -> Self:
        own = self.first_year, self.last_year
        if self.first_year and self.last_year and self.last_year < self.first_year:
            raise ValueError("`last_year` is before `first_year`. Swap them.")
        if any((each.first_year, each.last_year) != own for each in self.years.values()):
            raise ValueError("`first_year` and `last_year` belong in the register's own table.")
        return self

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.spell) not in (0, 2):
            raise ValueError('`spell` names two columns. Write spell = ["start", "end"].')
        if len(self.id_width) not in (0, len(self.id)):
            raise ValueError("Give `id_width` one width for each column of `id`, 0 for no padding.")
        return self


class Counts(Source):
    lists: Names
    count: Name = "count"
    decimal: Literal[".", ","] | None = None
    people: StrictBool = False
    history: Name | None = None
    on: Codes = ()
    off: Codes = ()
    merge_lists: dict[str, Annotated[Names, Field(min_length=1)]] = {}
    allow_sums: StrictBool = False

    _ALWAYS_STATED: ClassVar = Source._ALWAYS_STATED | {"lists", "count", "decimal"}

    @property
    def table_options(self) -> TableOptions:
        shared = {each.name for each in fields(TableOptions)} - {"unknown"}
        return TableOptions(**{key: value for key, value in self if key in shared})

    def list_coding(self, front: FrontEnd, absent: Sequence[str] = ()) -> ListCoding:
        options = replace(self.table_options, absent=absent)
        return ListCoding(self.lists, options, front, self.columns)

    @property
    def key_columns(self) -> list[str]:
        return self.list_coding(FrontEnd()).columns

    @model_validator(mode="after")
    def _check_codings(self) -> Self:
        if self.list_coding(FrontEnd()).names != tuple(dict.fromkeys(self.lists)):
            raise ValueError(
                "`lists` names the lists after `merge_lists`. Put the merged one there."
            )
        return self
