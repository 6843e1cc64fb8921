"""The kernels of thinning, which take rows in their order until their groups are full."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from duckfair.scan.near.tree cimport Tree
from duckfair.solve.tools.tally cimport Tally, count_in, has_room


@cython.final
cdef class BlockThinning:
    """Settles which of n rows, with these `strata`, are `taken`, from their close pairs."""

    cdef readonly object taken
    cdef Tally tally
    cdef const int64_t[::1] strata
    cdef uint8_t[::1] wanted
    cdef Py_ssize_t done

    def __init__(self, strata, Tally tally):
        self.strata = strata
        self.tally = tally
        self.wanted = self.taken = np.ones(len(strata), bool)

    def add_pairs(self, const int32_t[::1] later, const int32_t[::1] earlier):
        """Pairs must come in the order of their later row."""
        cdef Py_ssize_t pair
        with nogil:
            for pair in range(later.shape[0]):
                self._settle(later[pair])
                if self.wanted[earlier[pair]]:
                    self.wanted[later[pair]] = False

    def finish(self):
        self._settle(self.strata.shape[0])

    cdef inline void _settle(self, Py_ssize_t stop) noexcept nogil:
        while self.done < stop:
            if self.wanted[self.done]:
                self.wanted[self.done] = _admit(self.tally, self.strata[self.done])
            self.done += 1


@cython.final
cdef class TreeThinning:
    """Thins the n rows of a tree. It speaks of them by their places in the tree's order.

    `strata` is (n,). A row is `free` while no row taken so far is within the level, and `alone`
    if no other row at all is.
    """

    cdef Tree tree
    cdef Tally tally
    cdef double level
    cdef const int64_t[::1] strata
    cdef uint8_t[::1] free, alone

    def __init__(self, Tree tree, double level, strata, Tally tally):
        self.tree = tree
        self.level = level
        self.strata = strata
        self.tally = tally
        self.free = np.ones(len(strata), bool)
        self.alone = np.zeros(len(strata), bool)

    def find_alone(self, Py_ssize_t start, Py_ssize_t stop):
        """Note which of some places have no other within the level. Threads may share them.

        The rows' turns jump all over the tree, so a search in its own order is far quicker.
        """
        cdef Py_ssize_t place
        with nogil:
            for place in range(start, stop):
                self.alone[place] = self.tree.cover(place, self.level, NULL) == 1

    def take(self, const int64_t[::1] places):
        """Take each of `places` that is still free, and then its neighbours are not. Say which."""
        taken = np.zeros(places.shape[0], bool)
        cdef uint8_t[::1] wanted = taken
        cdef Py_ssize_t turn, place
        with nogil:
            for turn in range(places.shape[0]):
                place = places[turn]
                wanted[turn] = self.free[place] and _admit(self.tally, self.strata[place])
                if wanted[turn] and not self.alone[place]:
                    self.tree.cover(place, self.level, &self.free[0])
        return taken


cdef inline bint _admit(Tally tally, Py_ssize_t stratum) noexcept nogil:
    """Count a row in, unless one of its groups is full."""
    if not has_room(tally, stratum):
        return False
    count_in(tally, stratum, 1)
    return True
