"""The kernel of a careful deal. `deal.py` explains slots, windows and hands.

The hands' energy distances from the whole add up to a constant, less the distances within each
hand. The same holds for the squared errors of their features' means, with squared distances
between features. So both ask for one thing: the rows of each hand should lie far apart.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from duckfair.scan.kernel cimport bit


cdef enum:
    HANDS = 32  # At most. Each has a bit in a word, and a small window must hold several runs.
    COLD_SWEEPS = 3  # The last ones, which take only true gains.

cdef float LEAST_GAIN = 1e-6  # Of a slot's sum. A smaller gain may be rounding.
cdef float HEAT = 0.35  # Early sweeps waive up to this share of a swap's cost, to leave a rut.

MOST_HANDS = HANDS


@cython.final
cdef class EnergySwaps:
    """Slots in `count` hands, which are made more alike a window at a time.

    For each window, call `open`, then `measure` until all its slots are, and then `improve`.

    hands     (slots,) the hand that each slot is in
    groups    (slots,) from 0, in order. Only slots of one group change places
    rows      (slots,) the row that a slot holds. Its copies are side by side, and stay apart
    weights   (slots,) a pair counts by the product of its weights, plus `own` within a group
    features  (slots, width)
    totals    (groups + 1, width, count) each hand's sum of features over the windows that are
              done: in each group, and last with weights over all groups

    Of the window in hand:

    slots          (window,) in order; `inside` has their hands, and `masses` their weights
    starts, stops  (window,) the places of a slot's group; `firsts` has the first place of its row
    holders        (window,) at that place, a bit for each hand that the row cannot move to
    pairs          (window, window) what two slots count if they are in one hand
    sums           (count, window) what a slot would count in each hand
    """

    cdef readonly object hands
    cdef Py_ssize_t count
    cdef const int64_t[::1] groups, rows, slots, starts, stops, firsts
    cdef const double[::1] weights, masses
    cdef const double[:, ::1] features
    cdef double own
    cdef double[:, :, ::1] totals
    cdef int32_t[::1] inside
    cdef uint64_t[::1] holders
    cdef float[::1] room
    cdef float[:, ::1] pairs, sums

    def __init__(self, hands, count, groups, rows, weights, features, double own):
        self.hands = hands
        self.count = count
        self.groups = groups
        self.rows = rows
        self.weights = weights
        self.features = features
        self.own = own
        self.totals = np.zeros((groups[len(groups) - 1] + 2, features.shape[1], count))
        self.room = np.empty(0, np.float32)

    def open(self, slots, const uint8_t[::1] movable):
        """Begin a window. The slots that are not `movable` stay in their hands."""
        cdef Py_ssize_t size = len(slots), i
        groups, rows = self.groups.base[slots], self.rows.base[slots]
        self.slots, self.inside, self.masses = slots, self.hands[slots], self.weights.base[slots]
        self.starts, self.stops = groups.searchsorted(groups), groups.searchsorted(groups, "right")
        self.firsts = np.maximum.accumulate(np.arange(size) * (np.diff(rows, prepend=-1) != 0))
        if self.room.shape[0] < size * size:  # Fresh memory costs as much as filling it.
            self.room = np.empty(size * size, np.float32)
        self.pairs = self.room.base[: size * size].reshape(size, size)
        self.sums = np.zeros((self.count, size), np.float32)
        self.holders = np.zeros(size, np.uint64)
        with nogil:
            for i in range(size):
                self.holders[self.firsts[i]] |= bit(self.inside[i]) if movable[i] else ~<uint64_t>0
                self._add_other_windows(i)

    def measure(
        self, Py_ssize_t first, const double[:, ::1] distances, const double[:, ::1] squares
    ):
        """Take, for some slots from `first`, their distances and their features' to all others."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(distances.shape[0]):
                self._add_slot(first + i, &distances[i, 0], &squares[i, 0])

    def improve(self, Py_ssize_t reach, Py_ssize_t sweeps):
        """Offer each slot, in each sweep, the places within `reach` of its own."""
        cdef Py_ssize_t size = self.slots.shape[0], sweep, i
        cdef float waived
        self._even_out()
        with nogil:
            for sweep in range(sweeps):
                waived = HEAT * max(0, sweeps - COLD_SWEEPS - sweep) / sweeps
                for i in range(size):
                    self._swap_best(
                        i, max(self.starts[i], i - reach), min(self.stops[i], i + reach), waived
                    )
            for i in range(size):
                self._add_to_totals(i)
        self.hands[self.slots] = self.inside

    cdef _even_out(self):
        """In a split, a hand may have a slot more than another. Take an average one off it.

        Otherwise remote rows would gather there, since they gain most from one more pair.
        """
        sizes = np.bincount(self.inside, minlength=self.count)
        if sizes.min() < sizes.max():
            self.sums.base[:] -= np.outer(sizes - sizes.min(), np.asarray(self.pairs).mean(axis=1))

    cdef void _add_slot(
        self, Py_ssize_t i, const double* distances, const double* squares
    ) noexcept nogil:
        cdef float* pairs = &self.pairs[i, 0]
        cdef float* sums = &self.sums[self.inside[i], 0]
        cdef const double* masses = &self.masses[0]
        cdef double mass = masses[i], own = self.own
        cdef Py_ssize_t j
        for j in range(self.starts[i]):
            pairs[j] = (distances[j] + squares[j]) * mass * masses[j]
        for j in range(self.starts[i], self.stops[i]):
            pairs[j] = (distances[j] + squares[j]) * (mass * mass + own)
        for j in range(self.stops[i], self.slots.shape[0]):
            pairs[j] = (distances[j] + squares[j]) * mass * masses[j]
        for j in range(self.slots.shape[0]):
            sums[j] += pairs[j]

    cdef void _add_other_windows(self, Py_ssize_t i) noexcept nogil:
        """Of a squared distance to a slot elsewhere, only the product depends on both slots."""
        cdef Py_ssize_t slot = self.slots[i], last = self.totals.shape[0] - 1, j, hand
        cdef double[HANDS] products
        cdef const double* overall
        cdef const double* within
        cdef double mass = self.masses[i], own = self.own, value
        for hand in range(self.count):
            products[hand] = 0
        for j in range(self.features.shape[1]):
            overall, within = &self.totals[last, j, 0], &self.totals[self.groups[slot], j, 0]
            value = self.features[slot, j]
            for hand in range(self.count):
                products[hand] += value * (mass * overall[hand] + own * within[hand])
        for hand in range(self.count):  # Only differences count, and singles hold them better.
            self.sums[hand, i] = 2 * (products[0] - products[hand])

    cdef void _add_to_totals(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t slot = self.slots[i], last = self.totals.shape[0] - 1, j
        for j in range(self.features.shape[1]):
            self.totals[self.groups[slot], j, self.inside[i]] += self.features[slot, j]
            self.totals[last, j, self.inside[i]] += self.masses[i] * self.features[slot, j]

    cdef void _swap_best(
        self, Py_ssize_t i, Py_ssize_t start, Py_ssize_t stop, float waived
    ) noexcept nogil:
        """Let a slot change places with the one of some others that gains most, if any does."""
        cdef Py_ssize_t mine = self.inside[i], best = -1, theirs, j
        cdef float most = LEAST_GAIN * fabs(self.sums[mine, i]), cost = 2 * (1 - waived), gain
        cdef float[HANDS] moves
        for theirs in range(self.count):
            moves[theirs] = self.sums[theirs, i] - self.sums[mine, i]
            if self.holders[self.firsts[i]] & bit(theirs):
                moves[theirs] = -INFINITY
        for j in range(start, stop):
            theirs = self.inside[j]
            gain = moves[theirs] + self.sums[mine, j] - self.sums[theirs, j]
            gain -= cost * self.pairs[i, j]
            if gain > most and not self.holders[self.firsts[j]] & bit(mine):
                best, most = j, gain
        if best >= 0:
            self._move(i, self.inside[best])
            self._move(best, mine)

    cdef void _move(self, Py_ssize_t i, Py_ssize_t hand) noexcept nogil:
        cdef const float* pairs = &self.pairs[i, 0]
        cdef float* old = &self.sums[self.inside[i], 0]
        cdef float* new = &self.sums[hand, 0]
        cdef Py_ssize_t j
        for j in range(self.slots.shape[0]):
            old[j] -= pairs[j]
            new[j] += pairs[j]
        self.holders[self.firsts[i]] ^= bit(self.inside[i]) | bit(hand)
        self.inside[i] = hand
