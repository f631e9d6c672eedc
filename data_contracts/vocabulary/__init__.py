"""What every folder must mean in the same way. It imports only Python's own library."""
