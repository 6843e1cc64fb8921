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

    `features` is (slots, width) and about centred, and `weights` is (slots,) and the same
    throughout a group.

    In the first sweep, each run sees only those before it. So it makes up for its neighbours, and
    the hands agree in every small region, which is good for quantiles. In later sweeps it sees all
    the others. They go on for as long as each halves the squared error.
    """
    cdef double[:, ::1] sums = np.zeros((count, features.shape[1]))
    cdef double before = INFINITY, error
    cdef Py_ssize_t sweep
    with nogil:
        for sweep in range(MOST_SWEEPS):
            _sweep(hands, groups, weights, features, sums, sweep)
            error = _squared_error(sums)
            if error >= before / 2:
                break
            before = error


cdef void _sweep(
    int32_t[::1] hands,
    const int32_t[::1] groups,
    const double[::1] weights,
    const double[:, ::1] features,
    double[:, ::1] sums,
    Py_ssize_t sweep,
) noexcept nogil:
    """Try swaps within each run, and keep `sums`, (count, width), up to date."""
    cdef Py_ssize_t count = sums.shape[0], width = sums.shape[1], start = 0, stop, i, j
    cdef Py_ssize_t step = pieces(count, MOST_PARTNERS), first = 1 + sweep % step
    while start < hands.shape[0]:
        stop = _end_of_run(groups, count, start)
        if sweep == 0:
            for i in range(start, stop):
                for j in range(width):
                    sums[hands[i], j] += weights[i] * features[i, j]
        for i in range(start, stop - 1):
            j = i + first
            while j < stop:
                if _swap_if_closer(
                    &features[i, 0],
                    &features[j, 0],
                    &sums[hands[i], 0],
                    &sums[hands[j], 0],
                    weights[i],
                    width,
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


cdef double _squared_error(const double[:, ::1] sums) noexcept nogil:
    """How far each hand's sums are from those of the hand before it, in all."""
    cdef double total = 0, gap
    cdef Py_ssize_t hand, j
    for hand in range(1, sums.shape[0]):
        for j in range(sums.shape[1]):
            gap = sums[hand, j] - sums[hand - 1, j]
            total += gap * gap
    return total


cdef inline bint _swap_if_closer(
    const double* one,
    const double* other,
    double* ones_sums,
    double* others_sums,
    double weight,
    Py_ssize_t width,
) noexcept nogil:
    """Say whether two slots should change hands, and if so update the sums of both hands.

    The swap adds some d to the sums a, and takes it from b. That changes |a|² + |b|² by
    2 d · (a - b + d).
    """
    cdef double change = 0, gap
    cdef Py_ssize_t j
    for j in range(width):
        gap = weight * (other[j] - one[j])
        change += gap * (ones_sums[j] - others_sums[j] + gap)
    if not change < 0:
        return False
    for j in range(width):
        gap = weight * (other[j] - one[j])
        ones_sums[j] += gap
        others_sums[j] -= gap
    return True
