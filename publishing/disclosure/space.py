"""One year's figures of all releases, as sums of the same cells.

A cell has one atom of each covariate that any release had. While the levels stay as they were, the
cells are the year's strata. A total is a set of atoms too, since wider bands take in more people.

The figures by area have a space of their own, whose cells are the atoms of the areas. A region is a
set of those, as its own release drew it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from math import prod

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from undercount.core.marks import TOTAL
from undercount.publishing.disclosure.atoms import atoms_of, atoms_of_areas
from undercount.publishing.errors import ReleaseError
from undercount.publishing.release.content import Content
from undercount.publishing.release.history import SMALL, History, Named, named
from undercount.publishing.release.splits import OUTSIDE, Split, area_of, split_of
from undercount.publishing.release.stored_year import StoredYear

MOST_SUMS = 25_000_000  # figures times cells in one year: 200 MB of disclosure control
_NOW = -1  # the number of the year's own split, beside those of the history


@dataclass(frozen=True)
class Figure:
    """Two figures are the same if they count the same people, whatever their labels."""

    margin: tuple[str, ...]
    atoms: tuple[frozenset[int], ...]  # of each covariate
    group: Named = field(compare=False)


class Space:
    """
    people     observed in each cell
    unrelated  groups that name each change of levels which could not be followed. Earlier figures
               are then taken by their labels, as they all are where `relates` is false.
    """

    def __init__(
        self, stored: StoredYear, split: Split, history: History, relates: bool = True
    ) -> None:
        self.year, self._area = stored.year, area_of(split)
        facts = history.of_year(stored.year, by_area=bool(self._area))
        self.had_secret = any(fact.was == SMALL for fact in facts)  # whether or not it can be named
        earlier = sorted({fact.split for fact in facts}, reverse=True) if relates else []
        self._splits = {_NOW: split} | {number: history.splits[number] for number in earlier}
        self._maps = self._splits
        if area := self._area:
            self._splits = {n: {area: own[area_of(own) or area]} for n, own in self._maps.items()}
        names = dict.fromkeys(name for each in self._splits.values() for name in each)
        relate = atoms_of_areas if area else atoms_of
        self._atoms = {
            name: relate({n: each[name] for n, each in self._splits.items() if name in each})
            for name in names
        }
        # What is an area now may have been a covariate, or the reverse. Such figures go by label.
        facts += (fact for fact in history.of_year(self.year, by_area=not area) if fact.group)
        self._members = {name: self._members_of(name) for name in names}
        found = ((fact, self._figure(fact.group, fact.split)) for fact in facts)
        self._earlier = [(fact, figure) for fact, figure in found if figure]
        self.unrelated = list(dict.fromkeys(self._unrelated())) if relates else []
        covariates = list(self._splits[_NOW])
        self._fill_cells(_strata(stored, covariates), covariates)

    @classmethod
    def of(cls, content: Content, stored: StoredYear, alone: bool = False) -> "Space":
        split = content.splits.get(stored.year) or split_of(stored.summary.covariates, {})
        history = History() if alone else content.history
        return cls(stored, split, history, content.format.relates_levels)

    @property
    def has_other_totals(self) -> bool:
        """Whether an earlier release counted other people, as with wider bands."""
        return len({self._figure((), number) for number in self._splits}) > 1

    def figures(self, groups: Sequence[Named]) -> list[Figure]:
        """Of groups that are named by the year's own levels."""
        return [figure for group in groups if (figure := self._figure(group, _NOW))]

    def before(self, kind: str) -> list[Figure]:
        found = dict.fromkeys(figure for fact, figure in self._earlier if fact.was == kind)
        return sorted(found, key=lambda figure: figure.group)

    def slices(self, figures: Sequence[Figure]) -> list[Figure]:
        """What lies between old and new edges, such as age 30 between 18-29 and 18-30.

        It is no figure of any release, and yet it is the difference of two.
        """
        found = []
        for place, (name, atoms) in enumerate(self._atoms.items()):
            members = self._members[name].values()
            levels = {own for each in members for level, own in each.items() if level != TOTAL}
            for index, atom in enumerate(atoms):
                only, is_beyond = frozenset([index]), OUTSIDE in atom.levels.values()
                for figure in figures if only not in levels else ():
                    if index in figure.atoms[place] and (name in figure.margin or is_beyond):
                        group = named({**dict(figure.group), name: atom.name})
                        own = (*figure.atoms[:place], only, *figure.atoms[place + 1 :])
                        found.append(Figure(tuple(dict(group)), own, group))
        return list(dict.fromkeys(found))

    def sums(self, figures: Sequence[Figure]) -> NDArray[np.bool_]:
        """A row for each figure, which marks the cells that it adds up."""
        cells = self._cells.shape[1]
        self._require_room(len(figures), cells)
        rows = np.ones((len(figures), cells), dtype=bool)
        for place, atoms in enumerate(self._atoms.values()):
            holds = np.zeros((len(figures), len(atoms)), dtype=bool)
            for row, figure in zip(holds, figures, strict=True):
                row[list(figure.atoms[place])] = True
            rows &= holds[:, self._cells[place]]
        return rows

    def _members_of(self, name: str) -> dict[int, dict[str, frozenset[int]]]:
        """By split, the atoms of each level and of the total."""
        members: dict[int, dict[str, frozenset[int]]] = {}
        for index, atom in enumerate(self._atoms[name]):
            for number, level in atom.levels.items():
                own = members.setdefault(number, {})
                for each in (level, TOTAL) if level != OUTSIDE else ():
                    own[each] = own.get(each, frozenset()) | {index}
        return members

    def _figure(self, group: Named, split: int) -> Figure | None:
        """None where the group has a label that means nothing now."""
        if self._area and group:
            return self._place(group, split, self._area)
        levels, atoms = dict(group), []
        for name, members in self._members.items():
            own = members.get(split) or next(iter(members.values()))
            level = levels.pop(name, TOTAL)
            if level not in own:
                return None
            is_summed_over = split in self._splits and name not in self._splits[split]
            atoms.append(frozenset(range(len(self._atoms[name]))) if is_summed_over else own[level])
        return None if levels else Figure(tuple(dict(group)), tuple(atoms), group)

    def _place(self, group: Named, split: int, area: str) -> Figure | None:
        """An area or a region. An area counts as two-way, so that it is hidden before a region."""
        (name, label), *more = group
        drawn, members = self._maps.get(split, self._maps[_NOW]), self._members[area]
        own, is_area = members.get(split, members[_NOW]), name == area_of(drawn)
        codes = [label] if is_area else drawn.get(name, {}).get(label, [])
        atoms = frozenset().union(*(own.get(code, ()) for code in codes))
        margin = (area, "") if is_area else (name,)
        return Figure(margin, (atoms,), group) if atoms and not more else None

    def _unrelated(self) -> Iterator[Named]:
        if self._area:
            odd = {min(a.values) for a in self._atoms[self._area] if OUTSIDE in a.levels.values()}
            yield from [((self._area, ", ".join(sorted(odd))),)] if odd else ()
        for name, members in self._members.items():
            latest = self._splits[next(iter(members))][name].keys()
            for number, split in self._splits.items():
                if name in split and number not in members:
                    odd = (latest ^ split[name].keys()) - {OUTSIDE}
                    yield ((name, ", ".join(sorted(odd)) or "(recoded)"),)
        # A covariate that came when another went may be the same one, under a new name.
        for later, earlier in combinations(self._splits.values(), 2):
            if earlier.keys() - later.keys():
                yield from (((name, "(new)"),) for name in later if name not in earlier)

    def _fill_cells(self, own: pd.DataFrame, covariates: list[str]) -> None:
        people = own["observed"].to_numpy(dtype=float)
        sizes = [len(atoms) for atoms in self._atoms.values()]
        if sizes == [len(self._splits[_NOW][name].keys() - {OUTSIDE}) for name in covariates]:
            atoms = [[min(self._members[n][_NOW][level]) for level in own[n]] for n in covariates]
            self._cells, self.people = np.array(atoms, dtype=int).reshape(-1, len(own)), people
            return
        self._require_room(len(own), prod(sizes))
        self._cells = np.indices(sizes).reshape(len(sizes), -1)
        groups = [named(dict(zip(covariates, row, strict=True))) for row in own[covariates].values]
        counted = {figure: fact.observed for fact, figure in self._earlier if fact.observed >= 0}
        self.people = _spread(
            sparse.csr_array(self.sums(self.figures(groups)), dtype=float),
            people,
            sparse.csr_array(self.sums(list(counted)), dtype=float),
            np.array(list(counted.values())),
        )

    def _require_room(self, figures: int, cells: int) -> None:
        if figures * cells > MOST_SUMS:
            what, advice = "strata", "Publish fewer or coarser `margins` under [publish]"
            if self._area:
                what, advice = "areas", "Use larger areas"
            raise ReleaseError(
                f"{self.year}: {figures:,} figures over {cells:,} {what} are too many for "
                f"disclosure control (their product may be {MOST_SUMS:,}). {advice}."
            )


