"""What is proven about the optimum: bounds on it, and the exact search for it.

bounds     from farthest-first walks, and from the room that there is
blocks     from a union of blocks to the whole table
clusters   rows as balls, which the next two work on
covering   a bound from a few sets of small diameter; `teams` says of which groups
refining   whether any sample is above a level, by `branching` on a graph of `conflicts`
exact      the levels that are asked about, down to the optimum

For k-center, `weighing` gives a lower bound, and `exact_centres` the optimum.
"""
