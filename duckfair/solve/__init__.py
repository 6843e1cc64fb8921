"""The algorithms, one a file, on rows that are in memory. `front.py` chooses among them."""
