"""Two ways to drop rows that leave each row's expected weight as it was.

In both, the rows are in an order that keeps near ones together, and group `g` is the places from
`starts[g]` to `starts[g + 1]`.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint64_t

from duckfair.scan.distance.points cimport Points
from duckfair.scan.kernel cimport draw
from duckfair.scan.loops.dispatch cimport scramble

cdef int SWEEPS = 2  # The second makes up for a far row that came late in the first.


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
    cdef double[:, ::1] room = np.empty((3, points.width))
    cdef uint64_t state = scramble(seed)
    cdef Py_ssize_t group, start, count, coin, time, i
    with nogil:
        for group in range(times.shape[0]):
            start, count = starts[group], starts[group + 1] - starts[group]
            for time in range(times[group]):
                if count % 2:
                    weights[places[start + count - 1]] = <int64_t>1 << time
                count //= 2
                _balance(points, scales, rows, places[start : start + 2 * count], room, &state)
                coin = draw(&state, 2)
                for i in range(count):
                    places[start + i] = places[start + 2 * i + coin]
            for i in range(count):
                weights[places[start + i]] = <int64_t>1 << times[group]
    return weights.base


cdef void _balance(
    Points points,
    const double[::1] scales,
    const int64_t[::1] rows,
    int64_t[::1] pairs,
    double[:, ::1] room,
    uint64_t* state,
) noexcept nogil:
    """Turn pairs round, so that the sum of their first points is close to that of their second."""
    cdef double* excess = &room[2, 0]
    cdef const double* one
    cdef const double* other
    cdef double pull, own, gap, step
    cdef Py_ssize_t sweep, i, j
    cdef bint turn
    for j in range(points.width):
        excess[j] = 0
    for sweep in range(SWEEPS):
        for i in range(pairs.shape[0] // 2):
            one = points.at(rows[pairs[2 * i]], &room[0, 0])
            other = points.at(rows[pairs[2 * i + 1]], &room[1, 0])
            pull = own = 0
            for j in range(points.width):
                gap = (one[j] - other[j]) * scales[j]
                pull, own = pull + gap * excess[j], own + gap * gap
            pull -= own if sweep else 0  # The pair is part of the excess by now.
            turn = pull > 0 if pull or sweep else draw(state, 2)
            step = -2 * turn + (sweep == 0)
            for j in range(points.width):
                excess[j] += step * (one[j] - other[j]) * scales[j]
            pairs[2 * i], pairs[2 * i + 1] = pairs[2 * i + turn], pairs[2 * i + 1 - turn]
