"""From the stored years of a release to its tables and reports. `audit` does it all again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from undercount.data_contracts import evidence
from undercount.data_contracts.contracts import enforce
from undercount.estimators.changes import changes
from undercount.flows.wording import listed
from undercount.publishing.edition import Cause, Edition, Revisions
from undercount.publishing.formats import write_series
from undercount.publishing.manifest import Manifest
from undercount.publishing.proof import prove
from undercount.publishing.releases import CHANGES, PREVIOUS_PUBLIC, PUBLIC_SERIES, REVISIONS
from undercount.publishing.series import read_series
from undercount.publishing.years import StoredYear, read_frame, write_frame


def edition_of(manifest: Manifest, years: Sequence[StoredYear]) -> Edition:
    """The edition, without its revisions."""
    return Edition(
        settings=manifest.study,
        levels=manifest.levels,
        years=years,
        changes=_changes(years, manifest.levels),
        texts=manifest.texts,
        number=manifest.release,
        date=manifest.time,
        reason=manifest.reason,
        warnings=manifest.warnings,
    )


def write_tables(edition: Edition, folder: Path) -> list[dict[str, Any]]:
    """Write every table, and hold the public series, as written, to the publish contract."""
    write_series(edition, folder)
    write_frame(edition.changes, folder / CHANGES)
    public, margins = read_series(folder / PUBLIC_SERIES), edition.settings["publish"]["margins"]
    proof = prove(edition, public)
    tables = evidence.published(public, proof, tuple(edition.levels), margins)
    faulty = proof["year"][proof[["small_shown", "derivable", "leaked_changes"]].ne(0).any(axis=1)]
    years = list(faulty) or [stored.year for stored in edition.years]
    return enforce("publish", listed(years), tables)


def with_revisions(edition: Edition, manifest: Manifest, folder: Path) -> Edition:
    """The edition with the revisions that the release in `folder` keeps."""
    if manifest.revisions is None:
        return edition
    revisions = Revisions(
        release=manifest.revisions.since,
        figures=read_revisions(folder),
        causes={
            year: [Cause(**cause) for cause in causes]
            for year, causes in manifest.revisions.causes.items()
        },
        public=read_series(folder / PREVIOUS_PUBLIC),
    )
    return replace(edition, revisions=revisions)


def read_revisions(folder: Path) -> pd.DataFrame:
    numbers = {"year": "int64", "before": "float64", "after": "float64"}
    return read_frame(folder / REVISIONS, numbers, others="str")


def _changes(years: Sequence[StoredYear], levels: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    columns = ["year", "since", "estimator", *levels, "change", "lower", "upper"]
    frames = [
        changes(earlier.frames, later.frames, list(levels), later.summary["level"]).assign(
            year=later.year, since=earlier.year
        )[columns]
        for earlier, later in pairwise(years)
    ]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)
