"""Independent answers: distances from SciPy, optima by brute force. Nothing here uses duckfair."""

from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

EARTH_RADIUS_KM = 6371.0088


def distances(points, metric="euclidean"):
    """The matrix of distances, in the units that duckfair reports."""
    points = np.asarray(points, float).reshape(len(points), -1)
    if metric == "haversine":
        lat, lon = np.radians(points).T
        across = np.cos(lat) * np.cos(lat[:, None]) * np.sin((lon - lon[:, None]) / 2) ** 2
        haversine = np.sin((lat - lat[:, None]) / 2) ** 2 + across
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    if metric == "gower":
        return gower(points.T.tolist())
    if metric in ("hamming", "bits"):  # Under "bits", each column is one bit.
        return cdist(points, points, "hamming") * points.shape[1]
    return cdist(points, points, {"manhattan": "cityblock"}.get(metric, metric))


def gower(columns, weights=None):
    """Each column is a list of numbers, of text or of sets, with None for NULL."""

    def apart(a, b, span):
        if a is None or b is None or isinstance(a, str):
            return float(a != b)
        if isinstance(a, set):
            return jaccard(a, b)
        return float(abs(a - b) / span) if span else 0.0

    matrices = []
    for column in columns:
        ordered = [each for each in column if not isinstance(each, str | set | None)]
        span = max(ordered) - min(ordered) if ordered else 0
        matrices.append([[apart(a, b, span) for b in column] for a in column])
    return np.average(matrices, axis=0, weights=weights)


def jaccard(one, other):
    return 1 - len(one & other) / len(one | other) if one or other else 0.0


def diversity(matrix, rows, kept=()):
    """The least distance between two of `rows` that are not both kept; infinite with no pair."""
    pairs = (pair for pair in combinations(rows, 2) if not set(pair) <= set(kept))
    return min((matrix[pair] for pair in pairs), default=np.inf)


def radius(matrix, rows):
    return matrix[list(rows)].min(axis=0).max()


def meets(rows, memberships, quotas):
    """Whether each group's count is within its (low, high). A row's membership is a collection."""
    return all(
        low <= sum(group in memberships[row] for row in rows) <= high
        for group, (low, high) in quotas.items()
    )


def valid_samples(memberships, quotas, k=None, kept=()):
    """Every set of rows that holds the kept ones and meets the quotas, and k if it is given."""
    free = [row for row in range(len(memberships)) if row not in kept]
    for size in range(len(free) + 1) if k is None else [k - len(kept)] * (k >= len(kept)):
        for rows in combinations(free, size):
            if meets((*kept, *rows), memberships, quotas):
                yield (*kept, *rows)


def plain_gmm(matrix, k, start=0):
    picks, nearest = [start], matrix[start].copy()
    while len(picks) < k:
        nearest[picks] = -1
        picks.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, matrix[picks[-1]])
    return picks
