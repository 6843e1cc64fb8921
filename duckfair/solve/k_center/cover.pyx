"""The kernel of the k-center search: swap centres until every witness row is covered.

A step takes an uncovered witness and makes the swap, among those that cover it, that leaves the
least weight uncovered. Witnesses gain weight for as long as they stay uncovered. One has no weight,
and costs a step nothing, until centres that cover all the others are found to miss it.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MIN, int32_t, int64_t, uint64_t

from duckfair.scan.loops.dispatch cimport scramble

cdef double SLICE = 1e8  # Work between two checkpoints.


cdef enum Status:
    SEARCHING
    COVERED
    IMPOSSIBLE


cdef struct Swap:
    Py_ssize_t candidate, place
    int64_t gain


@cython.final
cdef class Cover:
    """Covers of w witnesses by k of c candidates, whose `groups` are (c,) and must not overlap.

    candidates     with `proxies`, the witnesses' pairs, and room for more
    clearances     (w,) the proxy to the nearest kept row
    starts, stops  (w,) a witness's pairs. If it has weight, those within the level end at its stop
    weights        (w,) how hard each witness was to cover
    depths         (w,) how many centres cover it; `owners` is the sum of their places
    missed         the first `missed_count` are the witnesses with weight that none covers
    watched        candidate i covers the witnesses with weight `watched[firsts[i]:lasts[i]]`
    places         (c,) a candidate's place or -1; `moved_at` is the step when it last came or went
    centres        (k,) each place's candidate; `losses` is the weight that it alone covers
    cheapest       (groups + 1,) each group's place of least loss; last, of groups with one to spare
    """

    cdef public double work
    cdef readonly object weights
    cdef double level
    cdef int64_t step
    cdef uint64_t seed
    cdef Py_ssize_t missed_count
    cdef int32_t[::1] candidates, watched, depths
    cdef double[::1] proxies
    cdef const double[::1] clearances
    cdef const int64_t[::1] low, high, groups
    cdef int64_t[::1] starts, firsts, degrees
    cdef int64_t[::1] stops, weight, owners, missed, lasts, places, moved_at
    cdef int64_t[::1] counts, cheapest, centres, losses, saved

    def __init__(self, groups, quotas):
        self.groups, self.low, self.high = groups.astype(np.int64), quotas.low, quotas.high
        self.candidates, self.proxies = np.empty(0, np.int32), np.empty(0)
        self.clearances, self.weights = np.empty(0), np.empty(0, np.int64)
        self.starts = np.zeros(1, np.int64)
        self.degrees, self.lasts, self.places, self.moved_at = np.zeros((4, len(groups)), np.int64)
        self.centres, self.losses, self.saved = np.zeros((3, quotas.most), np.int64)
        self.counts, self.cheapest = np.zeros((2, quotas.groups + 1), np.int64)

    @property
    def pairs(self):
        return self.starts[self.starts.shape[0] - 1]

    def add(self, pairs, clearances, weights):
        """Take in more witnesses. Their `pairs` with the candidates are in their own order.

        Attempts may be made at levels up to the one that all the pairs reach.
        """
        cdef Py_ssize_t start = self.pairs, stop = start + len(pairs.rows), i
        if stop >= self.candidates.shape[0]:
            self.candidates = _grown(self.candidates.base, start, start + stop + 1)
            self.proxies = _grown(self.proxies.base, start, start + stop + 1)
            self.watched = np.empty(start + stop + 1, np.int32)
        self.candidates.base[start:stop], self.proxies.base[start:stop] = pairs.rows, pairs.proxies
        for i in range(start, stop):
            self.degrees[self.candidates[i]] += 1
        self.firsts = np.append(0, np.cumsum(self.degrees))
        ends = np.searchsorted(pairs.points, np.arange(len(clearances), dtype=np.int32), "right")
        self.starts = np.append(self.starts, start + ends)
        self.clearances = np.append(self.clearances, clearances)
        self.weight = self.weights = np.append(self.weights, weights)
        self.stops, self.owners, self.missed = np.zeros((3, len(self.weights)), np.int64)
        self.depths = np.zeros(len(self.weights), np.int32)
        self.work += 10 * (stop - start)

    def attempt(self, const int64_t[::1] centres, double level, double work, uint64_t seed, runner):
        """Swap `centres` for others. Return them, and whether they cover every witness."""
        cdef Status status = SEARCHING
        cdef double end = self.work + work, until
        self.level, self.seed = level, seed
        with nogil:
            self._begin(centres)
        while status == SEARCHING and self.work < end and runner.seconds_left > 0:
            runner.checkpoint()
            until = min(self.work + SLICE, end)
            with nogil:
                while status == SEARCHING and self.work <= until:
                    status = self._step()
        return np.array(self.centres), status == COVERED

    cdef void _begin(self, const int64_t[::1] centres) noexcept nogil:
        cdef Py_ssize_t candidate, place, witness
        self.step, self.missed_count = 0, 0
        self.counts[:] = 0
        for candidate in range(self.places.shape[0]):
            self.places[candidate], self.moved_at[candidate] = -1, -10
            self.lasts[candidate] = self.firsts[candidate]
        for place in range(centres.shape[0]):
            self.centres[place], self.places[centres[place]] = centres[place], place
            self.counts[self.groups[centres[place]]] += 1
            self.losses[place] = 0
        for witness in range(self.weight.shape[0]):
            if self.clearances[witness] <= self.level:
                self.weight[witness] = 0
            if self.weight[witness]:
                self._watch(witness)

    cdef Status _step(self) noexcept nogil:
        self.step += 1
        cdef int64_t luck = scramble(self.seed + self.step) >> 1
        cdef Py_ssize_t i
        if not self.missed_count:
            self._watch_missed(luck)
            if not self.missed_count:
                return COVERED
        for i in range(self.missed_count):
            self.weight[self.missed[i]] += 1
        cdef Py_ssize_t witness = self.missed[luck % self.missed_count]
        if self.stops[witness] == self.starts[witness]:
            return IMPOSSIBLE
        cdef Swap best = Swap(-1, -1, INT64_MIN)
        self._find_cheapest()
        for i in range(self.starts[witness], self.stops[witness]):
            if self.moved_at[self.candidates[i]] < self.step - 2:
                self._price(self.candidates[i], &best)
        self.work += 3 * self.missed_count + 300
        if best.candidate >= 0:
            self._swap(best.place, best.candidate)
        return SEARCHING

    cdef void _watch_missed(self, int64_t luck) noexcept nogil:
        """Give weight to a few of the witnesses that have none and are not covered."""
        cdef Py_ssize_t count = 0, work = 10 * self.weight.shape[0], witness, i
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
        cdef Py_ssize_t stride = count // (self.centres.shape[0] // 2 + 2) + 1
        i = luck % stride
        while i < count:
            self.weight[self.missed[i]] = 1
            self._watch(self.missed[i])
            i += stride
        self.work += work

    cdef void _watch(self, Py_ssize_t witness) noexcept nogil:
        """Enter a witness in the lists of the candidates that cover it."""
        cdef Py_ssize_t stop = self.starts[witness], depth = 0, owner = 0, candidate, i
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
                depth, owner = depth + 1, owner + self.places[candidate]
        self.stops[witness], self.depths[witness], self.owners[witness] = stop, depth, owner
        self._count_loss(witness)
        self.work += 8 * (self.starts[witness + 1] - self.starts[witness])

    cdef inline void _count_loss(self, Py_ssize_t witness) noexcept nogil:
        if self.depths[witness] == 1:
            self.losses[self.owners[witness]] += self.weight[witness]
        elif not self.depths[witness]:
            self.missed[self.missed_count] = witness
            self.missed_count += 1

    cdef void _find_cheapest(self) noexcept nogil:
        cdef Py_ssize_t spare = self.low.shape[0], k = self.centres.shape[0], group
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
        return self.moved_at[self.centres[place]] < self.step - 1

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
        self.places[candidate], self.moved_at[candidate] = place if sign > 0 else -1, self.step


cdef _grown(items, Py_ssize_t count, Py_ssize_t size):
    grown = np.empty(size, items.dtype)
    grown[:count] = items[:count]
    return grown
