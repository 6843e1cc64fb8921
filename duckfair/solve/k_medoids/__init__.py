"""k-medoids: rows that meet the quotas, and that the others are near on average.

    objective  its algorithm and its measures
    search     the steps of `'auto'` at each effort
    budget     the most that each effort may spend
    draw       a weighted pool of rows, which stands for all of them
    pool       what medoids cost on that pool
    annealing  the search on a small pool
    rounds     medoids improved part by part, on a larger pool
    swaps      the kernel of both; `passes` has the smaller ones

A *candidate* is a row that may become a medoid, and a *witness* is a row by which a swap is judged.
The *cost* is the weighted sum of the rows' distances to their nearest medoid or kept row.
"""
