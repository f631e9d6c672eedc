"""Carried interactions: this project's own method, not peer reviewed. See docs/series.md."""
