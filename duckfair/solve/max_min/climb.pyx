"""A climb: an ejection chain whose level rises with each whole sample that it finds.

The *rise* is how far above its best sample the chain aims. It grows after a success and shrinks
after a failure, so that the climb takes large steps for as long as it can.
"""

import numpy as np

cimport cython
from libc.math cimport nextafter, sqrt
from libc.stdint cimport int64_t

from duckfair.solve.max_min.chain cimport EjectionChain
from duckfair.solve.work import CHECKPOINT_WORK

# Rises, as shares of the sample's proxy. The small one is about what a round gains on a small
# sample, and over k it is the least that is tried.
LARGEST_RISE = 0.125
SMALL_RISE = 0.02

# What the rise is multiplied by. Failures cost more steps than successes. Both are guesses.
cdef double AFTER_SUCCESS = 1.3
cdef double AFTER_FAILURE = 0.4

# A level has failed after so many steps times the root of k, or after a fifth of all steps. A large
# sample gets fewer for each pick, since its climb needs many levels.
cdef double PATIENCE = 300


@cython.final
cdef class Climb:
    """Seeks samples of about `k` rows above `proxy`, and stops at `ceiling`, which none can pass.

    It first aims `rise` higher. Afterwards `proxy` is one that every pair of `rows` reaches, if it
    found any, and `rise` is where a later climb might start.

    best        (n,) the best sample, in the first `found` places, by the problem's numbers
    give_up_at  the step at which the level in hand has failed
    """

    cdef readonly double proxy, rise
    cdef EjectionChain chain
    cdef double ceiling, largest_rise, small_rise, most_work
    cdef int64_t k, most_steps, give_up_at
    cdef int64_t[::1] best
    cdef Py_ssize_t found

    def __init__(self, EjectionChain chain, int64_t k, double proxy, double rise, double ceiling):
        self.chain = chain
        self.k = k
        self.proxy = proxy
        self.rise = rise
        self.ceiling = ceiling
        self.best = np.empty(chain.held.shape[0], np.int64)
        self.largest_rise = LARGEST_RISE
        self.small_rise = SMALL_RISE

    @property
    def rows(self):
        return self.best.base[: self.found]

    def run(self, int64_t steps, double work, runner):
        """Climb until the chain has taken `steps` or done `work`, or until the time limit."""
        cdef double until
        self.most_steps = steps
        self.most_work = <int64_t>work
        while self._may_go_on(self.most_work) and runner.seconds_left > 0:
            runner.checkpoint()
            until = min(self.most_work, self.chain.work + CHECKPOINT_WORK)
            with nogil:
                while self._may_go_on(until):
                    self._go_on(until)

    cdef inline bint _may_go_on(self, double work) noexcept nogil:
        if self.proxy >= self.ceiling:
            return False
        return self.chain.steps < self.most_steps and self.chain.work < work

    cdef void _go_on(self, double until) noexcept nogil:
        """Try one level, or go on with the one in hand."""
        if self.chain.steps >= self.give_up_at:
            self.give_up_at = min(self.chain.steps + self._patience(), self.most_steps)
            self.chain.set_level(min(self.proxy + self.rise, nextafter(self.ceiling, 0)))
        cdef double reached = self.chain.exceed(self.give_up_at, until)
        # The ceiling gives the rises a scale where the sample has copies, and so a proxy of 0.
        cdef double least = max(self.proxy * self.small_rise / self.k, self.ceiling * 1e-6)
        cdef double largest
        if reached > 0:
            self._keep(reached)
            largest = max(self.proxy, self.ceiling * self.largest_rise / 2) * self.largest_rise
            self.rise = max(min(self.rise * AFTER_SUCCESS, largest), least)
        elif self.chain.steps >= self.give_up_at or self.chain.work >= self.most_work:
            self.rise = self.rise * AFTER_FAILURE if self.rise * AFTER_FAILURE > least else 0

    cdef inline int64_t _patience(self) noexcept nogil:
        """The steps that a level gets. With no rise there is none lower to try, so it gets all."""
        if not self.rise:
            return self.most_steps
        cdef int64_t steps = <int64_t>(PATIENCE * sqrt(self.k))
        return max(1, min(steps, self.most_steps // 5))

    cdef void _keep(self, double proxy) noexcept nogil:
        cdef Py_ssize_t slot
        self.proxy = proxy
        self.found = self.chain.size
        self.give_up_at = 0
        for slot in range(self.found):
            self.best[slot] = self.chain.tiles.order[self.chain.held[slot]]
