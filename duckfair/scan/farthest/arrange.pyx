"""A small sample put in order and measured, on the matrix of its pairs."""

from collections import namedtuple

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t, uint64_t

# Each is (k,), in the new order: the row, its proxy to the nearest other row of the sample, that
# row's place, and whether it is a copy of an earlier one.
Arranged = namedtuple("Arranged", ["rows", "nearest", "which", "repeats"])


def arrange(space, rows, *, bint reorder):
    """If `reorder`, go farthest first, from the row farthest from that of lowest rank. O(k²)."""
    cdef Py_ssize_t count = len(rows), following = 0, turn, other
    found = Arranged(
        np.empty(count, np.int64), np.empty(count), np.empty(count, np.int64), np.empty(count, bool)
    )
    cdef int64_t[::1] order = found.rows, which = found.which
    cdef double[::1] nearest = found.nearest
    cdef uint8_t[::1] repeats = found.repeats
    cdef const double[:, ::1] matrix = space.matrix(rows)
    cdef const uint64_t[::1] ranks = space.ranks[rows]
    cdef double[::1] gaps = np.empty(count)  # Proxies to the rows placed; -1 for one of those.

    gaps[:] = INFINITY
    if count and reorder:
        following = _farthest_after(_farthest(gaps, ranks), matrix, gaps, ranks)
        gaps[:] = INFINITY
    for turn in range(count):
        order[turn] = following if reorder else turn
        repeats[turn] = gaps[order[turn]] == 0
        following = _farthest_after(order[turn], matrix, gaps, ranks)

    for turn in range(count):
        nearest[turn] = INFINITY
        which[turn] = -1
        for other in range(count):
            if matrix[order[turn], order[other]] < nearest[turn]:
                nearest[turn] = matrix[order[turn], order[other]]
                which[turn] = other
    found.rows[:] = rows[found.rows]
    return found


cdef Py_ssize_t _farthest_after(
    Py_ssize_t placed, const double[:, ::1] matrix, double[::1] gaps, const uint64_t[::1] ranks
) noexcept:
    cdef Py_ssize_t i
    for i in range(gaps.shape[0]):
        gaps[i] = min(gaps[i], matrix[placed, i])
    gaps[placed] = -1
    return _farthest(gaps, ranks)


cdef Py_ssize_t _farthest(const double[::1] gaps, const uint64_t[::1] ranks) noexcept:
    cdef Py_ssize_t best = 0, i
    for i in range(gaps.shape[0]):
        if gaps[i] > gaps[best] or (gaps[i] == gaps[best] and ranks[i] < ranks[best]):
            best = i
    return best
