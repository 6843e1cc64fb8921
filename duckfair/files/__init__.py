"""Read files as people save them, and write results safely.

`paths` says which files a path stands for, for SQL, Python and Dask alike. `read` makes a table of
them, and `write` does the way back. Nothing is imported here, so that `--help` can list the
`options` without loading DuckDB.
"""
