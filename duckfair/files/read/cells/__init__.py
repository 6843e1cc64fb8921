"""What cells of text stand for: the `spellings` of values, and the `inference` of one."""
