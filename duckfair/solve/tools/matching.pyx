"""Augmenting paths between groups and places: the maximum flow of the paper's network."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint8_t

cdef int64_t SLICE = 50_000_000  # Offers looked at between two checkpoints.


@cython.final
cdef class Matching:
    """Places that groups hold. A group may change its places, but never has fewer than before.

    Offer `i` is of the place `places[i]`, below `count`, to the group `groups[i]`. Group `g` has
    the offers from `starts[g]` to `starts[g + 1]`, and prefers the earlier. `held` is (count,):
    the offer by which each place is held, or -1.
    """

    cdef const int64_t[::1] starts, groups, places
    cdef readonly int64_t[::1] held
    cdef int64_t[::1] untried  # For each group: all its offers before this one are of held places.
    cdef int64_t[::1] wanted_by  # For each group on a path: the offer that takes one of its places.
    cdef int64_t[::1] queue
    cdef uint8_t[::1] seen
    cdef int64_t work

    def __init__(self, starts, groups, places, Py_ssize_t count):
        self.starts, self.groups, self.places = starts, groups, places
        self.held, self.untried = np.full(count, -1, np.int64), starts[: len(starts) - 1].copy()
        self.wanted_by, self.queue = np.empty((2, len(starts)), np.int64)
        self.seen = np.zeros(len(starts), np.uint8)

    def grow(self, const int64_t[::1] turns, Py_ssize_t most, runner):
        """Give each group in `turns` one more place if it can be done, to `most` in all.

        Return how many were given. Each takes O(offers) at worst.
        """
        cdef Py_ssize_t turn = 0, given = 0
        while turn < turns.shape[0] and given < most:
            runner.checkpoint()
            self.work = 0
            with nogil:
                while turn < turns.shape[0] and given < most and self.work < SLICE:
                    given += self._augment(turns[turn])
                    turn += 1
        return given

    cdef bint _augment(self, int64_t first) noexcept nogil:
        """Seek a group with a free place, among those whose places could pass along to `first`.

        After a failure they stay `seen`: none of them can ever reach a free place.
        """
        cdef Py_ssize_t head = 0, tail = 1, offer
        cdef int64_t group, holder
        if self.seen[first]:
            return False
        self.queue[0], self.seen[first], self.wanted_by[first] = first, True, -1
        if self._takes_a_free_place(first, tail):
            return True
        while head < tail:
            group = self.queue[head]
            head += 1
            self.work += self.starts[group + 1] - self.starts[group]
            for offer in range(self.starts[group], self.starts[group + 1]):
                holder = self.groups[self.held[self.places[offer]]]
                if not self.seen[holder]:
                    self.queue[tail], self.seen[holder] = holder, True
                    self.wanted_by[holder] = offer
                    tail += 1
                    if self._takes_a_free_place(holder, tail):
                        return True
        return False

    cdef bint _takes_a_free_place(self, int64_t group, Py_ssize_t queued) noexcept nogil:
        """If the group can, pass places back along its path, and forget the `queued` groups."""
        cdef int64_t offer = self.untried[group], end = self.starts[group + 1]
        cdef Py_ssize_t i
        while offer < end and self.held[self.places[offer]] >= 0:
            offer += 1
        self.untried[group] = offer
        if offer == end:
            return False
        while offer >= 0:
            self.held[self.places[offer]] = offer
            offer = self.wanted_by[self.groups[offer]]
        for i in range(queued):
            self.seen[self.queue[i]] = False
        return True
