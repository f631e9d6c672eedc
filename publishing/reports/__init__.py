"""The public and the internal report."""
