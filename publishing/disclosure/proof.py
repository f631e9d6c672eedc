"""Prove that the public tables give no suppressed figure away.

This shares no reasoning with `suppression`, and reads only the finished tables. For each hidden
figure it finds a second population, with no negative stratum, that has every shown figure in common
with the real one and differs in that figure. Then nobody can work the figure out. The population is
the observed one: each estimate is at least as large, so the same move is open to every estimator.
For a small figure it also finds a population in which that figure reaches the threshold.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import compress, product

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from undercount.core.notices import Kind, Notice, Severity
from undercount.publishing.disclosure.beside_areas import FOLLOWS, entangled
from undercount.publishing.disclosure.public_tables import (
    SUPPRESSED,
    public_changes,
    public_series,
    secret_totals,
)
from undercount.publishing.disclosure.space import Figure, Space
from undercount.publishing.release import history
from undercount.publishing.release.by_area import parts, year_by_area
from undercount.publishing.release.content import Content
from undercount.publishing.release.history import SHOWN, SMALL, History, named, splits_of
from undercount.publishing.release.manifest import Exposure
from undercount.publishing.release.reader import PUBLIC_BY_AREA, PUBLIC_SERIES, Release
from undercount.publishing.release.series_file import NUMBERS, covariates_of
from undercount.publishing.release.splits import area_split

MOVED = 1e-4  # people: far above the solver's tolerance

EXPOSED = Kind(
    "figures_exposed",
    Severity.ACTION,
    "{figures:,} of the suppressed figures can be worked out, exactly or nearly, with earlier "
    "releases. Judge the harm, and use `undercount approve --accept-disclosure`.",
)
UNRELATED = Kind(
    "levels_unrelated",
    Severity.ACTION,
    "the levels of {covariates} cannot be related to those of earlier releases, so a suppressed "
    "figure may follow from old and new together. Map the old levels with `recode`, or old areas "
    "with `changes`, or judge the risk and use `undercount approve --accept-disclosure`.",
)
FOLLOWS_AREAS = Kind(
    "covariate_follows_areas",
    Severity.ACTION,
    "some levels of {covariates} hold much the same people as some areas, so a suppressed figure "
    "may follow from the two tables together. Leave it out of `margins` (a larger region can go "
    "under [areas] `regions`), or judge the risk and use `undercount approve --accept-disclosure`.",
)


def prove(
    content: Content, public: pd.DataFrame | None = None, changes: pd.DataFrame | None = None
) -> pd.DataFrame:
    """For each year: the figures `hidden`, and counts that must be 0.

    small_shown     figures shown with too few people behind them
    derivable       hidden figures that the shown ones settle, all estimators taken together
    capped          small figures that the shown ones keep under the threshold
    uncovered       figures shown that an earlier release suppressed
    newly_exposed   secrets that this and the earlier releases give away, and those alone do not
    leaked_changes  changes with a number, to or from a figure that is not shown
    """
    public = public_series(content) if public is None else public
    changes = public_changes(content) if changes is None else changes
    leaks, totals = _leaked_changes(content, public, changes), secret_totals(content)
    rows = []
    for stored in content.years:
        year = _Year(Space.of(content, stored), public, content.publish["threshold"])
        alone = _Year(Space.of(content, stored, alone=True), public, content.publish["threshold"])
        shown, earlier, secrets = year.shown, year.space.before(SHOWN), year.secrets()
        # The total is shown whatever came before, unless it is a secret itself.
        anyway = [*earlier, *(figure for figure in shown if not figure.margin)]
        newly = year.given_away([*earlier, *shown], secrets) if content.history.facts else set()
        capped = alone.capped(alone.shown, alone.hidden) if content.format.protects_bounds else []
        rows.append(
            {
                "year": stored.year,
                "hidden": len(alone.hidden),
                "small_shown": len(alone.small(alone.shown)),
                "derivable": len(alone.settled(alone.shown, alone.hidden))
                + int(stored.year in totals and bool(shown)),
                "capped": len(capped),
                "uncovered": len({*shown} & {*year.space.before(history.SUPPRESSED)}),
                "newly_exposed": len(newly - year.given_away(anyway, list(newly))),
                "leaked_changes": int((leaks == stored.year).sum()),
            }
        )
    return pd.DataFrame(rows)


def exposures(content: Content) -> list[Exposure]:
    """What all releases together give away, or may, and no approver has accepted."""
    return [each for each in _exposures(content) if each not in content.accepted]


@lru_cache(maxsize=1)  # the run and its report both ask
def _exposures(content: Content) -> list[Exposure]:
    found, years = list[Exposure](), defaultdict[int, list[_Year]](list)
    for part in parts(content) if content.history.facts or content.areas else ():
        public = public_series(part)
        for stored in part.years:
            year = _Year(Space.of(part, stored), public, content.publish["threshold"])
            years[stored.year].append(year)
            found += year.together() if content.history.facts else ()
    for stored in content.years if years else ():
        own = years[stored.year]
        groups = entangled(content, stored, len(own) > 1, any(each.hidden for each in own))
        found += (
            Exposure(year=stored.year, group=dict(group), unrelated=True)
            for group in dict.fromkeys(groups)
        )
    return found


def exposures_of(release: Release, seen: History, threshold: int, alone: bool) -> list[Exposure]:
    """What a stored release gives away by today's rules: `alone`, or with all that was `seen`."""
    found, areas = list[Exposure](), release.manifest.areas
    series = cache(release.series)
    for number, split in splits_of(release.manifest).items():
        stored = release.year(number)
        spaces = {PUBLIC_SERIES: Space(stored, split, seen)}
        if areas and (places := year_by_area(stored, areas)):
            spaces[PUBLIC_BY_AREA] = Space(places, area_split(areas), seen)
        for file, space in spaces.items():
            year = _Year(space, series(file), threshold)
            secrets = [*year.secrets(), *year.small(year.shown)]
            found += year.exposed(year.shown, secrets) if alone else year.together()
    return found


