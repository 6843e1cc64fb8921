from libc.stdint cimport int64_t

from duckfair.scan.distance.points cimport Columns, Points


cdef enum:
    TILE_ROWS = 256  # Smaller tiles skip more rows, and lose as much on their boxes.


cdef class Tiles:
    cdef readonly object space
    cdef Points points
    cdef int64_t[::1] order, starts, first_tile, leaders
    cdef readonly bint boxed
    cdef Columns columns
    cdef float[:, ::1] single_columns
    cdef double[:, :, ::1] boxes
