"""The release folder: its files, its manifest, and reading and storing it."""