def exposure_warnings(exposed: Sequence[Exposure]) -> list[Notice]:
    """They name no group, since that would say which are the small ones."""
    counts = Counter(each.year for each in exposed if not each.unrelated)
    notices = [EXPOSED(figures=count).of(year) for year, count in counts.items()]
    for kind, follows in ((UNRELATED, False), (FOLLOWS_AREAS, True)):
        if own := [e for e in exposed if e.unrelated and (FOLLOWS in e.group.values()) == follows]:
            covariates = sorted({name for each in own for name in each.group})
            notices.append(kind(covariates=covariates).of(*{each.year for each in own}))
    return notices


class _Year:
    """The figures of one year in a public series, and what some figures tell of others."""

    def __init__(self, space: Space, public: pd.DataFrame, threshold: int) -> None:
        self.space, self.people, self.threshold = space, space.people, threshold - 1e-6
        own = public[public["year"] == space.year]
        self.shown = self._figures(own[own[NUMBERS].notna().any(axis=1)])
        self.hidden = self._figures(own[own["status"] == SUPPRESSED])

    def small(self, figures: Sequence[Figure]) -> list[Figure]:
        return list(compress(figures, self._sums(figures) @ self.people < self.threshold))

    def secrets(self) -> list[Figure]:
        """A figure that is hidden only to cover another is none."""
        slices = self.space.slices([*self.shown, *self.hidden, *self.space.before(SHOWN)])
        return list(
            dict.fromkeys([*self.small([*self.hidden, *slices]), *self.space.before(SMALL)])
        )

    def together(self) -> list[Exposure]:
        """Levels that cannot be related matter only in a year that has a secret."""
        secrets = self.secrets()
        return self.exposed([*self.space.before(SHOWN), *self.shown], secrets) + [
            Exposure(year=self.space.year, group=dict(group), unrelated=True)
            for group in (self.space.unrelated if secrets or self.space.had_secret else ())
        ]

    def exposed(self, shown: Sequence[Figure], secrets: Sequence[Figure]) -> list[Exposure]:
        groups = sorted({figure.group for figure in self.given_away(shown, secrets)})
        return [Exposure(year=self.space.year, group=dict(group)) for group in groups]

    def given_away(self, shown: Sequence[Figure], hidden: Sequence[Figure]) -> set[Figure]:
        return {*self.settled(shown, hidden), *self.capped(shown, hidden)}

    def settled(self, shown: Sequence[Figure], hidden: Sequence[Figure]) -> list[Figure]:
        """The hidden figures that no move of people between strata can change, up or down."""
        fixed, sums = self._sums(shown), self._sums(hidden)
        room = np.column_stack([-np.minimum(self.people, 1), np.ones(len(self.people))])
        # A figure that holds one twin and not another changes when a person goes between them.
        twins = _twins(fixed)
        held, has_people = (sums @ twins).toarray(), twins.T @ (self.people > 100 * MOVED) > 0
        free = ((held > 0) & (held < twins.sum(axis=0)) & has_people).any(axis=1)
        for figure, direction in product(range(len(free)), (1, -1)):
            if not free[figure]:
                move = _move(direction * sums[[figure]].toarray()[0], fixed, room)
                free |= np.abs(sums @ move) > MOVED  # one move usually clears many figures
        return list(compress(hidden, ~free))

    def capped(self, shown: Sequence[Figure], hidden: Sequence[Figure]) -> list[Figure]:
        """The hidden figures that no move of people brings to the threshold."""
        fixed, sums = self._sums(shown), self._sums(hidden)
        room = np.column_stack(
            [-self.people, np.full(len(self.people), self.people.sum() + self.threshold)]
        )
        twins = _twins(fixed)  # all the people of a stratum's twins can move into it
        reaches = (sums @ twins).sign() @ (twins.T @ self.people) >= self.threshold
        for figure in range(len(reaches)):
            if not reaches[figure]:
                move = _move(-sums[[figure]].toarray()[0], fixed, room)
                reaches |= sums @ (self.people + move) >= self.threshold - MOVED
        return list(compress(hidden, ~reaches))

    def _sums(self, figures: Sequence[Figure]) -> sparse.csr_array:
        return sparse.csr_array(self.space.sums(figures), dtype=float)

    def _figures(self, rows: pd.DataFrame) -> list[Figure]:
        covariates = covariates_of(rows)
        groups = (named(dict(zip(covariates, row, strict=True))) for row in rows[covariates].values)
        return self.space.figures(list(dict.fromkeys(groups)))


