"""Each candidate's neighbours, found when first needed so that there is no n x n matrix."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t

from duckfair.scan.kernel cimport span
from duckfair.scan.near.finders cimport TileFinder
from duckfair.scan.near.tiles cimport Tiles

cdef Py_ssize_t ROOM = 1 << 24  # Entries, of 12 bytes. Only those that are used take memory.
cdef double MARGIN = 0.2  # Lists go this far past the level, so that they outlast a few rises.
cdef double LEAST_DOUBLE = 5e-324


@cython.final
cdef class Neighbours:
    """The lists of the n rows of some tiles, which are numbered in the tiles' order.

    With a `graph` of those rows, all its lists are there from the start.

    rows, proxies  the entries. When there is no room for more, all lists are forgotten
    start, stop    (n,) a row's entries, among which is the row itself
    split          (n,) those before this one are within the level `split_at`
    limit          (n,) the proxy up to which a row's list is whole; -1 if it has none
    """

    def __init__(self, Tiles tiles, graph):
        cdef Py_ssize_t count = tiles.points.count, room
        self.split_at, self.limit = np.empty(count), np.empty(count)
        self.split = np.empty(count, np.int64)
        self.split_at[:] = -1
        if graph is not None:
            self.start, self.stop = graph.starts[:count], graph.starts[1:]
            self.rows, self.proxies = graph.rows.copy(), graph.proxies.copy()  # They get reordered.
            self.limit[:] = graph.limit
            return
        room = max(min(ROOM, count * count), 4 * count) + count
        self.finder = TileFinder(tiles)
        self.point = np.empty(tiles.points.width)
        self.rows, self.proxies = np.empty(room, np.int32), np.empty(room)
        self.start, self.stop = np.empty(count, np.int64), np.empty(count, np.int64)
        self.limit[:] = -1
        # With many columns, a little further takes in far more rows.
        self.margin = MARGIN if count * count <= ROOM else min(MARGIN, 1.0 / tiles.points.width)

    cdef int64_t prepare(self, Py_ssize_t row, double level) noexcept nogil:
        """See that the row has a list, with its conflicts at `level` first. Return the work."""
        cdef int64_t work = 0
        if self.limit[row] <= level:
            work = self._find(row, max(level * (1 + self.margin), level + LEAST_DOUBLE))
        if self.split_at[row] == level:
            return work
        cdef Py_ssize_t start = self.start[row], split = start, later, i
        for i in range(start, self.stop[row]):
            split += self.proxies[i] <= level
        later = split
        for i in range(start, split):  # The level moves little, so few are on the wrong side.
            if self.proxies[i] > level:
                while self.proxies[later] > level:
                    later += 1
                self.rows[i], self.rows[later] = self.rows[later], self.rows[i]
                self.proxies[i], self.proxies[later] = self.proxies[later], self.proxies[i]
        self.split[row], self.split_at[row] = split, level
        return work + 2 * (self.stop[row] - start)

    cdef int64_t _find(self, Py_ssize_t row, double limit) noexcept nogil:
        """Append a row's list of those within `limit`. Return the work."""
        cdef Py_ssize_t count = self.limit.shape[0], width = self.point.shape[0]
        cdef int64_t looked = 4 * self.finder.tiles.starts.shape[0]  # A box costs about four rows.
        if self.used + count > self.rows.shape[0]:
            self.used = 0
            self.limit[:] = -1
        self.start[row] = self.used
        self.used += self.finder.within(
            self.finder.tiles.points.at(self.finder.tiles.order[row], &self.point[0]),
            limit,
            span(self.rows, self.used, count),
            span(self.proxies, self.used, count),
            &looked,
        )
        self.stop[row] = self.used
        self.limit[row] = limit
        self.split_at[row] = -1
        return looked * (width + 4) // 4
