"""What a run shows on Prefect's own page. More people see that, so it holds public figures only."""

import re
from collections.abc import Mapping
from typing import Any

from prefect.artifacts import create_table_artifact

from undercount.data_contracts.vocabulary.plain_json import plain
from undercount.publishing.release.reader import PUBLIC_SERIES, Release
from undercount.publishing.release.series_file import read_series


def show_release(release: Release) -> None:
    manifest = release.manifest
    series = read_series(release.verified(PUBLIC_SERIES)).astype(object).fillna("")
    create_table_artifact(
        plain(series.to_dict("records"), lambda _: "infinite"),
        key=_key(manifest.study["name"], "series"),
        description=f"The public series of release {release.number}",
    )
    by_year = {str(year): record.contracts for year, record in manifest.years.items()}
    show_contracts(manifest.study["name"], by_year | {"all": manifest.contracts})


def show_contracts(study: str, by_year: Mapping[str, list[dict[str, Any]]]) -> None:
    rows = [
        {"year": year, **{key: result[key] for key in ("stage", "rule", "passed")}}
        for year, results in by_year.items()
        for result in results
    ]
    create_table_artifact(rows, key=_key(study, "contracts"), description="Contract results")


def _key(study: str, what: str) -> str:
    return "-".join([*re.findall("[a-z0-9]+", study.lower()), what])
