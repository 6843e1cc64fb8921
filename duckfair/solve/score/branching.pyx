"""Branch and bound for the highest total score, among items of which no two conflict.

Items are numbered best first. A sample holds one item of a clique at most, so its j-th best item
scores no more than the first item of the j-th clique that is built greedily. Summed over the places
left, for each group and for all, that bounds what a branch can still reach.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from duckfair.scan.kernel cimport bit, first_common, holds, take_clique


@cython.final
cdef class ScoreTree:
    """Room for n items in g groups, and k places. Sets of items are rows of words.

    conflicts      (n, words) each item's, itself included
    scores         (n,) falling, and none above 0. A total is uncertain by the share `rounding`
    members        (g, words)
    owed, allowed  (g,) how many more items each group needs, and may have
    free           (k + 1, words) at each depth, the items that may still be taken
    path, totals   at each depth, the item taken, and the total before it
    best           (k,) the best path, if it has `improved` on `to_beat`, which then rises past it
    top_rows       a path that begins with one of so many first items beats any that does not.
                   `has_top_row` says whether the total to beat is that of such a path
    rest, room     (words,) space to work in
    """

    def __init__(self, Py_ssize_t items, Py_ssize_t groups, Py_ssize_t places, bint disjoint):
        cdef Py_ssize_t words = items // 64 + 1
        self.disjoint = disjoint
        self.conflicts = np.empty((items, words), np.uint64)
        self.scores = np.empty(items)
        self.members = np.empty((groups, words), np.uint64)
        self.owed = np.empty(groups, np.int64)
        self.allowed = np.empty(groups, np.int64)
        self.free = np.empty((places + 1, words), np.uint64)
        self.path = np.empty(places, np.int64)
        self.totals = np.zeros(places + 1)
        self.best = np.empty(places, np.int64)
        self.rest = np.empty(words, np.uint64)
        self.room = np.empty(words, np.uint64)

    cdef bint explore(self, int64_t until) noexcept nogil:
        """Go on until `work` reaches `until`. Return whether every branch is done."""
        cdef Py_ssize_t i
        while self.work < until:
            if _is_promising(self):
                if self.depth < self.places:
                    _take_best(self)
                    continue
                for i in range(self.depth):
                    self.best[i] = self.path[i]
                self.to_beat = self.totals[self.depth] * (1 - self.rounding)
                self.improved = True
                self.has_top_row = self.path[0] < self.top_rows
            if not self.depth:
                return True
            self.depth -= 1
            _count(self, self.path[self.depth], -1)
        return False


cdef void _take_best(ScoreTree tree) noexcept nogil:
    """Go down a branch that takes the best free item. This depth goes on without it afterwards."""
    cdef Py_ssize_t depth = tree.depth, word
    cdef Py_ssize_t item = first_common(&tree.free[depth, 0], &tree.free[depth, 0], tree.words)
    tree.free[depth, item >> 6] ^= bit(item)
    for word in range(tree.words):
        tree.free[depth + 1, word] = tree.free[depth, word] & ~tree.conflicts[item, word]
    tree.path[depth] = item
    tree.totals[depth + 1] = tree.totals[depth] + tree.scores[item]
    tree.depth += 1
    _count(tree, item, 1)


cdef inline void _count(ScoreTree tree, Py_ssize_t item, int64_t step) noexcept nogil:
    cdef Py_ssize_t group
    for group in range(tree.groups):
        if holds(&tree.members[group, 0], item):
            tree.owed[group] -= step
            tree.allowed[group] -= step


cdef inline double _to_beat(ScoreTree tree) noexcept nogil:
    """The total that this branch must pass. At the root, that is the next branch."""
    cdef const uint64_t* free = &tree.free[0, 0]
    cdef Py_ssize_t first = tree.path[0] if tree.depth else first_common(free, free, tree.words)
    if tree.has_top_row == (0 <= first < tree.top_rows):
        return tree.to_beat
    return INFINITY if tree.has_top_row else -INFINITY


cdef bint _is_promising(ScoreTree tree) noexcept nogil:
    """Whether the places left could meet the quotas and beat the best total."""
    cdef uint64_t* free = &tree.free[tree.depth, 0]
    cdef double needed = _to_beat(tree) - tree.totals[tree.depth], own
    cdef Py_ssize_t left = tree.places - tree.depth, words = tree.words, owed = 0, group, word
    tree.work += 30 + tree.groups * (2 + words)

    # The places that the lower bounds claim.
    for group in range(tree.groups):
        owed = owed + max(0, tree.owed[group]) if tree.disjoint else max(owed, tree.owed[group])
    if owed > left or not left:
        return owed <= left and needed < 0

    # A group is out if it is full, or if the others need all that is left.
    for group in range(tree.groups):
        if tree.allowed[group] <= 0 or (tree.disjoint and owed == left and tree.owed[group] <= 0):
            for word in range(words):
                free[word] &= ~tree.members[group, word]

    # The bound without groups.
    for word in range(words):
        tree.rest[word] = free[word]
    cdef double reachable = _best_of_cliques(tree, left - owed)  # The places open to any group.
    if not reachable + _best_of_cliques(tree, owed) > needed:
        return False
    if tree.groups <= 1:
        return True

    # Each group's own. Those of overlapping groups do not add up, and only show a lack of rows.
    for group in range(tree.groups):
        if tree.owed[group] > 0:
            for word in range(words):
                tree.rest[word] = free[word] & tree.members[group, word]
            own = _best_of_cliques(tree, tree.owed[group])
            if tree.disjoint or own == -INFINITY:
                reachable += own
    return reachable > (needed if tree.disjoint else -INFINITY)


cdef double _best_of_cliques(ScoreTree tree, Py_ssize_t count) noexcept nogil:
    """Take `count` cliques out of `rest`, and sum their best scores; -inf if it runs out."""
    cdef uint64_t* rest = &tree.rest[0]
    cdef Py_ssize_t words = tree.words, first
    cdef double total = 0
    tree.work += count * (4 + words)
    for _ in range(count):
        first = first_common(rest, rest, words)
        if first < 0:
            return -INFINITY
        total += tree.scores[first]
        tree.work += take_clique(tree.conflicts, rest, &tree.room[0], words) * (4 + words // 2)
    return total
