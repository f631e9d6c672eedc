"""Checks on a fitted table."""
