"""The words that frames and stored files use with a fixed meaning."""

from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

TOTAL = "_T"  # SDMX's code: this figure sums over the covariate, or over the registers
WITH_ESTIMATE = ("exists", "boundary")  # the statuses under which a figure has a number
LIKELY = 0.5  # the weight from which a jump between two years is reported
NO_JUMP = "nothing"  # among the jumps that can happen
DELTA = "delta"  # the kind of interval of the estimators that span years
SDMX_AGENCY = "UNDERCOUNT"  # until an office names its own
TAIL_AREA, PROFILE, POSTERIOR = "tail_area", "profile", "posterior"  # other estimators' own kinds
COPIES = "copies"  # the stored frame of imputed copies, of which `counts` is the mean
NOT_GIVEN = "not_available"  # the status of a figure that an estimator does not give


def outside_level(levels: Collection[str]) -> str:
    """The name of one more level, for the people out of scope. It reserves no name."""
    name = "(out of scope)"
    while name in levels:
        name = f"({name})"
    return name


def national(estimates: "pd.DataFrame", area_columns: Sequence[str]) -> "pd.DataFrame":
    """The rows for all areas together, without the columns of areas and regions."""
    if not (columns := [name for name in area_columns if name in estimates]):
        return estimates
    rows = estimates[(estimates[columns] == TOTAL).all(axis=1)]
    return rows.drop(columns=columns).reset_index(drop=True)


def group_name(row: Any, covariates: Iterable[str], total: str = "the total") -> str:
    """Whom a row of a frame counts, as in "sex man, age unknown"."""
    levels = {name: row[name] if isinstance(row[name], str) else "unknown" for name in covariates}
    return ", ".join(f"{name} {level}" for name, level in levels.items() if level != TOTAL) or total
