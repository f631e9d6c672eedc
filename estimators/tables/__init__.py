"""Cells, groups and figures: what the rows of every array stand for."""
