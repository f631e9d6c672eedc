"""The public sentences, in each language."""
