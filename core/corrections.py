"""The version of each step that can change a figure, and the corrections that raised them.

A step is at version 1 until a correction names it, so a new estimator needs no entry. A release
records the versions that made it, and formats 1 and 2 imply version 1 of everything.

The audit cannot repeat a figure that was corrected since, so a correction excuses the difference.
Make each one as narrow as is true: whatever it covers is no longer recomputed in old releases.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from undercount.core.linkage_errors import REVIEW, is_uncertain
from undercount.core.marks import DELTA, POSTERIOR, PROFILE, TAIL_AREA

# The steps, by what they make. Any other name is that of an estimator.
COUNTING = ("reading", "scope", "linking by identifier", "linking by name", "review")
FITTING = ("linkage correction", "imputation", "search", "diagnostics")
INTERVALS = ("bootstrap", "reselect", PROFILE, TAIL_AREA, POSTERIOR, DELTA)
PUBLISHING = ("changes", "suppression")
STEPS = (*COUNTING, *FITTING, *INTERVALS, *PUBLISHING)

Versions = Mapping[str, int]  # by step, where it is above 1


@dataclass(frozen=True)
class YearSettings:
    """What a manifest says of how one year was made.

    linking   its `basis.linking`: lists, sources, covariates, and match and review if it has them
    settings  its `basis.settings`: model, intervals, and linkage_errors if it has them
    paths     the files that it was read from, as the manifest names them
    """

    linking: Mapping[str, Any]
    settings: Mapping[str, Any]
    paths: Collection[str] = ()

    def reads(self, *suffixes: str) -> bool:
        return any(path.lower().endswith(suffixes) for path in self.paths)

    def uses(self, step: str) -> bool:
        intervals = self.settings["intervals"]
        optional = {
            "linking by name": self.linking.get("match"),
            "review": self.linking.get("review"),
            "linkage correction": self.settings.get("linkage_errors"),
            "search": not self.settings["model"]["formula"],
            "bootstrap": intervals["replicates"],
            "reselect": intervals["replicates"] and intervals["reselect"],
        }
        return bool(optional.get(step, True))


@dataclass(frozen=True)
class Correction:
    """One change to a step's results.

    A step of COUNTING can touch the counts and their account, and one of FITTING all that is made
    from them. An estimator can touch its own figures, a kind of interval the limits of that kind,
    and `changes` the limits of the changes. The last four fields narrow that.

    version  the step's first version that has the correction
    reason   what was wrong, in whole sentences for the reader of an audit
    when     whether it can touch a year with these settings
    files    the only files of a year that it can touch, as in "estimates.csv"
    columns  the only columns, or keys of summary.json, that it can touch. `*` is any text.
    above    it touches only numbers that are above this when recomputed
    """

    step: str
    version: int
    reason: str
    when: Callable[[YearSettings], object] = lambda year: True
    files: tuple[str, ...] = ("*",)
    columns: tuple[str, ...] = ("*",)
    above: float | None = None

    def applies_to(self, year: YearSettings) -> bool:
        return year.uses(self.step) and bool(self.when(year))


def _reads_moments_from_parquet(year: YearSettings) -> bool:
    unnamed = any(not PurePath(path).suffix for path in year.paths)  # as Hive's parts are
    dated = any(
        each.get("time_zone") or each.get("spell") for each in year.linking["sources"].values()
    )
    return dated and (unnamed or year.reads(".parquet", ".parq", ".pq"))


def _has_a_margin_after_the_strata(year: YearSettings) -> bool:
    every = frozenset(name for name, _ in year.settings["levels"])
    stated = [(), *year.settings["publish"]["margins"], year.settings["model"].get("apart", ())]
    return every in list(dict.fromkeys(map(frozenset, stated)))[:-1]


def _is_absent_or_overcovers(year: YearSettings) -> bool:
    return any(year.settings["model"].get(key) for key in ("absent", "overcovers"))


def _has_sampled_linkage(year: YearSettings) -> bool:
    errors = year.settings.get("linkage_errors")
    return errors == REVIEW or is_uncertain(errors, year.linking["lists"])


_EXTENDED = "The estimator gave no figure if a list was absent or had overcoverage. It now does."
_POOLED = "The estimator gave no figure if linkage errors were measured on a sample. It now does."
_UNSUPPORTED = (
    "If the estimator does not support the study's settings, its status is now `not_available`. "
    "It was `undetermined`."
)
_HETEROGENEOUS = ("mth_chao", "mth_poisson", "mth_darroch", "mth_gamma")
_MISPLACED = (
    "If a margin by all covariates was listed before another margin, the last figures in the "
    "table were given the variances of other groups."
)


def _limits_scope(year: YearSettings) -> bool:
    covariates = year.linking["covariates"].values()
    return any(each.get("bands") or each.get("out_of_scope") for each in covariates)


# In the order in which they were made. An entry is never changed once it is released.
CORRECTIONS: list[Correction] = [
    Correction(
        "reading",
        2,
        "In Parquet files, `time_zone` was ignored for timestamps from Spark or Hive, and for "
        "timestamps in a zone other than UTC. In the former, 9999-12-31 was read as a day in 1816.",
        when=_reads_moments_from_parquet,
    ),
    Correction(
        "reading",
        3,
        "With pyreadstat before 1.3.6, rows that had been deleted in SAS were counted.",
        when=lambda year: year.reads(".sas7bdat"),
    ),
    Correction(
        "diagnostics",
        2,
        _MISPLACED,
        when=_has_a_margin_after_the_strata,
        files=("estimates.csv", "not_at_random.csv"),
        columns=("se",),
    ),
    Correction(TAIL_AREA, 2, _MISPLACED, when=_has_a_margin_after_the_strata),
    Correction(
        "linking by name",
        2,
        "Names in different scripts or on different keyboards did not match, vowel signs were "
        "dropped, and a whole name was not split. Swapped names counted twice, placeholders "
        "counted as values, repeated rows and unseen levels distorted the weights, and a record "
        "that lacked a field could join different people. The threshold did not balance missed "
        "and false links, and in a large study chains of doubtful links joined many people. Twins "
        "were taken for one person, duplicates with a slip were often missed, and sex counted "
        "again where the first names agreed.",
    ),
    Correction(
        "scope",
        2,
        "Everyone with an unknown age, or an unknown value of another covariate that limits the "
        "scope, was counted as in scope, so the estimate was too high. People who are known to be "
        "out of scope now stay in the counts, so that the model can estimate the share in scope.",
        when=_limits_scope,
        files=("counts.csv",),
        columns=("",),  # whole rows: those of the people out of scope
    ),
    Correction(
        "review",
        2,
        "A clerical review left out the people who are out of scope. It now includes them if "
        "someone with an unknown value, such as an unknown age, may be out of scope too.",
        when=_limits_scope,
    ),
    Correction("chapman", 2, _EXTENDED, _is_absent_or_overcovers, files=("*", "corrections.csv")),
    *(
        Correction(name, 2, _EXTENDED, _is_absent_or_overcovers)
        for name in ("pooled_chapman", "firth", "kosmidis", "averaged")
    ),
    *(
        Correction(name, 2, _UNSUPPORTED, _is_absent_or_overcovers)
        for name in ("bailey", "evans_bonett", "rivest_levesque", "cordeiro", *_HETEROGENEOUS)
    ),
    *(
        Correction(
            name, 2, _UNSUPPORTED, lambda y: _is_absent_or_overcovers(y) or _has_sampled_linkage(y)
        )
        for name in ("graph_average", "latent_class")
    ),
    *(Correction(name, 3, _POOLED, _has_sampled_linkage) for name in ("averaged", *_HETEROGENEOUS)),
    Correction(
        "changes",
        2,
        "If one sampled rate of linkage error applied to all years, the bootstrap drew it "
        "separately for each year, so the interval of a year-to-year change was too wide.",
        when=lambda year: (
            year.settings.get("linkage_errors") != REVIEW and _has_sampled_linkage(year)
        ),
        files=(),  # formats 1 and 2 keep their pairing, and are recomputed exactly
    ),
    Correction(
        PROFILE,
        2,
        "If an Mth estimator found hundreds of millions of missed people or more, rounding errors "
        "could put its interval far above its own estimate.",
        when=lambda year: any(n.startswith("mth_") for n in year.settings["model"]["estimators"]),
        above=1e8,
    ),
]


def current_versions() -> dict[str, int]:
    return {each.step: each.version for each in CORRECTIONS}


def version_of(step: str) -> int:
    return current_versions().get(step, 1)


def corrections_between(old: Versions, new: Versions) -> list[Correction]:
    return [
        each
        for each in CORRECTIONS
        if old.get(each.step, 1) < each.version <= new.get(each.step, 1)
    ]
