"""The farthest-first traversal, which the paper calls GMM: the scan under every algorithm.

gmm        the traversals that callers ask for, and how threads share one
traversal  the kernel that takes the turns
progress   the kernels that bring a tile's distances up to date
arrange    a small sample put in farthest-first order
"""
