"""From a `Problem` in memory to a `Solution`. Start at `registry.py`, which lists the objectives.

Each objective has a folder with its search, its proofs and its measures:

    max_min         rows that lie as far apart as possible
    score           the highest total score among rows that are far enough apart
    mmr             each time, the best blend of score and distance
    thinning        as many rows as are far enough apart
    k_center        centres that leave no row far from one
    k_medoids       rows that the others are near on average
    representative  a random sample that stands for the table

They build on:

    paper      the paper's seven algorithms, one a file
    tools      the greedy, flows, integer programs and branching
    objective  what an objective must say of itself
    problem    what every algorithm is given, and gives
    work       the unit of the budgets, and sizes that all searches share
"""
