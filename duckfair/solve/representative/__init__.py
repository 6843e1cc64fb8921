"""Random samples and random splits, in which chances are exact and the rows stand for the table.

Both *deal* rows out into hands that are alike, and leave it to a lot which hand is which.

objective  a sample's measures
sample     its algorithms, in memory and on blocks
split      every row to a part
draw       the steps of a draw, in order, and why each keeps the chances exact
chances    each row's chance, from its weight
deal       rows into hands that are alike, with the kernels in `means` and `swaps`
rounding   kernels that round at random, and leave what is expected as it was
features   the figures whose means are to come out right
energy     how far a sample is from the table
"""
