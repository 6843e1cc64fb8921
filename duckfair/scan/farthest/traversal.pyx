"""The kernel of a traversal: groups take turns, and each picks its row farthest from all picks."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from duckfair.scan.farthest.progress cimport Progress, Scratch, first_place, progress_of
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
    cdef int64_t[::1] picks
    cdef double[::1] picked_at, floor
    cdef double spent
    # Group g has the tiles `members[starts[g]:starts[g + 1]]`, whose first `live[g]` are all that
    # reach its floor.
    cdef int64_t[::1] members, starts, live

    def __init__(self, Tiles tiles, groups, const int64_t[::1] turns, const double[:, ::1] initial):
        cdef const int64_t[::1] edges = groups.starts, strata = groups.items
        cdef Py_ssize_t first = tiles.starts.shape[0] - 1, end = 0, members = 0, i
        for i in range(strata.shape[0]):
            first = min(first, tiles.first_tile[strata[i]])
            end = max(end, tiles.first_tile[strata[i] + 1])
            members += tiles.first_tile[strata[i] + 1] - tiles.first_tile[strata[i]]
        self.progress = progress_of(tiles, min(first, end), end, initial.shape[0] + turns.shape[0])
        self.scratch, self.ranks, self.turns = self.progress.scratch(), tiles.space.ranks, turns
        self.tile_size = self.progress.order.shape[0] * tiles.points.width / max(1.0, end - first)
        self.picks = self.rows = np.empty(turns.shape[0], np.int64)
        self.picked_at = self.proxies = np.zeros(turns.shape[0])
        self.picks[:], self.spent = -1, SPENT
        self._list_tiles(edges, strata, members)
        with nogil:
            for i in range(initial.shape[0]):
                self.progress.add_centre(&initial[i, 0], self.scratch)
        if turns.shape[0] and not initial.shape[0]:
            self._take(self._leader(strata[edges[turns[0]] : edges[turns[0] + 1]]), INFINITY)

    def ceiling(self, Py_ssize_t group):
        """A proxy that none of the group's rows is above."""
        cdef double ceiling = 0
        cdef Py_ssize_t i
        for i in range(self.starts[group], self.starts[group + 1]):
            ceiling = max(ceiling, self.progress.highest[self.members[i]])
        return ceiling

    def set_floor(self, Py_ssize_t group, double floor):
        """Return how many of the group's tiles may reach it."""
        self.floor[group], self.live[group] = floor, self.starts[group + 1] - self.starts[group]
        self._drop_sunk(group)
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
        self._drop_sunk(group)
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
        self.starts, self.live = np.zeros(groups + 1, np.int64), np.empty(groups, np.int64)
        self.floor = self.floors = np.empty(groups)
        for group in range(groups):
            rows = 0
            for i in range(edges[group], edges[group + 1]):
                for tile in range(tiles.first_tile[strata[i]], tiles.first_tile[strata[i] + 1]):
                    rows += tiles.starts[tile + 1] - tiles.starts[tile]
                    self.members[count] = tile - self.progress.first_tile
                    count += 1
            self.starts[group + 1], self.live[group] = count, count - self.starts[group]
            self.floor[group] = INFINITY if rows * tiles.points.width > SMALL else 0

    cdef int64_t _leader(self, const int64_t[::1] strata) noexcept:
        """The row of lowest rank in some strata."""
        cdef int64_t best = -1, row
        cdef Py_ssize_t i
        for i in range(strata.shape[0]):
            row = self.progress.tiles.leaders[strata[i]]
            if row >= 0 and (best < 0 or self.ranks[row] < self.ranks[best]):
                best = row
        return best

    cdef void _drop_sunk(self, Py_ssize_t group) noexcept nogil:
        """Keep live the tiles that reach the floor, the likeliest first: it sets a high bar."""
        cdef Py_ssize_t first = self.starts[group], live = first, i
        cdef int64_t tile
        for i in range(first, first + self.live[group]):
            tile = self.members[i]
            if self.progress.highest[tile] >= self.floor[group]:
                self.members[i], self.members[live] = self.members[live], tile
                if self.progress.highest[tile] > self.progress.highest[self.members[first]]:
                    self.members[live], self.members[first] = self.members[first], tile
                live += 1
        self.live[group] = live - first

    cdef bint _take_turn(self, Py_ssize_t group) noexcept nogil:
        """Pick the group's farthest row. Return False if none reaches the floor."""
        cdef double level = self.floor[group]
        cdef Py_ssize_t best = -1, i, place, tile, stop
        self._drop_sunk(group)
        for i in range(self.starts[group], self.starts[group] + self.live[group]):
            tile = self.members[i]
            if self.progress.highest[tile] >= level:
                self.progress.settle(tile, level, self.scratch)
            if self.progress.highest[tile] < level:
                continue
            if self.progress.highest[tile] > level:
                best, level = -1, self.progress.highest[tile]
            stop = first_place(self.progress, tile + 1)
            for place in range(first_place(self.progress, tile), stop):
                if self.progress.nearest[place] == level and (best < 0 or self._wins(place, best)):
                    best = place
        if level <= 0:
            self.floor[group], self.live[group] = self.spent, 0
            self.done += 1
        elif best >= 0:
            self._take(self.progress.order[best], level)
        return level <= 0 or best >= 0

    cdef inline bint _wins(self, Py_ssize_t place, Py_ssize_t other) noexcept nogil:
        cdef uint64_t rank = self.ranks[self.progress.order[place]]
        cdef uint64_t other_rank = self.ranks[self.progress.order[other]]
        return rank < other_rank or (rank == other_rank and place < other)

    cdef void _take(self, Py_ssize_t row, double proxy) noexcept nogil:
        self.picks[self.done], self.picked_at[self.done] = row, proxy
        self.progress.add_centre(self.progress.points.at(row, &self.scratch.point[0]), self.scratch)
        self.done += 1
