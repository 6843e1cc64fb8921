"""The kernel that moves each pick, closest first, to a row of its stratum with more room.

A move drops pairs that include the pick's closest, and adds only wider ones. So the least distance
never falls, and the sorted list of all distances only rises.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from duckfair.scan.distance.points cimport Columns, Points
from duckfair.scan.loops.dispatch cimport loops
from duckfair.scan.near.finders cimport Nearest
from duckfair.solve.tolerances import ROUNDING

cdef Py_ssize_t TRIES = 3  # Holes that a pick measures. Earlier moves may have filled some.
cdef double GAIN = 1 + ROUNDING  # A smaller factor may be no gain at all.


def move_apart(
    Points points,
    const int32_t[::1] strata,
    const double[::1] clearances,
    int64_t[::1] picks,
    Nearest near,
    const int64_t[::1] holes,
):
    """Make one sweep over `picks`, (k,), in place. Return the sum of their lengths' relative gains.

    `strata`, the proxies to the kept rows `clearances`, and `near`, against the picks, are (n,).
    `holes` has rows that are far from all picks: by stratum, and then the farthest first.
    """
    cdef _MovingPicks held = _MovingPicks(points, clearances, picks)
    cdef double[::1] rooms = np.minimum(near.second, clearances.base)
    cdef const int64_t[::1] turns = np.argsort(rooms.base[picks], kind="stable")
    cdef int64_t[::1] shifts = np.array(picks)  # The best row among those nearest to each pick.
    # For each stratum, its first hole that no pick has looked at.
    cdef int64_t[::1] next_hole = strata.base[holes].searchsorted(np.arange(strata.base.max() + 1))
    # For each pick, whether a hole beside it was measured. Its other holes are likely the same gap.
    cdef uint8_t[::1] tried = np.zeros(picks.shape[0], bool)
    cdef Py_ssize_t row, place, stratum, best, tries, turn
    cdef double before, most, room, gains = 0
    with nogil:
        for row in range(strata.shape[0]):
            place = near.owners[row]
            if strata[row] == strata[picks[place]] and rooms[row] > rooms[shifts[place]]:
                shifts[place] = row
        for turn in range(turns.shape[0]):
            place = turns[turn]
            best = picks[place]
            stratum = strata[best]
            before = most = held.room(best, place)

            # A small shift, and then a jump to one of the stratum's largest holes.
            room = 0 if shifts[place] == best else held.room(shifts[place], place)
            if room > most * GAIN:
                best, most = shifts[place], room
            tries = 0
            while tries < TRIES and next_hole[stratum] < holes.shape[0]:
                row = holes[next_hole[stratum]]
                if strata[row] != stratum or min(near.lowest[row], clearances[row]) <= most:
                    break
                next_hole[stratum] += 1
                if not tried[near.owners[row]]:
                    tried[near.owners[row]] = True
                    tries += 1
                    room = held.room(row, place)
                    if room > most * GAIN:
                        best, most = row, room
            if best != picks[place]:
                held.put(best, place)
                gains += 1 - points.length(before) / points.length(most)
    return gains


@cython.final
cdef class _MovingPicks:
    """The points of the k picks `rows`, side by side, as they move.

    `proxies`, (k,), and `point`, (width,), are room to work in.
    """

    cdef Points points
    cdef Columns columns
    cdef const double[::1] clearances
    cdef int64_t[::1] rows
    cdef double[::1] proxies, point

    def __init__(self, Points points, clearances, rows):
        self.points = points
        self.clearances = clearances
        self.rows = rows
        self.columns = Columns.of(points, rows)
        self.proxies = np.empty(len(rows))
        self.point = np.empty(points.width)

    cdef double room(self, Py_ssize_t row, Py_ssize_t place) noexcept nogil:
        """A row's least proxy to the kept rows, and to the picks in the other places."""
        cdef Py_ssize_t count = self.rows.shape[0]
        self.columns.measure(self.points.at(row, &self.point[0]), 0, count, &self.proxies[0])
        self.proxies[place] = INFINITY
        return min(self.clearances[row], loops.lowest(&self.proxies[0], count))

    cdef void put(self, Py_ssize_t row, Py_ssize_t place) noexcept nogil:
        self.rows[place] = row
        self.columns.put(place, self.points.at(row, &self.point[0]))
