"""The keys of [model], [intervals] and [[sensitivity]]."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import (
    Field,
    StrictBool,
    create_model,
)

from undercount.core.options import OPTIONS, Absent, Option
from undercount.ingest.study.keys.values import Name, Names, Section, Year

_AboveZero = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False)]


def _key_type(option: Option) -> Any:
    """How the study file holds an option: strictly, so that "false" or 1.5 is no silent slip."""
    if option.choices:
        return option.kind
    if option.kind == Sequence[str] and not option.default:
        return Names
    if option.kind is float and option.default > 1:
        return _AboveZero
    return {
        Absent | None: dict[str, dict[str, Annotated[Names, Field(min_length=1)]]] | None,
        float | None: _AboveZero | None,
        int | None: Annotated[int, Field(strict=True, ge=option.least)] | None,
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
    odds_ratios: Annotated[tuple[_AboveZero, ...], Field(min_length=1)]
    levels: dict[str, Name] = {}
