"""What differs between two releases, or between a file and its recomputation."""
