"""The study file, reading files as it declares them, and one contract for each stage."""
