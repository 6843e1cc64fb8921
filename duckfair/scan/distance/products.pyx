"""Squared distances of wide points, estimated by blocked matrix products in single precision.

|x - y|² is |x|² + |y|² - 2 x·y, and the last term for many pairs is a matrix product. An *estimate*
is that, less the most that rounding can have added, so it is never above the true proxy. Callers
use it to pass over far pairs, and measure the others in double precision.

The product is our own, not BLAS's, because kernels must call it: they drop a row as soon as it is
settled, and run on the request's own threads.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memset

from duckfair.scan.distance.points cimport Points
from duckfair.scan.kernel cimport pieces, span
from duckfair.scan.loops.dispatch cimport BLOCK_ROWS, PANEL, Product, loops

cdef float FAR = 3e38  # The estimate for an unused place in a panel.
cdef double TOO_LONG = 1e30  # A squared length past which singles could overflow.
cdef double UNDERFLOW = 1e-30  # More than singles can lose by it.
cdef double MOST_ROUNDING = 0.05  # Up to here, `at_most` has room for its second-order terms.
cdef double ROUGH = 1e-3  # A search gains nothing from telling apart proxies within this share.


@cython.final
cdef class Panels:
    """Room for `count` targets of a product, in panels of 16 that are held side by side.

    They are measured from `origin`, a point among them, since rounding grows with a point's length.
    """

    def __init__(self, Py_ssize_t count, const double[::1] origin):
        cdef Py_ssize_t places = pieces(count, PANEL) * PANEL
        self.count = count
        self.width = origin.shape[0]
        self.origin = origin
        # An estimate is off by less than this share of the two squared lengths. A sum of `width`
        # products is rounded that many times, and its inputs and last steps under 16.
        self.rounding = (self.width + 16) * 1.01 * 2.0**-24
        self.values = np.zeros(places * self.width + PANEL, np.float32)
        # No panel's row may straddle two cache lines.
        self.values = self.values[-<size_t>&self.values[0] // sizeof(float) % PANEL :]
        self.lengths = np.full(places, FAR, np.float32)

    def fill(self, Points points, Py_ssize_t start, Py_ssize_t stop):
        """Make the points from `start` to `stop` the targets of the same numbers."""
        cdef Strip strip = Strip(self, 1, 0)
        cdef Py_ssize_t target
        with nogil:
            for target in range(start, stop):
                self.put(target, points.at(target, &strip.room[0, 0]), strip)

    cdef float pack(self, const double* point, float* out) noexcept nogil:
        """Write a point as singles, and return its squared length less its share of rounding."""
        cdef double length = loops.shift(point, &self.origin[0], self.width, out)
        if length > TOO_LONG:
            memset(out, 0, self.width * sizeof(float))
            return -INFINITY
        return length * (1 - self.rounding) - UNDERFLOW

    cdef void put(self, Py_ssize_t target, const double* point, Strip strip) noexcept nogil:
        cdef Py_ssize_t first = target // PANEL * self.width * PANEL + target % PANEL, j
        self.lengths[target] = self.pack(point, &strip.values[0, 0])
        for j in range(self.width):
            self.values[first + j * PANEL] = strip.values[0, j]


@cython.final
cdef class Strip:
    """One thread's `rows` of a product, with room for their estimates against so many `targets`.

    If `rough`, estimates may stand in for proxies, and have the same bits on every processor.
    """

    def __init__(self, Panels panels, Py_ssize_t rows, Py_ssize_t targets, bint rough=False):
        self.panels = panels
        self.rough = rough
        # An estimate that is so many times its pair's squared lengths is off by under `ROUGH`.
        self.enough = 2 * panels.rounding / ROUGH if rough else INFINITY
        self.values = np.empty((rows, panels.width), np.float32)
        self.lengths = np.empty(rows, np.float32)
        self.estimates = np.empty((rows, pieces(targets, PANEL) * PANEL), np.float32)
        self.chosen = np.empty(rows + BLOCK_ROWS, np.int64)  # The places that `multiply` takes.
        self.room = np.empty((2, panels.width))  # For a pair of points in double precision.

    cdef void put(self, Py_ssize_t place, Points points, Py_ssize_t row) noexcept nogil:
        cdef const double* point = points.at(row, &self.room[0, 0])
        self.lengths[place] = self.panels.pack(point, &self.values[place, 0])

    cdef void multiply(self, Py_ssize_t count, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """Estimate the first `count` chosen places against the targets from `start` to `stop`.

        `start` begins a panel, and its estimates go to the first column.
        """
        cdef Py_ssize_t targets = pieces(stop - start, PANEL) * PANEL, spare
        cdef Py_ssize_t width = self.panels.width
        if not count or not targets:
            return
        for spare in range(count, count + BLOCK_ROWS - 1):
            self.chosen[spare] = self.chosen[count - 1]
        cdef Product product = Product(
            rows=&self.values[0, 0],
            row_lengths=&self.lengths[0],
            chosen=&self.chosen[0],
            panels=span(self.panels.values, start * width, targets * width),
            lengths=span(self.panels.lengths, start, targets),
            out=&self.estimates[0, targets - 1] - (targets - 1),
            count=count,
            targets=targets,
            width=width,
            stride=self.estimates.shape[1],
            fused=not self.rough,
        )
        loops.product(&product)

    cdef void estimate(
        self, Points points, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t targets
    ) noexcept nogil:
        """Estimate the points from `start` to `stop` against the first so many targets."""
        cdef Py_ssize_t place
        for place in range(stop - start):
            self.put(place, points, start + place)
            self.chosen[place] = place
        self.multiply(stop - start, 0, targets)

    cdef double at_most(self, Py_ssize_t place, double estimate) noexcept nogil:
        """A proxy that a pair's is not above, from its estimate.

        The estimate is low by under twice the rounding of the two squared lengths, and the target's
        is at most twice the sum of the row's and the proxy.
        """
        cdef double share = self.panels.rounding
        cdef double most = (estimate + 7 * share * self.lengths[place] + 4 * UNDERFLOW)
        return most * (1 + 5 * share) if most >= 0 and share < MOST_ROUNDING else INFINITY
