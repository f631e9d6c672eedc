"""A sample of the links for a clerk to check, and the tally of what the clerk found."""
