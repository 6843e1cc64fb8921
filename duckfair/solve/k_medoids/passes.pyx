"""The passes over weighted rows that the search for k-medoids makes beside its swaps."""

import numpy as np

from libc.math cimport ldexp
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint64_t

from duckfair.scan.distance.points cimport Points
from duckfair.scan.kernel cimport prefetch


cdef enum:
    AHEAD = 32  # Rows between asking the cache for a sum and reading it.
    CERTAIN = 65535  # A chance of 1, in a sum.
    SUMS_A_ROW = 16  # Of the pool. Clashes then mark about one in 16 of the table's rows.


def may_be_drawn(
    const uint64_t[::1] ranks, const double[::1] chances, uint64_t shift, Py_ssize_t size
):
    """Mark at least each row whose lot is below the sum of the chances of its point's copies.

    `ranks` and `chances` are (n,), and about `size` rows will be drawn. A lot is the rank plus
    `shift`. Chances are summed by the ranks' low bits and rounded up, which only adds to the marks.
    """
    cdef Py_ssize_t count = ranks.shape[0], row
    cdef uint64_t mask = (1 << int(min(count, SUMS_A_ROW * size)).bit_length()) - 1
    cdef uint16_t[::1] sums = np.zeros(mask + 1, np.uint16)
    cdef uint8_t[::1] marked = np.empty(count, bool)
    cdef int64_t chance
    with nogil:
        for row in range(count):
            prefetch(&sums[ranks[min(row + AHEAD, count - 1)] & mask], 0, 3)
            chance = <int64_t>(min(chances[row], 1) * (CERTAIN + 1)) + 1
            sums[ranks[row] & mask] = min(sums[ranks[row] & mask] + chance, CERTAIN)
        for row in range(count):
            prefetch(&sums[ranks[min(row + AHEAD, count - 1)] & mask], 0, 3)
            marked[row] = (ranks[row] + shift) >> 48 <= sums[ranks[row] & mask]
    return marked.base


def sum_of_units(int exponent, const double[::1] values):
    """How many whole units of 2**`exponent` there are in each of `values`, in all.

    Each must have from 0 to 2**60. The sum is exact, for up to 2**33 values.
    """
    # One factor might be past a double's range.
    cdef double first = ldexp(1, -exponent // 2)
    cdef double second = ldexp(1, -exponent - -exponent // 2)
    cdef int64_t high = 0, low = 0, units
    cdef Py_ssize_t i
    with nogil:
        for i in range(values.shape[0]):
            units = <int64_t>(values[i] * first * second)
            high += units >> 30
            low += units & ((1 << 30) - 1)
    return (<object>high << 30) + low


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
            point = points.at(row, &room[0])
            total = &sums[homes[row], 0]
            weight = weights[row]
            for j in range(points.width):
                total[j] += weight * point[j]
    return sums.base
