"""The error that storing and reading releases raise on purpose."""


class ReleaseError(Exception):
    """A release cannot be read or written. The message says where, what and what to do."""
