from libc.stdint cimport int64_t, uint64_t


cdef class ScoreTree:
    cdef Py_ssize_t items, words, groups, places, depth, top_rows
    cdef bint disjoint, improved, has_top_row
    cdef double to_beat, rounding
    cdef int64_t work
    cdef uint64_t[:, ::1] conflicts, members, free
    cdef uint64_t[::1] rest, room
    cdef double[::1] scores, totals
    cdef int64_t[::1] owed, allowed, path, best

    cdef bint explore(self, int64_t until) noexcept nogil
