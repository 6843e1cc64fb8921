"""k-medoids: rows that meet the quotas, and that the others are near on average.

objective  its algorithm and its measures
search     the steps of `'auto'`, in order
draw       a weighted pool of rows, which stands for all of them
rounds     medoids improved part by part, with the kernel `swaps`
"""
