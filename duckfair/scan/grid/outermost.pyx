"""The kernel that keeps, for each cell of a grid, the row that reaches farthest from its middle."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from duckfair.scan.distance.points cimport Points
from duckfair.scan.kernel cimport pieces, prefetch
from duckfair.scan.loops.dispatch cimport MOST_NARROW, scramble

# A reach includes this share of the distance's eighth power, so that small coordinates break ties.
TIE_BREAK = 1e-3


cdef enum:
    AT_ONCE = 32  # Rows whose slots are on their way into the cache together.


cdef struct Slot:
    double cell, reach
    int64_t stratum, row  # The row's number + 1, so that an empty slot is zeros.

_SLOT = np.dtype([("cell", "f8"), ("reach", "f8"), ("stratum", "i8"), ("row", "i8")])


def outermost(
    grid,
    space,
    const int32_t[::1] strata,
    const double[::1] scores,
    const int64_t[::1] rows,
    Py_ssize_t slots,
):
    """One of `rows` for each cell and stratum; or None if they overflow a hash table.

    The table has `slots`, a power of two, and may be three quarters full. If there are `scores`,
    (n,), they take the place of the reach.
    """
    table = np.zeros(slots, _SLOT)
    cdef Slot[::1] held = table
    cdef Points points = space.stored
    cdef const uint64_t[::1] ranks = space.ranks
    cdef const double[::1] middle = grid.middle, densities = grid.densities, strides = grid.strides
    cdef double limit = grid.limit, shift = grid.shift, tie_break = TIE_BREAK
    cdef double[MOST_NARROW] room
    cdef const double* point
    cdef double length, reach, cell, place
    cdef Py_ssize_t spare = slots * 3 // 4, piece, count, row, i, j
    cdef Slot[AT_ONCE] offers
    cdef Py_ssize_t[AT_ONCE] homes
    with nogil:
        for piece in range(pieces(rows.shape[0], AT_ONCE)):
            count = min(AT_ONCE, rows.shape[0] - piece * AT_ONCE)
            for i in range(count):
                row = rows[piece * AT_ONCE + i]
                point = points.at(row, room)
                length = reach = cell = 0
                for j in range(points.width):
                    place = (point[j] - middle[j]) * densities[j]
                    length += place * place
                    reach += _fourth_power(place * place)
                    cell += _floor(place + shift) * strides[j]
                reach = reach + tie_break * _fourth_power(length) if scores is None else scores[row]
                if not length < limit:  # A cell of its own, which no whole number names.
                    cell = (ranks[row] >> 13) + 0.5
                offers[i] = Slot(cell, reach, strata[row], row + 1)
                homes[i] = _hash(&offers[i]) & (slots - 1)
                prefetch(&held[homes[i]], 0, 3)
            for i in range(count):
                if spare:
                    spare -= _offer(&held[0], slots, homes[i], &offers[i], &ranks[0])
            if not spare:
                break
    return table["row"][table["row"] > 0] - 1 if spare else None


cdef inline uint64_t _hash(const Slot* slot) noexcept nogil:
    cdef uint64_t bits = 0
    memcpy(&bits, &slot.cell, sizeof(bits))
    return scramble(bits + slot.stratum)


cdef inline bint _offer(
    Slot* table, Py_ssize_t slots, Py_ssize_t at, const Slot* new, const uint64_t* ranks
) noexcept nogil:
    """Keep a row if it is its cell's best so far. Return whether the cell is new."""
    while table[at].row and (table[at].cell != new.cell or table[at].stratum != new.stratum):
        at = (at + 1) & (slots - 1)
    cdef bint is_new = not table[at].row
    if is_new or new.reach > table[at].reach or (
        new.reach == table[at].reach and ranks[new.row - 1] < ranks[table[at].row - 1]
    ):
        table[at] = new[0]
    return is_new


cdef inline double _floor(double value) noexcept nogil:
    """Right below 2**51, where this sum rounds it. C's own is slow without newer instructions."""
    cdef double whole = (value + 1.5 * 2.0**52) - 1.5 * 2.0**52
    return whole - <double>(whole > value)


cdef inline double _fourth_power(double value) noexcept nogil:
    return (value * value) * (value * value)
