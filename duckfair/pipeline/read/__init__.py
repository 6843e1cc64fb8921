"""Rows as they enter the pipeline: batches of NumPy arrays, and the sources that give them."""
