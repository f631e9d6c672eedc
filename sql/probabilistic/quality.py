"""What is known of the links without a clerk: the doubt, and the pairs that identifiers prove."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from undercount.core.linkage_errors import HIGH_DOUBT
from undercount.core.notices import Kind, Notice, Severity, phrase
from undercount.sql.held_records import HeldRecords
from undercount.sql.probabilistic.joining import Joined
from undercount.sql.probabilistic.placeholders import stands_out

LINKS_IN_DOUBT = Kind(
    "links_in_doubt",
    Severity.ACTION,
    "Many links are uncertain ({doubt:.1%}, where over {high:.0%} is high). {direction} Have a "
    "sample checked with `undercount review`, or add a field to [linking.match].",
)
PROVED_LINKS_MISSED = Kind(
    "proved_links_missed",
    Severity.ACTION,
    "Of the {proved:count} people whom identifiers show to be on both {register} and {other}, the "
    "other fields alone would link {share:share of proved}. Records without an identifier are "
    "probably missed as often, which makes the estimate too high. Check how the fields are "
    "written, or have a sample checked with `undercount review`.",
)
LARGE_CLUSTER = Kind(
    "large_cluster",
    Severity.ACTION,
    "{records:count record} (first: {first}) were linked into one person, far more than others "
    "have. If they hold a placeholder, list it in the register's `unknown`. `undercount link` "
    "shows them.",
)

_LOW_SHARE = 0.9
_ENOUGH_PROVED = 20


def doubt_notice(doubt: float, joined: Joined, unseen: bool) -> Notice:
    """`unseen`: some links are known to be missed that no chance shows."""
    missed, chances = joined.missed, joined.chances
    by_chance = 2 * np.sqrt(chances @ (1 - chances))
    direction = "Links may be missed or false, and which way that moves the estimate is not known."
    if missed > by_chance or (unseen and missed >= -by_chance):
        direction = "More seem to be missed than false, which makes the estimate too high."
    elif missed < -by_chance and not unseen:
        direction = "More seem to be false than missed, which makes the estimate too low."
    return LINKS_IN_DOUBT(doubt=doubt, high=HIGH_DOUBT, direction=phrase(direction))


def proved_links(
    frame: pd.DataFrame, lists: tuple[str, ...], left: np.ndarray, right: np.ndarray
) -> pd.DataFrame:
    """The people with one identifier in each two registers, and how many the pairs find."""
    ids, register = frame["id"].to_numpy(), frame["register"].to_numpy()
    right_ones = (ids[left] == ids[right]) & (ids[left] >= 0)
    left, right = left[right_ones], right[right_ones]
    low, high = np.sort([register[left], register[right]], axis=0)
    held = [np.unique(ids[(register == at) & (ids >= 0)]) for at in range(len(lists))]
    rows = []
    for one, other in combinations(range(len(lists)), 2):
        if proved := len(np.intersect1d(held[one], held[other], assume_unique=True)):
            found = len(np.unique(ids[left[(low == one) & (high == other)]]))
            rows.append((lists[one], lists[other], proved, found, round(found / proved, 6)))
    return pd.DataFrame(rows, columns=["register", "other", "proved", "found", "share"])


def proved_notices(proved: pd.DataFrame, unidentified: set[str]) -> Iterator[Notice]:
    """`unidentified` names the registers that have a record without an identifier."""
    for register, other, people, _, share in proved.itertuples(index=False):
        if people >= _ENOUGH_PROVED and share < _LOW_SHARE and unidentified & {register, other}:
            yield PROVED_LINKS_MISSED(register=register, other=other, proved=people, share=share)


def cluster_notices(records: HeldRecords, person: np.ndarray) -> Iterator[Notice]:
    """People with far more records in some register than others have, but for identified ones."""
    by_fields = (records.identifiers() < 0) & (person >= 0)
    by_register = pd.Series(person[by_fields]).groupby(records.numbers("register")[by_fields])
    large = {each for _, own in by_register for each in stands_out(own.value_counts()).index}
    for own in sorted((np.flatnonzero(person == each) for each in large), key=min):
        yield LARGE_CLUSTER(records=len(own), first=records.first_place(own))
