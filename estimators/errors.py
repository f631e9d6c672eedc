"""The one error that the statistics raise on purpose."""


class InvalidInput(ValueError):
    """A table or an option is wrong. The message says where, what and what to do."""
