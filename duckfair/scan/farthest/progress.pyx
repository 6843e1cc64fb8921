"""What a traversal knows of each row, and how one tile is brought up to date.

A row remembers its proxy against the nearest centre that it has *met*, which can only be too high.
So a row below the level in question need not meet the others yet.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from duckfair.scan.distance.points cimport Columns
from duckfair.scan.distance.products cimport Panels, Strip
from duckfair.scan.kernel cimport pieces, span, trailing_zeros
from duckfair.scan.loops.dispatch cimport PANEL, Boxes, loops
from duckfair.scan.near.tiles cimport TILE_ROWS, Tiles


cdef enum:
    # Centres that a box meets at once. Their bounds stay in the cache.
    BOXED_AT_ONCE = 1024
    # Centres that a wide row meets at once. More than it needs take it further below the level, so
    # that it is read again less often.
    WIDE_AT_ONCE = 4 * PANEL
    # A matrix product costs as much as measuring so many pairs outright,
    FEW_PAIRS = 12
    # and so many more for each row, which it must first pack.
    FEW_EACH = 2


cdef Progress progress_of(Tiles tiles, Py_ssize_t first_tile, Py_ssize_t end, Py_ssize_t centres):
    kind = ByBoxes if tiles.boxed else ByProducts if tiles.points.estimated else ByPairs
    return kind(tiles, first_tile, end, centres)


cdef class Scratch:
    """One thread's working memory: for a point, and for a strip or a tile if its kind needs one."""


cdef class Progress:
    """A traversal of the t tiles from `first_tile` to `end`, which it numbers from 0.

    order    (n,) their rows
    nearest  (n,) for each, at least its proxy to the nearest centre; exact once it has met all
    highest  (t,) a proxy that none of a tile's rows is above
    met      how many of the centres each tile, or each row, has met
    centres  (centres, width) the initial points and then the picks, of which `known` are there
    """

    def __init__(self, Tiles tiles, Py_ssize_t first_tile, Py_ssize_t end, Py_ssize_t centres):
        self.tiles = tiles
        self.points = tiles.points
        self.first_tile = first_tile
        self.order = tiles.order[tiles.starts[first_tile] : tiles.starts[end]]
        self.nearest = np.empty(self.order.shape[0])
        self.highest = np.empty(end - first_tile)
        self.highest[:] = INFINITY
        self.centres = np.empty((centres, self.points.width))

    cdef Scratch scratch(self):
        cdef Scratch scratch = Scratch()
        scratch.point = np.empty(self.points.width)
        return scratch

    cdef void add_centre(self, const double* point, Scratch scratch) noexcept nogil:
        memcpy(&self.centres[self.known, 0], point, self.points.width * sizeof(double))
        self.known += 1

    cdef void settle(self, Py_ssize_t tile, double level, Scratch scratch) noexcept nogil:
        """Make the tile's proxies exact where they reach `level`, and update its `highest`."""


