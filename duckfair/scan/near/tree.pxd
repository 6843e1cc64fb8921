from libc.stdint cimport int8_t, int64_t, uint8_t

from duckfair.scan.loops.dispatch cimport Kind


cdef class Tree:
    cdef Kind kind
    cdef Py_ssize_t leaves
    cdef const double[::1] costs
    cdef double[:, ::1] points
    cdef readonly object rows
    cdef int64_t[::1] row_at
    cdef int8_t[::1] columns
    cdef double[::1] values

    cdef Py_ssize_t cover(self, Py_ssize_t place, double level, uint8_t* free) noexcept nogil
