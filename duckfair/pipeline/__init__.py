"""From batches of rows to a sample and its report, whatever the rows come from.

`run.py` calls the stages in this order:

    read        batches of NumPy arrays, from SQL, arrays or a cluster
    count       the groups' sizes and the columns' ranges
    encode      rows as points
    formulate   points and quotas as a problem for the solver
    overlaps    overlapping quotas bent to what the table has
    outliers    the most isolated rows, set aside
    reduce      beyond memory, each block of rows to its candidates; or `thin`, in passes
    measure     the picks, in order, with their distances
    report      what the user is told

`dispatch.py` makes that run once: for the table, for its `cells`, or for each `partition`.
"""
