"""The tables of the study file. Attributes are its keys."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    create_model,
    model_validator,
)

from undercount.data_contracts import limits
from undercount.data_contracts.sources.read_options import known_encoding, known_separator
from undercount.data_contracts.spelling import fold, repeated, tidy
from undercount.data_contracts.vocabulary.options import DEFAULT_HEADLINE, OPTIONS, Option
from undercount.data_contracts.vocabulary.suggestions import suggestion


def _as_text(value: Any) -> Any:
    """Codes are text, whether or not the user put quotes round them."""
    return str(value).lower() if isinstance(value, int) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _not_blank(text: str) -> str:
    if not tidy(text):
        raise ValueError("This is empty. Give it a value.")
    return text


def _with_slashes(path: str) -> str:
    if re.search(r"[\x00-\x1f]", path):
        raise ValueError("The path holds a control character. Write its folders with `/`.")
    return path.replace("\\", "/")


def _memory_size(text: str) -> str:
    size = re.fullmatch(r"(\d{1,6}(?:\.\d+)?) ?([MG])i?B", text, re.IGNORECASE | re.ASCII)
    if not size or float(size[1]) * (1000 if size[2] in "gG" else 1) < 100:
        raise ValueError('Write a size of at least 100 MB, such as "500MB" or "4GB".')
    return text


Code = Annotated[str, BeforeValidator(_as_text)]
Codes = Annotated[tuple[Code, ...], BeforeValidator(_as_list)]
Name = Annotated[Code, AfterValidator(_not_blank)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_as_list)]
FilePath = Annotated[str, AfterValidator(_not_blank), AfterValidator(_with_slashes)]
Whole = Annotated[int, Field(strict=True, ge=0)]
Positive = Annotated[int, Field(strict=True, ge=1)]
Year = Annotated[int, Field(strict=True, ge=1000, le=9999)]
DateForm = Literal["iso", "day_first", "month_first", "yyyymmdd", "excel"]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", serialize_by_alias=True)


class OpenYears(Section):
    """Every year from a first one, as its files arrive."""

    first: Year = Field(alias="from")
    to: Year | None = None
    skip: tuple[Year, ...] = ()

    def __contains__(self, year: int) -> bool:
        return self.first <= year <= (self.to or year) and year not in self.skip

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.to is not None and self.to < self.first:
            raise ValueError("`to` is before `from`. Swap them.")
        return self


class Source(Section):
    """The keys that registers and tables of counts share."""

    path: FilePath
    encoding: Annotated[str, AfterValidator(known_encoding)] | None = None
    separator: Annotated[str, AfterValidator(known_separator)] | None = None
    sheet: Name | None = None
    catalog: FilePath | None = None
    header_row: Positive | None = None
    footer_rows: Annotated[Whole, Field(le=limits.TITLE_ROWS)] = 0
    short_rows: StrictBool = False
    columns: dict[str, Name] = {}
    recode: dict[str, dict[str, Name]] = {}
    unknown: dict[str, Codes] = {}
    years: dict[str, Self] = {}

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, keys: Any) -> Any:
        """A year's table states only what differs."""
        if not isinstance(keys, dict) or not isinstance(keys.get("years"), dict):
            return keys
        usual = {key: value for key, value in keys.items() if key != "years"}
        years = {
            span: usual | stated if isinstance(stated, dict) else stated
            for span, stated in keys["years"].items()
        }
        return usual | {"years": years}

    @model_validator(mode="after")
    def _check_spans(self) -> Self:
        spans = sorted((_span(text) for text in self.years), key=lambda span: span.start)
        for earlier, later in pairwise(spans):
            if later.start in earlier:
                raise ValueError(f"Two tables under `years` hold {later.start}. Keep one.")
        if any(stated.years for stated in self.years.values()):
            raise ValueError("A year's table cannot have `years` of its own. Remove them.")
        return self

    def span_of(self, year: int) -> str | None:
        """The key under `years` that applies to this year."""
        return next((text for text in self.years if year in _span(text)), None)

    def in_year(self, year: int) -> Self:
        span = self.span_of(year)
        return self if span is None else self.years[span]

    def holds_all_years(self, year: int) -> bool:
        """Whether the year's file is one that other years are read from as well."""
        span = self.span_of(year)
        path = self.in_year(year).path
        own_file = span is not None and len(_span(span)) == 1 and path != self.path
        return "{year}" not in path and not own_file

    def files(self, name: str, year: int) -> dict[str, str]:
        """The year's file under `name`, and after it the SAS catalog of its labels, if any."""
        stated = self.in_year(year)
        paths = {name: stated.path, f"{name} catalog": stated.catalog}
        return {key: path.replace("{year}", str(year)) for key, path in paths.items() if path}


