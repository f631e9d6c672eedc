"""The public and the internal report, with their figures."""
