"""The steps of a plan in which DuckDB reduces a large table itself, on all its threads.

Rows reach Python one thread at a time, which is most of the cost of a scan. These steps run before
the job starts, and hand it only the rows that it needs. `plan/routes.py` says which apply:

    cells           one row of each cell of a grid, for Max-Min
    lowest_lots     each group's rows up to some lot, for a random draw
    counting        what both need to know of all the rows

Each step joins the table to a row that is missing when the step is not wanted. DuckDB then reads
nothing, and the job scans the table as usual.
"""