@cython.final
cdef class ByBoxes(Progress):
    """Narrow rows. All of a tile's rows meet a centre together, unless it is far from their box."""

    cdef int32_t[::1] bounded  # (t,) how many centres each tile's box has met.
    cdef double[:, ::1] columns  # (width, centres)

    def __init__(self, Tiles tiles, Py_ssize_t first_tile, Py_ssize_t end, Py_ssize_t centres):
        super().__init__(tiles, first_tile, end, centres)
        self.met = np.zeros(end - first_tile, np.int32)
        self.bounded = np.zeros(end - first_tile, np.int32)
        self.columns = np.empty((self.points.width, centres))

    cdef Scratch scratch(self):
        cdef Scratch scratch = Progress.scratch(self)
        scratch.tile = Columns(self.points, TILE_ROWS) if self.points.single else None
        return scratch

    cdef void add_centre(self, const double* point, Scratch scratch) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.points.width):
            self.columns[j, self.known] = point[j]
        Progress.add_centre(self, point, scratch)

    cdef void settle(self, Py_ssize_t tile, double level, Scratch scratch) noexcept nogil:
        cdef double[BOXED_AT_ONCE] least
        cdef double[TILE_ROWS] proxies
        cdef Py_ssize_t start = first_place(self, tile), size = first_place(self, tile + 1) - start
        cdef Py_ssize_t column = self.tiles.starts[self.first_tile + tile], count, i
        cdef double* nearest = span(self.nearest, start, size)
        cdef double* highest = &self.highest[tile]
        cdef const double* centre
        cdef bint widened = False
        # The box alone often shows that the tile is below the level, and no row need be read.
        while not self.met[tile] and self.bounded[tile] < self.known and highest[0] >= level:
            self.bounded[tile] += self._bound(tile, self.bounded[tile], least)
        while self.met[tile] < self.known and highest[0] >= level:
            if not self.met[tile]:
                for i in range(size):
                    nearest[i] = INFINITY
            count = self._bound(tile, self.met[tile], least)
            for i in range(count):
                if least[i] <= highest[0]:
                    centre = &self.centres[self.met[tile] + i, 0]
                    if not self.points.single:
                        self.tiles.columns.measure(centre, column, size, proxies)
                    else:
                        if not widened:
                            self._widen(column, size, scratch.tile)
                            widened = True
                        scratch.tile.measure(centre, 0, size, proxies)
                    highest[0] = min(loops.lower(nearest, proxies, size), highest[0])
            self.met[tile] += count

    cdef void _widen(self, Py_ssize_t start, Py_ssize_t size, Columns out) noexcept nogil:
        """Copy a tile of singles as doubles."""
        cdef Py_ssize_t j
        for j in range(self.points.width):
            loops.widen(&self.tiles.single_columns[j, start], 1, size, &out.values[j, 0])

    cdef Py_ssize_t _bound(self, Py_ssize_t tile, Py_ssize_t first, double* least) noexcept nogil:
        """The tile's box meets some centres from `first` on. Return how many."""
        cdef double[BOXED_AT_ONCE] most
        cdef Py_ssize_t count = min(self.known - first, BOXED_AT_ONCE), box = self.first_tile + tile
        cdef const double* corners = &self.columns[0, first]
        cdef Boxes centres = Boxes(corners, corners, self.columns.shape[1], count)
        cdef const double* low = &self.tiles.boxes[box, 0, 0]
        loops.boxes(&self.points.formula, low, &self.tiles.boxes[box, 1, 0], &centres, least, most)
        self.highest[tile] = min(loops.lowest(most, count), self.highest[tile])
        return count


cdef class ByPairs(Progress):
    """Rows without boxes. Each meets the centres one by one, until it is below the level."""

    def __init__(self, Tiles tiles, Py_ssize_t first_tile, Py_ssize_t end, Py_ssize_t centres):
        super().__init__(tiles, first_tile, end, centres)
        self.nearest[:] = INFINITY
        self.met = np.zeros(self.order.shape[0], np.int32)

    cdef void settle(self, Py_ssize_t tile, double level, Scratch scratch) noexcept nogil:
        cdef int64_t[TILE_ROWS] due
        cdef Py_ssize_t start = first_place(self, tile), stop = first_place(self, tile + 1)
        cdef Py_ssize_t count = 0, first, size
        cdef const int32_t* met
        cdef uint64_t reaching  # A bit for each row, since a branch would be mispredicted.
        for first in range(start, stop, 64):
            size = min(64, stop - first)
            met = span(self.met, first, size)
            reaching = loops.due(span(self.nearest, first, size), met, size, level, self.known)
            while reaching:
                due[count] = first + trailing_zeros(reaching)
                self.points.fetch(self.order[due[count]])
                reaching &= reaching - 1
                count += 1
        self._meet(due, count, level, scratch)
        self.highest[tile] = loops.highest(span(self.nearest, start, stop - start), stop - start)

    cdef void _meet(
        self, const int64_t* due, Py_ssize_t count, double level, Scratch scratch
    ) noexcept nogil:
        cdef const double* point
        cdef int64_t place
        cdef double proxy
        for place in due[:count]:
            point = self.points.at(self.order[place], &scratch.point[0])
            while self.nearest[place] >= level and self.met[place] < self.known:
                proxy = self.points.proxy(point, &self.centres[self.met[place], 0])
                self.nearest[place] = min(proxy, self.nearest[place])
                self.met[place] += 1