def _twins(fixed: sparse.csr_array) -> sparse.csr_array:
    """Strata by sets of twins, which count in just the same fixed sums."""
    by_stratum = fixed.tocsc()
    sums = np.split(by_stratum.indices, by_stratum.indptr[1:-1])
    sets = pd.factorize(np.array([each.tobytes() for each in sums], dtype=object))[0]
    return sparse.csr_array((np.ones(len(sets)), (np.arange(len(sets)), sets)))


def _move(aim: np.ndarray, fixed: sparse.csr_array, room: np.ndarray) -> np.ndarray:
    """The move that minimises `aim` and is seen to leave the fixed sums alone, or else none."""
    move = linprog(aim, A_eq=fixed, b_eq=np.zeros(fixed.shape[0]), bounds=room).x
    sound = move is not None and np.abs(fixed @ move).max(initial=0) < MOVED / 100
    return move if sound else np.zeros(len(aim))


def _leaked_changes(content: Content, public: pd.DataFrame, changes: pd.DataFrame) -> pd.Series:
    """The year of each change that has a number though one of its ends has none."""
    shown = set(public.loc[public["estimate"].notna(), content.keys].itertuples(index=False))
    given = changes[changes[["change", "lower", "upper"]].notna().any(axis=1)]
    rows = given[["since", *content.keys]].itertuples(index=False)
    safe = [(since, *figure) in shown and (year, *figure) in shown for since, year, *figure in rows]
    return given["year"][~np.array(safe, dtype=bool)]
