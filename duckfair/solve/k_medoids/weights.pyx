"""The passes over weighted rows that the search for k-medoids makes beside its swaps."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint64_t

from duckfair.scan.distance.points cimport Points
from duckfair.scan.kernel cimport prefetch


cdef enum:
    AHEAD = 32  # Rows between asking the cache for a count and reading it.


def may_be_drawn(const uint64_t[::1] ranks, const double[::1] chances, uint64_t salt, int many):
    """Mark the rows that win their lot, and the copies of any point that may have `many`.

    Copies share a rank. Ranks are counted by their low bits, so a clash only adds to the marks.
    """
    cdef uint8_t[::1] counts = np.zeros(1 << int(ranks.shape[0]).bit_length(), np.uint8)
    cdef uint8_t[::1] marked = np.empty(ranks.shape[0], bool)
    cdef uint64_t mask = counts.shape[0] - 1
    cdef Py_ssize_t last = ranks.shape[0] - 1, row
    with nogil:
        for row in range(ranks.shape[0]):
            prefetch(&counts[ranks[min(row + AHEAD, last)] & mask], 0, 3)
            counts[ranks[row] & mask] = min(counts[ranks[row] & mask] + 1, many)
        for row in range(ranks.shape[0]):
            prefetch(&counts[ranks[min(row + AHEAD, last)] & mask], 0, 3)
            marked[row] = <int64_t>((ranks[row] + salt) >> 11) * 2.0**-53 <= chances[row]
            marked[row] |= counts[ranks[row] & mask] == many
    return marked.base


def store_singles(const double[:, ::1] distances, double scale, const double[::1] most, out):
    """Write (rows, w) distances times `scale` to the singles `out`, each at most its column's."""
    cdef float[:, ::1] singles = out
    cdef Py_ssize_t row, w
    with nogil:
        for row in range(distances.shape[0]):
            for w in range(distances.shape[1]):
                singles[row, w] = min(distances[row, w] * scale, most[w])


def weighted_sums(Points points, const int64_t[::1] homes, const double[::1] weights, count):
    """(count, width): for each home, the sum of its points times their weights."""
    cdef double[:, ::1] sums = np.zeros((count, points.width))
    cdef double[::1] room = np.empty(points.width)
    cdef const double* point
    cdef double* total
    cdef double weight
    cdef Py_ssize_t row, j
    with nogil:
        for row in range(points.count):
            point, total, weight = points.at(row, &room[0]), &sums[homes[row], 0], weights[row]
            for j in range(points.width):
                total[j] += weight * point[j]
    return sums.base
