"""Years, as messages name them."""

from collections.abc import Iterable
from itertools import groupby


def listed(years: Iterable[int]) -> str:
    """As in "2009 to 2018, 2020, 2021"."""
    steps = groupby(enumerate(sorted(years)), key=lambda pair: pair[1] - pair[0])
    runs = [[str(year) for _, year in run] for _, run in steps]
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(run) for run in runs)


def dated(year: int, message: str) -> str:
    """Name the year, unless the message begins with it or with a path that holds it."""
    return message if str(year) in message.partition(":")[0] else f"{year}: {message}"
