"""The one error that the statistics raise on purpose."""

import difflib
from collections.abc import Iterable


class InvalidInput(ValueError):
    """A table or an option is wrong. The message says where, what and what to do."""


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the closest of `known`, or lists them."""
    choices = list(known)
    close = difflib.get_close_matches(word, choices, n=1)
    return f'Did you mean "{close[0]}"?' if close else f"Choose from: {', '.join(choices)}."
