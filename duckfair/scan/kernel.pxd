# What kernels of every kind share: checked pointers, sets of bits and random draws.

from libc.stdint cimport int32_t, int64_t, uint64_t

from duckfair.scan.loops.dispatch cimport scramble


cdef extern from * nogil:
    int trailing_zeros "__builtin_ctzll" (uint64_t)
    void prefetch "__builtin_prefetch" (const void*, int for_writing, int cache_level)


ctypedef fused Item:
    double
    float
    int32_t
    int64_t
    uint64_t


cdef inline Item* span(const Item[::1] items, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
    """A pointer to `count` items, for the loops in C. Bounds checks, if on, see both ends."""
    return <Item*>&items[start + count - 1] - (count - 1) if count > 0 and start >= 0 else NULL


cdef inline Py_ssize_t pieces(Py_ssize_t count, Py_ssize_t size) noexcept nogil:
    """How many pieces of a size hold so many items. A compiled `range` cannot step by a name."""
    return (count + size - 1) // size


cdef inline uint64_t bit(Py_ssize_t item) noexcept nogil:
    """The item's bit within its word, which is word `item >> 6` of a set."""
    return <uint64_t>1 << (item & 63)


cdef inline bint holds(const uint64_t* bits, Py_ssize_t item) noexcept nogil:
    return bits[item >> 6] >> (item & 63) & 1


cdef inline Py_ssize_t first_common(
    const uint64_t* one, const uint64_t* other, Py_ssize_t words
) noexcept nogil:
    """The lowest item in both sets, or -1."""
    cdef Py_ssize_t word
    for word in range(words):
        if one[word] & other[word]:
            return 64 * word + trailing_zeros(one[word] & other[word])
    return -1


cdef inline int64_t take_clique(
    const uint64_t[:, ::1] graph, uint64_t* items, uint64_t* room, Py_ssize_t words
) noexcept nogil:
    """Take a greedy clique out of a set of items, from the lowest on. Return its size."""
    cdef Py_ssize_t size = 0, word, later, item
    cdef uint64_t fits  # Of this word's items, those that conflict with all members so far.
    cdef const uint64_t* conflicts
    for word in range(words):
        room[word] = items[word]
    for word in range(words):
        fits = room[word]
        while fits:
            item = trailing_zeros(fits)
            conflicts = &graph[64 * word + item, 0]
            items[word] ^= bit(item)
            fits &= (fits - 1) & conflicts[word]
            for later in range(word + 1, words):
                room[later] &= conflicts[later]
            size += 1
    return size


cdef inline int64_t draw(uint64_t* state, int64_t below) noexcept nogil:
    """A random whole number from 0 up to `below`, which is under 2**32."""
    state[0] += 1
    return <int64_t>(scramble(state[0]) >> 33) * below >> 31
