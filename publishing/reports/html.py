"""Filling the HTML templates. Everything that a template is given is escaped."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from undercount.publishing.figures.images import Image


@dataclass(frozen=True)
class Cell:
    """A table cell with a second, smaller line, or with emphasis."""

    text: str
    below: str = ""
    kind: str = ""  # a CSS class: absent, alert or strong
    meaning: str = ""  # read out in place of a sign

    def __str__(self) -> str:
        """On one line, for a sentence or a chart."""
        return self.meaning or (f"{self.text} ({self.below})" if self.below else self.text)


Rows = list[list[str | Cell]]


@dataclass(frozen=True)
class HtmlTable:
    """The first `keys` columns are row headers, the next `words` hold text, the rest numbers."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    keys: int = 1
    words: int = 0
    note: str = ""
    folded: bool = False

    def __bool__(self) -> bool:
        """A page leaves out a table that has no rows."""
        return bool(self.rows)


@dataclass(frozen=True)
class ReportSection:
    title: str
    text: str = ""
    facts: Sequence[tuple[str, str]] = ()
    pictures: Sequence[Image | None] = ()
    tables: Sequence[HtmlTable | None] = ()


def write_page(template: str, path: Path, **content: Any) -> None:
    page = _environment().get_template(template).render(**content)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page + "\n", encoding="utf-8", newline="\n")


@cache
def _environment() -> Environment:
    return Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
