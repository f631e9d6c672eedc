"""The contract of each stage, as a Great Expectations suite."""