def _strata(stored: StoredYear, covariates: list[str]) -> pd.DataFrame:
    """The covariates of each stratum of one year, and the people observed in it."""
    estimates = stored.national
    rows = estimates[(estimates[covariates] != TOTAL).all(axis=1)]
    rows = rows.drop_duplicates(covariates) if covariates else rows.iloc[:1]
    return rows[covariates].assign(observed=rows["observed"].fillna(rows["known"]))


def _spread(
    strata: sparse.csr_array, people: np.ndarray, earlier: sparse.csr_array, counted: np.ndarray
) -> np.ndarray:
    """People in the cells that make up today's strata, and the earlier figures as well as can be.

    Nobody counted the cells, but what a reader can work out depends on the figures alone. After a
    redelivery they conflict, and the small ones are then kept the closest. No two weights are
    equal, so that every solver gives way at the same figures.
    """
    weights = (1 + np.sqrt(np.arange(len(counted))) / 1000) / np.sqrt(1 + counted)
    slack, cells = sparse.eye_array(len(counted)), strata.shape[1]
    solved = linprog(
        np.r_[np.zeros(cells), weights, weights],
        A_eq=sparse.block_array([[strata, None, None], [earlier, slack, -slack]]),
        b_eq=np.r_[people, counted],
    )
    return solved.x[:cells].clip(min=0)
