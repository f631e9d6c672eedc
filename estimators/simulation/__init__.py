"""Monte Carlo studies on made-up populations."""
