"""Linking on names, dates and other fields, where an identifier is lacking."""
