"""Points as they are held in memory, and their proxies. All arithmetic is in double precision."""

from enum import IntEnum

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from duckfair.scan.kernel cimport pieces, prefetch, span
from duckfair.scan.loops cimport dispatch as c
from duckfair.scan.loops.dispatch cimport Formula, jaccard, loops, scramble, unequal_flags

MOST_NARROW = c.MOST_NARROW


cdef enum:
    LINE = 8  # Doubles in a cache line. A point that begins on one is read twice as fast.
    AT_ONCE = 8  # Wide points that stay in the first-level cache while the others pass them.


class Kind(IntEnum):
    """How two points give a proxy. From `UNEQUAL` on, each column has a cost."""

    SQUARES = c.SQUARES
    ABSOLUTES = c.ABSOLUTES
    LARGEST = c.LARGEST
    # Adds the costs of the columns that differ.
    UNEQUAL = c.UNEQUAL
    # Adds each cost times its column's difference, up to 1. So it serves numbers from 0 to 1,
    # labels as whole numbers, and NULL as -1.
    GOWER = c.GOWER
    # The columns are words of flags, each flag at its word's cost, and the last column is the cost
    # of the point's whole set.
    JACCARD = c.JACCARD
    # The columns are words of flags. Adds the costs of the flags that differ.
    BITS = c.BITS
    # The last column is the point's number, and the others are its row of a matrix of proxies.
    LOOKUP = c.LOOKUP
    # Their namesakes, with listed sets among the columns. A listed set has a column for its size,
    # or -1 for NULL, and then a fixed number for its members' codes, which ascend. Its first cost
    # is minus the number of its columns, and its second is its weight.
    GOWER_SETS = c.GOWER_SETS
    JACCARD_SETS = c.JACCARD_SETS


@cython.final
cdef class Points:
    """Point `i` is `values[i]` in double precision, times `scales[i]` if there are scales.

    `values` is (n, width), of singles or doubles, `costs` is (width,) and `scales` is (n,).
    """

    def __init__(self, values, int kind, const double[::1] costs, scales=None):
        self.single = values.dtype == np.float32
        if self.single:
            self.singles = np.ascontiguousarray(values)
        else:
            self.doubles = np.ascontiguousarray(values, np.float64)
        self.count, self.width = values.shape
        self.scales = None if scales is None else np.ascontiguousarray(scales)
        self.costs = costs if kind >= c.UNEQUAL else np.zeros(self.width)  # A norm has none.
        self.formula = Formula(<c.Kind>kind, self.width, span(self.costs, 0, self.width))
        self.estimated = kind == c.SQUARES and self.width > c.MOST_NARROW

    cdef const double* at(self, Py_ssize_t row, double* room) noexcept nogil:
        """A point, which is written to `room` unless it is held as doubles."""
        if not self.single:
            return &self.doubles[row, 0]
        self.load(row, room)
        return room

    cdef void load(self, Py_ssize_t row, double* out) noexcept nogil:
        cdef double scale = 1 if self.scales is None else self.scales[row]
        if self.single:
            loops.widen(&self.singles[row, 0], scale, self.width, out)
        else:
            memcpy(out, &self.doubles[row, 0], self.width * sizeof(double))

    cdef void fetch(self, Py_ssize_t row) noexcept nogil:
        """Start to bring a point's ends and middle into the second-level cache."""
        cdef const char* start
        if self.single:
            start = <const char*>&self.singles[row, 0]
        else:
            start = <const char*>&self.doubles[row, 0]
        cdef Py_ssize_t size = self.width * (sizeof(float) if self.single else sizeof(double))
        prefetch(start, 0, 2)
        prefetch(start + size // 2, 0, 2)
        prefetch(start + size - 1, 0, 2)

    cdef double proxy(self, const double* one, const double* other) noexcept nogil:
        if self.formula.kind < c.LOOKUP:
            return loops.pair(&self.formula, one, other)
        if self.formula.kind == c.LOOKUP:
            return one[<Py_ssize_t>other[self.width - 1]]
        return _with_sets(&self.formula, one, other, 1)

    cdef double length(self, double proxy) noexcept nogil:
        """A proxy as a *length*, which obeys the triangle inequality if the metric does."""
        return sqrt(proxy) if self.formula.kind == c.SQUARES else proxy

    def paired(
        self, const int64_t[::1] rows, const double[:, ::1] others, const int64_t[::1] which
    ):
        """For each `i`, the proxy of point `rows[i]` and `others[which[i]]`."""
        cdef double[::1] out = np.empty(rows.shape[0]), room = np.empty(self.width)
        cdef Py_ssize_t i
        with nogil:
            for i in range(rows.shape[0]):
                out[i] = self.proxy(self.at(rows[i], &room[0]), &others[which[i], 0])
        return out.base

    def matrix(self, const int64_t[::1] rows, double[:, ::1] out):
        """Write the proxies among `rows` to the upper left of `out`, with inf on the diagonal.

        They have the bits that a search for the nearest rows gives.
        """
        cdef Py_ssize_t count = rows.shape[0], i, other
        if self.estimated:
            _pair_by_pair(self, rows, out)
        else:
            _by_columns(self, rows, out)
        for i in range(count):
            for other in range(i):
                out[other, i] = out[i, other]
            out[i, i] = INFINITY

    def hashes(self, uint64_t seed):
        """(n,) a hash of each point. Singles hash as the doubles that they equal."""
        cdef uint64_t[::1] out = np.empty(self.count, np.uint64)
        cdef double[::1] room = np.empty(self.width + 1)
        cdef uint64_t salt = scramble(seed)
        cdef Py_ssize_t row
        with nogil:
            for row in range(self.count):
                out[row] = loops.hash(self.at(row, &room[0]), self.width, salt) if self.width else 0
        return out.base

    def proxies_from(self, const double[::1] point):
        """(n,) each point's proxy against one other."""
        cdef double[::1] out = np.empty(self.count), room = np.empty(self.width)
        cdef Py_ssize_t row
        with nogil:
            for row in range(self.count):
                out[row] = self.proxy(self.at(row, &room[0]), span(point, 0, self.width))
        return out.base


@cython.final
cdef class Columns:
    """Room for `count` points like `points`, column by column, to be measured side by side."""

    def __init__(self, Points points, Py_ssize_t count):
        self.points = points
        # Of a point that is looked up, its number will do.
        self.first = points.width - 1 if points.formula.kind == c.LOOKUP else 0
        self.values = np.empty((points.width - self.first, count))

    @staticmethod
    def of(Points points, const int64_t[::1] rows):
        cdef Columns columns = Columns(points, rows.shape[0])
        cdef double[::1] room = np.empty(points.width)
        cdef Py_ssize_t place
        with nogil:
            for place in range(rows.shape[0]):
                columns.put(place, points.at(rows[place], &room[0]))
        return columns

    def proxies(self, const double[:, ::1] points):
        """The matrix of proxies from each of `points` (down) to each place (across)."""
        cdef Py_ssize_t count = self.values.shape[1], row
        cdef double[:, ::1] out = np.empty((points.shape[0], count))
        with nogil:
            for row in range(points.shape[0] if count else 0):
                self.measure(&points[row, 0], 0, count, &out[row, 0])
        return out.base

    cdef void put(self, Py_ssize_t place, const double* point) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.values.shape[0]):
            self.values[j, place] = point[self.first + j]

    cdef void swap(self, Py_ssize_t one, Py_ssize_t other) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.values.shape[0]):
            self.values[j, one], self.values[j, other] = self.values[j, other], self.values[j, one]

    cdef void measure(
        self, const double* point, Py_ssize_t start, Py_ssize_t count, double* out
    ) noexcept nogil:
        """Write the proxies of a point against `count` places from `start`."""
        if count <= 0:
            return
        cdef const Formula* formula = &self.points.formula
        cdef const double* columns = &self.values[0, start + count - 1] - (count - 1)
        cdef Py_ssize_t stride = self.values.shape[1], i
        if formula.kind < c.LOOKUP:
            loops.many(formula, point, columns, stride, count, out)
        elif formula.kind == c.LOOKUP:
            for i in range(count):
                out[i] = point[<Py_ssize_t>columns[i]]
        else:
            for i in range(count):
                out[i] = _with_sets(formula, point, columns + i, stride)


