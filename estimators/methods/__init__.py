"""The estimators, their one interface, and the registry that names them."""
