"""The kernel of MMR, which takes each time the row of highest value that the quotas allow.

A row's value can only fall as picks are added. So an old value is an upper bound, and a row is
measured against the newer picks only while that bound could still win.
"""

from enum import IntEnum

import numpy as np

cimport cython
from libc.math cimport INFINITY, asin
from libc.stdint cimport int32_t, int64_t, uint64_t

from duckfair.scan.distance.points cimport Points
from duckfair.scan.kernel cimport pieces
from duckfair.solve.tools.tally cimport Tally, count_in, groups_below, has_room


cdef enum:
    STRETCH = 64  # Rows that are passed over together, if the highest of their values cannot win.
    STRAIGHT = 0
    SQUARE = 1
    ARC = 2


class DistanceForm(IntEnum):
    """How a distance, as users read it, grows with a length: as it is, squared, or as its arc."""

    straight = STRAIGHT
    square = SQUARE
    arc = ARC


@cython.final
cdef class Picker:
    """A row's value is `(1 - spread) * score + spread * unit * form(length to the nearest pick)`.

    The caller finds out whether overlapping quotas stay within reach, and gives a `plan`.

    scores, strata  (n,)
    clearances      (n,) the proxies to the kept rows
    plan            (strata,) how many rows of each would complete the sample, or -1 for a stratum
                    that no completion has
    rows            (k,) the first `count` are the picks so far; kernels read it as `picks`
    picked          (k + 1, width) the picks' points, and room for one more
    gaps            (n,) each row's least proxy to the kept rows and the first `seen[row]` picks
    values          (n,) what those gaps give, which bounds the true values; -inf once a row is out
    highest         for each stretch of rows, a bound on its values
    spare           the places that no lower bound has a claim on
    alone           whether there is neither a pick nor a kept row
    """

    cdef readonly object rows
    cdef readonly Py_ssize_t count
    cdef Points points
    cdef Tally tally
    cdef const double[::1] scores, clearances
    cdef const uint64_t[::1] ranks
    cdef const int32_t[::1] strata
    cdef int64_t[::1] plan, picks
    cdef double[:, ::1] picked
    cdef double[::1] gaps, values, highest
    cdef int32_t[::1] seen
    cdef double spread, unit, work
    cdef int form
    cdef Py_ssize_t spare
    cdef bint alone

    def __init__(
        self, space, scores, strata, clearances, Tally tally, Py_ssize_t k,
        double spread, int form, double unit, plan=None,
    ):
        cdef Py_ssize_t size = len(scores)
        self.points = space.stored
        self.ranks = space.ranks
        self.scores = scores
        self.strata = strata
        self.clearances = clearances
        self.tally = tally
        self.plan = plan
        self.form = form
        self.unit = unit
        self.picks = self.rows = np.empty(k, np.int64)
        self.picked = np.empty((k + 1, self.points.width))
        self.gaps = np.empty(size)
        self.seen = np.empty(size, np.int32)
        self.values = np.empty(size)
        self.highest = np.empty(pieces(size, STRETCH))
        self.restart(spread)

    def restart(self, double spread):
        """Forget the picks, and go by another `spread`. A `plan` is not put back."""
        cdef Py_ssize_t group, row
        self.spread = spread
        self.count = 0
        self.spare = self.picks.shape[0]
        for group in range(self.tally.low.shape[0]):
            self.spare -= self.tally.low[group]
            self.tally.counts[group] = 0
        for row in range(self.gaps.shape[0]):
            self.gaps[row] = self.clearances[row]
            self.seen[row] = 0
        self.alone = self.gaps.shape[0] == 0 or self.gaps[0] == INFINITY
        self._revalue()

    def advance(self, double work):
        """Pick for about so much work. Return a stratum that the plan must settle first, or -1."""
        cdef Py_ssize_t row, unsettled = -1
        self.work = 0
        with nogil:
            while self.count < self.picks.shape[0] and self.work < work and unsettled < 0:
                row = self._best()
                if self.plan is not None and self.plan[self.strata[row]] == 0:
                    unsettled = self.strata[row]
                else:
                    self._take(row)
        return unsettled

    cdef void _take(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t stratum = self.strata[row]
        if self.plan is not None:
            self.plan[stratum] -= 1
        self.spare -= groups_below(self.tally, stratum, 0) == 0
        count_in(self.tally, stratum, 1)
        self.points.load(row, &self.picked[self.count, 0])
        self.picks[self.count] = row
        self.count += 1
        if self.alone:
            self.alone = False
            self._revalue()
        self.values[row] = -INFINITY

    cdef void _revalue(self) noexcept nogil:
        """Start every row's value anew. With nothing to be far from, the score alone counts."""
        cdef Py_ssize_t row
        for row in range(self.values.shape[0]):
            self.values[row] = self.scores[row] if self.alone else self._value(row)
        self.highest[:] = INFINITY

    cdef inline double _value(self, Py_ssize_t row) noexcept nogil:
        if self.spread == 0:
            return self.scores[row]
        if self.gaps[row] == INFINITY:
            return INFINITY
        cdef double gap = self.gaps[row]
        cdef double far = gap if self.form == SQUARE else self.points.length(gap)
        if self.form == ARC:
            far = asin(min(far / 2, 1))
        return (1 - self.spread) * self.scores[row] + self.spread * self.unit * far

    cdef Py_ssize_t _best(self) noexcept nogil:
        """The most promising stretch goes first, so that its best row rules out most others."""
        cdef Py_ssize_t first = 0, stretch, best
        for stretch in range(self.highest.shape[0]):
            if self.highest[stretch] > self.highest[first]:
                first = stretch
        best = self._best_with(first, -1)
        for stretch in range(self.highest.shape[0]):
            if stretch != first and (best < 0 or self.highest[stretch] >= self.values[best]):
                best = self._best_with(stretch, best)
        self.work += self.highest.shape[0]
        return best

    cdef Py_ssize_t _best_with(self, Py_ssize_t stretch, Py_ssize_t best) noexcept nogil:
        """The best of a stretch's rows and of `best`, which is -1 for none."""
        cdef double floor = -INFINITY if best < 0 else self.values[best]
        cdef double highest = -INFINITY
        cdef Py_ssize_t row
        for row in range(stretch * STRETCH, min((stretch + 1) * STRETCH, self.values.shape[0])):
            if self.values[row] >= floor and self.values[row] > -INFINITY:
                self._catch_up(row, floor)
                if self.values[row] > floor or self.values[row] == floor and self._wins(row, best):
                    best, floor = row, self.values[row]
            highest = max(highest, self.values[row])
        self.highest[stretch] = highest
        self.work += STRETCH
        return best

    cdef inline bint _wins(self, Py_ssize_t row, Py_ssize_t best) noexcept nogil:
        """A tie goes to the higher score, and then to the lower rank."""
        if best < 0 or self.scores[row] != self.scores[best]:
            return best >= 0 and self.scores[row] > self.scores[best]
        return self.ranks[row] < self.ranks[best]

    cdef void _catch_up(self, Py_ssize_t row, double floor) noexcept nogil:
        """Bring a row's value up to date, or below the floor."""
        if not self._is_open(self.strata[row]):  # It never opens again.
            self.values[row] = -INFINITY
            return
        if self.spread == 0 or self.seen[row] == self.count:
            return
        cdef const double* point = self.points.at(row, &self.picked[self.picks.shape[0], 0])
        cdef double proxy
        while self.seen[row] < self.count and self.values[row] >= floor:
            proxy = self.points.proxy(point, &self.picked[self.seen[row], 0])
            self.seen[row] += 1
            self.work += self.points.width + 4
            if proxy < self.gaps[row]:
                self.gaps[row] = proxy
                self.values[row] = self._value(row)

    cdef inline bint _is_open(self, Py_ssize_t stratum) noexcept nogil:
        if not has_room(self.tally, stratum):
            return False
        if self.plan is not None:
            return self.plan[stratum] >= 0
        return self.spare > 0 or groups_below(self.tally, stratum, 0) > 0
