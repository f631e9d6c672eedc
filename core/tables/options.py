"""What a user can state about a linked table, and how each front end spells that."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

UNUSED_COLUMNS = 100  # the first so many are checked


class WrongTable(ValueError):
    """A table, or what was stated about it, is wrong. Each front end raises its own error."""


@dataclass(frozen=True)
class TableOptions:
    """The arguments of `estimate`, its flags and the keys of [counts]. Values are text."""

    count: str = "count"
    people: bool = False
    history: str | None = None
    on: Sequence[str] = ()
    off: Sequence[str] = ()
    unknown: Sequence[str] = ()
    keep: Mapping[str, Sequence[str]] = field(default_factory=dict)
    bands: Mapping[str, Sequence[str]] = field(default_factory=dict)
    merge_lists: Mapping[str, Sequence[str]] = field(default_factory=dict)
    merge_levels: Mapping[str, Mapping[str, Sequence[str]]] = field(default_factory=dict)
    allow_sums: bool = False
    areas: str | None = None  # their column, which is read as a covariate of many levels
    absent: Sequence[str] = ()  # the lists of that option, whose columns may have empty cells


class Verbatim(str):
    """Stands for a value that the user must fill in, and gets no quotes."""


@dataclass(frozen=True)
class FrontEnd:
    """Where a user states things: in a table of the study file, in Python, or else as flags."""

    section: str = ""
    python: bool = False

    def state(self, key: str, value: Any) -> str:
        """The words that set `key`, for the advice in a fault."""
        if self.section:
            return f"`{key} = {_as_toml(value)}` under [{self.section}]"
        if self.python:
            return f"`{key}={value!r}`".replace("'", '"')
        flag = f"--{key.replace('_', '-')}"
        if isinstance(value, Mapping):
            return f"`{' '.join(f'{flag} {k}={_as_flag(v)}' for k, v in value.items())}`"
        return f"`{flag}`" if value is True else f"`{flag} {_as_flag(value)}`"


def _as_toml(value: Any) -> str:
    if isinstance(value, Verbatim):
        return value
    if isinstance(value, Mapping):
        pairs = (f"{k if k.isidentifier() else _as_toml(k)} = {_as_toml(value[k])}" for k in value)
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)


def _as_flag(value: Any) -> str:
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return f'"{text}"' if " " in text or "*" in text else text
