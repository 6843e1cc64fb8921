"""Kernels on sets of items held as rows of 64-bit words, and on graphs made of such rows."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from duckfair.scan.kernel cimport bit, first_common, holds, trailing_zeros
from duckfair.scan.loops.dispatch cimport loops


def bitsets(matrix):
    """Pack (sets, items) booleans into (sets, words), with room for at least one more item."""
    padded = np.zeros((len(matrix), matrix.shape[1] // 64 * 64 + 64), bool)
    padded[:, : matrix.shape[1]] = matrix
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


def conflict_graph(const double[:, ::1] proxies, double level, const int64_t[::1] items):
    """(items, words): for each of some items, the set of those whose proxies are within `level`."""
    cdef Py_ssize_t count = items.shape[0], item, word, size, i
    cdef uint64_t[:, ::1] graph = np.empty((count, count // 64 + 1), np.uint64)
    cdef double[64] own
    with nogil:
        for item in range(count):
            for word in range(graph.shape[1]):
                size = min(64, count - 64 * word)
                for i in range(size):
                    own[i] = proxies[items[item], items[64 * word + i]]
                graph[item, word] = loops.within(own, size, level)
    return graph.base


def undominated(const uint64_t[:, ::1] graph, const int64_t[::1] strata):
    """Mark the items to keep. One goes if a neighbour of its stratum has no other conflict."""
    needed = np.ones(graph.shape[0], bool)
    cdef uint8_t[::1] kept = needed
    cdef Py_ssize_t item, word, other
    cdef uint64_t rest
    with nogil:
        for item in range(graph.shape[0]):
            for word in range(graph.shape[1]):
                rest = graph[item, word]
                while rest and kept[item]:
                    other = 64 * word + trailing_zeros(rest)
                    rest &= rest - 1
                    if other != item and kept[other] and strata[other] == strata[item]:
                        kept[item] = not _is_within(graph, other, item)
    return needed


def maximal_sets(const uint64_t[:, ::1] sets, const int64_t[::1] groups, int64_t[::1] order):
    """Of the (n, words) `sets`, those that are within no other of their group.

    `order`, (n,), has the largest first. The result is its start, which is overwritten.
    """
    cdef Py_ssize_t count = 0, turn, other
    with nogil:
        for turn in range(order.shape[0]):
            for other in range(count):
                if groups[order[other]] == groups[order[turn]]:
                    if _is_within(sets, order[turn], order[other]):
                        break
            else:
                order[count] = order[turn]
                count += 1
    return order.base[:count]


def grow_cliques(const uint64_t[:, ::1] graph, uint64_t[:, ::1] uncovered, Py_ssize_t most):
    """Return up to `most` maximal cliques, as sets, and take their edges out of `uncovered`."""
    cdef Py_ssize_t words = graph.shape[1], count = 0, item, member, word
    cdef uint64_t[:, ::1] cliques = np.zeros((most, words), np.uint64)
    cdef uint64_t[::1] free = np.empty(words, np.uint64)
    with nogil:
        for item in range(graph.shape[0]):
            while count < most and first_common(&uncovered[item, 0], &graph[item, 0], words) >= 0:
                free[:] = <uint64_t>-1  # The items that conflict with every member so far.
                member = item
                while member >= 0:
                    cliques[count, member >> 6] |= bit(member)
                    for word in range(words):
                        free[word] &= graph[member, word] & ~cliques[count, word]
                    # Prefer a member that covers a new edge.
                    member = first_common(&free[0], &uncovered[member, 0], words)
                    if member < 0:
                        member = first_common(&free[0], &uncovered[item, 0], words)
                    if member < 0:
                        member = first_common(&free[0], &free[0], words)
                for member in range(graph.shape[0]):
                    if holds(&cliques[count, 0], member):
                        for word in range(words):
                            uncovered[member, word] &= ~cliques[count, word]
                count += 1
    return cliques.base[:count]


def join(int64_t[::1] components, const int32_t[::1] left, const int32_t[::1] right):
    """Merge components along the edges, in place. A component's name is its lowest member."""
    cdef Py_ssize_t edge, row, one, other
    with nogil:
        for edge in range(left.shape[0]):
            one, other = _root(components, left[edge]), _root(components, right[edge])
            components[max(one, other)] = min(one, other)
        for row in range(components.shape[0]):
            components[row] = components[components[row]]


cdef inline Py_ssize_t _root(int64_t[::1] components, Py_ssize_t row) noexcept nogil:
    while components[row] != row:
        components[row] = components[components[row]]
        row = components[row]
    return row


cdef inline bint _is_within(
    const uint64_t[:, ::1] sets, Py_ssize_t inner, Py_ssize_t outer
) noexcept nogil:
    cdef Py_ssize_t word
    for word in range(sets.shape[1]):
        if sets[inner, word] & ~sets[outer, word]:
            return False
    return True
