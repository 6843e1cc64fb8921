"""The kernel of the k-center search: swap centres until every witness row is covered.

A step takes an uncovered witness and makes the swap, among those that cover it, that leaves the
least weight uncovered. Witnesses gain weight for as long as they stay uncovered. One has no weight,
and costs a step nothing, until centres that cover all the others are found to miss it.

The factors by which loops add to `work` are rough measures of their nanoseconds.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MIN, int32_t, int64_t, uint64_t

from duckfair.scan.loops.dispatch cimport scramble
from duckfair.solve.work import CHECKPOINT_WORK


cdef enum:
    # For so many steps, a row that has left may not come back, and one that has come may not leave.
    # As in any tabu search, the next step would otherwise undo the last.
    STEPS_OUT = 2
    STEPS_IN = 1
    NEVER = -10  # A step before any of those.


cdef enum Status:
    SEARCHING
    COVERED
    IMPOSSIBLE  # Some witness has no candidate within the level.


cdef struct Swap:
    Py_ssize_t candidate, place
    int64_t gain


@cython.final
cdef class Cover:
    """Covers of w witnesses by k of c candidates, whose `groups` are (c,) and must not overlap.

    It has `room` for so many pairs of a witness and a close candidate, of 16 bytes each. `work`
    counts operations of about a nanosecond, and callers add their own to it.
    """

    cdef public double work
    cdef readonly object weights  # (w,) how hard each witness was to cover.
    cdef readonly Py_ssize_t pairs

    # The attempt in hand.
    cdef double level
    cdef int64_t step
    cdef uint64_t seed

    # Witness i has the pairs from `starts[i]` to `starts[i + 1]`. If it has weight, those that are
    # within the level come first, and end at `stops[i]`.
    cdef int32_t[::1] candidates
    cdef double[::1] proxies
    cdef int64_t[::1] starts, stops

    # For each witness.
    cdef const double[::1] clearances  # The proxy to the nearest kept row.
    cdef int64_t[::1] weight  # `weights`, for the compiled code.
    cdef int32_t[::1] depths  # How many centres cover it.
    cdef int64_t[::1] owners  # The sum of those centres' places: at a depth of 1, the place itself.

    # The first `missed_count` are the witnesses with weight that no centre covers.
    cdef int64_t[::1] missed
    cdef Py_ssize_t missed_count

    # Candidate i covers the witnesses with weight `watched[firsts[i]:lasts[i]]`.
    cdef int32_t[::1] watched
    cdef int64_t[::1] firsts, lasts

    # For each candidate.
    cdef const int64_t[::1] groups
    cdef int64_t[::1] degrees  # How many pairs it has.
    cdef int64_t[::1] places  # Its place among the centres, or -1.
    cdef int64_t[::1] moved_at  # The step at which it last came or went.

    # For each place.
    cdef int64_t[::1] centres
    cdef int64_t[::1] losses  # The weight that it alone covers.
    cdef int64_t[::1] saved  # The part of that weight which the candidate in hand covers too.

    # For each group. `cheapest` is its place of least loss, and has one more entry for the least
    # among all groups that have a centre to spare.
    cdef const int64_t[::1] low, high
    cdef int64_t[::1] counts, cheapest

    def __init__(self, groups, quotas, Py_ssize_t room):
        self.groups = groups.astype(np.int64)
        self.low, self.high = quotas.low, quotas.high
        # Memory that is never written to costs nothing.
        self.candidates = np.empty(room, np.int32)
        self.proxies = np.empty(room)
        self.watched = np.empty(room, np.int32)
        self.starts = np.zeros(1, np.int64)
        self.clearances = np.empty(0)
        self.weights = np.empty(0, np.int64)
        self.degrees, self.lasts, self.places, self.moved_at = np.zeros((4, len(groups)), np.int64)
        self.centres, self.losses, self.saved = np.zeros((3, quotas.most), np.int64)
        self.counts, self.cheapest = np.zeros((2, quotas.groups + 1), np.int64)

    def add(self, parts, clearances, weights):
        """Take in more witnesses; or none, and return False, if there is no room for their pairs.

        `parts` has those pairs as `Index.pairs` yields them. Attempts may be made at levels up to
        the one to which they were listed.
        """
        cdef Py_ssize_t stop = self.pairs, i
        cdef int64_t[::1] counts = np.zeros(len(weights), np.int64)
        cdef const int32_t[::1] witnesses, candidates
        cdef const double[::1] proxies
        for witnesses, candidates, proxies in parts:
            if stop + witnesses.shape[0] > self.candidates.shape[0]:
                return False
            for i in range(witnesses.shape[0]):
                counts[witnesses[i]] += 1
                self.candidates[stop + i] = candidates[i]
                self.proxies[stop + i] = proxies[i]
            stop += witnesses.shape[0]
        for i in range(self.pairs, stop):
            self.degrees[self.candidates[i]] += 1
        self.firsts = np.append(0, np.cumsum(self.degrees))
        self.starts = np.append(self.starts, self.pairs + np.cumsum(counts))
        self.clearances = np.append(self.clearances, clearances)
        self.weight = self.weights = np.append(self.weights, weights)
        self.stops, self.owners, self.missed = np.zeros((3, len(self.weights)), np.int64)
        self.depths = np.zeros(len(self.weights), np.int32)
        self.work += 10 * (stop - self.pairs)
        self.pairs = stop
        return True

    def attempt(self, const int64_t[::1] centres, double level, double work, uint64_t seed, runner):
        """Swap `centres` for others. Return them, and whether they cover every witness."""
        cdef Status status = SEARCHING
        cdef double end = self.work + work
        cdef double until
        self.level = level
        self.seed = seed
        with nogil:
            self._begin(centres)
        while status == SEARCHING and self.work < end and runner.seconds_left > 0:
            runner.checkpoint()
            until = min(self.work + CHECKPOINT_WORK, end)
            with nogil:
                while status == SEARCHING and self.work <= until:
                    status = self._step()
        return np.array(self.centres), status == COVERED

    cdef void _begin(self, const int64_t[::1] centres) noexcept nogil:
        cdef Py_ssize_t candidate, place, witness
        self.step = 0
        self.missed_count = 0
        self.counts[:] = 0
        for candidate in range(self.places.shape[0]):
            self.places[candidate] = -1
            self.moved_at[candidate] = NEVER
            self.lasts[candidate] = self.firsts[candidate]
        for place in range(centres.shape[0]):
            self.centres[place] = centres[place]
            self.places[centres[place]] = place
            self.counts[self.groups[centres[place]]] += 1
            self.losses[place] = 0
        for witness in range(self.weight.shape[0]):
            if self.clearances[witness] <= self.level:
                self.weight[witness] = 0
            if self.weight[witness]:
                self._watch(witness)

    cdef Status _step(self) noexcept nogil:
        """Make the best swap that covers a random one of the missed witnesses."""
        self.step += 1
        cdef int64_t lot = scramble(self.seed + self.step) >> 1
        cdef Py_ssize_t i
        if not self.missed_count:
            self._watch_missed(lot)
            if not self.missed_count:
                return COVERED
        for i in range(self.missed_count):
            self.weight[self.missed[i]] += 1
        cdef Py_ssize_t witness = self.missed[lot % self.missed_count]
        if self.stops[witness] == self.starts[witness]:
            return IMPOSSIBLE
        cdef Swap best = Swap(-1, -1, INT64_MIN)
        self._find_cheapest()
        for i in range(self.starts[witness], self.stops[witness]):
            if self.moved_at[self.candidates[i]] < self.step - STEPS_OUT:
                self._price(self.candidates[i], &best)
        self.work += 3 * self.missed_count + 300
        if best.candidate >= 0:
            self._swap(best.place, best.candidate)
        return SEARCHING

    cdef void _watch_missed(self, int64_t lot) noexcept nogil:
        """Give weight to a few of the witnesses that have none and are not covered."""
        cdef Py_ssize_t count = 0, witness, i
        cdef Py_ssize_t work = 10 * self.weight.shape[0]
        for witness in range(self.weight.shape[0]):
            if self.weight[witness] or self.clearances[witness] <= self.level:
                continue
            for i in range(self.starts[witness], self.starts[witness + 1]):
                work += 1
                if self.places[self.candidates[i]] >= 0 and self.proxies[i] <= self.level:
                    break
            else:
                self.missed[count] = witness
                count += 1
        # About one for every two centres is enough, since covering those covers most of the others.
        cdef Py_ssize_t stride = count // (self.centres.shape[0] // 2 + 2) + 1
        i = lot % stride
        while i < count:
            self.weight[self.missed[i]] = 1
            self._watch(self.missed[i])
            i += stride
        self.work += work

    cdef void _watch(self, Py_ssize_t witness) noexcept nogil:
        """Enter a witness in the lists of the candidates that cover it."""
        cdef Py_ssize_t stop = self.starts[witness]
        cdef Py_ssize_t depth = 0, owner = 0, candidate, i
        for i in range(self.starts[witness], self.starts[witness + 1]):
            if self.proxies[i] > self.level:
                continue
            candidate = self.candidates[i]
            self.candidates[i], self.candidates[stop] = self.candidates[stop], candidate
            self.proxies[i], self.proxies[stop] = self.proxies[stop], self.proxies[i]
            self.watched[self.lasts[candidate]] = witness
            self.lasts[candidate] += 1
            stop += 1
            if self.places[candidate] >= 0:
                depth += 1
                owner += self.places[candidate]
        self.stops[witness] = stop
        self.depths[witness] = depth
        self.owners[witness] = owner
        self._count_loss(witness)
        self.work += 8 * (self.starts[witness + 1] - self.starts[witness])

    cdef inline void _count_loss(self, Py_ssize_t witness) noexcept nogil:
        """Add a witness to its only centre's loss, or to the missed ones if it has no centre."""
        if self.depths[witness] == 1:
            self.losses[self.owners[witness]] += self.weight[witness]
        elif not self.depths[witness]:
            self.missed[self.missed_count] = witness
            self.missed_count += 1

    cdef void _find_cheapest(self) noexcept nogil:
        """Fill in `cheapest`."""
        cdef Py_ssize_t spare = self.low.shape[0]
        cdef Py_ssize_t k = self.centres.shape[0]
        cdef Py_ssize_t group
        cdef Py_ssize_t place = self.step * 7919 % k  # Ties must not always go to the same place.
        self.cheapest[:] = -1
        for _ in range(k):
            group = self.groups[self.centres[place]]
            if self._may_leave(place) and self._is_cheaper(place, group):
                self.cheapest[group] = place
                if self.counts[group] > self.low[group] and self._is_cheaper(place, spare):
                    self.cheapest[spare] = place
            place = place + 1 if place + 1 < k else 0
        self.work += spare + 2 * k

    cdef inline bint _may_leave(self, Py_ssize_t place) noexcept nogil:
        return self.moved_at[self.centres[place]] < self.step - STEPS_IN

    cdef inline bint _is_cheaper(self, Py_ssize_t place, Py_ssize_t group) noexcept nogil:
        return self.cheapest[group] < 0 or self.losses[place] < self.losses[self.cheapest[group]]

    cdef void _price(self, Py_ssize_t candidate, Swap* best) noexcept nogil:
        """Try a candidate in the places that share witnesses with it, and in the cheapest ones."""
        cdef Py_ssize_t first = self.firsts[candidate], last = self.lasts[candidate], witness, i
        cdef int64_t gain = 0, alone
        for i in range(first, last):  # Without branches, which would be mispredicted.
            witness = self.watched[i]
            alone = self.depths[witness] == 1
            gain += self.weight[witness] * (self.depths[witness] == 0)
            self.saved[self.owners[witness] * alone] += self.weight[witness] * alone
        for i in range(first, last):
            if self.depths[self.watched[i]] == 1:
                self._offer(candidate, self.owners[self.watched[i]], gain, best)
        self._offer(candidate, self.cheapest[self.groups[candidate]], gain, best)
        self._offer(candidate, self.cheapest[self.low.shape[0]], gain, best)
        self.work += 5 * (last - first) + 20

    cdef inline void _offer(
        self, Py_ssize_t candidate, Py_ssize_t place, int64_t gain, Swap* best
    ) noexcept nogil:
        """Keep the swap if it is allowed and the best so far. The longest unmoved wins a tie."""
        if place < 0:
            return
        cdef int64_t net = gain - self.losses[place] + self.saved[place]
        self.saved[place] = 0
        if net < best.gain or not self._may_leave(place):
            return
        if net == best.gain and self.moved_at[candidate] >= self.moved_at[best.candidate]:
            return
        cdef Py_ssize_t coming = self.groups[candidate], leaving = self.groups[self.centres[place]]
        if coming == leaving or (
            self.counts[coming] < self.high[coming] and self.counts[leaving] > self.low[leaving]
        ):
            best[0] = Swap(candidate, place, net)

    cdef void _swap(self, Py_ssize_t place, Py_ssize_t candidate) noexcept nogil:
        """Put a candidate in a place, and close up the witnesses that are still missed."""
        cdef Py_ssize_t still = 0, i
        self._move(candidate, place, 1)
        self._move(self.centres[place], place, -1)
        self.centres[place] = candidate
        for i in range(self.missed_count):
            self.missed[still] = self.missed[i]
            still += not self.depths[self.missed[i]]
        self.missed_count = still

    cdef void _move(self, Py_ssize_t candidate, Py_ssize_t place, int sign) noexcept nogil:
        """A candidate takes a place, or with a sign of -1 leaves it."""
        cdef Py_ssize_t witness, i
        for i in range(self.firsts[candidate], self.lasts[candidate]):
            witness = self.watched[i]
            if self.depths[witness] == 1:
                self.losses[self.owners[witness]] -= self.weight[witness]
            self.depths[witness] += sign
            self.owners[witness] += sign * place
            self._count_loss(witness)
        self.counts[self.groups[candidate]] += sign
        self.places[candidate] = place if sign > 0 else -1
        self.moved_at[candidate] = self.step
