"""From a path to a table. `table.open_table` runs these steps:

1. `unpacking` undoes gzip and encodings, and tells each file's format.
2. A module of `formats` describes the rows as a `context.RawTable`.
3. `cells` gives a type to each column that the format holds as text.
"""
