"""A grid over narrow rows, in which one row of each cell stands for the others."""
