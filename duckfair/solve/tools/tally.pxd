from libc.stdint cimport int64_t


cdef class Tally:
    cdef const int64_t[::1] starts, groups, low, high
    cdef int64_t[::1] counts
    cdef readonly object held


cdef inline void count_in(Tally tally, Py_ssize_t stratum, int64_t rows) noexcept nogil:
    """Hold so many more rows of a stratum."""
    cdef Py_ssize_t i
    for i in range(tally.starts[stratum], tally.starts[stratum + 1]):
        tally.counts[tally.groups[i]] += rows


cdef inline bint has_room(Tally tally, Py_ssize_t stratum) noexcept nogil:
    """Whether every group of a stratum is below its upper bound."""
    cdef Py_ssize_t i
    for i in range(tally.starts[stratum], tally.starts[stratum + 1]):
        if tally.counts[tally.groups[i]] >= tally.high[tally.groups[i]]:
            return False
    return True


cdef inline Py_ssize_t groups_below(Tally tally, Py_ssize_t stratum, int64_t margin) noexcept nogil:
    """How many groups of a stratum hold fewer than `margin` rows above their lower bound."""
    cdef Py_ssize_t count = 0, i
    for i in range(tally.starts[stratum], tally.starts[stratum + 1]):
        count += tally.counts[tally.groups[i]] < tally.low[tally.groups[i]] + margin
    return count
