from libc.stdint cimport int32_t, int64_t, uint64_t

from duckfair.scan.near.tiles cimport Tiles
from duckfair.solve.max_min.neighbours cimport Neighbours
from duckfair.solve.tools.tally cimport Tally


cdef class EjectionChain:
    cdef Tiles tiles
    cdef Neighbours neighbours
    cdef Tally tally
    cdef Py_ssize_t k, size, tabu_count, waiting_count, restored
    cdef bint flexible
    cdef int64_t memory
    cdef double level
    cdef readonly int64_t steps, work
    cdef uint64_t draws
    cdef double[::1] clearances
    cdef int32_t[::1] strata, keys, weights, held, slots, tabu, tenures, spare
    cdef int64_t[::1] group_starts, group_tiles

    cdef void set_level(self, double level) noexcept nogil
    cdef double exceed(self, int64_t last_step, double last_work) noexcept nogil
