"""The kernel of Fair+-Flow's first stage, which takes a few far-apart rows of each stratum."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint64_t

from duckfair.scan.distance.points cimport Points


@cython.final
cdef class Spreading:
    """Takes up to `most` rows of a stratum, at `level` or beyond from each other and any stand-in.

    groups, caps    (strata, words) as bits: each stratum's groups, and those of them with a cap
    chosen, strata  (n,) the first `count` are the rows taken so far, and their strata
    rivals          (n,) the taken rows from which the stratum in hand must keep away
    room            (2, width) space for two points
    """

    cdef Points points
    cdef double level
    cdef Py_ssize_t most, count
    cdef const uint64_t[:, ::1] groups, caps
    cdef int64_t[::1] chosen, strata, rivals
    cdef double[:, ::1] room

    def __init__(self, Points points, groups, caps, double level, Py_ssize_t most):
        self.points = points
        self.level = level
        self.most = most
        self.groups = groups
        self.caps = caps
        self.chosen, self.strata, self.rivals = np.empty((3, points.count), np.int64)
        self.room = np.empty((2, points.width))

    @property
    def rows(self):
        return np.array(self.chosen[: self.count])

    def add(self, Py_ssize_t stratum, const int64_t[::1] rows):
        """Go through the rows of one stratum. Those that could stand in for it must come first."""
        cdef Py_ssize_t rivals = 0, full = self.count + self.most, i
        with nogil:
            for i in range(self.count):
                if self._stands_in(self.strata[i], stratum):
                    self.rivals[rivals] = self.chosen[i]
                    rivals += 1
            for i in range(rows.shape[0]):
                if self.count < full and self._is_clear(rows[i], rivals):
                    self.chosen[self.count] = self.rivals[rivals] = rows[i]
                    self.strata[self.count] = stratum
                    self.count += 1
                    rivals += 1

    cdef inline bint _stands_in(self, Py_ssize_t rich, Py_ssize_t poor) noexcept nogil:
        """Whether one stratum has all the groups of the other, and no further capped one."""
        cdef Py_ssize_t word
        for word in range(self.groups.shape[1]):
            if self.groups[poor, word] & ~self.groups[rich, word]:
                return False
            if self.caps[poor, word] != self.caps[rich, word]:
                return False
        return True

    cdef inline bint _is_clear(self, Py_ssize_t row, Py_ssize_t rivals) noexcept nogil:
        cdef const double* point = self.points.at(row, &self.room[0, 0])
        cdef const double* rival
        cdef Py_ssize_t i
        for i in range(rivals):
            rival = self.points.at(self.rivals[i], &self.room[1, 0])
            if self.points.proxy(point, rival) < self.level:
                return False
        return True
