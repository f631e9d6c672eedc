"""Sizes past which work is refused before anything large is built. docs/estimate.md lists them."""

from undercount.core import limits as of_reading
from undercount.estimators.errors import InvalidInput

LISTS = of_reading.LISTS
COVARIATES = of_reading.COVARIATES
LEVELS = of_reading.LEVELS
CELLS = 1_000_000
GROUP_SUMS = 4_000_000  # cells, with "unknown" as one more level of each covariate that has it
PARAMETERS = 2_000
CARRIED = 1_000  # coefficients that go from year to year
GROUPS = 1_000  # that are fitted apart
AREA_NUMBERS = 50_000_000  # in any one array of an estimator for areas: 400 MB
COPIES = 1_000  # imputed ones
CHAIN_DRAWS = 10_000_000
CHAIN_CELLS = 2_000_000  # patterns x classes x chains
MODELS = 100_000
REPLICATES = 100_000
KEPT_FIGURES = 100_000_000  # replicates x estimators x figures: 800 MB
SIMULATED = 10_000_000
FORMULA_LENGTH = 20_000
PEOPLE = 10**12


def hold(size: float, limit: int, what: str, remedy: str) -> None:
    """Refuse a size that is past its limit."""
    if size > limit:
        raise InvalidInput(f"{what}: {size:,.0f}, and the limit is {limit:,}. {remedy}")
