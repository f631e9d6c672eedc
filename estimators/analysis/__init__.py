"""Imputing, selecting and estimating, for a batch of tables or for one."""
