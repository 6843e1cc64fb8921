"""The kernel that keeps, for each cell of a grid, the row that reaches farthest from its middle."""

import numpy as np

from libc.math cimport floor
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from duckfair.scan.distance.points cimport Points
from duckfair.scan.loops.dispatch cimport MOST_NARROW, scramble

TIE_BREAK = 1e-3  # So much of the distance's eighth power lets small coordinates count in a reach.


cdef struct Slot:
    double cell, reach
    int64_t stratum, row  # The row's number + 1, so that an empty slot is zeros.

_SLOT = np.dtype([("cell", "f8"), ("reach", "f8"), ("stratum", "i8"), ("row", "i8")])


def outermost(grid, space, const int32_t[::1] strata, const int64_t[::1] rows, Py_ssize_t slots):
    """One of `rows` for each cell and stratum; or None if they overflow a hash table.

    The table has `slots`, a power of two, and may be three quarters full.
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
    cdef Py_ssize_t spare = slots * 3 // 4, turn, row, j
    cdef Slot* slot
    with nogil:
        for turn in range(rows.shape[0]):
            row = rows[turn]
            point, length, reach, cell = points.at(row, room), 0, 0, 0
            for j in range(points.width):
                place = (point[j] - middle[j]) * densities[j]
                length += place * place
                reach += _fourth_power(place * place)
                cell += floor(place + shift) * strides[j]
            reach += tie_break * _fourth_power(length)
            if not length < limit:  # A cell of its own, which no whole number names.
                cell = (ranks[row] >> 13) + 0.5
            slot = _find(&held[0], slots, cell, strata[row])
            spare -= not slot.row
            if not spare:
                break
            if not slot.row or reach > slot.reach or (
                reach == slot.reach and ranks[row] < ranks[slot.row - 1]
            ):
                slot[0] = Slot(cell, reach, strata[row], row + 1)
    return table["row"][table["row"] > 0] - 1 if spare else None


cdef inline Slot* _find(Slot* table, Py_ssize_t slots, double cell, int64_t stratum) noexcept nogil:
    """The slot that holds this cell of this stratum, or else the empty one that will."""
    cdef uint64_t bits = 0
    memcpy(&bits, &cell, sizeof(bits))
    cdef Py_ssize_t at = scramble(bits + stratum) & (slots - 1)
    while table[at].row and (table[at].cell != cell or table[at].stratum != stratum):
        at = (at + 1) & (slots - 1)
    return &table[at]


cdef inline double _fourth_power(double value) noexcept nogil:
    return (value * value) * (value * value)
