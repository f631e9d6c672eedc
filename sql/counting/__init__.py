"""From people to counts."""
