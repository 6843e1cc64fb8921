"""From a `Problem` in memory to a `Solution`. Start at `registry.py`, which lists the algorithms.

auto      `'auto'` and `'exact'`: the searches joined to the proofs
paper     the paper's seven algorithms, one a file
search    the local searches, for Max-Min, k-center and k-medoids
proofs    bounds on the optimum, and the exact searches
score     the highest total score among rows that are far enough apart
thinning  as many rows as are far enough apart
small     problems of a few hundred rows, any number at a time
tools     flows, integer programs and bisection, which the others share
"""
