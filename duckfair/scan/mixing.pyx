"""The kernel of `lots.py`. No release may change what it computes."""

import numpy as np

from libc.stdint cimport uint32_t, uint64_t

# The shifts and multipliers of MurmurHash3's finaliser.
cdef uint32_t OUTER_SHIFT = 16
cdef uint32_t INNER_SHIFT = 13
cdef uint32_t FIRST_MULTIPLIER = 0x85EBCA6B
cdef uint32_t SECOND_MULTIPLIER = 0xC2B2AE35

SHIFTS = OUTER_SHIFT, INNER_SHIFT, OUTER_SHIFT
MULTIPLIERS = FIRST_MULTIPLIER, SECOND_MULTIPLIER


cpdef inline uint32_t mix(uint32_t word) noexcept nogil:
    """Scramble a 32-bit number, one to one."""
    word = (word ^ (word >> OUTER_SHIFT)) * FIRST_MULTIPLIER
    word = (word ^ (word >> INNER_SHIFT)) * SECOND_MULTIPLIER
    return word ^ (word >> OUTER_SHIFT)


def mix_keys(const uint64_t[:] keys, uint32_t first, uint32_t second):
    """Return (n,) lots for (n,) keys, and the two words of a seed."""
    cdef uint64_t[::1] lots = np.empty(keys.shape[0], np.uint64)
    cdef uint32_t inner, high
    cdef Py_ssize_t row
    with nogil:
        for row in range(keys.shape[0]):
            inner = mix(<uint32_t>keys[row] ^ first)
            high = mix(inner ^ <uint32_t>(keys[row] >> 32) ^ second)
            lots[row] = <uint64_t>high << 32 | mix(inner ^ high)
    return lots.base
