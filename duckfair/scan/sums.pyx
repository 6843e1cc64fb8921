"""Sums that do not depend on the order of the rows, as floating-point sums do."""

import numpy as np

from libc.stdint cimport int64_t

STEPS = 2**52  # Of the grid on which values from 0 to 1 are summed as whole numbers.


cdef enum:
    LIMB = 18  # Bits. Products of two limbs can be summed over 2**25 rows without overflow.


def sums_and_squares(const double[:, :] values):
    """(2, width) Python ints: each column's sum of steps, and its sum of squared steps."""
    cdef int64_t[:, :, ::1] limbs = np.zeros((values.shape[1], 2, 5), np.int64)
    cdef int64_t mask = (1 << LIMB) - 1, step, low, middle, high
    cdef double steps = STEPS
    cdef Py_ssize_t row, j
    with nogil:
        for row in range(values.shape[0]):
            for j in range(values.shape[1]):
                step = <int64_t>(values[row, j] * steps + 0.5)
                low, middle, high = step & mask, step >> LIMB & mask, step >> 2 * LIMB
                limbs[j, 0, 0] += low
                limbs[j, 0, 1] += middle
                limbs[j, 0, 2] += high
                limbs[j, 1, 0] += low * low
                limbs[j, 1, 1] += 2 * low * middle
                limbs[j, 1, 2] += 2 * low * high + middle * middle
                limbs[j, 1, 3] += 2 * middle * high
                limbs[j, 1, 4] += high * high
    places = np.array([2 ** int(LIMB * place) for place in range(5)], object)
    return (limbs.base.astype(object) @ places).T
