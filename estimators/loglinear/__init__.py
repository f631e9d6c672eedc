"""Log-linear models: their terms, their fit with a proved status, and the search among them."""
