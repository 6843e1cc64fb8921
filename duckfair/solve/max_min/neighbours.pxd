from libc.stdint cimport int32_t, int64_t

from duckfair.scan.near.finders cimport TileFinder


cdef class Neighbours:
    cdef TileFinder finder
    cdef double margin
    cdef Py_ssize_t used
    cdef int32_t[::1] rows
    cdef double[::1] proxies, split_at, limit, point
    cdef int64_t[::1] start, split, stop

    cdef int64_t prepare(self, Py_ssize_t row, double level) noexcept nogil
    cdef int64_t _find(self, Py_ssize_t row, double limit) noexcept nogil
