"""The kernel of the lower bound: weight moves to the witnesses that heavy candidates miss."""

import numpy as np

from libc.math cimport exp
from libc.stdint cimport int64_t

cdef Py_ssize_t STEPS = 25
cdef double PACE = 1.2, MOMENTUM = 0.6  # A faster step overshoots.
cdef double TINY = 1e-300


def shift_weights(
    double[::1] weights,
    const int64_t[::1] witnesses,
    const int64_t[::1] candidates,
    const int64_t[::1] groups,
    const int64_t[::1] counts,
    double sharpness,
):
    """Share each group's `counts` of centres among its heaviest candidates, step after step.

    `weights` is (w,), and is changed in place. `witnesses` and `candidates` are the close pairs,
    and `groups` is (c,). A load that is 1 / `sharpness` lighter gets 1 / e of the share.
    """
    cdef double[::1] shares = np.empty(groups.shape[0])
    cdef double[::1] most = np.empty(counts.shape[0]), totals = np.empty(counts.shape[0])
    cdef double[::1] covered = np.empty(weights.shape[0]), drift = np.zeros(weights.shape[0])
    cdef Py_ssize_t i
    with nogil:
        for _ in range(STEPS):
            shares[:], most[:], totals[:], covered[:] = 0, TINY, 1e-30, 0
            for i in range(witnesses.shape[0]):
                shares[candidates[i]] += weights[witnesses[i]]
            for i in range(groups.shape[0]):
                most[groups[i]] = max(most[groups[i]], shares[i])
            for i in range(groups.shape[0]):
                shares[i] = exp(sharpness * (shares[i] / most[groups[i]] - 1))
                totals[groups[i]] += shares[i]
            for i in range(groups.shape[0]):
                shares[i] *= counts[groups[i]] / totals[groups[i]]
            for i in range(witnesses.shape[0]):
                covered[witnesses[i]] += shares[candidates[i]]
            for i in range(weights.shape[0]):
                drift[i] = MOMENTUM * drift[i] + max(1 - covered[i], -2)
                weights[i] *= exp(drift[i] * PACE / sharpness)
