"""Text as 64-bit numbers. Lots come from those of keys, so no release may change them."""

import numpy as np

from libc.stdint cimport INT64_MAX, UINT64_MAX, int64_t, uint8_t, uint64_t

# The two constants of the 64-bit FNV-1a hash.
cdef uint64_t FNV_OFFSET = 0xCBF29CE484222325
cdef uint64_t FNV_PRIME = 0x100000001B3

EMPTY_KEY = FNV_OFFSET


def text_keys(const uint8_t[::1] data, const int64_t[::1] edges):
    """Return (n,) unsigned keys for the texts `data[edges[i]:edges[i + 1]]`.

    A text that spells a whole number of 64 bits is that number. Any other is its FNV-1a hash.
    """
    cdef uint64_t[::1] keys = np.empty(edges.shape[0] - 1, np.uint64)
    cdef const uint8_t *text
    cdef int64_t length
    cdef Py_ssize_t row
    with nogil:
        for row in range(keys.shape[0]):
            text = &data[0] + edges[row]
            length = edges[row + 1] - edges[row]
            if not _read_whole_number(text, length, &keys[row]):
                keys[row] = _fnv_1a(text, length)
    return keys.base


def text_hashes(const uint8_t[::1] data, const int64_t[::1] edges):
    """Return (n,) the FNV-1a hashes of the same texts, whatever they spell."""
    cdef uint64_t[::1] hashes = np.empty(edges.shape[0] - 1, np.uint64)
    cdef Py_ssize_t row
    with nogil:
        for row in range(hashes.shape[0]):
            hashes[row] = _fnv_1a(&data[0] + edges[row], edges[row + 1] - edges[row])
    return hashes.base


cdef inline uint64_t _fnv_1a(const uint8_t *text, int64_t length) noexcept nogil:
    cdef uint64_t state = FNV_OFFSET
    cdef int64_t at
    for at in range(length):
        state = (state ^ text[at]) * FNV_PRIME
    return state


cdef inline bint _read_whole_number(
    const uint8_t *text, int64_t length, uint64_t *number
) noexcept nogil:
    """Read text such as `7`, `-7` or `7.0`. `007` is no number, or it would meet `7`."""
    cdef bint negative = length > 0 and text[0] == c"-"
    cdef int64_t first = negative
    cdef int64_t at = first
    cdef uint64_t size = 0
    cdef uint64_t digit
    while at < length and c"0" <= text[at] <= c"9":
        digit = text[at] - c"0"
        if size > (UINT64_MAX - digit) // 10:
            return False
        size = 10 * size + digit
        at += 1
    if at == first or (text[first] == c"0" and at > first + 1):
        return False
    if negative and size > <uint64_t>INT64_MAX + 1:
        return False
    if at + 1 < length and text[at] == c".":
        at += 1
        while at < length and text[at] == c"0":
            at += 1
    number[0] = 0 - size if negative else size
    return at == length
