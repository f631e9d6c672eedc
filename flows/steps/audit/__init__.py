"""Auditing a release."""
