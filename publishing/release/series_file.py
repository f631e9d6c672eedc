"""Reading the series of a release back."""

from pathlib import Path

import pandas as pd

from undercount.publishing.errors import ReleaseError
from undercount.publishing.release.safe_csv import from_text

NUMBERS = ["estimate", "lower", "upper"]
INTERNAL_COLUMNS = ["observed", "missed", *NUMBERS, "status", "interval"]  # after the keys


def read_series(path: Path) -> pd.DataFrame:
    """Read a table of figures or of rates, internal or public."""
    try:
        frame = pd.read_csv(path, dtype=str, keep_default_na=False, na_values=[""])
        frame = frame.rename(columns=from_text)
        numbers = [name for name in ("observed", "missed", *NUMBERS) if name in frame]
        for name in frame.columns[2 : frame.columns.get_loc(numbers[0])]:
            frame[name] = frame[name].map(from_text, na_action="ignore")
        exact = {name: [float(text) for text in frame[name]] for name in numbers}
        return frame.assign(**exact).astype({"year": int})
    except (FileNotFoundError, ValueError, KeyError, IndexError):
        raise ReleaseError(
            f"{path} is missing or damaged. Restore the release from a backup."
        ) from None


def covariates_of(series: pd.DataFrame) -> list[str]:
    """Of an internal or a public series, or of the internal rates."""
    columns = list(series.columns)
    end = columns.index("observed" if "observed" in columns else "estimate")
    return columns[columns.index("estimator") + 1 : end]
