"""The plain greedy that a user would write in NumPy, and checks independent of duckfair."""

from functools import reduce

import numpy as np
from scipy.spatial.distance import pdist, squareform
from scipy.stats import gmean

EARTH_RADIUS = 6371.0088  # In kilometres.


def greedy(points, groups, counts, metric):
    """Return the picks' indices. `groups` numbers each row's group, and `counts` has their quotas.

    The group that has the least share of its quota, or on a tie the one with fewer rows, takes its
    row that is farthest from all picks so far. Each pick costs one matrix-vector product.
    """
    remoteness = _remoteness(points, metric)
    members = [np.flatnonzero(groups == group) for group in range(len(counts))]
    turns = sorted(
        (taken / count, len(members[group]), group)
        for group, count in enumerate(counts)
        for taken in range(count)
    )
    nearest, picks = np.full(len(points), np.inf, remoteness(0).dtype), []
    for *_, group in turns:
        pick = members[group][nearest[members[group]].argmax()]
        np.minimum(nearest, remoteness(pick), out=nearest)
        nearest[pick] = -np.inf
        picks.append(pick)
    return np.array(picks)


def _remoteness(points, metric):
    """A function from a row's index to numbers that order all rows as their distances to it do."""
    if metric in ("cosine", "haversine"):  # Embeddings stay float32.
        unit = on_the_globe(points) if metric == "haversine" else _unit(points)
        return lambda row: 1 - unit @ unit[row]
    if metric == "jaccard":
        bits = points.astype(np.float32)
        ones = bits.sum(axis=1)
        return lambda row: 1 - (both := bits @ bits[row]) / (ones + ones[row] - both)
    squares = (points**2).sum(axis=1)
    return lambda row: squares - points @ (2 * points[row]) + squares[row]


def _unit(points):
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def on_the_globe(degrees):
    north, east = np.radians(degrees).T
    return np.column_stack([*np.cos(north) * [np.cos(east), np.sin(east)], np.sin(north)])


def diversity(points, metric):
    """The least distance between two of `points`, by SciPy in double precision."""
    return _distances(points, metric).min()


def _distances(points, metric):
    points = points.astype(float)
    if metric == "haversine":
        return 2 * EARTH_RADIUS * np.arcsin(pdist(on_the_globe(points)) / 2)
    return pdist(points, metric)


def figures(points, picks, metric):
    """The picks' least distance, the geometric mean of their nearest ones, and their radius."""
    among = squareform(_distances(points[picks], metric))
    nearest = np.where(np.eye(len(picks)), np.inf, among).min(axis=1)
    remoteness = _remoteness(points, metric)
    farthest = reduce(np.minimum, map(remoteness, picks)).argmax()
    radius = _distances(points[np.append(farthest, picks)], metric)[: len(picks)].min()
    return np.array([nearest.min(), gmean(nearest[nearest > 0]), radius])


def follows(rule, counts, sizes):
    """Whether groups of these `sizes` may give these `counts` under the rule, however ties fall."""
    if rule == "equal":  # Only a group that has given all its rows may be more than one behind.
        return bool((counts >= np.minimum(sizes, counts.max() - 1)).all())
    whole, remainders = np.divmod(counts.sum() * sizes, sizes.sum())
    up, down = counts == whole + 1, counts == whole
    least_up = remainders[up].min(initial=sizes.sum())
    return bool((up | down).all() and least_up >= remainders[down].max(initial=0))
