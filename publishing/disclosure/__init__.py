"""From the stored estimates to tables that the public may see."""
