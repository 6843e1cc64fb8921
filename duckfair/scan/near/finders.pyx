"""Kernels that find near rows by going through all of them, or all that their boxes allow."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from duckfair.scan.distance.points cimport Columns, Points
from duckfair.scan.distance.products cimport Panels, Strip, will_do
from duckfair.scan.kernel cimport pieces, span, trailing_zeros
from duckfair.scan.loops.dispatch cimport BLOCK_ROWS, MEETING, RUN, Boxes, loops
from duckfair.scan.near.tiles cimport Tiles


cdef enum:
    STRIP = 8 * BLOCK_ROWS  # Rows that meet a panel while it is in the first-level cache.
    BOXES_AT_ONCE = 512  # Their bounds stay in that cache too.

STRIP_ROWS = STRIP
cdef double LARGEST_SINGLE = 3e38


@cython.final
cdef class Nearest:
    """For each of n rows, the two nearest among some targets.

    `first` and `second` are (n,) proxies, infinite where there is none. `which` is (n,): the target
    that has the first, the earliest on a tie; or -1.
    """

    def __init__(self, Py_ssize_t count):
        self.lowest = self.first = np.empty(count)
        self.next_lowest = self.second = np.empty(count)
        self.owners = self.which = np.empty(count, np.int64)
        self.lowest[:] = INFINITY
        self.next_lowest[:] = INFINITY
        self.owners[:] = -1

    def by_columns(self, Points rows, Points targets, bint own, Py_ssize_t start, Py_ssize_t stop):
        """Measure the rows from `start` to `stop` against every target, a run of rows at a time.

        If `own`, the rows are the targets, and none is its own neighbour.
        """
        cdef Columns run = Columns(rows, min(RUN, stop - start))
        cdef double[::1] room = np.empty(rows.width)
        cdef Py_ssize_t piece, first, count, i
        with nogil:
            for piece in range(pieces(stop - start, RUN)):
                first = start + piece * RUN
                count = min(RUN, stop - first)
                for i in range(count):
                    run.put(i, rows.at(first + i, &room[0]))
                self._meet(run, first, count, targets, own, &room[0])

    cdef void _meet(
        self, Columns run, Py_ssize_t start, Py_ssize_t size, Points targets, bint own, double* room
    ) noexcept nogil:
        cdef double[MEETING][RUN] proxies
        cdef double[RUN] first, second
        cdef int64_t[RUN] which
        cdef Py_ssize_t piece, group, turn, target, i
        for i in range(size):
            first[i], second[i], which[i] = INFINITY, INFINITY, -1
        for piece in range(pieces(targets.count, MEETING)):
            group = piece * MEETING
            for turn in range(MEETING):
                target = group + turn
                if target >= targets.count:
                    for i in range(size):
                        proxies[turn][i] = INFINITY
                    continue
                run.measure(targets.at(target, room), 0, size, proxies[turn])
                if own and 0 <= target - start < size:
                    proxies[turn][target - start] = INFINITY
            loops.meet(proxies[0], group, size, first, second, which)
        for i in range(size):
            self.lowest[start + i], self.next_lowest[start + i] = first[i], second[i]
            self.owners[start + i] = which[i]


@cython.final
cdef class PairBuffer:
    """Room for close pairs: `points` and `rows` are int32, and `count` of them are filled."""

    cdef int32_t[::1] points, rows
    cdef double[::1] proxies
    cdef Py_ssize_t count

    def __init__(self, Py_ssize_t room):
        self.points, self.rows = np.empty(room, np.int32), np.empty(room, np.int32)
        self.proxies = np.empty(room)

    def take(self):
        """Hand over copies of the three arrays, and start again."""
        count = self.count
        self.count = 0
        arrays = self.points.base, self.rows.base, self.proxies.base
        return [each[:count].copy() for each in arrays]

    cdef inline void put(self, int32_t point, int32_t row, double proxy, bint kept) noexcept nogil:
        """A pair that is not `kept` is written too, and overwritten next. That spares a branch."""
        self.points[self.count], self.rows[self.count], self.proxies[self.count] = point, row, proxy
        self.count += kept


@cython.final
cdef class TileFinder:
    """Finds the rows of some tiles that are within a level of a point."""

    def __init__(self, Tiles tiles):
        self.tiles = tiles
        if tiles.boxed:
            self.corners = tiles.boxes.base.transpose(1, 2, 0).copy()  # (2, width, tiles)
        self.columns = tiles.columns or Columns.of(tiles.points, tiles.order)

    @property
    def least_room(self):
        return self.tiles.order.shape[0]

    def pairs(self, Points points, const double[::1] levels, bint own, PairBuffer out, start, stop):
        """Add the pairs of the points from `start` until `stop`, or until room runs out. Say where.

        If `own`, the points are the rows, and each is paired with those before it.
        """
        cdef double[::1] room = np.empty(points.width)
        cdef Py_ssize_t size = self.least_room, point = start, end = stop, first, found, i, row
        cdef int64_t looked = 0
        with nogil:
            while point < end and out.count + size <= out.rows.shape[0]:
                first = out.count
                found = self.within(
                    points.at(point, &room[0]),
                    levels[point],
                    span(out.rows, first, size),
                    span(out.proxies, first, size),
                    &looked,
                )
                for i in range(first, first + found):
                    row = self.tiles.order[out.rows[i]]
                    out.put(point, row, out.proxies[i], not own or row < point)
                point += 1
        return point

    cdef Py_ssize_t within(
        self, const double* point, double level, int32_t* places, double* proxies, int64_t* looked
    ) noexcept nogil:
        """Write the rows within `level`, by their places in the tiles' order, and their proxies.

        Both need room for every row. Returns how many there are, and adds to `looked` the rows
        that it measured.
        """
        cdef double[BOXES_AT_ONCE] least, most
        cdef Py_ssize_t tiles = self.tiles.starts.shape[0] - 1, found = 0
        cdef Py_ssize_t piece, first, tile, start, stop
        cdef Boxes boxes
        for piece in range(pieces(tiles, BOXES_AT_ONCE)):
            first = piece * BOXES_AT_ONCE
            boxes.stride = tiles
            boxes.count = min(BOXES_AT_ONCE, tiles - first)
            if self.tiles.boxed:
                boxes.lows, boxes.highs = &self.corners[0, 0, first], &self.corners[1, 0, first]
                loops.boxes(&self.tiles.points.formula, point, point, &boxes, least, most)
            for tile in range(first, first + boxes.count):
                if self.tiles.boxed and least[tile - first] > level:
                    continue
                start, stop = self.tiles.starts[tile], self.tiles.starts[tile + 1]
                self.columns.measure(point, start, stop - start, proxies + found)
                found += _keep_within(level, start, stop - start, places + found, proxies + found)
                looked[0] += stop - start
        return found


cdef inline Py_ssize_t _keep_within(
    double level, Py_ssize_t start, Py_ssize_t count, int32_t* places, double* proxies
) noexcept nogil:
    """Close up the proxies that are within `level`, of the places from `start`. Return how many."""
    cdef Py_ssize_t found = 0, first, i
    cdef uint64_t within  # A bit for each row, since a branch would be mispredicted.
    for first in range(0, count, 64):
        within = loops.within(proxies + first, min(64, count - first), level)
        while within:
            i = first + trailing_zeros(within)
            within &= within - 1
            places[found], proxies[found] = start + i, proxies[i]
            found += 1
    return found


@cython.final
cdef class ProductFinder:
    """Finds near ones among wide `targets`. It measures only the pairs that estimates let through.

    If `rough`, a pair's proxy may be its estimate, when that is under a thousandth too low.
    """

    cdef Points targets
    cdef Panels panels
    cdef bint rough

    def __init__(self, Points targets, Panels panels, bint rough=False):
        self.targets = targets
        self.panels = panels
        self.rough = rough

    @property
    def least_room(self):
        return STRIP * self.targets.count

    def nearest(self, Nearest found, Points rows, bint own, Py_ssize_t start, Py_ssize_t stop):
        """As `Nearest.by_columns`."""
        cdef Strip strip = Strip(self.panels, STRIP, self.targets.count)
        cdef Py_ssize_t count = self.targets.count, piece, first, row, target
        cdef float* estimates
        cdef const double* point
        with nogil:
            for piece in range(pieces(stop - start, STRIP)):
                first = start + piece * STRIP
                strip.estimate(rows, first, min(stop, first + STRIP), count)
                for row in range(first, min(stop, first + STRIP)):
                    estimates = &strip.estimates[row - first, 0]
                    point = rows.at(row, &strip.room[0, 0])
                    if own:
                        estimates[row] = INFINITY
                    # The two likeliest go first. Few others then pass, unless many tie.
                    for _ in range(2):
                        target = _next(estimates, 0, count, loops.lowest_single(estimates, count))
                        if target < count:
                            offer(found, row, self._measure(point, target, strip), target)
                            estimates[target] = INFINITY
                    target = _next(estimates, 0, count, found.next_lowest[row])
                    while target < count:
                        offer(found, row, self._measure(point, target, strip), target)
                        target = _next(estimates, target + 1, count, found.next_lowest[row])

    def pairs(self, Points points, const double[::1] levels, bint own, PairBuffer out, start, stop):
        """As `TileFinder.pairs`."""
        cdef Strip strip = Strip(self.panels, STRIP, self.targets.count, self.rough)
        cdef Py_ssize_t room = self.least_room, first = start, end = stop, last, point, count, row
        cdef const float* estimates
        cdef const double* values
        cdef double proxy
        with nogil:
            while first < end and out.count + room <= out.rows.shape[0]:
                last = min(end, first + STRIP)
                strip.estimate(points, first, last, last if own else self.targets.count)
                for point in range(first, last):
                    estimates = &strip.estimates[point - first, 0]
                    values = points.at(point, &strip.room[0, 0])
                    count = point if own else self.targets.count
                    row = _next(estimates, 0, count, levels[point])
                    while row < count:
                        proxy = self._proxy(values, point - first, row, strip)
                        out.put(point, row, proxy, proxy <= levels[point])
                        row = _next(estimates, row + 1, count, levels[point])
                first = last
        return first

    def proxies(self, Points points):
        """The matrix of proxies from each of `points` (down) to each target (across)."""
        cdef Strip strip = Strip(self.panels, STRIP, self.targets.count, self.rough)
        cdef double[:, ::1] out = np.empty((points.count, self.targets.count))
        cdef Py_ssize_t piece, first, point, target
        cdef const double* values
        with nogil:
            for piece in range(pieces(points.count, STRIP)):
                first = piece * STRIP
                strip.estimate(points, first, min(points.count, first + STRIP), self.targets.count)
                for point in range(first, min(points.count, first + STRIP)):
                    values = points.at(point, &strip.room[0, 0])
                    for target in range(self.targets.count):
                        out[point, target] = self._proxy(values, point - first, target, strip)
        return out.base

    cdef inline double _proxy(
        self, const double* point, Py_ssize_t place, Py_ssize_t target, Strip strip
    ) noexcept nogil:
        if will_do(strip, place, target):
            return strip.estimates[place, target]
        return self._measure(point, target, strip)

    cdef inline double _measure(
        self, const double* point, Py_ssize_t target, Strip strip
    ) noexcept nogil:
        return self.targets.proxy(point, self.targets.at(target, &strip.room[1, 0]))


cdef inline Py_ssize_t _next(
    const float* estimates, Py_ssize_t start, Py_ssize_t count, double level
) noexcept nogil:
    """The first place from `start` whose estimate is at most `level`, and not ruled out by inf.

    Whichever way the level is rounded to a single, it lets through all that it would as a double.
    """
    return loops.next_within(estimates, start, count, <float>min(level, LARGEST_SINGLE))


def link_pairs(parts, Py_ssize_t count):
    """List each of `count` rows with itself and its partners in `parts`, from `PairBuffer.take`.

    Returns `starts`, (count + 1,), and each entry's row and proxy.
    """
    cdef int64_t[::1] starts = np.zeros(count + 1, np.int64), ends = np.empty(count, np.int64)
    cdef const int32_t[::1] left, right
    cdef const double[::1] found
    cdef Py_ssize_t i, row, other
    for left, right, _ in parts:
        with nogil:
            for i in range(left.shape[0]):
                starts[left[i] + 1] += 1
                starts[right[i] + 1] += 1
    for row in range(count):
        starts[row + 1] += starts[row] + 1
    cdef int32_t[::1] rows = np.empty(starts[count], np.int32)
    cdef double[::1] proxies = np.empty(starts[count])
    for row in range(count):
        rows[starts[row]] = row
        proxies[starts[row]] = 0
        ends[row] = starts[row] + 1
    for left, right, found in parts:
        with nogil:
            for i in range(left.shape[0]):
                row, other = left[i], right[i]
                rows[ends[row]], proxies[ends[row]] = other, found[i]
                rows[ends[other]], proxies[ends[other]] = row, found[i]
                ends[row] += 1
                ends[other] += 1
    return starts.base, rows.base, proxies.base


def nth_lowest(const double[:, ::1] matrix, Py_ssize_t place):
    """For each row of the matrix, the value that sorting it would put at a small `place`."""
    cdef double[::1] out = np.empty(matrix.shape[0]), least = np.empty(place + 1)
    cdef double[32] lanes
    cdef Py_ssize_t count = matrix.shape[1], row, start, lane
    cdef double bar
    with nogil:
        for row in range(matrix.shape[0]):
            # First cut the row into 32 interleaved parts, and select among their least values. The
            # result is no lower than the answer, and few of the row's values are below it.
            for lane in range(32):
                lanes[lane] = INFINITY
            for start in range(0, count - 31, 32):
                loops.lower(lanes, &matrix[row, start], 32)
            bar = _select(lanes, 32, INFINITY, &least[0], place)
            out[row] = _select(&matrix[row, 0], count, bar, &least[0], place)
    return out.base


cdef double _select(
    const double* values, Py_ssize_t count, double bar, double* least, Py_ssize_t last
) noexcept nogil:
    """The value that sorting would put at the place `last`, or `bar` if that is lower."""
    cdef Py_ssize_t first, place
    cdef uint64_t within
    cdef double value
    for place in range(last + 1):
        least[place] = bar
    for first in range(0, count, 64):
        within = loops.within(values + first, min(64, count - first), least[last])
        while within:
            value = values[first + trailing_zeros(within)]
            within &= within - 1
            for place in range(last + 1):  # The higher value moves on, which needs no branch.
                least[place], value = min(value, least[place]), max(value, least[place])
    return least[last]
