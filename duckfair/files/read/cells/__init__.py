"""What cells of text stand for: `spellings`, the `candidates` among them, and `inference`."""
