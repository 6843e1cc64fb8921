"""Small samples put in order and measured, any number at a time."""

from collections import namedtuple

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t, uint64_t

# For each row of each sample, in the new order: the row, its proxy to the nearest other row of the
# sample, that row's place in it, and whether it is a copy of an earlier one.
Arranged = namedtuple("Arranged", ["rows", "nearest", "which", "repeats"])


def arrange(space, samples, *, bint reorder):
    """If `reorder`, go farthest first, from the row farthest from that of lowest rank. O(k²)."""
    count = len(samples.items)
    found = Arranged(
        np.empty(count, np.int64), np.empty(count), np.empty(count, np.int64), np.empty(count, bool)
    )
    cdef _Arranger arranger = _Arranger(found, space.ranks, samples.lengths.max(initial=0))
    cdef const int64_t[::1] starts = samples.starts, rows = samples.items
    cdef Py_ssize_t sample
    for sample in range(starts.shape[0] - 1):
        arranger.given = rows[starts[sample] : starts[sample + 1]]
        space.stored.matrix(arranger.given, arranger.matrix.base)
        arranger.put_in_order(starts[sample], reorder)
    return found


@cython.final
cdef class _Arranger:
    """Room for a sample of up to `size` rows, which are `given`, and for their `matrix`."""

    cdef const uint64_t[::1] ranks
    cdef const int64_t[::1] given
    cdef double[:, ::1] matrix
    cdef double[::1] gaps, nearest  # A gap is a proxy to the rows placed; -1 for one of those.
    cdef int64_t[::1] order, rows, which
    cdef uint8_t[::1] repeats

    def __init__(self, found, ranks, Py_ssize_t size):
        self.rows, self.nearest, self.which, self.repeats = found
        self.ranks = ranks
        self.matrix = np.empty((size, size))
        self.gaps = np.empty(size)
        self.order = np.empty(size, np.int64)

    cdef void put_in_order(self, Py_ssize_t start, bint reorder) noexcept:
        """Write the sample's results from `start` on."""
        cdef Py_ssize_t count = self.given.shape[0], last = 0, turn, other
        self.gaps[:] = INFINITY
        if count and reorder:
            last = self._farthest_after(self._farthest())
            self.gaps[:] = INFINITY
        for turn in range(count):
            self.order[turn] = last if reorder else turn
            self.repeats[start + turn] = self.gaps[self.order[turn]] == 0
            last = self._farthest_after(self.order[turn])
        for turn in range(count):
            self.rows[start + turn] = self.given[self.order[turn]]
            self.nearest[start + turn] = INFINITY
            self.which[start + turn] = -1
            for other in range(count):
                if self.matrix[self.order[turn], self.order[other]] < self.nearest[start + turn]:
                    self.nearest[start + turn] = self.matrix[self.order[turn], self.order[other]]
                    self.which[start + turn] = other

    cdef Py_ssize_t _farthest_after(self, Py_ssize_t placed) noexcept:
        cdef Py_ssize_t i
        for i in range(self.given.shape[0]):
            self.gaps[i] = min(self.gaps[i], self.matrix[placed, i])
        self.gaps[placed] = -1
        return self._farthest()

    cdef Py_ssize_t _farthest(self) noexcept:
        cdef Py_ssize_t best = 0, i
        for i in range(self.given.shape[0]):
            if self.gaps[i] > self.gaps[best] or (
                self.gaps[i] == self.gaps[best]
                and self.ranks[self.given[i]] < self.ranks[self.given[best]]
            ):
                best = i
        return best
