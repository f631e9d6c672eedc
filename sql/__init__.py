"""Linkage: the SQL that turns records of people into counts, and the little that runs it."""
