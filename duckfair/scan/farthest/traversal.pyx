"""The kernel of a traversal: groups take turns, and each picks its row farthest from all picks."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from duckfair.scan.farthest.progress cimport Progress, Scratch, first_place, progress_of
from duckfair.scan.kernel cimport span
from duckfair.scan.near.tiles cimport TILE_ROWS, Tiles

SMALL = 1 << 18  # Neither floors nor threads repay their cost on fewer numbers than this.
SPENT = -1.0  # The floor of a group that has nothing left but copies of picked points.


@cython.final
cdef class FarthestFirst:
    """Group `turns[i]` makes pick `i`, and `groups` lists each group's strata.

    The points `initial` count as picked already. With none, the row of lowest rank comes first.
    Only rows that reach their group's *floor* are looked at. A large group's starts at infinity.

    rows     (turns,) the picks; -1 where the group was spent
    proxies  (turns,) each pick's proxy to the nearest centre before it
    floors   (groups,) proxies
    """

    cdef readonly object rows, proxies, floors
    cdef readonly Py_ssize_t done
    cdef readonly double tile_size  # The numbers in an average tile.
    cdef Progress progress
    cdef Scratch scratch
    cdef const uint64_t[::1] ranks
    cdef const int64_t[::1] turns
    # `rows`, `proxies`, `floors` and `SPENT`, for the compiled code.
    cdef int64_t[::1] picks
    cdef double[::1] picked_at, floor
    cdef double spent
    # Group g has the tiles `members[starts[g]:starts[g + 1]]`, whose first `live[g]` are all that
    # may reach its floor. Those form a binary heap by their `ceilings`, the highest on top. A
    # ceiling is what the tile's `highest` was when the group last looked, so it is never too low.
    cdef int64_t[::1] members, starts, live
    cdef double[::1] ceilings
    # In the turn in hand: the place of the farthest row so far, or -1; and its proxy, or the floor.
    cdef Py_ssize_t best
    cdef double level

    def __init__(self, Tiles tiles, groups, const int64_t[::1] turns, const double[:, ::1] initial):
        cdef const int64_t[::1] edges = groups.starts, strata = groups.items
        cdef Py_ssize_t first = tiles.starts.shape[0] - 1, end = 0, members = 0, i
        for i in range(strata.shape[0]):
            first = min(first, tiles.first_tile[strata[i]])
            end = max(end, tiles.first_tile[strata[i] + 1])
            members += tiles.first_tile[strata[i] + 1] - tiles.first_tile[strata[i]]
        self.progress = progress_of(tiles, min(first, end), end, initial.shape[0] + turns.shape[0])
        self.scratch = self.progress.scratch()
        self.ranks = tiles.space.ranks
        self.turns = turns
        self.tile_size = self.progress.order.shape[0] * tiles.points.width / max(1.0, end - first)
        self.picks = self.rows = np.empty(turns.shape[0], np.int64)
        self.picked_at = self.proxies = np.zeros(turns.shape[0])
        self.picks[:] = -1
        self.spent = SPENT
        self._list_tiles(edges, strata, members)
        with nogil:
            for i in range(initial.shape[0]):
                self.progress.add_centre(&initial[i, 0], self.scratch)
        if turns.shape[0] and not initial.shape[0]:
            self._take(self._lowest_ranked(strata[edges[turns[0]] : edges[turns[0] + 1]]), INFINITY)

    def ceiling(self, Py_ssize_t group):
        """A proxy that none of the group's rows is above."""
        cdef double ceiling = 0
        cdef Py_ssize_t i
        for i in range(self.starts[group], self.starts[group + 1]):
            ceiling = max(ceiling, self.progress.highest[self.members[i]])
        return ceiling

    def set_floor(self, Py_ssize_t group, double floor):
        """Return how many of the group's tiles may reach it."""
        self.floor[group] = floor
        self.live[group] = self.starts[group + 1] - self.starts[group]
        self._drop_low_tiles(group)
        cdef Py_ssize_t node
        for node in reversed(range(self.live[group])):
            self._sift_down(group, node)
        return self.live[group]

    def catch_up(self, Py_ssize_t group, Py_ssize_t start, Py_ssize_t stop):
        """Bring some of those tiles up to date, or below the floor. Threads may share them."""
        cdef Scratch scratch = self.progress.scratch()
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.starts[group] + start, self.starts[group] + stop):
                self.progress.settle(self.members[i], self.floor[group], scratch)

    def reaching(self, Py_ssize_t group):
        """The group's rows that reach its floor, and their proxies, once all have caught up."""
        self._drop_low_tiles(group)
        cdef int64_t[::1] places = np.empty(self.live[group] * TILE_ROWS + 1, np.int64)
        cdef Py_ssize_t count = 0, tile, place, stop, i
        with nogil:
            for i in range(self.starts[group], self.starts[group] + self.live[group]):
                tile = self.members[i]
                stop = first_place(self.progress, tile + 1)
                for place in range(first_place(self.progress, tile), stop):
                    places[count] = place
                    count += self.progress.nearest[place] >= self.floor[group]
        found = places.base[:count]
        return np.asarray(self.progress.order)[found], self.progress.nearest.base[found]

    def take_turns(self, double work):
        """Go on for about `work` operations, were nothing skipped.

        Returns False if it stopped because the next group has no row that reaches its floor.
        """
        cdef Py_ssize_t group
        cdef bint found = True
        with nogil:
            while found and work > 0 and self.done < self.turns.shape[0]:
                group = self.turns[self.done]
                found = self.floor[group] < INFINITY and self._take_turn(group)
                work -= self.live[group] * self.tile_size
        return found

    cdef _list_tiles(self, const int64_t[::1] edges, const int64_t[::1] strata, Py_ssize_t members):
        cdef Tiles tiles = self.progress.tiles
        cdef Py_ssize_t groups = edges.shape[0] - 1, count = 0, group, rows, i, tile
        self.members = np.empty(members, np.int64)
        self.ceilings = np.empty(members)
        self.ceilings[:] = INFINITY
        self.starts = np.zeros(groups + 1, np.int64)
        self.live = np.empty(groups, np.int64)
        self.floor = self.floors = np.empty(groups)
        for group in range(groups):
            rows = 0
            for i in range(edges[group], edges[group + 1]):
                for tile in range(tiles.first_tile[strata[i]], tiles.first_tile[strata[i] + 1]):
                    rows += tiles.starts[tile + 1] - tiles.starts[tile]
                    self.members[count] = tile - self.progress.first_tile
                    count += 1
            self.starts[group + 1] = count
            self.live[group] = count - self.starts[group]
            self.floor[group] = INFINITY if rows * tiles.points.width > SMALL else 0

    cdef int64_t _lowest_ranked(self, const int64_t[::1] strata) noexcept:
        """The row of lowest rank in some strata."""
        cdef int64_t best = -1, row
        cdef Py_ssize_t i
        for i in range(strata.shape[0]):
            row = self.progress.tiles.leaders[strata[i]]
            if row >= 0 and (best < 0 or self.ranks[row] < self.ranks[best]):
                best = row
        return best

    cdef void _drop_low_tiles(self, Py_ssize_t group) noexcept nogil:
        """Keep live only the tiles that reach the floor."""
        cdef Py_ssize_t first = self.starts[group]
        cdef Py_ssize_t live = first, i
        for i in range(first, first + self.live[group]):
            if self.progress.highest[self.members[i]] >= self.floor[group]:
                self.members[i], self.members[live] = self.members[live], self.members[i]
                live += 1
        self.live[group] = live - first

    cdef void _sift_down(self, Py_ssize_t group, Py_ssize_t node) noexcept nogil:
        """Renew the ceiling at a node of the group's heap, and move it below any higher ones."""
        cdef Py_ssize_t first = self.starts[group]
        cdef int64_t tile = self.members[first + node]
        cdef double ceiling = self.progress.highest[tile]
        cdef Py_ssize_t child = self._higher_child(group, node)
        while child >= 0 and self.ceilings[first + child] > ceiling:
            self.members[first + node] = self.members[first + child]
            self.ceilings[first + node] = self.ceilings[first + child]
            node = child
            child = self._higher_child(group, node)
        self.members[first + node] = tile
        self.ceilings[first + node] = ceiling

    cdef inline Py_ssize_t _higher_child(self, Py_ssize_t group, Py_ssize_t node) noexcept nogil:
        """Of the nodes 2 * `node` + 1 and + 2; or -1 if there is neither."""
        cdef Py_ssize_t first = self.starts[group]
        cdef Py_ssize_t left = 2 * node + 1
        if left + 1 >= self.live[group]:
            return left if left < self.live[group] else -1
        return left + (self.ceilings[first + left + 1] > self.ceilings[first + left])

    cdef bint _take_turn(self, Py_ssize_t group) noexcept nogil:
        """Pick the group's farthest row. Return False if none reaches the floor."""
        self.best = -1
        self.level = self.floor[group]
        self._search(group, 0)
        if self.level <= 0:
            self.floor[group] = self.spent
            self.live[group] = 0
            self.done += 1
        elif self.best >= 0:
            self._take(self.progress.order[self.best], self.level)
        return self.level <= 0 or self.best >= 0

    cdef void _search(self, Py_ssize_t group, Py_ssize_t node) noexcept nogil:
        """Look at the tiles from a node of the heap down, as far as they may reach the level."""
        if node >= self.live[group] or self.ceilings[self.starts[group] + node] < self.level:
            return
        self._search_tile(self.members[self.starts[group] + node])
        cdef Py_ssize_t child = self._higher_child(group, node)
        if child >= 0:
            self._search(group, child)
            self._search(group, child + 1 if child % 2 else child - 1)
        self._sift_down(group, node)

    cdef void _search_tile(self, Py_ssize_t tile) noexcept nogil:
        if self.progress.highest[tile] >= self.level:
            self.progress.settle(tile, self.level, self.scratch)
        cdef double highest = self.progress.highest[tile]
        if highest < self.level:
            return
        if highest > self.level:
            self.best = -1
            self.level = highest
        cdef Py_ssize_t start = first_place(self.progress, tile)
        cdef Py_ssize_t size = first_place(self.progress, tile + 1) - start
        cdef const double* nearest = span(self.progress.nearest, start, size)
        cdef Py_ssize_t i
        for i in range(size):
            if nearest[i] == highest and (self.best < 0 or self._wins(start + i, self.best)):
                self.best = start + i

    cdef inline bint _wins(self, Py_ssize_t place, Py_ssize_t other) noexcept nogil:
        """Whether one place wins a tie with another."""
        cdef uint64_t rank = self.ranks[self.progress.order[place]]
        cdef uint64_t other_rank = self.ranks[self.progress.order[other]]
        return rank < other_rank or (rank == other_rank and place < other)

    cdef void _take(self, Py_ssize_t row, double proxy) noexcept nogil:
        self.picks[self.done] = row
        self.picked_at[self.done] = proxy
        self.progress.add_centre(self.progress.points.at(row, &self.scratch.point[0]), self.scratch)
        self.done += 1
