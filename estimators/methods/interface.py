"""What every estimator is given, what it gives back, and what it declares of itself."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from statistics import NormalDist
from typing import Any, Self

import numpy as np
import pandas as pd

from undercount.core.area_map import AreaMap
from undercount.core.notices import Notice
from undercount.core.options import Options
from undercount.estimators.limits import LISTS
from undercount.estimators.loglinear import penalised
from undercount.estimators.loglinear.design import Columns
from undercount.estimators.loglinear.existence import Status
from undercount.estimators.loglinear.fit import Fits, fit
from undercount.estimators.loglinear.identification import identified
from undercount.estimators.loglinear.variance import FitCovariance
from undercount.estimators.methods.analysis_plan import AnalysisPlan
from undercount.estimators.parallel import Workers, in_turn
from undercount.estimators.tables.count_table import CountTable
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.groups import Groups, ratio
from undercount.estimators.tables.linkage_correction import Correction

DRAWS = 2000  # from an estimator's own distribution, for sums of groups and changes between years


@dataclass(frozen=True)
class Details:
    """What an estimator has to say of its own fit to one table.

    facts        for the summary
    tables       for the result's frames of these names, as columns
    unconverged  its chains disagree, which the public is told too
    reason       why it has no estimate
    """

    facts: Mapping[str, Any] = field(default_factory=dict)
    notices: Sequence[Notice] = ()
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    unconverged: bool = False
    reason: str = ""


@dataclass(frozen=True)
class Estimate:
    """One estimator's figures with their uncertainty, for a batch of tables.

    Every array has the shape (domains, tables), and is None where the estimator has no such thing.
    Draws lie along a third axis. They and the year before are kept for the total and the margins.
    """

    status: Array
    observed: Array
    missed: Array  # infinite or NaN where there is no estimate
    by_stratum: Array | None = None  # (strata, tables): the missed, before they are summed
    details: Mapping[int, Details] = field(default_factory=dict)  # by table
    areas: "Estimate | None" = None  # with the areas as its domains, and draws for all of them

    interval: str = "none"  # its kind
    lower: Array | None = None
    upper: Array | None = None
    se: Array | None = None
    draws: Array | None = None  # the replicates, or draws from what is behind its own limits

    # (domains, tables, alternatives): how far the figure moves under other tables that might be
    # right. `uncertainty/pooling.py` takes it into the rest, once the parts are summed.
    between: Array | None = None
    before_between: Array | None = None

    # Of the bootstrap.
    lower_error: Array | None = None  # the Monte Carlo error of that limit
    upper_error: Array | None = None
    infinite: Array | None = None  # how many replicates were
    failed: Array | None = None
    fixed_draws: Array | None = None  # the replicates with the model held
    truth: Array | None = None  # in the population that they were drawn from
    terms_chosen: Array | None = None  # (terms,): by how many of their searches

    # Of an estimator that spans years: the year before as this one sees it, or NaN in a first.
    before: Array | None = None
    before_se: Array | None = None
    covariance: Array | None = None  # of `before` with this year's figure

    @property
    def size(self) -> Array:
        return self.observed + self.missed

    @property
    def exists(self) -> Array:
        return self.status <= Status.BOUNDARY


Estimates = dict[str, Estimate]  # by estimator


@dataclass(frozen=True)
class PreparedTable:
    """An estimator's only input: one table, or a batch of them on one grid, with its fit.

    table       the counts (groups, tables), corrected for linkage, with absent lists and bounds
    correction  the evidence on errors of linkage, which belongs to the whole table
    copies      the imputed copies that a lone table is the mean of, each prepared alike
    areas       today's, with `absent_from` (areas, lists), where an estimator is for areas
    by_area     then a batch with the table of each area, and last that of the unknown area
    imputation  the fit of `impute_with`, once EM has run
    chosen      the ML fit of each table's model, once that is selected
    models      those that the search tried, for a lone table
    tried       the fit of each of those, unless they would take too much memory
    resampling  whether the tables are bootstrap replicates, where a close stand-in may serve
    streams     for each table, the seed of its random numbers
    workers     maps over batches of work, perhaps on other cores or a cluster
    """

    plan: AnalysisPlan
    table: CountTable
    correction: Correction | None = None
    imputation: Fits | None = None
    chosen: Fits | None = None
    models: pd.DataFrame = field(default_factory=pd.DataFrame)
    tried: Fits | None = None
    resampling: bool = False
    streams: Sequence[Sequence[int]] = ()
    workers: Workers = in_turn
    copies: tuple["PreparedTable", ...] = ()
    areas: AreaMap | None = None
    by_area: CountTable | None = None
    absent_from: Array = field(default_factory=lambda: np.zeros((0, 0), bool))

    def __len__(self) -> int:
        return self.table.counts.shape[1]

    def take(self, tables: Array) -> Self:
        return replace(
            self,
            table=CountTable(self.table.groups, self.table.counts.take(tables, axis=1)),
            imputation=self.imputation and self.imputation.take(tables),
            chosen=self.chosen and self.chosen.take(tables),
            streams=[self.streams[table] for table in tables.tolist()] if self.streams else (),
        )

    @cached_property
    def data(self) -> CountTable:
        """The tables as the models see them: as observed, or as completed under `impute_with`."""
        return self.table if self.imputation is None else self._filled(self.table, self.imputation)

    @cached_property
    def data_by_area(self) -> CountTable:
        """As `data`, for `by_area`."""
        table = self._by_area
        return table if self.imputation is None else self._filled(table, self.imputation)

    @cached_property
    def known_by_area(self) -> Array:
        """(areas,): as `known`, for a lone table."""
        if self.copies:
            return np.min([each.known_by_area for each in self.copies], axis=0)
        return self.plan.domains.known(self._by_area.groups, self._by_area.counts)[0, :-1]

    @cached_property
    def _by_area(self) -> CountTable:
        """With a lone table's people in each pattern, as other evidence on linkage changes them."""
        assert self.by_area
        groups, counts = self.by_area.groups, self.by_area.counts
        own = groups.by_pattern(counts.sum(axis=1, keepdims=True))
        factors = ratio(self.table.groups.by_pattern(self.table.counts), own)
        return CountTable(groups, counts * factors[groups.patterns])

    @property
    def patterns_in_scope(self) -> Array:
        """(patterns, tables): the people in scope, as the chosen fit imputes them."""
        grid = self.data.grid
        if not grid.outside:
            return self.data.groups.by_pattern(self.data.counts)
        in_scope = self.completed * np.tile(grid.in_scope, grid.patterns)[:, None]
        return Groups(grid).by_pattern(in_scope)

    @cached_property
    def filled(self) -> CountTable:
        """The tables with unknown covariates imputed under the chosen fit. Other faults stay."""
        if self.data.groups.fully_covered:
            return CountTable(self.data.groups.imputed, self.completed)
        return self._filled(self.data, self.ml)

    def _filled(self, table: CountTable, fits: Fits) -> CountTable:
        groups, fitted = table.groups, fits.fitted(self.plan.design)
        if not groups.fully_covered:  # a bound must not be lost where its cells are fitted as 0
            fitted = fitted + 1e-30 * table.grid.observable
        cells = groups.shared_out(table.counts, fitted)
        return CountTable(groups.imputed, groups.imputed.gather(cells))

    @cached_property
    def ml(self) -> Fits:
        """The chosen fit. Until there is one, that of `impute_with` or of the first model."""
        design, data = self.plan.design, self.data
        return (
            self.chosen or self.imputation or fit(design, data.groups, data.counts, self.plan.first)
        )

    @cached_property
    def completed(self) -> Array:
        """(cells, tables): the counts, with unknown covariates imputed under that fit."""
        if not self.data.groups.any_unknown:
            return self.data.counts
        return self.data.groups.complete(self.data.counts, self.ml.fitted(self.plan.design))

    @cached_property
    def observed(self) -> Array:
        """(domains, tables), from the completed counts."""
        return self.plan.domains.sum(self.plan.grid.by_stratum(self.completed))

    @cached_property
    def known(self) -> Array:
        """(domains, tables): the people who are in each without any imputing."""
        if self.copies:
            return np.min([each.known for each in self.copies], axis=0)
        return self.plan.domains.known(self.table.groups, self.table.counts)

    @cached_property
    def firth(self) -> Array:
        """log μ (cells, tables) of Firth's fit of the chosen model, which is always finite."""
        return penalised.firth(self.plan.design, self.filled, self.ml)

    @property
    def empty(self) -> Array:
        """(tables,): whether this is a group in which nobody is observed."""
        return (self.data.counts.sum(axis=0) == 0) & bool(self.plan.group)

    @cached_property
    def unsettled(self) -> Array:
        """(tables,): the status that estimators share, where the model leaves none a figure."""
        status = np.zeros(len(self), int)
        for fits in (self.ml if self.data.groups.covariates_unknown else None, self.imputation):
            if fits is not None:
                status = np.where(fits.completes, status, fits.status)
        if len(lost := np.flatnonzero(~self.ml.admissible)):
            lost = lost[~identified(self.plan.design, self.data.groups, self.ml.models[:, lost])]
            status[lost] = self.ml.status[lost]
        return np.where(self.empty, Status.UNDETERMINED, status)

    @property
    def status(self) -> Status:
        """Of a lone table's ML fit."""
        return Status(self.unsettled[0] or self.ml.status[0])

    @property
    def has_estimate(self) -> bool:
        """Whether ML has one for a lone table."""
        return self.status <= Status.BOUNDARY

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Every observable cell of a lone table, with its known, completed and fitted count."""
        grid = self.plan.grid
        cells = np.arange(grid.strata, grid.cells)
        return pd.DataFrame(
            {
                **grid.labels(grid.codes(cells)),
                "known": self.table.groups.certain(self.table.counts)[cells, 0],
                "completed": self.completed[cells, 0],
                "fitted": self.ml.fitted(self.plan.design)[cells, 0],
            }
        )

    def imputing(self, columns: Columns, fits: Fits) -> FitCovariance | None:
        """What completes a lone table, if anything is unknown: `impute_with`, or else this fit."""
        if not self.table.groups.covariates_unknown:
            return None
        if self.imputation:
            columns, fits = Columns.of(columns.design, self.imputation.models), self.imputation
        return FitCovariance.of(columns, self.table.groups, self.table.counts, fits)

    def estimate(
        self, missed: Array, status: Array, observed: Array | None = None, **uncertainty: Any
    ) -> Estimate:
        """From the missed (strata, tables), the status (tables,) and more fields of `Estimate`.

        `observed` (strata, tables) is for an estimator that completes the counts in its own way.
        """
        domains = self.plan.domains
        seen = self.observed if observed is None else domains.sum(observed)
        status = np.broadcast_to(status, seen.shape)
        return Estimate(status, seen, domains.sum(missed), missed, **uncertainty)

    def seen_under(self, means: Array) -> Array | None:
        """`observed` for another fit's μ (cells, tables), which decides who is within a bound."""
        grid, groups = self.plan.grid, self.filled.groups
        if not groups.bounds:
            return None
        return grid.by_stratum(groups.complete(self.filled.counts, means * grid.observable))

    def generator(self, purpose: str, table: int) -> np.random.Generator:
        """Random numbers that no other purpose, table, batch or worker can move."""
        return np.random.default_rng([*self.streams[table], zlib.crc32(purpose.encode())])

    def shuffled_shares(self, purpose: str, table: int) -> Array:
        """(DRAWS,): evenly spread over 0 to 1, so that quantiles at them make steady draws."""
        return (self.generator(purpose, table).permutation(DRAWS) + 0.5) / DRAWS

    @property
    def tails(self) -> Array:
        """The shares of a distribution that lie under its two limits."""
        return (1 + np.array([-1, 1]) * self.plan.options.level) / 2

    @property
    def z(self) -> float:
        """How many standard errors a normal interval reaches to either side."""
        return NormalDist().inv_cdf(self.tails[1])


