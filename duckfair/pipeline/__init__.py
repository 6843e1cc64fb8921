"""From batches of rows to a sample and its report, whatever the rows come from.

`run.py` calls the stages in this order:

    read        batches of NumPy arrays, from SQL, arrays or a cluster
    count       the groups' sizes and the columns' ranges
    encode      rows as points
    formulate   points and quotas as a problem for the solver
    outliers    the most isolated rows, set aside
    reduce      beyond memory, each block of rows to its candidates
    measure     the picks, in order, with their distances
    typical     for medoids, the rows that each stands for
    report      what the user is told
"""
