"""A random sample in which each row has its group's chance, and that stands for the table.

objective  its algorithms and its measures
draw       the steps, in order, and why each keeps the chances exact
pool       from all rows to several times the sample, with the kernels in `chances`
split      from the pool to several samples that are alike, with the kernel in `swaps`
features   the figures whose means are to come out right
energy     how far a sample is from the table
"""
