"""Rows gathered into clusters, so that a proof can speak of thousands of balls in place of rows.

A cluster is halved between its two *poles*, a pair of its rows that are far apart. Nothing here
needs more of a metric than the triangle inequality.
"""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint64_t

from duckfair.scan.distance.points cimport Columns, Points
from duckfair.scan.kernel cimport bit, holds, span
from duckfair.scan.loops.dispatch cimport LARGEST, loops
from duckfair.solve.tolerances import ROUNDING

MARGIN = 1 - ROUNDING  # For sums of lengths.
_DEPTH = 16  # About how many times a row's cluster is halved.

# Clusters with this share of the largest radius are halved in the same pass. A guess.
_ALIKE = 0.8

cdef int64_t MOST_PAIRS = 200_000  # Two clusters that need more to tell are taken not to conflict.


def clustering_work(rows, width):
    """About the operations that it takes to gather rows into a few thousand clusters."""
    return rows * _DEPTH * _halving_work(width)


cdef double _halving_work(Py_ssize_t width) noexcept:
    """For each row of the cluster. This and the other counts of work here are rough timings."""
    return 6 + 1.5 * width


@cython.final
cdef class Clusters:
    """Some n rows of a space, at first with a cluster for each label. There is `room` for more.

    `rows` must be in an order of values, so that the clusters are too. Cluster `c` holds the rows
    `order[starts[c]:stops[c]]`, and its second half begins at `middles[c]`.

    columns               the points in `order`
    centre_points         (room, width)
    radius                (room,) lengths; 0 for copies of one point, which cannot be halved
    poles                 (2, width) room for the poles of the cluster in hand
    to_pole, to_opposite  (n,) room for its rows' proxies to those; `proxies` is room for any others
    """

    cdef readonly Py_ssize_t count, room
    cdef readonly double work
    cdef Points points
    cdef Columns columns
    cdef int64_t[::1] order, starts, middles, stops
    cdef double[:, ::1] centre_points, poles
    cdef double[::1] radius, proxies, to_pole, to_opposite
    cdef double margin

    def __init__(self, space, rows, labels, Py_ssize_t room):
        by_label = np.argsort(labels, kind="stable")
        firsts = np.flatnonzero(np.diff(labels[by_label], prepend=-1))
        self.count = len(firsts)
        self.room = max(self.count, min(room, len(rows)))
        self.points = space.stored
        self.order = rows[by_label]
        self.margin = MARGIN
        self.columns = Columns.of(self.points, self.order)
        self.starts, self.middles, self.stops = np.zeros((3, self.room), np.int64)
        self.starts.base[: self.count] = firsts
        self.stops.base[: self.count] = np.append(firsts[1:], len(rows))
        self.centre_points = np.zeros((self.room, space.width))
        self.radius = np.zeros(self.room)
        self.proxies, self.to_pole, self.to_opposite = np.empty((3, len(rows)))
        self.poles = np.empty((2, space.width))
        self._measure_all(np.arange(self.count))

    @property
    def centres(self):
        return self.centre_points.base[: self.count]

    @property
    def radii(self):
        return self.radius.base[: self.count]

    @property
    def first_rows(self):
        """A row of each cluster."""
        return self.order.base[self.starts.base[: self.count]]

    def highest(self, values):
        """The most that any row of each cluster has of `values`, which are of all the space's."""
        starts = self.starts.base[: self.count]
        firsts = np.sort(starts)
        return np.maximum.reduceat(values[self.order.base], firsts)[firsts.searchsorted(starts)]

    def halve(self, clusters):
        """Give each second half a new number, in order. There must be room, and radii above 0."""
        cdef Py_ssize_t first = self.count, cluster
        for cluster in clusters.tolist():
            self.stops[self.count] = self.stops[cluster]
            self.starts[self.count] = self.stops[cluster] = self.middles[cluster]
            self.count += 1
        self._measure_all(np.append(clusters, np.arange(first, self.count)))

    def shrink(self, double radius, Py_ssize_t most, runner):
        """Halve the widest clusters, until all are within `radius` or there are `most`."""
        while self.count < min(most, self.room) and self.radii.max() > radius:
            runner.checkpoint()
            wide = np.flatnonzero(self.radii > max(radius, _ALIKE * self.radii.max()))
            self.halve(wide[: min(most, self.room) - self.count])

    def add_conflicts(
        self,
        uint64_t[:, ::1] graph,
        const int64_t[::1] items,
        const int64_t[::1] some,
        double level,
        bint only_earlier,
    ):
        """Add to `graph` the conflicts of `some` of its items. Return the work done.

        Item `i` is the cluster `items[i]`. Two conflict if all their pairs are within the level.
        """
        cdef Py_ssize_t turn, item, other
        cdef int64_t work = 0
        with nogil:
            for turn in range(some.shape[0]):
                item = some[turn]
                graph[item, item >> 6] |= bit(item)
                for other in range(item if only_earlier else items.shape[0]):
                    if holds(&graph[item, 0], other):
                        continue
                    if self._conflict(items[item], items[other], level, &work):
                        graph[item, other >> 6] |= bit(other)
                        graph[other, item >> 6] |= bit(item)
        return work

    cdef _measure_all(self, const int64_t[::1] clusters):
        cdef Py_ssize_t rows = 0, i
        with nogil:
            for i in range(clusters.shape[0]):
                rows += self.stops[clusters[i]] - self.starts[clusters[i]]
                self._measure(clusters[i])
        self.work += _halving_work(self.points.width) * (rows + 16 * clusters.shape[0])

    cdef void _measure(self, Py_ssize_t cluster) noexcept nogil:
        """Find a cluster's centre and radius, and sort its rows into its two halves."""
        cdef Py_ssize_t start = self.starts[cluster], size = self.stops[cluster] - start, i, j
        cdef double* proxies = span(self.proxies, 0, size)
        cdef double* centre = &self.centre_points[cluster, 0]
        # From any row to a pole, and from there to the opposite one.
        cdef Py_ssize_t pole = self._farthest_from(start, start, size, proxies)
        cdef Py_ssize_t opposite = self._farthest_from(pole, start, size, &self.to_pole[0])
        cdef Py_ssize_t beyond = self._farthest_from(opposite, start, size, &self.to_opposite[0])
        # The centre is half way between the poles. But only a norm has points between its rows, so
        # under another metric it is the row that is nearest to both.
        if self.points.formula.kind > LARGEST:
            for i in range(size):
                proxies[i] = max(self.to_pole[i], self.to_opposite[i])
            pole = opposite = start + _place_of(loops.lowest(proxies, size), proxies)
        self.points.load(self.order[pole], &self.poles[0, 0])
        self.points.load(self.order[opposite], &self.poles[1, 0])
        for j in range(self.points.width):
            centre[j] = (self.poles[0, j] + self.poles[1, j]) / 2
        self.columns.measure(centre, start, size, proxies)
        self.radius[cluster] = self.points.length(loops.highest(proxies, size))
        if not self.to_opposite[beyond - start] > 0:
            self.radius[cluster] = 0
        self.middles[cluster] = start + self._sort_by_pole(start, size)

    cdef Py_ssize_t _farthest_from(
        self, Py_ssize_t place, Py_ssize_t start, Py_ssize_t size, double* proxies
    ) noexcept nogil:
        """Measure some places from one, and return the first that is farthest."""
        cdef const double* point = self.points.at(self.order[place], &self.poles[0, 0])
        self.columns.measure(point, start, size, proxies)
        return start + _place_of(loops.highest(proxies, size), proxies)

    cdef Py_ssize_t _sort_by_pole(self, Py_ssize_t start, Py_ssize_t size) noexcept nogil:
        """Put first the rows that are at least as near the pole as its opposite. Count them."""
        cdef Py_ssize_t low = 0, high = size - 1, one, other
        while low <= high:
            if self.to_pole[low] <= self.to_opposite[low]:
                low += 1
            elif self.to_pole[high] > self.to_opposite[high]:
                high -= 1
            else:
                one, other = start + low, start + high
                self.order[one], self.order[other] = self.order[other], self.order[one]
                self.columns.swap(one, other)
                low, high = low + 1, high - 1
        return low

    cdef inline bint _conflict(
        self, Py_ssize_t one, Py_ssize_t other, double level, int64_t* work
    ) noexcept nogil:
        """Whether all pairs of two clusters are within `level`. Their balls mostly tell."""
        cdef double reach = self.points.length(level)
        cdef double gap = self.points.length(
            self.points.proxy(&self.centre_points[one, 0], &self.centre_points[other, 0])
        )
        cdef int64_t pairs = 0
        cdef bint close = gap + self.radius[one] + self.radius[other] < reach * self.margin
        if not close and gap * self.margin <= reach:
            if self.stops[one] - self.starts[one] < self.stops[other] - self.starts[other]:
                one, other = other, one
            close = self._all_within(one, other, level, &pairs)
        work[0] += pairs * (self.points.width + 4) // 6 + 8 + self.points.width // 4
        return close

    cdef bint _all_within(
        self, Py_ssize_t large, Py_ssize_t small, double level, int64_t* pairs
    ) noexcept nogil:
        """Whether every row of one cluster is known to be within `level` of every row of the other.

        The small one's rows are tried from the farthest, until the rest are sure to be.
        """
        cdef Py_ssize_t size = self._distinct(large), count = self._distinct(small), place
        cdef double* gaps = span(self.to_pole, 0, count)
        cdef double safe = self.points.length(level) * self.margin - self.radius[large]
        cdef double farthest
        self.columns.measure(&self.centre_points[large, 0], self.starts[small], count, gaps)
        pairs[0] = 40 + count
        for _ in range(count):
            if pairs[0] >= MOST_PAIRS + 3 * count:
                return False
            farthest = loops.highest(gaps, count)
            if self.points.length(farthest) < safe:
                return True
            place = _place_of(farthest, gaps)
            gaps[place] = -1
            pairs[0] += 40 + 2 * size + count
            place = self._farthest_from(
                self.starts[small] + place, self.starts[large], size, &self.proxies[0]
            )
            if self.proxies[place - self.starts[large]] > level:
                return False
        return True

    cdef inline Py_ssize_t _distinct(self, Py_ssize_t cluster) noexcept nogil:
        """Its rows, of which copies of one point count once."""
        return self.stops[cluster] - self.starts[cluster] if self.radius[cluster] else 1


cdef inline Py_ssize_t _place_of(double value, const double* values) noexcept nogil:
    """The first place of a value that is known to be there."""
    cdef Py_ssize_t place = 0
    while values[place] != value:
        place += 1
    return place
