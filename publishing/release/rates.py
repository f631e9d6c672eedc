"""The rates that a release keeps, and each year's denominators on that year's own levels."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from undercount.core.marks import TOTAL
from undercount.core.rates import own_name
from undercount.publishing.release.by_area import whole_series
from undercount.publishing.release.content import Content
from undercount.publishing.release.manifest import Manifest
from undercount.publishing.release.reader import PUBLIC_BY_AREA, PUBLIC_SERIES
from undercount.publishing.release.series_file import covariates_of, read_series
from undercount.publishing.release.stored_year import read_frame

RATES = "internal/rates.csv"
RATE_REVISIONS = "internal/rate_revisions.csv"
PUBLIC_RATES = {PUBLIC_SERIES: "public/rates.csv", PUBLIC_BY_AREA: "public/rates_by_area.csv"}
_FOLDER = "internal/denominators/"


def denominators_file(year: int) -> str:
    return f"{_FOLDER}{year}.csv"


def _as_bytes(cells: pd.DataFrame) -> bytes:
    return cells.to_csv(index=False, lineterminator="\n").encode()


def digests(cells: Mapping[int, pd.DataFrame]) -> dict[str, str]:
    """The checksums that these years' files will have."""
    files = {denominators_file(year): _as_bytes(own) for year, own in cells.items()}
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def stored_digests(manifest: Manifest) -> dict[str, str]:
    return {name: digest for name, digest in manifest.files.items() if name.startswith(_FOLDER)}


def write_cells(cells: Mapping[int, pd.DataFrame], release: Path) -> None:
    for year, own in cells.items():
        (release / _FOLDER).mkdir(parents=True, exist_ok=True)
        (release / denominators_file(year)).write_bytes(_as_bytes(own))


def read_cells(path: Path) -> pd.DataFrame:
    cells = read_frame(path, {}, others="str")
    return cells.assign(**{cells.columns[-1]: [float(text) for text in cells.iloc[:, -1]]})


def only_merged(before: Path, after: Path, manifest: Manifest) -> list[int]:
    """The years whose denominators are the same in two releases, on the later one's areas."""
    if not (areas := manifest.areas):
        return []
    years = list[int]()
    for year in manifest.years:
        files = [folder / denominators_file(year) for folder in (before, after)]
        both = [read_cells(path) for path in files if path.is_file()]
        if len(both) == 2 and all(areas.column in own for own in both):
            moved = (own.replace({areas.column: dict(areas.changes)}) for own in both)
            old, new = (own.groupby(list(own.columns[:-1])).sum().round(6) for own in moved)
            years += [year] if old.equals(new) else []
    return years


def all_rates(content: Content) -> pd.DataFrame | None:
    """The rates by covariate, and then any by region and area, with the keys of series.csv."""
    if content.rates is None or content.areas is None:
        return content.rates
    series, places = whole_series(content), content.areas.levels
    series = series.assign(**{name: TOTAL for name in places if name not in series})
    return content.rates_of(series, [*content.covariates, *places])


def read_rates(path: Path) -> pd.DataFrame:
    """As a series whose estimates are the rates, so that revisions are found alike."""
    rates = read_series(path)
    return rates.assign(estimate=rates[own_name("rate", covariates_of(rates))].astype(float))