def _span(text: str) -> range:
    ends = re.fullmatch(r"([0-9]{4})(?:-([0-9]{4}))?", text)
    span = range(int(ends[1]), int(ends[2] or ends[1]) + 1) if ends else None
    if not span:
        raise ValueError(f'"{text}" under `years` is no year. Write 2019, or 2009-2014.')
    return span


class Register(Source):
    id: Annotated[Names, Field(min_length=1)]
    id_width: Annotated[tuple[Annotated[Whole, Field(le=100)], ...], BeforeValidator(_as_list)] = ()
    no_id: Codes | None = None
    keep: dict[str, Annotated[Codes, Field(min_length=1)]] = {}
    spell: Names = ()
    lacks: Names = ()
    dates: DateForm | dict[str, DateForm] | None = None
    allow_no_overlap: StrictBool = False
    allow_short_ids: StrictBool = False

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


class Covariate(Section):
    levels: Annotated[Names, Field(max_length=limits.LEVELS)] = ()
    bands: Annotated[tuple[Whole, ...], Field(max_length=limits.LEVELS)] = ()
    open_ended: StrictBool = False
    recode: dict[str, Name] = {}
    unknown: Codes = ()
    out_of_scope: Names = ()

    @property
    def labels(self) -> tuple[str, ...]:
        """The levels, as declared or as the bands spell them."""
        closed = [
            f"{low}-{high - 1}" if high > low + 1 else str(low)
            for low, high in pairwise(self.bands)
        ]
        return (*self.levels, *closed, *([f"{self.bands[-1]}+"] if self.open_ended else []))

    def meanings(
        self, recode: dict[str, str] | None = None, unknown: tuple[str, ...] = ()
    ) -> dict[str, str | None]:
        """What each folded value stands for: a level, a value out of scope, or None for unknown.

        One register's own `recode` and `unknown` go before the covariate's.
        """
        targets = {fold(level): level for level in (*self.labels, *self.out_of_scope)}
        meanings: dict[str, str | None] = {"": None, **targets}
        for recodes, unknowns in ((self.recode, self.unknown), (recode or {}, unknown)):
            stated: dict[str, str | None] = dict.fromkeys(map(fold, unknowns))
            for value, level in recodes.items():
                if fold(level) not in targets:
                    advice = suggestion(level, targets.values())
                    raise ValueError(f'`recode` gives "{level}", which is no level. {advice}')
                if stated.setdefault(fold(value), targets[fold(level)]) != targets[fold(level)]:
                    raise ValueError(
                        f'"{value}" has two meanings in `recode` and `unknown`, where letter case '
                        "and spaces do not count. Keep one."
                    )
            meanings |= stated
        return meanings

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if bool(self.levels) == bool(self.bands):
            raise ValueError("Give either `levels` or `bands`.")
        if self.open_ended and not self.bands:
            raise ValueError("`open_ended` goes with `bands`. Remove it.")
        if not self.labels or any(low >= high for low, high in pairwise(self.bands)):
            raise ValueError("`bands` needs two or more rising ages, such as [18, 30, 65].")
        if twice := repeated((*self.labels, *self.out_of_scope, *set(map(fold, self.unknown)))):
            raise ValueError(
                f'"{twice}" stands twice among `levels`, `out_of_scope` and `unknown`, where '
                "letter case and spaces do not count. Keep one."
            )
        self.meanings()
        return self


def _key_type(option: Option) -> Any:
    """How the study file holds an option: strictly, so that "false" or 1.5 is no silent slip."""
    if option.choices:
        return option.kind
    return {
        str | None: Name | None,
        Sequence[str]: Annotated[Names, Field(min_length=1)],
        int: Annotated[int, Field(strict=True, ge=option.least)],
        Sequence[int]: tuple[Year, ...],
        float: Annotated[float, Field(strict=True, gt=0, lt=1)],
        bool: StrictBool,
    }[option.kind]


def _options_under(table: str) -> Any:
    own = [option for option in OPTIONS if option.table == table]
    keys: dict[str, Any] = {option.name: (_key_type(option), option.default) for option in own}
    return create_model(table, __base__=Section, **keys)


class Model(_options_under("model")):  # type: ignore[misc]
    pass


class Intervals(_options_under("intervals")):  # type: ignore[misc]
    pass


class SensitivitySection(Section):
    term: Name
    odds_ratios: Annotated[
        tuple[Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False)], ...],
        Field(min_length=1),
    ]
    levels: dict[str, Name] = {}


class Publish(Section):
    margins: tuple[Names, ...] | None = None
    threshold: Whole = 10
    round_to: Positive = 1
    headline: Name = DEFAULT_HEADLINE
    language: Name = "en"
    texts: FilePath | None = None


class Linking(Section):
    memory_limit: Annotated[str, AfterValidator(_memory_size)] = "1GB"
