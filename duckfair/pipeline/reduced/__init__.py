"""A large table that its database has counted, and of which it passes on only some rows.

counted         what the database found of all the rows, and the scaling that follows from it
cells           for Max-Min, one row of each cell of a grid
lowest_lots     for a random draw, each group's rows up to some lot
"""
