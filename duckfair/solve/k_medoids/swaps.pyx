"""Swapping medoids for candidates, on a matrix of distances from candidates to witnesses.

One pass over a candidate's distances prices its swap with every medoid, and the first swap that
gains is made, as in Schubert and Rousseeuw's FasterPAM. Where quotas forbid a swap, two medoids
may still trade their groups, each moving to a row of the other's.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from duckfair.scan.kernel cimport draw, span, trailing_zeros
from duckfair.scan.loops.dispatch cimport loops, scramble
from duckfair.solve.tools.tally cimport Tally, count_in, groups_below, has_room

# The most sweeps of a descent. Later ones find next to nothing.
_MOST_SWEEPS = 6

# Random swaps that are tried for each medoid before a run, enough to move most in five groups.
cdef Py_ssize_t SCATTERING_TRIES = 10

# A smaller share of the cost may be the rounding of singles.
cdef double LEAST_GAIN = 1e-7


@cython.final
cdef class MedoidSwaps:
    """A search from the first k of c candidates, whose `strata` must stay within the `tally`.

    `matrix` is (c, w) singles: the distances to the witnesses, which have (w,) `weights`. Each
    medoid has a *slot*, from 0 to k. `cost` is that of the medoids in hand.
    """

    cdef readonly double cost
    cdef const float[:, ::1] matrix
    cdef const double[::1] weights
    cdef const int64_t[::1] strata
    cdef Tally tally
    cdef double temperature  # In units of the cost.
    cdef uint64_t draws  # The state of the random numbers.
    cdef uint8_t[::1] taken  # (c,) whether each candidate is in a slot.

    # For each witness, the distances to its two nearest medoids, and their slots.
    cdef float[::1] first, second
    cdef int32_t[::1] home, next_home
    cdef float far  # The second distance where there is only one medoid.

    # For each slot.
    cdef int64_t[::1] chosen  # Its candidate.
    cdef double[::1] losses  # What emptying it would cost.
    cdef double[::1] changes  # What giving it to the candidate in hand would.

    # (k, k) the least change from moving one slot to another's stratum, and that candidate.
    cdef double[:, ::1] offers
    cdef int64_t[:, ::1] offered

    def __init__(self, matrix, weights, strata, Py_ssize_t k, Tally tally):
        candidates, witnesses = matrix.shape
        self.matrix = matrix
        self.weights = weights
        self.strata = strata
        self.tally = tally
        self.taken = np.empty(candidates, bool)
        self.first, self.second = np.empty((2, witnesses), np.float32)
        self.home, self.next_home = np.zeros((2, witnesses), np.int32)
        self.far = matrix.max(initial=0) if k == 1 else INFINITY
        self.chosen = np.empty(k, np.int64)
        self.losses, self.changes = np.empty((2, k))
        self.offers = np.empty((k, k))
        self.offered = np.empty((k, k), np.int64)
        self._begin(np.arange(k))

    def descend(self, runner):
        """Swap until that gains nothing, and return the chosen candidates."""
        for _ in range(_MOST_SWEEPS):
            runner.checkpoint()
            before = self.cost
            with nogil:
                self._sweep()
            if self.cost == before:
                break
        return np.array(self.chosen)

    def anneal(self, const double[::1] temperatures, uint64_t seed, runner):
        """Scatter the medoids, sweep once at each temperature, and descend from the best seen.

        A swap that loses is made too, with a chance that falls with its loss over the temperature,
        which is given as a share of one medoid's cost.
        """
        cdef int64_t[::1] best = np.array(self.chosen)
        cdef double start_cost = self.cost
        cdef double least = INFINITY
        cdef Py_ssize_t turn, slot
        self.draws = scramble(seed)
        with nogil:
            self._scatter()
        for turn in range(temperatures.shape[0]):
            runner.checkpoint()
            if runner.seconds_left <= 0:
                break
            self.temperature = temperatures[turn] * min(least, start_cost) / best.shape[0]
            with nogil:
                self._sweep()
            if self.cost < least:
                least = self.cost
                best[:] = self.chosen
        self.temperature = 0
        for slot in range(best.shape[0]):
            count_in(self.tally, self.strata[self.chosen[slot]], -1)
            count_in(self.tally, self.strata[best[slot]], 1)
        self._begin(best)
        return self.descend(runner)

    cdef void _begin(self, const int64_t[::1] chosen) noexcept nogil:
        cdef Py_ssize_t slot
        self.taken[:] = False
        for slot in range(chosen.shape[0]):
            self.chosen[slot] = chosen[slot]
            self.taken[chosen[slot]] = True
        self.home[:] = 0  # So every witness loses its medoid, and meets them all.
        self._put(0, chosen[0])

    cdef inline double _allowance(self) noexcept nogil:
        """What a move may lose. At a temperature of 0, it must gain."""
        if not self.temperature:
            return -LEAST_GAIN * self.cost
        return -self.temperature * log((draw(&self.draws, 1 << 30) + 1.0) / (1 << 30))

    cdef void _scatter(self) noexcept nogil:
        """Make random swaps that the quotas allow, whatever they cost."""
        cdef Py_ssize_t k = self.chosen.shape[0], candidate, slot
        for _ in range(SCATTERING_TRIES * k):
            candidate = draw(&self.draws, self.strata.shape[0])
            slot = draw(&self.draws, k)
            if not self.taken[candidate] and self._allowed(slot, candidate):
                self._swap(slot, candidate)

    cdef void _sweep(self) noexcept nogil:
        """Try every candidate once, and then the trades."""
        cdef Py_ssize_t count = self.strata.shape[0], turn, candidate, slot
        self.offers[:, :] = INFINITY
        for turn in range(count):
            candidate = draw(&self.draws, count) if self.temperature else turn
            if not self.taken[candidate]:
                self._price(candidate)
                self._try(candidate)
        for slot in range(self.chosen.shape[0]):
            self._trade(slot)

    cdef void _price(self, Py_ssize_t candidate) noexcept nogil:
        """Fill in `changes`. Only witnesses count that it is nearer to than their second is."""
        cdef double gain = 0, new, farther
        cdef Py_ssize_t witnesses = self.matrix.shape[1], start, slot, w
        cdef const float* distances = span(self.matrix[candidate], 0, witnesses)
        cdef const float* second = span(self.second, 0, witnesses)
        cdef uint64_t nearer  # A bit for each witness, since a branch would be mispredicted.
        for slot in range(self.changes.shape[0]):
            self.changes[slot] = self.losses[slot]
        for start in range(0, witnesses, 64):
            nearer = loops.below(distances + start, second + start, min(64, witnesses - start))
            while nearer:
                w = start + trailing_zeros(nearer)
                nearer &= nearer - 1
                new = distances[w]
                farther = max(new, <double>self.first[w])
                gain += self.weights[w] * (new - farther)
                self.changes[self.home[w]] += self.weights[w] * (farther - second[w])
        for slot in range(self.changes.shape[0]):
            self.changes[slot] += gain

    cdef void _try(self, Py_ssize_t candidate) noexcept nogil:
        """Make the priced candidate's best allowed swap, if it gains, and note its offers."""
        cdef Py_ssize_t coming = self.strata[candidate]
        cdef Py_ssize_t peer = self._slot_of(coming)
        cdef Py_ssize_t best = -1, slot, leaving
        cdef double least = self._allowance(), change
        # The cheapest swap is mostly with the medoid next door, so that none would ever move far.
        # While annealing, it is therefore ruled out half of the time.
        if self.temperature and draw(&self.draws, 2):
            self.changes[self._cheapest_slot()] = INFINITY
        for slot in range(self.chosen.shape[0]):
            leaving = self.strata[self.chosen[slot]]
            change = self.changes[slot]
            if change < least and self._allowed(slot, candidate):
                best = slot
                least = change
            if peer >= 0 and leaving != coming and change < self.offers[slot, peer]:
                self.offers[slot, peer] = change
                self.offered[slot, peer] = candidate
        if best >= 0:
            self._swap(best, candidate)

    cdef void _swap(self, Py_ssize_t slot, Py_ssize_t candidate) noexcept nogil:
        count_in(self.tally, self.strata[self.chosen[slot]], -1)
        count_in(self.tally, self.strata[candidate], 1)
        self._put(slot, candidate)

    cdef Py_ssize_t _cheapest_slot(self) noexcept nogil:
        cdef Py_ssize_t best = 0, slot
        for slot in range(self.changes.shape[0]):
            best = slot if self.changes[slot] < self.changes[best] else best
        return best

    cdef bint _allowed(self, Py_ssize_t slot, Py_ssize_t candidate) noexcept nogil:
        """Whether the quotas let a candidate take a slot."""
        cdef Py_ssize_t leaving = self.strata[self.chosen[slot]]
        cdef Py_ssize_t coming = self.strata[candidate]
        count_in(self.tally, leaving, -1)
        cdef bint allowed = has_room(self.tally, coming)
        count_in(self.tally, coming, 1)
        allowed &= not groups_below(self.tally, leaving, 0)
        count_in(self.tally, coming, -1)
        count_in(self.tally, leaving, 1)
        return allowed

    cdef void _trade(self, Py_ssize_t slot) noexcept nogil:
        """Trade strata with the slot whose offer is best. Offers may be stale, so it is checked."""
        cdef Py_ssize_t own = self._slot_of(self.strata[self.chosen[slot]])
        cdef Py_ssize_t partner = -1, one = -1, two = -1, other, theirs
        cdef double least = self._allowance()
        cdef double most = self.cost + least
        for other in range(self.chosen.shape[0]):
            theirs = self._slot_of(self.strata[self.chosen[other]])
            if theirs != own and self.offers[slot, theirs] + self.offers[other, own] < least:
                partner = other
                least = self.offers[slot, theirs] + self.offers[other, own]
                one, two = self.offered[slot, theirs], self.offered[other, own]
        if partner < 0 or self.taken[one] or self.taken[two]:
            return
        cdef Py_ssize_t first = self.chosen[slot], second = self.chosen[partner]
        if self.strata[one] != self.strata[second] or self.strata[two] != self.strata[first]:
            return
        self._put(slot, one)
        self._put(partner, two)
        if not self.cost < most:
            self._put(slot, first)
            self._put(partner, second)

    cdef Py_ssize_t _slot_of(self, Py_ssize_t stratum) noexcept nogil:
        """The first slot that holds a row of the stratum, or -1."""
        cdef Py_ssize_t slot
        for slot in range(self.chosen.shape[0]):
            if self.strata[self.chosen[slot]] == stratum:
                return slot
        return -1

    cdef void _put(self, Py_ssize_t slot, Py_ssize_t candidate) noexcept nogil:
        """Put a candidate in a slot, and bring the witnesses and the cost up to date."""
        cdef double cost = 0
        cdef Py_ssize_t w, each
        self.taken[self.chosen[slot]] = False
        self.chosen[slot] = candidate
        self.taken[candidate] = True
        self.losses[:] = 0
        for w in range(self.matrix.shape[1]):
            if self.home[w] == slot or self.next_home[w] == slot:
                self.first[w] = self.second[w] = self.far
                for each in range(self.chosen.shape[0]):
                    self._meet(w, each)
            else:
                self._meet(w, slot)
            cost += self.weights[w] * self.first[w]
            self.losses[self.home[w]] += self.weights[w] * (self.second[w] - self.first[w])
        self.cost = cost

    cdef inline void _meet(self, Py_ssize_t w, Py_ssize_t slot) noexcept nogil:
        """Let a slot become one of a witness's two nearest."""
        cdef float new = self.matrix[self.chosen[slot], w]
        if new < self.first[w]:
            self.second[w], self.next_home[w] = self.first[w], self.home[w]
            self.first[w], self.home[w] = new, slot
        elif new < self.second[w]:
            self.second[w], self.next_home[w] = new, slot
