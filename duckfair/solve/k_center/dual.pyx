"""The kernel of the lower bound: multiplicative weights on the dual of the covering program.

Centres are shared out among the candidates that carry the most weight, and then the witnesses that
they cover least gain weight. Most steps look only at the *active* candidates, which have been some
witness's heaviest. A *pricing* looks at all, as in column generation.
"""

import numpy as np

cimport cython
from libc.math cimport exp
from libc.stdint cimport int32_t, int64_t

# Steps between two pricings.
cdef Py_ssize_t STEPS = 25

# The size of a step, and the share of the last step that the next repeats. Larger ones overshoot.
cdef double STEP_SIZE = 1.2
cdef double MOMENTUM = 0.6

# A witness starts a level with at least this share of the mean weight, so that it can come back.
cdef double LEAST_WEIGHT = 0.05

cdef double TINY = 1e-300  # Keeps a divisor above 0.


@cython.final
cdef class DualWeights:
    """Weights on w witnesses, and the loads that they give c candidates in `groups`, (c,).

    `pairs` are a witness's and a close candidate's, in the witnesses' order. `clearances` is (w,):
    the proxy to the nearest kept row. `work` counts operations of about a nanosecond.
    """

    cdef readonly double work
    cdef const int32_t[::1] pair_witnesses, pair_candidates
    cdef const double[::1] proxies, clearances
    cdef const int64_t[::1] groups
    cdef double[::1] weights  # (w,)
    cdef double[::1] loads  # (c,)
    cdef double[::1] heaviest  # (groups,) the greatest load in each.

    # Witness i has the candidates `near[starts[i]:starts[i + 1]]` within the level.
    cdef int32_t[::1] near
    cdef int64_t[::1] starts

    # The same for the active candidates, by their places. `places` is (c,), and -1 for the others.
    cdef int32_t[::1] active_near, places
    cdef int64_t[::1] active_starts, active_groups
    cdef Py_ssize_t active_count

    def __init__(self, pairs, clearances, groups, Py_ssize_t group_count):
        self.pair_witnesses, self.pair_candidates, self.proxies = pairs
        self.clearances = clearances
        self.groups = groups.astype(np.int64)
        self.weights = np.ones(len(clearances))
        self.loads = np.empty(len(groups))
        self.heaviest = np.empty(group_count)
        self.near, self.active_near = np.empty((2, len(pairs.rows) + 1), np.int32)
        self.starts, self.active_starts = np.zeros((2, len(clearances) + 1), np.int64)
        self.places = np.full(len(groups), -1, np.int32)
        self.active_groups = np.empty(len(groups), np.int64)

    def set_level(self, double level):
        """Return whether every witness can be covered at all."""
        cdef double mean = np.mean(self.weights) + TINY
        cdef Py_ssize_t count = 0, pair = 0, witness
        cdef bint coverable = True
        cdef bint is_open
        with nogil:
            for witness in range(self.weights.shape[0]):
                is_open = self.clearances[witness] > level
                while pair < self.proxies.shape[0] and self.pair_witnesses[pair] == witness:
                    self.near[count] = self.pair_candidates[pair]
                    count += is_open & (self.proxies[pair] <= level)
                    pair += 1
                self.starts[witness + 1] = count
                self.weights[witness] = is_open * max(self.weights[witness] / mean, LEAST_WEIGHT)
                coverable &= not is_open or count > self.starts[witness]
        self.work += 2 * pair
        return coverable

    def price(self):
        """Return the witnesses' whole weight, and each group's greatest load."""
        cdef double total = 0
        cdef Py_ssize_t witness, i
        with nogil:
            self.loads[:] = 0
            self.heaviest[:] = TINY
            for witness in range(self.weights.shape[0]):
                total += self.weights[witness]
                for i in range(self.starts[witness], self.starts[witness + 1]):
                    self.loads[self.near[i]] += self.weights[witness]
            for i in range(self.loads.shape[0]):
                self.heaviest[self.groups[i]] = max(self.heaviest[self.groups[i]], self.loads[i])
        self.work += 5 * (self.starts[self.weights.shape[0]] + self.loads.shape[0])
        return total, np.array(self.heaviest)

    def shift(self, const int64_t[::1] counts, double sharpness):
        """After a pricing, move weight to the witnesses that each group's `counts` cover least.

        A load that is 1 / `sharpness` lighter than its group's greatest gets 1 / e of the share.
        """
        with nogil:
            self._activate()
        cdef double[::1] shares = np.empty(self.active_count)
        cdef double[::1] totals = np.empty(counts.shape[0])
        cdef double[::1] drifts = np.zeros(self.weights.shape[0])
        cdef double covered
        cdef Py_ssize_t witness, i
        with nogil:
            for _ in range(STEPS):
                self._share_out(counts, sharpness, shares, totals)
                for witness in range(self.weights.shape[0]):
                    covered = 0
                    for i in range(self.active_starts[witness], self.active_starts[witness + 1]):
                        covered += shares[self.active_near[i]]
                    # The cap keeps a witness that is covered many times from vanishing at once.
                    drifts[witness] = MOMENTUM * drifts[witness] + max(1 - covered, -2)
                    self.weights[witness] *= exp(drifts[witness] * STEP_SIZE / sharpness)
        cdef Py_ssize_t pairs = self.active_starts[self.weights.shape[0]]
        self.work += STEPS * (2 * pairs + 20 * (self.weights.shape[0] + self.active_count))

    cdef void _activate(self) noexcept nogil:
        """Make each witness's heaviest candidate active, by the standard of its own group."""
        cdef Py_ssize_t count = 0, witness, best, i
        for i in range(self.loads.shape[0]):
            self.loads[i] /= self.heaviest[self.groups[i]]
        for witness in range(self.weights.shape[0]):
            best = -1
            for i in range(self.starts[witness], self.starts[witness + 1]):
                if best < 0 or self.loads[self.near[i]] > self.loads[best]:
                    best = self.near[i]
            if best >= 0 and self.places[best] < 0:
                self.places[best] = self.active_count
                self.active_groups[self.active_count] = self.groups[best]
                self.active_count += 1
        for witness in range(self.weights.shape[0]):
            for i in range(self.starts[witness], self.starts[witness + 1]):
                self.active_near[count] = self.places[self.near[i]]
                count += self.places[self.near[i]] >= 0
            self.active_starts[witness + 1] = count

    cdef void _share_out(
        self, const int64_t[::1] counts, double sharpness, double[::1] shares, double[::1] totals
    ) noexcept nogil:
        """Give each active candidate its share of its group's centres, by a softmax of loads."""
        cdef Py_ssize_t witness, group, i
        shares[:] = 0
        totals[:] = TINY
        self.heaviest[:] = TINY
        for witness in range(self.weights.shape[0]):
            for i in range(self.active_starts[witness], self.active_starts[witness + 1]):
                shares[self.active_near[i]] += self.weights[witness]
        for i in range(self.active_count):
            group = self.active_groups[i]
            self.heaviest[group] = max(self.heaviest[group], shares[i])
        for i in range(self.active_count):
            group = self.active_groups[i]
            shares[i] = exp(sharpness * (shares[i] / self.heaviest[group] - 1))
            totals[group] += shares[i]
        for i in range(self.active_count):
            shares[i] *= counts[self.active_groups[i]] / totals[self.active_groups[i]]
