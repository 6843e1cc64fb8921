"""Rows as points, and the distances between them.

    metrics   each metric's way from rows to points, and from proxies to distances
    space     points with their metric: what every algorithm works on
    points    the kernels that measure points, in double precision
    products  the kernels that estimate wide points' distances, in single precision

Kernels compute a *proxy*: the cheapest number that orders pairs as their distance does, such as the
sum of squares. A *level* is a proxy at or below which two rows are too close.
"""
