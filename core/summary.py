"""What is known of one table's estimate, beside its frames. docs/estimate.md lists the keys."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from undercount.core.formula import Formula
from undercount.core.notices import Notice, read_notices
from undercount.core.plain_json import plain
from undercount.core.tables.reading import Reading


@dataclass(frozen=True)
class FitTest:
    deviance: float | None
    df: int
    p_value: float | None


@dataclass(frozen=True)
class Spread:
    """ML's totals under the models that fit about as well as the best."""

    models: int
    lowest: float
    highest: float
    weighted: float  # the mean of all models tried, by their AIC weights


@dataclass(frozen=True)
class Profile:
    """The profile likelihood's maximum and limits. `upper` is None where it is infinite."""

    estimate: float
    lower: float
    upper: float | None


@dataclass(frozen=True)
class GroupFit:
    """One of the groups that were fitted apart."""

    model: Formula
    status: str  # of that model's ML fit
    statuses: Mapping[str, str]  # by estimator, as are the details
    details: Mapping[str, Mapping[str, Any]] | None


@dataclass(frozen=True)
class Summary:
    """A number that does not exist is None. The order of the fields is that of the JSON."""

    lists: tuple[str, ...]
    covariates: Mapping[str, tuple[str, ...]]  # with their levels
    model: Formula
    impute_with: Formula | None
    search: str | None  # None under a fixed model
    criterion: str
    status: str  # of the chosen model's ML fit, as are the next five
    converged: bool
    parameters: int
    loglik: float | None
    aic: float | None
    bic: float | None
    interval: str  # the kind of the bootstrap's
    level: float
    replicates: int
    seed: int
    statuses: Mapping[str, str]  # by estimator
    blind_terms: tuple[str, ...]
    reasons: Mapping[str, str]  # by estimator that has no estimate
    spread: Spread | None
    profile: Profile | None
    fit: FitTest
    link_notices: tuple[Notice, ...] | None = None  # in a release: the warnings of linking
    fit_notices: tuple[Notice, ...] = ()
    series_notices: tuple[Notice, ...] | None = None  # of the estimators that span years
    reading: Reading | None = None  # of a table that was linked already
    intervals: Mapping[str, str] | None = None  # the kind of each estimator that has its own
    details: Mapping[str, Mapping[str, Any]] | None = None  # by estimator with a fit of its own
    unconverged: tuple[str, ...] | None = None  # the estimators whose chains disagree
    apart: tuple[str, ...] | None = None  # `model` then has the terms of any group's model
    groups: Mapping[str, GroupFit] | None = None  # by name, as in "region north"
    linkage: str | None = None  # "rates" or "review", where errors of linkage were corrected
    overcovers: tuple[str, ...] | None = None
    absent: Mapping[str, Mapping[str, Sequence[str]]] | None = None
    absent_from_areas: tuple[str, ...] | None = None  # those lists, which `absent` does not hold
    imputations: int | None = None  # copies; the model and the checks are those of their mean
    areas: str | None = None  # their column
    regions: tuple[str, ...] | None = None  # the columns of larger ones

    @property
    def area_columns(self) -> tuple[str, ...]:
        """Those that `estimates` has after the covariates."""
        return (self.areas, *(self.regions or ())) if self.areas else ()

    @property
    def absent_lists(self) -> tuple[str, ...]:
        """From some strata or from some areas."""
        return (*(self.absent or ()), *(self.absent_from_areas or ()))

    @property
    def notices(self) -> tuple[Notice, ...]:
        return (*(self.link_notices or ()), *self.fit_notices, *(self.series_notices or ()))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.notices))

    @property
    def models(self) -> dict[str, Formula]:
        """Each group's model. A table that was fitted whole is one group without a name."""
        return {name: own.model for name, own in (self.groups or {}).items()} or {"": self.model}

    @property
    def dependence(self) -> set[tuple[str, frozenset[str]]]:
        """Each term among the lists, with the group whose model has it."""
        models = self.models.items()
        return {(name, frozenset(term)) for name, own in models for term in own.among(self.lists)}

    def as_json(self) -> dict[str, Any]:
        """The form of `Result.summary` and of summary.json."""
        fits = (self.groups or {}).items()
        groups = {name: asdict(own) | {"model": str(own.model)} for name, own in fits}
        keys = asdict(self) | {
            "model": str(self.model),
            "impute_with": self.impute_with and str(self.impute_with),
            "groups": groups or None,
        }
        unused = [name for name in _OPTIONAL if keys[name] is None]
        keys = {name: value for name, value in keys.items() if name not in (*unused, *_NOTICES)}
        return plain(keys | self._notices_as_json())

    def _notices_as_json(self) -> dict[str, Any]:
        """`notices` has an entry for each of `warnings`, which begin and end with the other two."""
        parts = {"link_warnings": self.link_notices, "series_warnings": self.series_notices}
        return {
            "warnings": self.warnings,
            **{key: list(map(str, own)) for key, own in parts.items() if own is not None},
            "notices": [each.as_json() for each in self.notices],
        }

    @classmethod
    def from_json(cls, keys: Mapping[str, Any]) -> Self:
        """The inverse of `as_json`. Damage gives a Lookup-, Type-, Value- or AttributeError."""
        given = {each.name: keys[each.name] for each in fields(cls) if each.name in keys}
        for name, value in given.items():
            if value is not None and name in _READERS:
                given[name] = _READERS[name](value)
            elif isinstance(value, list):
                given[name] = tuple(value)
        return cls(**given, **_notices_by_source(keys))


def _notices_by_source(keys: Mapping[str, Any]) -> dict[str, Any]:
    notices = read_notices(keys.get("warnings", ()), keys.get("notices"))
    link, series = keys.get("link_warnings"), keys.get("series_warnings")
    start, end = len(link or ()), len(notices) - len(series or ())
    return {
        "link_notices": None if link is None else notices[:start],
        "fit_notices": notices[start:end],
        "series_notices": None if series is None else notices[end:],
    }


_NOTICES = ("link_notices", "fit_notices", "series_notices")
_OPTIONAL = [each.name for each in fields(Summary) if each.default is None]
_READERS: dict[str, Any] = {
    "covariates": lambda levels: {name: tuple(own) for name, own in levels.items()},
    "model": Formula.read,
    "impute_with": Formula.read,
    "spread": lambda keys: Spread(**keys),
    "profile": lambda keys: Profile(**keys),
    "fit": lambda keys: FitTest(**keys),
    "groups": lambda groups: {
        name: GroupFit(**keys | {"model": Formula.read(keys["model"])})
        for name, keys in groups.items()
    },
    "reading": lambda keys: Reading(**keys | {"summed_over": tuple(keys["summed_over"])}),
}
