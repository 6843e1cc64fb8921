"""What is proven about the Max-Min optimum: bounds on it, and the exact search for it.

bounds    from farthest-first traversals, and from the room that there is
volume    a bound for two or three columns, which suits rows that stand for others
covering  a bound from a few `cliques` of small diameter
exact     whether to try for the optimum, and with which solver
refining  whether any sample is above a level
clusters  rows as balls, on which `covering` and `refining` work
"""
