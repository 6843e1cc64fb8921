"""From batches of rows to a sample and its report, whatever the rows come from.

`dispatch.py` is the entry. It is given a `Run`, and samples the table or each `partition` of it.
That has two halves. `prepare.py` calls these stages:

    read        batches of NumPy arrays, from SQL, arrays or a cluster
    count       the groups' sizes and the columns' ranges
    encode      rows as points
    formulate   points and quotas as a problem for the solver
    overlaps    overlapping quotas bent to what the table has
    outliers    the most isolated rows, set aside
    reduce      beyond memory, each block of rows to its candidates; or `thin`, in passes
    draw        beyond memory, a random sample's first steps

`sample.py` then calls the solver, and these:

    ties        which of several copies of a point is returned
    measure     the picks, in order, with their distances
    report      what the user is told

A split keeps every row, so `split.py` takes over after `encode`, and notes the rows' `parts`.
"""
