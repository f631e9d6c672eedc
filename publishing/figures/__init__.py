"""The figures of the reports and of simulations, and their files."""
