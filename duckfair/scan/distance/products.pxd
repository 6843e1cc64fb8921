from libc.math cimport fabs
from libc.stdint cimport int64_t

from duckfair.scan.distance.points cimport Points


cdef class Panels:
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t width
    cdef double rounding
    cdef const double[::1] origin
    cdef float[::1] values, lengths

    cdef float pack(self, const double* point, float* out) noexcept nogil
    cdef void put(self, Py_ssize_t target, const double* point, Strip strip) noexcept nogil


cdef class Strip:
    cdef Panels panels
    cdef bint rough
    cdef double enough
    cdef float[:, ::1] values, estimates
    cdef float[::1] lengths
    cdef int64_t[::1] chosen
    cdef double[:, ::1] room

    cdef void put(self, Py_ssize_t place, Points points, Py_ssize_t row) noexcept nogil
    cdef void multiply(self, Py_ssize_t count, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef void estimate(
        self, Points points, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t targets
    ) noexcept nogil
    cdef double at_most(self, Py_ssize_t place, double estimate) noexcept nogil


cdef inline bint will_do(Strip strip, Py_ssize_t place, Py_ssize_t target) noexcept nogil:
    """Whether an estimate is so large beside its pair's lengths that it may stand for the proxy."""
    cdef double lengths = fabs(strip.lengths[place] + strip.panels.lengths[target])
    return strip.estimates[place, target] > strip.enough * lengths > 0