cdef _pair_by_pair(Points points, const int64_t[::1] rows, double[:, ::1] out):
    """Fill the lower triangle, a few columns at a time so that their points stay in the cache."""
    cdef Py_ssize_t count = rows.shape[0], stride = pieces(points.width, LINE) * LINE
    cdef double[::1] room = np.empty(count * stride + LINE)
    cdef double* held = span(room, -<size_t>&room[0] // sizeof(double) % LINE, count * stride)
    cdef Py_ssize_t piece, i, other
    with nogil:
        for i in range(count):
            points.load(rows[i], held + i * stride)
        for piece in range(pieces(count, AT_ONCE)):
            for i in range(piece * AT_ONCE, count):
                for other in range(piece * AT_ONCE, min(i, (piece + 1) * AT_ONCE)):
                    out[i, other] = points.proxy(held + i * stride, held + other * stride)


cdef _by_columns(Points points, const int64_t[::1] rows, double[:, ::1] out):
    """Fill the lower triangle, a row at a time."""
    cdef Columns columns = Columns(points, rows.shape[0])
    cdef double[::1] room = np.empty(points.width)
    cdef const double* point
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            point = points.at(rows[i], &room[0])
            columns.measure(point, 0, i, &out[i, 0])
            columns.put(i, point)


cdef double _with_sets(
    const Formula* formula, const double* one, const double* other, Py_ssize_t stride
) noexcept nogil:
    """The proxy under a kind with listed sets. The other point's columns are `stride` apart."""
    cdef bint gower = formula.kind == c.GOWER_SETS
    cdef Py_ssize_t j = 0, end = formula.width - (not gower)
    cdef double total = 0, own, theirs, cost, unshared
    while j < end:
        own, theirs, cost = one[j], other[j * stride], formula.costs[j]
        if cost >= 0:
            total += cost * (min(fabs(own - theirs), 1) if gower else unequal_flags(own, theirs))
            j += 1
            continue
        if own < 0 or theirs < 0:
            total += formula.costs[j + 1] * (own != theirs)
        else:
            unshared = own + theirs - 2 * _shared_members(one + j, other + j * stride, stride)
            total += formula.costs[j + 1] * (jaccard(unshared, own + theirs) if gower else unshared)
        j += <Py_ssize_t>-cost
    return total if gower else jaccard(total, one[end] + other[end * stride])


cdef inline Py_ssize_t _shared_members(
    const double* one, const double* other, Py_ssize_t stride
) noexcept nogil:
    """How many members two listed sets have in common."""
    cdef Py_ssize_t i = 1, j = 1, shared = 0, size = <Py_ssize_t>one[0]
    cdef Py_ssize_t other_size = <Py_ssize_t>other[0]
    cdef double own, theirs
    while i <= size and j <= other_size:
        own, theirs = one[i], other[j * stride]
        shared += own == theirs
        i += own <= theirs
        j += theirs <= own
    return shared
