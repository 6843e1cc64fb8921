"""A climb: an ejection chain whose level rises with each whole sample that it finds."""

import numpy as np

cimport cython
from libc.math cimport nextafter
from libc.stdint cimport int64_t

from duckfair.solve.max_min.chain cimport EjectionChain

# How far above its sample a climb aims, as shares of that sample's proxy.
FIRST_RISE, LARGEST_RISE = 0.0625, 0.125
SMALL_RISE = 0.02  # About what one round gains on a small sample. The least rise is this over k.
# Steps in which gained weight halves. Lasting weights free groups that have few choices, and
# fleeting ones pack dense data better.
FLEETING, LASTING = 25, 300
cdef double AFTER_SUCCESS = 1.3, AFTER_FAILURE = 0.4  # What the rise is then multiplied by.
cdef double SLICE = 2e7  # Work between two checkpoints.


@cython.final
cdef class Climb:
    """Seeks samples of about `k` rows above `proxy`, and stops at `ceiling`, which none can pass.

    It first aims `rise` higher. Afterwards `proxy` is one that every pair of `rows` reaches, if it
    found any, and `rise` is where a later climb might start.
    """

    cdef readonly double proxy, rise
    cdef EjectionChain chain
    cdef double ceiling, largest_rise, least_rise, most_work
    cdef int64_t k, most_steps, give_up_at, memory
    cdef int64_t[::1] best
    cdef Py_ssize_t found

    def __init__(self, EjectionChain chain, int64_t k, double proxy, double rise, double ceiling):
        self.chain, self.k, self.proxy, self.rise, self.ceiling = chain, k, proxy, rise, ceiling
        self.best = np.empty(chain.held.shape[0], np.int64)
        self.largest_rise, self.least_rise = LARGEST_RISE, SMALL_RISE

    @property
    def rows(self):
        return self.best.base[: self.found]

    def run(self, int64_t steps, double work, int64_t memory, runner):
        """Climb until the chain has taken `steps` or done `work`, or until the time limit."""
        self.most_steps, self.most_work, self.memory = steps, work, memory
        cdef double until
        while self._may_go_on(work) and runner.seconds_left > 0:
            runner.checkpoint()
            until = min(<int64_t>work, self.chain.work + SLICE)
            with nogil:
                while self._may_go_on(until):
                    self._go_on(until)
            if until == <int64_t>work:
                break

    cdef inline bint _may_go_on(self, double work) noexcept nogil:
        if self.proxy >= self.ceiling:
            return False
        return self.chain.steps < self.most_steps and self.chain.work < work

    cdef void _go_on(self, double until) noexcept nogil:
        """Try one level, or go on with the one in hand."""
        cdef int64_t patience = self.most_steps
        if self.chain.steps >= self.give_up_at:
            if self.rise:  # Twenty steps a row, and only three on a large sample.
                patience = min(100 + min(20 * self.k, 5000 + 3 * self.k), self.most_steps // 5 or 1)
            self.give_up_at = min(self.chain.steps + patience, self.most_steps)
            self.chain.set_level(min(self.proxy + self.rise, nextafter(self.ceiling, 0)))
        cdef double reached = self.chain.exceed(self.give_up_at, until, self.memory)
        cdef double least = max(self.proxy * self.least_rise / self.k, self.ceiling * 1e-6)
        if reached > 0:
            self._keep(reached)
            self.rise = max(min(self.rise * AFTER_SUCCESS, self._largest()), least)
        elif self.chain.steps >= self.give_up_at or self.chain.work >= <int64_t>self.most_work:
            self.rise = self.rise * AFTER_FAILURE if self.rise * AFTER_FAILURE > least else 0

    cdef void _keep(self, double proxy) noexcept nogil:
        cdef Py_ssize_t slot
        self.proxy, self.found, self.give_up_at = proxy, self.chain.size, 0
        for slot in range(self.found):
            self.best[slot] = self.chain.tiles.order[self.chain.held[slot]]

    cdef inline double _largest(self) noexcept nogil:
        return max(self.proxy, self.ceiling * self.largest_rise / 2) * self.largest_rise
