"""What a run shows on Prefect's own page. More people see that, so it holds public figures only."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from undercount.core.notices import Kind, Notice, Severity
from undercount.core.plain_json import plain
from undercount.publishing.release.reader import PUBLIC_SERIES, Release

MOST_ROWS, MOST_LETTERS = 500, 1_000  # of a table, and of one cell

_NOT_SHOWN = Kind(
    "artifacts_not_shown",
    Severity.NOTE,
    "Prefect's page lacks the artifacts ({error}). The release itself is complete.",
)


def show_release(release: Release, is_draft: bool, attention: Sequence[str]) -> list[Notice]:
    """Gives a warning where that fails. The release stands all the same."""
    manifest, name = release.manifest, release.manifest.study["name"]
    try:
        series = release.series(PUBLIC_SERIES).sort_values("year", ascending=False, kind="stable")
        rows = plain(series.astype(object).fillna("").to_dict("records"), lambda _: "infinite")
        if attention:
            lines = [{"needs attention": line} for line in attention]
            _show(name, "attention", lines, f"What needs attention in release {release.number}")
        state = ", which is a draft and not yet published" if is_draft else ""
        _show(name, "series", rows, f"The public series of release {release.number}{state}")
        by_year = {str(year): record.contracts for year, record in reversed(manifest.years.items())}
        _show(
            name, "contracts", _results({"all": manifest.contracts} | by_year), "Contract results"
        )
    except Exception as error:
        return [_NOT_SHOWN(error=type(error).__name__)]
    return []


def show_contracts(study: str, by_year: Mapping[str, list[dict[str, Any]]]) -> None:
    """For a broken contract, whose own error matters more than one of this."""
    with suppress(Exception):
        _show(study, "contracts", _results(by_year), "Contract results")


def as_text(text: str) -> str:
    """The page reads Markdown, in which a level could otherwise be a picture or a link."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.split())[:MOST_LETTERS])


def _results(by_year: Mapping[str, list[dict[str, Any]]]) -> list[dict[str, Any]]:
    return [
        {"year": year, **{key: result[key] for key in ("stage", "rule", "passed")}}
        for year, results in by_year.items()
        for result in results
    ]


def _show(study: str, what: str, rows: list[dict[str, Any]], description: str) -> None:
    from prefect.artifacts import create_table_artifact

    if len(rows) > MOST_ROWS:
        description += f": the first {MOST_ROWS} rows of {len(rows):,}"
    table = [
        {
            as_text(key): as_text(cell) if isinstance(cell, str) else cell
            for key, cell in row.items()
        }
        for row in rows[:MOST_ROWS]
    ]
    key = "-".join([*re.findall("[a-z0-9]+", study.lower()), what])
    create_table_artifact(table, key=key, description=description)
