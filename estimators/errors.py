"""The one error that the statistics raise on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager

from undercount.core.errors import InputError
from undercount.core.notices import prefixed


class InvalidInput(ValueError):
    """A table or an option is wrong. The message says where, what and what to do."""


@contextmanager
def as_invalid_input(start: str = "") -> Iterator[None]:
    """Raise a fault in the user's input as InvalidInput, with `start` before its message."""
    try:
        yield
    except (InputError, InvalidInput) as error:
        raise InvalidInput(prefixed(start, error)) from None