@cython.final
cdef class ByProducts(ByPairs):
    """Wide rows under a sum of squares, which meet many centres at a time in a matrix product."""

    cdef Panels panels

    def __init__(self, Tiles tiles, Py_ssize_t first_tile, Py_ssize_t end, Py_ssize_t centres):
        super().__init__(tiles, first_tile, end, centres)
        self.panels = Panels(centres, tiles.space.middle)

    cdef Scratch scratch(self):
        cdef Scratch scratch = Progress.scratch(self)
        scratch.strip = Strip(self.panels, min(TILE_ROWS, self.order.shape[0] + 1), WIDE_AT_ONCE)
        return scratch

    cdef void add_centre(self, const double* point, Scratch scratch) noexcept nogil:
        self.panels.put(self.known, point, scratch.strip)
        Progress.add_centre(self, point, scratch)

    cdef void _meet(
        self, const int64_t* due, Py_ssize_t count, double level, Scratch scratch
    ) noexcept nogil:
        cdef Py_ssize_t pairs = 0, first = self.known, piece, turn
        for turn in range(count):
            pairs += self.known - self.met[due[turn]]
            first = min(first, self.met[due[turn]])
        if pairs < FEW_PAIRS + FEW_EACH * count:
            ByPairs._meet(self, due, count, level, scratch)
            return
        for turn in range(count):
            scratch.strip.put(turn, self.points, self.order[due[turn]])
        first -= first % PANEL
        for piece in range(pieces(self.known - first, WIDE_AT_ONCE)):
            self._meet_panels(due, count, first + piece * WIDE_AT_ONCE, level, scratch.strip)

    cdef void _meet_panels(
        self, const int64_t* due, Py_ssize_t count, Py_ssize_t start, double level, Strip strip
    ) noexcept nogil:
        """The due rows meet a few panels of centres, and measure those that may be nearest.

        A row whose estimate already shows it to be below the level measures none. It keeps that
        upper bound, and will meet the same panels again if the level comes down to it.
        """
        cdef Py_ssize_t stop = min(self.known, start + WIDE_AT_ONCE), chosen = 0, turn, i
        cdef Py_ssize_t padded = pieces(stop - start, PANEL) * PANEL
        cdef float* estimates
        cdef double most
        for turn in range(count):
            strip.chosen[chosen] = turn  # Written always and kept sometimes, which spares a branch.
            chosen += (self.met[due[turn]] < stop) & (self.nearest[due[turn]] >= level)
        strip.multiply(chosen, start, stop)
        for i in range(chosen):
            turn = strip.chosen[i]
            estimates = &strip.estimates[turn, 0]
            most = strip.at_most(turn, loops.lowest_single(estimates, padded))
            if most < level:
                self.nearest[due[turn]] = most
            else:
                self._measure(due[turn], start, stop - start, estimates, &strip.room[0, 0])

    cdef void _measure(
        self, Py_ssize_t place, Py_ssize_t start, Py_ssize_t count, float* estimates, double* room
    ) noexcept nogil:
        """A row meets `count` centres from `start`, in the order of their estimates."""
        cdef float least = loops.lowest_single(estimates, count)
        cdef const double* point = NULL
        cdef Py_ssize_t likeliest
        cdef double proxy
        self.met[place] = start + count
        while least < self.nearest[place]:
            if point == NULL:
                point = self.points.at(self.order[place], room)
            likeliest = loops.next_within(estimates, 0, count, least)
            proxy = self.points.proxy(point, &self.centres[start + likeliest, 0])
            self.nearest[place], estimates[likeliest] = min(proxy, self.nearest[place]), INFINITY
            least = loops.lowest_single(estimates, count)
