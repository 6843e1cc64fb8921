"""The kernels of a quick deal, which take linear time. `deal.py` explains slots, runs and hands.

Both change `hands`, (slots,), in place. It has each slot's hand, of which there are `count`. Only
slots of one run and one of `groups`, (slots,), change hands with each other. No row has copies.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint64_t

from duckfair.scan.kernel cimport draw, pieces
from duckfair.scan.loops.dispatch cimport scramble


cdef enum:
    # Both only bound the time with hundreds of hands, and are guesses. A few hands try every swap
    # within a run, and are done in two or three sweeps.
    MOST_PARTNERS = 8
    MOST_SWEEPS = 16


def shuffle_runs(int32_t[::1] hands, Py_ssize_t count, const int32_t[::1] groups, uint64_t seed):
    """Give out each run's hands in a random order."""
    cdef uint64_t state = scramble(seed)
    cdef Py_ssize_t start = 0, stop, i, j
    with nogil:
        while start < hands.shape[0]:
            stop = _end_of_run(groups, count, start)
            for i in range(start, stop - 1):
                j = i + draw(&state, stop - i)
                hands[i], hands[j] = hands[j], hands[i]
            start = stop


def match_means(
    int32_t[::1] hands,
    Py_ssize_t count,
    const int32_t[::1] groups,
    const double[::1] weights,
    const double[:, ::1] features,
):
    """Make every swap that brings the hands' sums of `features` times `weights` closer together.

    `features` is (slots, width), and `weights` is (slots,) and the same throughout a group. It
    stops after a sweep over the slots that has not halved the squared error.
    """
    cdef double[:, ::1] excess = _excess(hands, count, weights, features)
    cdef Py_ssize_t step = pieces(count, MOST_PARTNERS), sweep, start, stop, i, j
    cdef double before = INFINITY, error
    with nogil:
        for sweep in range(MOST_SWEEPS):
            error = _sum_of_squares(excess)
            if error >= before / 2:
                break
            before = error
            start = 0
            while start < hands.shape[0]:
                stop = _end_of_run(groups, count, start)
                for i in range(start, stop - 1):
                    j = i + 1 + sweep % step
                    while j < stop:
                        if _swap_if_closer(
                            &features[i, 0],
                            &features[j, 0],
                            &excess[hands[i], 0],
                            &excess[hands[j], 0],
                            weights[i],
                            features.shape[1],
                        ):
                            hands[i], hands[j] = hands[j], hands[i]
                        j += step
                start = stop


cdef inline Py_ssize_t _end_of_run(
    const int32_t[::1] groups, Py_ssize_t count, Py_ssize_t start
) noexcept nogil:
    """Where the run of the slot `start` ends, or its group does if that is sooner."""
    cdef Py_ssize_t stop = min(start - <int32_t>start % <int32_t>count + count, groups.shape[0])
    while groups[stop - 1] != groups[start]:
        stop -= 1
    return stop


cdef _excess(
    const int32_t[::1] hands,
    Py_ssize_t count,
    const double[::1] weights,
    const double[:, ::1] features,
):
    """(count, width) each hand's weighted sums, less what it would have at the mean of all."""
    cdef double[:, ::1] sums = np.zeros((count, features.shape[1]))
    cdef double[::1] masses = np.zeros(count)
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(hands.shape[0]):
            masses[hands[i]] += weights[i]
            for j in range(features.shape[1]):
                sums[hands[i], j] += weights[i] * features[i, j]
    return sums.base - np.outer(masses.base / masses.base.sum(), sums.base.sum(axis=0))


cdef double _sum_of_squares(const double[:, ::1] values) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i, j
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            total += values[i, j] * values[i, j]
    return total


cdef inline bint _swap_if_closer(
    const double* one,
    const double* other,
    double* ones_excess,
    double* others_excess,
    double weight,
    Py_ssize_t width,
) noexcept nogil:
    """Say whether two slots should change hands, and if so update the excess of both hands.

    The swap adds some d to the excess a, and takes it from b. That changes |a|² + |b|² by
    2 d · (a - b + d).
    """
    cdef double change = 0, gap
    cdef Py_ssize_t j
    for j in range(width):
        gap = weight * (other[j] - one[j])
        change += gap * (ones_excess[j] - others_excess[j] + gap)
    if not change < 0:
        return False
    for j in range(width):
        gap = weight * (other[j] - one[j])
        ones_excess[j] += gap
        others_excess[j] -= gap
    return True
