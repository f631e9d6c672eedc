"""Deciding what a run computes and what it reuses."""
