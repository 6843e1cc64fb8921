"""The kernel of the Max-Min search: an ejection chain at a fixed level.

The chain holds rows of which no two are within the level, and too few of them. A step takes a group
that is short, puts in the candidate that pushes the least weight out, and ejects what that
candidate is too close to. A row gains weight each time it is put in, so rows that are hard to place
stay and the others move round them. An ejected row rests for a few steps.

    chain    the loop, and the class that drives it
    choices  which group, candidate and victim come next
    moves    putting a row in and taking it out
    lists    each candidate's neighbours
    state    the arrays that all of these share
"""
