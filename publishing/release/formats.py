"""What a release of each format holds. Today's format holds all that today's code makes."""

import re

_FILES_OF_1 = re.compile(
    r"public/(series\.csv|changes\.csv|series\.xlsx|series\.sdmx\.csv|datapackage\.json|report\.html)"
    r"|public/figures/\d+-[a-z0-9_-]+\.(png|svg)"
    r"|internal/(series\.csv|changes\.csv|revisions\.csv|previous_public_series\.csv|report\.html)"
    r"|internal/\d+/(summary|contracts|columns)\.json"
    r"|internal/\d+/(counts|account|overlaps|disagreements|unknowns|imputed|models|estimates"
    r"|replicates|bias|residuals|corrections|terms|sensitivity)\.csv"
)
# The keys of a year's summary.json in format 1. A year that is reused keeps the form of its day.
SUMMARY_OF_1 = (
    *("lists", "covariates", "model", "impute_with", "search", "criterion", "status", "converged"),
    *("parameters", "loglik", "aic", "bic", "interval", "level", "replicates", "seed", "statuses"),
    *("blind_terms", "reasons", "spread", "profile", "fit", "warnings", "link_warnings"),
)


def has_file(format: int, name: str) -> bool:
    """Whether a file that today's code makes belongs in that format."""
    return format > 1 or bool(_FILES_OF_1.fullmatch(name))


def of(versions: dict[str, str]) -> int:
    """The format of a year, which may be older than that of its release, by what made it."""
    return 2 if "figure_code" in versions else 1
