"""Linking on a shared identifier: from records to people."""
