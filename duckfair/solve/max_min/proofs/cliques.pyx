"""The kernel of the bound by covering: it gathers balls into cliques of a small diameter."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t

from duckfair.scan.distance.points cimport Columns, Points
from duckfair.scan.kernel cimport span
from duckfair.scan.loops.dispatch cimport SQUARES


@cython.final
cdef class CliqueCover:
    """Greedy covers of n balls, for a bound on the diversity of any `picks` of their rows.

    Ball `b` has the centre `centres[rows[b]]`. `radii` and `clearances` are (n,) lengths: the
    latter is the most that any row of the ball has to its nearest kept row. `middle` has points
    drawn from the rows. Balls that are far from those go first, since they fit the fewest cliques.

    order, ball_at          (n,) the balls, in the order in which cliques take them
    cliques, clique_at      (n,) after an attempt, the clique of each place in that order, or -1
    ordered, ordered_radii  the balls' centres and radii in that order
    places, spans           (n,) the places that may still join the clique in hand, and the diameter
                            that it would have with each
    packed, packed_radii    once most of those are out, the others' balls, copied side by side
    pairs                   how many have been measured so far
    """

    cdef readonly object order, cliques
    cdef readonly int64_t pairs
    cdef Points centres
    cdef Py_ssize_t picks
    cdef const int64_t[::1] rows
    cdef const double[::1] radii, clearances
    cdef int64_t[::1] ball_at, clique_at, places
    cdef Columns ordered, packed
    cdef double[::1] ordered_radii, packed_radii, spans, proxies, room

    def __init__(self, Points centres, rows, radii, clearances, middle, Py_ssize_t picks):
        cdef Py_ssize_t count = len(rows)
        self.centres = centres
        self.rows = rows
        self.radii = radii
        self.clearances = clearances
        self.picks = picks
        self.ordered = Columns.of(centres, rows)
        self.packed = Columns(centres, count)
        self.places = np.empty(count, np.int64)
        self.clique_at = self.cliques = np.zeros(count, np.int64)
        self.spans, self.proxies, self.ordered_radii, self.packed_radii = np.empty((4, count))
        self.room = np.empty(centres.width)
        remoteness = self.ordered.proxies(middle).sum(axis=0)
        self.reorder(np.argsort(-remoteness, kind="stable"))

    def reorder(self, order):
        cdef Py_ssize_t place
        self.ball_at = self.order = order
        for place in range(self.ball_at.shape[0]):
            self.ordered.put(place, self._centre(place))
            self.ordered_radii[place] = self.radii[self.ball_at[place]]

    def attempt(self, double level):
        """Return a length up to `level` that bounds the diversity, or infinity."""
        with nogil:
            # A cover that has failed goes on for a while, so that regrouping has its cliques.
            level = self._attempt(level, 2 * self.picks)
        return level

    def least_level(self, double floor, double proven, int bisections):
        """Lower a `proven` length towards `floor`, which a sample reaches."""
        cdef double level = floor, reached
        with nogil:
            for _ in range(bisections + 1):
                if not floor < proven:
                    break
                reached = self._attempt(level, self.picks)
                if reached <= level:
                    proven = max(floor, reached)
                else:
                    floor = level
                # The geometric mean, since the gap may span orders of magnitude.
                level = sqrt(floor) * sqrt(proven) if floor else proven / 16
        return proven

    cdef double _attempt(self, double level, Py_ssize_t most) noexcept nogil:
        """As `attempt`, with `most` cliques at most."""
        cdef Py_ssize_t count = 0, place
        cdef double widest = 0, clearance
        for place in range(self.ball_at.shape[0]):
            # A ball that is within the level of kept rows holds no pick, and needs no clique.
            clearance = self.clearances[self.ball_at[place]]
            self.clique_at[place] = 0 if clearance <= level else -1
            widest = max(widest, clearance if clearance <= level else 0)
        for place in range(self.ball_at.shape[0]):
            if self.clique_at[place] < 0 and count < most:
                widest = max(widest, self._grow(count, place, level))
                count += 1
        return widest if count < self.picks and widest <= level else INFINITY

    cdef inline const double* _centre(self, Py_ssize_t place) noexcept nogil:
        return self.centres.at(self.rows[self.ball_at[place]], &self.room[0])

    cdef double _grow(self, int64_t clique, Py_ssize_t first, double level) noexcept nogil:
        """Start a clique at a place, and add each later one that fits. Return its diameter."""
        cdef Py_ssize_t at = first, end = self.ball_at.shape[0], place, fitting
        cdef bint is_packed = False
        cdef double widest = 0
        for place in range(first, end):
            self.places[place] = place
            self.spans[place] = 2 * self.ordered_radii[place]
            if self.clique_at[place] >= 0:
                self.spans[place] = INFINITY
        while at < end:
            place = self.places[at]
            at += 1
            if place != first and not self.spans[at - 1] <= level:
                continue
            self.clique_at[place] = clique
            widest = max(widest, self.spans[at - 1])
            fitting = self._widen(place, at, end - at, is_packed, level)
            if 2 * fitting < end - at:
                end = self._pack(at, end, level)
                at = 0
                is_packed = True
        return widest

    cdef Py_ssize_t _widen(
        self, Py_ssize_t member, Py_ssize_t start, Py_ssize_t count, bint is_packed, double level
    ) noexcept nogil:
        """Raise some spans to what a new member makes them. Return how many still fit."""
        cdef double* proxies = span(self.proxies, 0, count)
        cdef double* spans = span(self.spans, start, count)
        cdef const double* radii
        cdef double radius = self.ordered_radii[member], length
        cdef Py_ssize_t fitting = 0, i
        if is_packed:
            self.packed.measure(self._centre(member), start, count, proxies)
            radii = span(self.packed_radii, start, count)
        else:
            self.ordered.measure(self._centre(member), start, count, proxies)
            radii = span(self.ordered_radii, start, count)
        if self.centres.formula.kind == SQUARES:
            for i in range(count):
                proxies[i] = sqrt(proxies[i])
        for i in range(count):
            length = proxies[i] + radius + radii[i]
            spans[i] = max(spans[i], length)
        for i in range(count):
            fitting += spans[i] <= level
        self.pairs += count + 20
        return fitting

    cdef Py_ssize_t _pack(self, Py_ssize_t start, Py_ssize_t end, double level) noexcept nogil:
        """Move the places that still fit to the front, with their balls. Return how many."""
        cdef Py_ssize_t count = 0, i
        for i in range(start, end):
            self.places[count] = self.places[i]
            self.spans[count] = self.spans[i]
            count += self.spans[i] <= level
        for i in range(count):
            self.packed.put(i, self._centre(self.places[i]))
            self.packed_radii[i] = self.ordered_radii[self.places[i]]
        self.pairs += 4 * count
        return count
