"""Releases, manifests, disclosure control, tables, figures and reports."""
