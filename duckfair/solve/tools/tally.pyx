"""How many rows a search holds of each group, beside that group's quota."""

import numpy as np

cimport cython
from libc.stdint cimport uint8_t


@cython.final
cdef class Tally:
    """`groups_of` lists each stratum's groups. `low`, `high` and `held` are (groups,).

    Stratum `s` is in `groups[starts[s]:starts[s + 1]]`. Kernels change `held`, as `counts`.
    """

    def __init__(self, groups_of, low, high, held=None):
        self.starts, self.groups = groups_of
        self.low, self.high = low, high
        self.counts = self.held = np.zeros(len(low), np.int64) if held is None else held

    @property
    def places_left(self):
        """The rows that all the groups together could still take."""
        return int((self.high.base - self.held).sum())

    def open_strata(self):
        """For each stratum, whether all its groups have room for another row."""
        cdef uint8_t[::1] found = np.empty(self.starts.shape[0] - 1, bool)
        cdef Py_ssize_t stratum
        for stratum in range(found.shape[0]):
            found[stratum] = has_room(self, stratum)
        return found.base
