"""The rules of each stored format. The audit makes an old release again by those of its day."""

import re
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

# What a format added to the one before it. `*` is any text, and an entry takes one of four forms:
#   a file    "internal/*/draws.csv"
#   a column  "internal/*/estimates.csv:se"
#   some rows "internal/*/account.csv:reason=late"
#   a key     "internal/*/summary.json:details.*.weight", with all that is under it
ADDED_IN_3: tuple[str, ...] = (
    "internal/published_splits.json",
    *("internal/boundaries.json", "internal/previous_public_series_by_area.csv"),
    "internal/*/areas.csv",
    *("internal/denominators/*", "internal/rates.csv", "internal/rate_revisions.csv"),
    *("public/*_by_area.*", "public/areas.csv", "public/rates.csv", "public/figures/rates*"),
    *("internal/*/summary.json:areas", "internal/*/summary.json:regions"),
    *("public/overlap.csv", "public/completeness_by.csv", "public/figures/overlap.*"),
    *("internal/*/copies.csv", "internal/*/summary.json:imputations"),
    *("internal/*/match_fields.csv", "internal/*/proved_links.csv"),
    "internal/*/matching.csv:threshold",
    *("internal/*/summary.json:notices", "internal/*/summary.json:absent_from_areas"),
)
ADDED_IN_2 = (
    *("public/completeness.csv", "public/structure.sdmx.xml", "public/figures/methods.*"),
    *("internal/published_before.csv", "internal/*/linkage_effect.csv"),
    *("internal/*/not_at_random.csv", "internal/*/held_out.csv"),
    *("internal/*/summary.json:reading", "internal/*/summary.json:series_warnings"),
    *("internal/*/summary.json:intervals", "internal/*/summary.json:details"),
)

# The keys of summary.json that hold sentences. Only the code that wrote them can repeat them.
WORDED = ("warnings", "link_warnings", "series_warnings", "reasons", "notices")


@dataclass(frozen=True)
class Format:
    """The defaults are today's rules.

    lacks             what later formats added
    has_history       whether a release records what earlier ones showed, and what they expose
    marks_breaks      whether a year with other lists than the one before is a break in the series
    protects_bounds   whether suppression also keeps a small figure from being capped by others
    relates_levels    whether earlier figures count by what their levels meant, or by their labels
    serves_checksums  whether out/current must hold the checksums of its files
    no_estimate_code  SDMX's status of a figure that has no estimate
    reader_is_known   whether the list of corrections holds every change to reading since
    has_frozen_draws  whether the bootstrap draws alike under every version of NumPy
    shares_rates      whether both years of a change take the same draw of a sampled rate
    """

    number: int
    lacks: tuple[str, ...] = ()
    has_history: bool = True
    marks_breaks: bool = True
    protects_bounds: bool = True
    relates_levels: bool = True
    serves_checksums: bool = True
    no_estimate_code: str = "O"  # missing value
    reader_is_known: bool = True
    has_frozen_draws: bool = True
    shares_rates: bool = True

    def has(self, file: str, part: str = "") -> bool:
        """Whether this format has a file that today's code makes, or a column, row or key of it."""
        name = f"{file}:{part}" if part else file
        return not any(is_under(name, pattern) for pattern in self.lacks)


def is_under(name: str, pattern: str) -> bool:
    """Whether a name fits a pattern, or is a key under one that does."""
    ends = [found.start() for found in re.finditer(r"\.|$", name)]
    return any(fnmatchcase(name[:end], pattern) for end in ends)


CURRENT = Format(3)
_SECOND = replace(
    CURRENT,
    number=2,
    lacks=ADDED_IN_3,
    shares_rates=False,
    relates_levels=False,
    serves_checksums=False,
    has_frozen_draws=False,
)
_FIRST = replace(
    _SECOND,
    number=1,
    lacks=(*ADDED_IN_2, *_SECOND.lacks),
    has_history=False,
    marks_breaks=False,
    protects_bounds=False,
    no_estimate_code="M",  # data cannot exist, which says too much
    reader_is_known=False,
)
FORMATS = {each.number: each for each in (_FIRST, _SECOND, CURRENT)}
