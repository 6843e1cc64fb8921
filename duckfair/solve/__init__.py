"""From a `Problem` in memory to a `Solution`. Start at `registry.py`, which lists the algorithms.

paper     the paper's seven algorithms, one a file
search    the local searches behind `'auto'`
proofs    bounds on the optimum, and `'exact'`
tools     flows, integer programs and bisection, which the three share
"""
