from libc.stdint cimport int32_t, int64_t

from duckfair.scan.distance.points cimport Columns, Points
from duckfair.scan.near.tiles cimport Tiles


cdef class Nearest:
    cdef readonly object first, second, which
    cdef double[::1] lowest, next_lowest
    cdef int64_t[::1] owners

    cdef void _meet(
        self, Columns run, Py_ssize_t start, Py_ssize_t size, Points targets, bint own, double* room
    ) noexcept nogil


cdef class TileFinder:
    cdef Tiles tiles
    cdef Columns columns
    cdef double[:, :, ::1] corners

    cdef Py_ssize_t within(
        self, const double* point, double level, int32_t* places, double* proxies, int64_t* looked
    ) noexcept nogil


cdef inline void offer(Nearest found, Py_ssize_t row, double proxy, int64_t target) noexcept nogil:
    """A row meets a target. The earlier target wins a tie."""
    if proxy < found.lowest[row] or (proxy == found.lowest[row] and target < found.owners[row]):
        found.lowest[row], proxy, found.owners[row] = proxy, found.lowest[row], target
    found.next_lowest[row] = min(proxy, found.next_lowest[row])