def _needs_a_series(tables: PreparedTable) -> Estimate:
    raise TypeError("an estimator that spans years was given the tables of one")


class Role(Enum):
    """A part that one estimator plays for the others, so that no other module needs its name."""

    MODEL_FIT = auto()  # the chosen fit itself, which leads the bootstrap
    CORRECTION = auto()  # adds to each stratum's overlap, and stands in where the fit has no figure
    ADVISED = auto()  # what warnings suggest for sparse tables


class Years(Enum):
    """The other years that an estimator rests on."""

    EARLIER = auto()
    ALL = auto()


class Fault(Enum):
    """A fault of the registers that an estimator must allow for, by the option that states it."""

    LINKAGE = "linkage_errors"
    ABSENT = "absent"
    OVERCOVERAGE = "overcovers"


@dataclass(frozen=True)
class Estimator:
    """One entry of the registry.

    function       from a prepared table to its estimate. Those that span `years` are in series/.
    assumes        a short line, shown where estimators are compared
    lists          the numbers of lists that it is defined for
    supports       the faults of the registers under which it is defined
    lacking        why it can have no estimate, other than by empty cells
    interval       the name of its own kind of interval. Without one, it is bootstrapped.
    own_bootstrap  that interval is for one stratum. With more, it is bootstrapped from its own fit.
    patterns_only  it takes whole counts and sees no covariates, so it gives the total alone
    for_areas      it needs `areas`, gives each a figure, and allows for a list absent from some
    lower_bound    it estimates the least that the population can be
    reviewed       if not, it is this project's own
    check_size     refuses counts by pattern that are past a limit of its own
    """

    function: Callable[[PreparedTable], Estimate] = _needs_a_series
    assumes: str = ""
    lists: range = range(2, LISTS + 1)
    supports: frozenset[Fault] = frozenset({Fault.LINKAGE})
    lacking: str | None = None
    interval: str | None = None
    own_bootstrap: bool = False
    patterns_only: bool = False
    for_areas: bool = False
    lower_bound: bool = False
    reviewed: bool = True
    check_size: Callable[[Array, Options], None] | None = None
    role: Role | None = None
    years: Years | None = None
