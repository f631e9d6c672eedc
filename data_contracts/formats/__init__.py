"""One reader for each file format. `opening.open_table` chooses among them."""
