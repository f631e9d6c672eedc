"""What a user gets for one table: frames, a summary and warnings."""
