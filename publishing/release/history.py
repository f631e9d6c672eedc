"""What earlier releases showed and suppressed, which disclosure control takes as known."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pandas as pd

from undercount.core.marks import TOTAL
from undercount.publishing.errors import ReleaseError
from undercount.publishing.release.formats import CURRENT, FORMATS, Format
from undercount.publishing.release.manifest import Manifest, sha256
from undercount.publishing.release.reader import (
    HISTORY,
    PUBLIC_BY_AREA,
    PUBLIC_SERIES,
    SPLITS,
    Release,
    counts_file,
)
from undercount.publishing.release.series_file import covariates_of
from undercount.publishing.release.splits import Split, area_of, area_split, split_of
from undercount.publishing.release.stored_year import (
    StoredYear,
    read_frame,
    read_json,
    write_frame,
    write_json,
)

Named = tuple[tuple[str, str], ...]  # a group as its covariates with their levels, sorted
SHOWN, SUPPRESSED, SMALL = "shown", "suppressed", "small"
LISTED = "listed"  # a year's completeness was asked for. The fact's group says from which counts.


class Fact(NamedTuple):
    year: int
    group: Named
    was: str  # SHOWN, SUPPRESSED, SMALL (suppressed for its size) or LISTED
    split: int  # the place in `History.splits` of what its levels meant
    observed: float  # at the latest time that it was so, and NaN where that is not known


@dataclass(frozen=True)
class History:
    facts: tuple[Fact, ...] = ()
    splits: tuple[Split, ...] = ()

    def write(self, path: Path, format: Format = CURRENT) -> None:
        """The facts to `path`, and the splits beside it."""
        facts = pd.DataFrame(list(self.facts), columns=list(Fact._fields))
        facts["group"] = [json.dumps(dict(group)) for group in facts["group"]]
        if format.has(SPLITS):
            write_json(self.splits, path.with_name(Path(SPLITS).name))
        else:
            facts = facts.loc[facts["was"] != LISTED, ["year", "group", "was"]].drop_duplicates()
        write_frame(facts, path)

    @classmethod
    def read(cls, path: Path) -> "History":
        kinds = {"year": "int64", "split": "int64", "observed": "float64"}
        rows = read_frame(path, kinds, others="str")
        rows["group"] = pd.Series(
            [named(json.loads(group)) for group in rows["group"]], dtype=object
        )
        if "split" in rows:
            facts = (Fact(*row) for row in rows.itertuples(index=False))
            return cls(tuple(facts), tuple(read_json(path.with_name(Path(SPLITS).name))))
        return cls.joined(_by_labels(own) for _, own in rows.groupby("year"))

    @classmethod
    def of(cls, seen: Iterable[Release]) -> "History":
        """From the releases that the public saw, the latest first.

        Each one's record stands in for those before it. Format 2 recorded labels alone, so its
        record serves only for releases that cannot be read themselves.
        """
        parts, covered = list[History](), set[int]()
        unread: dict[int, Release] = {}  # each with a later one whose record names it
        for release in seen:
            if release.number in covered:
                continue
            try:
                parts.append(cls.of_one(release))
            except ReleaseError:
                if release.number not in unread:
                    raise
                continue
            unread.pop(release.number, None)
            if (mark := release.manifest.ledger) and HISTORY in release.manifest.files:
                if FORMATS[release.manifest.format].has(SPLITS):
                    parts.append(cls._kept_in(release))
                    covered.update(mark.seen)
                else:
                    unread = dict.fromkeys(mark.seen, release) | unread
        if later := next(reversed(unread.values()), None):
            parts.append(cls._kept_in(later))
        return cls.joined(reversed(parts))

    @classmethod
    def of_one(cls, release: Release) -> "History":
        splits, internal = splits_of(release.manifest), release.series()
        places = {year: place for place, year in enumerate(splits)}
        facts = [*_listings(release), *_facts(release, PUBLIC_SERIES, internal, places)]
        parts = [cls(tuple(facts), tuple(splits.values()))]
        if (areas := release.manifest.areas) and PUBLIC_BY_AREA in release.manifest.files:
            found = _facts(release, PUBLIC_BY_AREA, internal, dict.fromkeys(splits, 0))
            parts.append(cls(tuple(found), (area_split(areas),)))
        return cls.joined(parts)

    def of_year(self, year: int, by_area: bool) -> list[Fact]:
        """The facts of its table by area, or those of its table by covariate."""
        places = {n for n, split in enumerate(self.splits) if bool(area_of(split)) == by_area}
        return [fact for fact in self.facts if fact.year == year and fact.split in places]

    @classmethod
    def joined(cls, parts: Iterable["History"]) -> "History":
        """The earliest first."""
        splits, observed = list[Split](), dict[tuple[int, Named, str, int], float]()
        for part in parts:
            for split in part.splits:
                if split not in splits:
                    splits.append(split)
            places = [splits.index(split) for split in part.splits]
            for fact in part.facts:
                observed[fact.year, fact.group, fact.was, places[fact.split]] = fact.observed
        return cls(tuple(Fact(*key, observed[key]) for key in sorted(observed)), tuple(splits))

    @classmethod
    def _kept_in(cls, release: Release) -> "History":
        if SPLITS in release.manifest.files:
            release.verified(SPLITS)
        return cls.read(release.verified(HISTORY))


def named(levels: Mapping[str, str]) -> Named:
    return tuple(sorted((name, level) for name, level in levels.items() if level != TOTAL))


def listing_of(stored: StoredYear, threshold: int) -> Named:
    """The group of the LISTED fact that a release of this year will leave."""
    with TemporaryDirectory() as folder:
        write_frame(stored.frames["counts"], path := Path(folder, "counts.csv"))
        return _listing(sha256(path), threshold)


def _listing(checksum: str, threshold: int) -> Named:
    return named({"counts": checksum, "threshold": str(threshold)})


def splits_of(manifest: Manifest) -> dict[int, Split]:
    """By year, since one that is held keeps the levels of its day."""
    return {
        year: split_of(dict(record.basis.settings["levels"]), record.basis.linking)
        for year, record in manifest.years.items()
    }


def _by_labels(year: pd.DataFrame) -> History:
    labels = defaultdict(list)
    for name, level in sorted({each for group in year["group"] for each in group}):
        labels[name].append(level)
    facts = (Fact(*row) for row in year.assign(split=0, observed=math.nan).itertuples(index=False))
    return History(tuple(facts), (split_of(labels, {}),))


def _listings(release: Release) -> Iterator[Fact]:
    made, publish = release.manifest, release.manifest.study["publish"]
    for split, year in enumerate(made.years if publish.get("completeness") else ()):
        listing = _listing(made.files.get(counts_file(year), ""), publish["threshold"])
        yield Fact(year, listing, LISTED, split, math.nan)


def _facts(
    release: Release, file: str, internal: pd.DataFrame, splits: Mapping[int, int]
) -> Iterator[Fact]:
    """Of one public table. `splits` holds the place of each year's."""
    public, threshold = release.series(file), release.manifest.study["publish"]["threshold"]
    covariates = covariates_of(public)
    keys, others = ["year", *covariates], [n for n in covariates_of(internal) if n not in public]
    own = internal[(internal[others] == TOTAL).all(axis=1)]
    counted = own.dropna(subset="observed").drop_duplicates(keys)
    observed = dict(zip(map(tuple, counted[keys].values), counted["observed"], strict=True))
    kinds = {SHOWN: public["estimate"].notna(), SUPPRESSED: public["status"] == "suppressed"}
    for kind, chosen in kinds.items():
        for year, *levels in public.loc[chosen, keys].drop_duplicates().values.tolist():
            group = named(dict(zip(covariates, levels, strict=True)))
            fact = Fact(year, group, kind, splits[year], observed.get((year, *levels), math.nan))
            yield fact
            if kind == SUPPRESSED and fact.observed < threshold - 1e-6:
                yield fact._replace(was=SMALL)
