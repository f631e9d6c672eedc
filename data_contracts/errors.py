"""The one error that reading and linking raise on purpose, and the words that faults share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Files or settings are wrong. Each fault says where, what and what to do.

    No fault holds an identifier of a person. The errors of the libraries underneath can, so this
    one is never chained to them.
    """

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the closest of `known`, or lists them."""
    choices = {choice.casefold(): choice for choice in known}
    if close := difflib.get_close_matches(word.casefold(), choices, n=1):
        return f'Did you mean "{choices[close[0]]}"?'
    return f"Choose from: {listing(choices.values())}." if choices else "There are none."


def listing(words: Iterable[str], most: int = 25) -> str:
    shown = list(words)
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def several(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
