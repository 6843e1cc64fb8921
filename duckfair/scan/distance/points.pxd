from duckfair.scan.loops.dispatch cimport Formula


cdef class Points:
    cdef Formula formula
    cdef readonly Py_ssize_t count, width
    cdef readonly bint estimated
    cdef bint single
    cdef const float[:, ::1] singles
    cdef const double[:, ::1] doubles
    cdef const double[::1] scales, costs

    cdef const double* at(self, Py_ssize_t row, double* room) noexcept nogil
    cdef void load(self, Py_ssize_t row, double* out) noexcept nogil
    cdef void fetch(self, Py_ssize_t row) noexcept nogil
    cdef double proxy(self, const double* one, const double* other) noexcept nogil
    cdef double length(self, double proxy) noexcept nogil


cdef class Columns:
    cdef Points points
    cdef double[:, ::1] values
    cdef Py_ssize_t first

    cdef void put(self, Py_ssize_t place, const double* point) noexcept nogil
    cdef void swap(self, Py_ssize_t one, Py_ssize_t other) noexcept nogil
    cdef void measure(
        self, const double* point, Py_ssize_t start, Py_ssize_t count, double* out
    ) noexcept nogil
