from libc.stdint cimport int32_t, int64_t

from duckfair.scan.distance.points cimport Columns, Points
from duckfair.scan.distance.products cimport Strip
from duckfair.scan.near.tiles cimport Tiles


cdef class Scratch:
    cdef double[::1] point
    cdef Strip strip
    cdef Columns tile


cdef class Progress:
    cdef Tiles tiles
    cdef Points points
    cdef Py_ssize_t first_tile, known
    cdef const int64_t[::1] order
    cdef double[::1] nearest, highest
    cdef int32_t[::1] met
    cdef double[:, ::1] centres

    cdef Scratch scratch(self)
    cdef void add_centre(self, const double* point, Scratch scratch) noexcept nogil
    cdef void settle(self, Py_ssize_t tile, double level, Scratch scratch) noexcept nogil


cdef Progress progress_of(Tiles tiles, Py_ssize_t first_tile, Py_ssize_t end, Py_ssize_t centres)


cdef inline Py_ssize_t first_place(Progress progress, Py_ssize_t tile) noexcept nogil:
    """Where a tile's rows begin in `order` and `nearest`."""
    cdef Py_ssize_t first = progress.first_tile
    return progress.tiles.starts[first + tile] - progress.tiles.starts[first]
