"""Two ways to drop rows that leave each row's expected weight as it was.

In both, the rows are in an order that keeps near ones together, and group `g` is the places from
`starts[g]` to `starts[g + 1]`.
"""

import numpy as np

cimport cython
from libc.math cimport copysign
from libc.stdint cimport int64_t, uint8_t, uint64_t

from duckfair.scan.distance.points cimport Points
from duckfair.scan.kernel cimport draw, pieces
from duckfair.scan.loops.dispatch cimport scramble


cdef enum:
    AT_ONCE = 256  # Pairs, whose gaps stay in the cache.


def pivotal(
    const int64_t[::1] masses,
    const int64_t[::1] starts,
    const int64_t[::1] units,
    const double[::1] lots,
):
    """Mark rows, each with the chance of its mass over its group's unit (Deville and Tillé).

    A group's `masses`, (n,), add up to a multiple of `units[g]`, and none is above it. `lots` has
    a random number from 0 to 1 for each row.

    One row holds the mass that is undecided so far, and each next row plays it for their sum. The
    odds leave both rows' expected masses as they were, and a full unit is a pick.
    """
    cdef uint8_t[::1] drawn = np.zeros(masses.shape[0], bool)
    cdef Py_ssize_t group, row, holder
    cdef int64_t held, unit, both
    with nogil:
        for group in range(units.shape[0]):
            holder, held, unit = 0, 0, units[group]
            for row in range(starts[group], starts[group + 1]):
                both = held + masses[row]
                if both < unit:
                    holder = row if lots[row] * both < masses[row] else holder
                    held = both
                    continue
                if lots[row] * (2 * unit - both) < unit - masses[row]:
                    drawn[holder], holder = True, row
                else:
                    drawn[row] = True
                held = both - unit
    return drawn.base


def halve(
    Points points,
    const double[::1] scales,
    const int64_t[::1] rows,
    const int64_t[::1] starts,
    const int64_t[::1] times,
    uint64_t seed,
):
    """Halve each group `times[g]` times. Return the weight at each place: a power of two, or 0.

    Neighbours form pairs, which give one row to each half, such that the halves' means are alike in
    the points' columns times `scales`, (width,). A coin then keeps one half, at twice the weight.
    A row without a partner keeps the weight that it has.
    """
    cdef int64_t[::1] weights = np.zeros(rows.shape[0], np.int64), places = np.arange(rows.shape[0])
    cdef _Halves halves = _Halves(points, scales, rows, places, seed)
    cdef Py_ssize_t group, start, count, coin, time, i
    with nogil:
        for group in range(times.shape[0]):
            start, count = starts[group], starts[group + 1] - starts[group]
            for time in range(times[group]):
                if count % 2:
                    weights[places[start + count - 1]] = <int64_t>1 << time
                count //= 2
                halves.balance(start, count)
                coin = draw(&halves.state, 2)
                for i in range(count):
                    places[start + i] = places[start + 2 * i + coin]
            for i in range(count):
                weights[places[start + i]] = <int64_t>1 << times[group]
    return weights.base


@cython.final
cdef class _Halves:
    """Pairs of `places`, of which the first goes to one half and the second to the other.

    gaps    (some pairs, width) the first point less the second, scaled
    signs   (some pairs,) 1 if the pair is to stay as it is, and -1 if it is to be turned round
    excess  (width,) the sum of the gaps so far, times their signs
    """

    cdef Points points
    cdef const double[::1] scales
    cdef const int64_t[::1] rows
    cdef int64_t[::1] places
    cdef double[:, ::1] gaps, room
    cdef double[::1] signs, excess
    cdef uint64_t state

    def __init__(self, Points points, scales, rows, places, uint64_t seed):
        self.points, self.scales, self.rows, self.places = points, scales, rows, places
        self.gaps, self.signs = np.empty((AT_ONCE, points.width)), np.empty(AT_ONCE)
        self.room, self.excess = np.empty((2, points.width)), np.empty(points.width)
        self.state = scramble(seed)

    cdef void balance(self, Py_ssize_t start, Py_ssize_t pairs) noexcept nogil:
        """Turn some of the pairs from `start` round, so that the halves' sums come close."""
        cdef Py_ssize_t piece, first, count, i
        cdef int64_t* pair
        cdef bint turn
        self.excess[:] = 0
        for piece in range(pieces(pairs, AT_ONCE)):
            first, count = start + 2 * AT_ONCE * piece, min(AT_ONCE, pairs - AT_ONCE * piece)
            self._measure(first, count)
            self._sign(count)
            self._sign(count)  # Now the pairs before a far row can make up for it too.
            for i in range(count):
                pair, turn = &self.places[first + 2 * i], self.signs[i] < 0
                pair[0], pair[1] = pair[turn], pair[1 - turn]

    cdef void _measure(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef const double* one
        cdef const double* other
        cdef Py_ssize_t i, j
        for i in range(first, first + 2 * count):
            self.points.fetch(self.rows[self.places[i]])
        for i in range(count):
            one = self.points.at(self.rows[self.places[first + 2 * i]], &self.room[0, 0])
            other = self.points.at(self.rows[self.places[first + 2 * i + 1]], &self.room[1, 0])
            for j in range(self.points.width):
                self.gaps[i, j] = (one[j] - other[j]) * self.scales[j]
            self.signs[i] = 0

    cdef void _sign(self, Py_ssize_t count) noexcept nogil:
        """Give each pair in turn the sign that leaves the least excess; by lot, if both do."""
        cdef double* excess = &self.excess[0]
        cdef const double* gap
        cdef double pull, sign, old
        cdef Py_ssize_t width = self.points.width, i, j
        for i in range(count):
            gap, old, pull = &self.gaps[i, 0], self.signs[i], 0
            for j in range(width):
                pull += gap[j] * (excess[j] - old * gap[j])
            self.signs[i] = sign = copysign(1, -pull) if pull else 2 * draw(&self.state, 2) - 1
            for j in range(width):
                excess[j] += (sign - old) * gap[j]
