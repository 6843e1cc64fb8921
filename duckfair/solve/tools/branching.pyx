"""Branch and bound for a sample with no two items in conflict.

It branches on sets, so that its cost grows slowly with the number of items. A *region* is a clique
that is to hold one pick. Whatever conflicts with all of a region is ruled out. A node either asks
whether a new clique holds a pick, or which half of a region does.

A sample holds one item of a clique at most. So if a group is n picks short, one of them must come
from outside any n - 1 cliques. New regions are taken from there.
"""

import numpy as np

from duckfair.solve.problem import UndecidedError

cimport cython
from libc.stdint cimport INT64_MAX, int64_t, uint64_t

from duckfair.scan.kernel cimport bit, first_common, holds, take_clique, trailing_zeros
from duckfair.scan.loops.dispatch cimport loops
from duckfair.solve.work import CHECKPOINT_WORK

# A region *threatens* the items that conflict with some of it. It is halved before the next is
# opened, if it rules out less than this share of those.
cdef double TIGHT = 0.5

# In a plane, cliques are few, and it is several times quicker to open them first.
cdef double TIGHT_IN_A_PLANE = 0.1

cdef Py_ssize_t PIVOTS = 12  # Items that are tried for the most even cut of a region. A guess.


cdef enum Need:
    NO_REGION
    NEW_REGION
    TOO_MUCH


@cython.final
cdef class Branching:
    """A search that can go on after its items are split, and conflicts are added to `graph`.

    Every set is a row of words. `graph` may have room for more items than `strata` gives.

    graph        (items, words) each item's conflicts, itself among them
    members      (groups + 1, words) each group's items, and last of all every item
    live         (nodes, words) a stack of open nodes: the items that each has not ruled out
    opened       (nodes,) how many of the regions each node has
    regions      (picks, words), and `held` has those of their items that are live
    every, some  (picks, words) what conflicts with all of those, and with any
    free, part   (words,) the live items in no region, and those on which the node branches
    others, room (words,) space to work in
    low, high    (groups + 1,) the quotas, and last of all those of the whole sample
    top          the node in hand, or -1 when none is left
    work         operations so far, of about a nanosecond each. The counts added are rough timings
    """

    cdef readonly int64_t work
    cdef Py_ssize_t count, words, top, groups
    cdef bint disjoint
    cdef double tight
    cdef uint64_t[:, ::1] graph, members, live, regions, held, every, some
    cdef uint64_t[::1] free, part, others, room
    cdef int64_t[::1] low, high, opened

    def __init__(self, graph, strata, quotas, bint plane=False):
        room, words = graph.shape
        nodes = room + quotas.most + 2  # Each rules an item out, or opens a region.
        picks = min(room, quotas.most) + 1
        self.graph = graph
        self.members = _members(strata, quotas, words)
        self.count = len(strata)
        self.low = np.concatenate((quotas.low, [quotas.k or 0]))
        self.high = np.concatenate((quotas.high, [quotas.most]))
        self.groups = quotas.groups
        self.disjoint = not quotas.overlap
        self.live = np.zeros((nodes, words), np.uint64)
        self.opened = np.zeros(nodes, np.int64)
        self.regions, self.held, self.every, self.some = np.zeros((4, picks, words), np.uint64)
        self.free, self.part, self.others, self.room = np.zeros((4, words), np.uint64)
        self.tight = TIGHT_IN_A_PLANE if plane and quotas.strata == 1 else TIGHT
        self.live[0, :] = self.members[self.groups, :]

    def find(self, runner, double work, bint timed=True):
        """Return items that meet the quotas, or None if there are none.

        Raises `UndecidedError` once it has done `work` in all, or if `timed` at the time limit.
        """
        cdef bint found = False
        cdef int64_t until
        self.words = self.count // 64 + 1
        self.held[:, :] = 0  # The graph may have changed, so `every` and `some` are found again.
        while True:
            runner.checkpoint()
            until = self.work + <int64_t>min(CHECKPOINT_WORK, max(1, work - self.work))
            with nogil:
                while self.top >= 0 and self.work < until and not found:
                    found = self._visit()
            if found:
                return np.array([self._pick(i) for i in range(self.opened[self.top])], np.int64)
            if self.top < 0:
                return None
            if self.work >= work or (timed and runner.seconds_left <= 0):
                raise UndecidedError

    def split(self, items):
        """Give each item a twin, with the next number. What was ruled out stays ruled out."""
        cdef Py_ssize_t item
        for item in items.tolist():
            self.graph[self.count, :] = self.graph[item, :]
            _copy_item(self.graph[: self.count + 1], item, self.count)
            _copy_item(self.live[: self.top + 1], item, self.count)
            _copy_item(self.members, item, self.count)
            _copy_item(self.regions, item, self.count)
            self.count += 1

    def rule_out(self, items):
        cdef Py_ssize_t item, node
        for item in items.tolist():
            for node in range(self.top + 1):
                self.live[node, item >> 6] &= ~bit(item)

    cdef Py_ssize_t _pick(self, Py_ssize_t region) noexcept:
        return first_common(&self.held[region, 0], &self.held[region, 0], self.words)

    cdef bint _visit(self) noexcept nogil:
        """Drop the top node, or branch on it. Return True instead if it is a sample."""
        cdef Need need = self._new_region() if self._narrow() else TOO_MUCH
        if need == TOO_MUCH:
            self.top -= 1
            return False
        # A quota that needs every region it can get goes first, since that leaves no choice.
        cdef Py_ssize_t region = -1 if need == NEW_REGION else self._cut_by_group(0)
        if region < 0:
            region = self._cut_by_conflict(need == NEW_REGION)
        if region < 0 and need == NO_REGION:
            region = self._cut_by_group(self.opened[self.top])
            if region < 0:
                return True
        self._branch(region)
        return False

    cdef void _branch(self, Py_ssize_t region) noexcept nogil:
        """This node goes on without `part`, after a new one in which `part` holds a pick.

        `part` is half of `region` or, if that is -1, a new one.
        """
        cdef Py_ssize_t top = self.top, opened = self.opened[top], word
        for word in range(self.live.shape[1]):
            self.live[top + 1, word] = self.regions[opened, word] = 0
        for word in range(self.words):
            self.live[top + 1, word] = self.live[top, word]
            self.live[top, word] &= ~self.part[word]
            if region < 0:
                self.regions[opened, word] = self.part[word]
            else:
                self.live[top + 1, word] &= self.part[word] | ~self.regions[region, word]
        self.opened[top + 1] = opened + (region < 0)
        self.top += 1
        self.work += opened * (self.groups + 1) * 10

    cdef bint _narrow(self) noexcept nogil:
        """Rule out what the regions and upper bounds forbid. Say if all regions keep an item."""
        cdef uint64_t* live = &self.live[self.top, 0]
        cdef Py_ssize_t words = self.words, opened = self.opened[self.top], region, group, word
        cdef int64_t before = -1, count = loops.count_common(live, live, words)
        while before != count:
            for word in range(words):
                self.free[word] = live[word]
            for region in range(opened):
                if not self._apply_region(region, live):
                    return False
            for group in range(self.groups + 1):
                if self.high[group] <= opened and not self._apply_upper_bound(group, live):
                    return False
            self.work += (opened + 2) * (20 + words // 2) + self.groups + 1
            before, count = count, loops.count_common(live, live, words)
        return True

    cdef inline bint _apply_region(self, Py_ssize_t region, uint64_t* live) noexcept nogil:
        """Rule out what conflicts with all that a region still holds. Say if it holds any."""
        cdef const uint64_t* own = &self.regions[region, 0]
        cdef uint64_t* held = &self.held[region, 0]
        cdef uint64_t* every = &self.every[region, 0]
        cdef uint64_t* free = &self.free[0]
        cdef uint64_t changed = 0, left = 0, now
        cdef Py_ssize_t words = self.words, word
        for word in range(words):
            now = own[word] & live[word]
            changed |= now ^ held[word]
            left |= now
            held[word] = now
        if not left:
            return False
        if changed:
            self._gather(held, every, &self.some[region, 0])
        for word in range(words):
            live[word] &= ~every[word] | own[word]
            free[word] &= ~own[word]
        return True

    cdef void _gather(self, const uint64_t* items, uint64_t* every, uint64_t* some) noexcept nogil:
        """Find what conflicts with all of `items`, and with any."""
        cdef Py_ssize_t words = self.words, word
        cdef uint64_t rest
        for word in range(words):
            every[word] = <uint64_t>-1
            some[word] = 0
        for word in range(words):
            rest = items[word]
            while rest:
                loops.gather(&self.graph[64 * word + trailing_zeros(rest), 0], words, every, some)
                rest &= rest - 1
                self.work += 8 + words // 4

    cdef bint _apply_upper_bound(self, Py_ssize_t group, uint64_t* live) noexcept nogil:
        """Once regions within a group fill it, its other items are ruled out."""
        cdef Py_ssize_t words = self.words, opened = self.opened[self.top], inside = 0, region, word
        for word in range(words):
            self.others[word] = self.members[group, word]
        for region in range(opened):
            if self._is_inside(region, group):
                inside += 1
                for word in range(words):
                    self.others[word] &= ~self.held[region, word]
        if inside > self.high[group]:
            return False
        if inside == self.high[group]:
            for word in range(words):
                live[word] &= ~self.others[word]
        self.work += opened * (20 + words // 2)
        return True

    cdef inline bint _is_inside(self, Py_ssize_t region, Py_ssize_t group) noexcept nogil:
        cdef uint64_t outside = 0
        cdef Py_ssize_t word
        for word in range(self.words):
            outside |= self.held[region, word] & ~self.members[group, word]
        return not outside

    cdef inline bint _touches(self, Py_ssize_t region, Py_ssize_t group) noexcept nogil:
        return first_common(&self.held[region, 0], &self.members[group, 0], self.words) >= 0

    cdef Need _new_region(self) noexcept nogil:
        """If the quotas need one, `part` gets a clique of the group that has the least choice."""
        cdef Py_ssize_t words = self.words, opened = self.opened[self.top], group, region, word
        cdef int64_t fewest = INT64_MAX, owed = 0, short, size
        cdef uint64_t* outside = &self.others[0]
        for group in reversed(range(self.groups + 1)):
            short = self.low[group]  # The picks that it lacks, even if every region gave it one.
            for region in range(opened):
                short -= self._touches(region, group)
            self.work += opened * 10
            if short <= 0:
                continue
            if self.disjoint and group < self.groups:
                owed += short
            if opened + max(owed, short) > self.high[self.groups]:
                return TOO_MUCH
            # One of those picks lies outside any `short - 1` cliques of its free items.
            for word in range(words):
                outside[word] = self.free[word] & self.members[group, word]
            for _ in range(short - 1):
                self._take_clique(outside)
            size = loops.count_common(outside, outside, words)
            if not size:
                return TOO_MUCH
            if size < fewest:
                fewest = size
                for word in range(words):
                    self.part[word] = outside[word]
                self._take_clique(outside)
                for word in range(words):
                    self.part[word] &= ~outside[word]
        return NEW_REGION if fewest < INT64_MAX else NO_REGION

    cdef inline void _take_clique(self, uint64_t* items) noexcept nogil:
        cdef int64_t size = take_clique(self.graph, items, &self.room[0], self.words)
        self.work += 10 + self.words + size * (8 + self.words // 6)

    cdef Py_ssize_t _cut_by_conflict(self, bint only_loose) noexcept nogil:
        """Halve the region that threatens the most items, and return it; or -1.

        `part` gets its items that do not conflict with one of those. A *loose* region rules out
        little of what it threatens.
        """
        cdef const uint64_t* live = &self.live[self.top, 0]
        cdef Py_ssize_t words = self.words, opened = self.opened[self.top], chosen = -1
        cdef Py_ssize_t region, word
        cdef int64_t most = 0, count
        for region in range(opened):
            count = loops.count_common(live, &self.some[region, 0], words)
            count -= self._size(&self.held[region, 0])
            if count > most and not (only_loose and self._is_tight(region)):
                chosen, most = region, count
        self.work += opened * (20 + words)
        if chosen < 0:
            return -1
        cdef Py_ssize_t pivot = self._pivot(chosen, most // PIVOTS + 1)
        for word in range(words):
            self.part[word] = self.held[chosen, word] & ~self.graph[pivot, word]
        self.work += PIVOTS * (20 + words) + 2 * most
        return chosen

    cdef inline bint _is_tight(self, Py_ssize_t region) noexcept nogil:
        cdef int64_t ruled_out = self._size(&self.every[region, 0])
        return ruled_out >= self.tight * self._size(&self.some[region, 0])

    cdef inline int64_t _size(self, const uint64_t* items) noexcept nogil:
        return loops.count_common(items, items, self.words)

    cdef Py_ssize_t _pivot(self, Py_ssize_t region, Py_ssize_t stride) noexcept nogil:
        """Of one in `stride` of the items that a region threatens, the one that halves it best."""
        cdef const uint64_t* held = &self.held[region, 0]
        cdef int64_t size = self._size(held), evenest = -1, count
        cdef Py_ssize_t pivot = -1, skip = 0, word, item
        cdef uint64_t rest
        for word in range(self.words):
            rest = self.some[region, word] & self.live[self.top, word] & ~held[word]
            while rest:
                if not skip:
                    item = 64 * word + trailing_zeros(rest)
                    skip = stride
                    count = loops.count_common(held, &self.graph[item, 0], self.words)
                    if count * (size - count) > evenest:
                        pivot, evenest = item, count * (size - count)
                rest &= rest - 1
                skip -= 1
        return pivot

    cdef Py_ssize_t _cut_by_group(self, Py_ssize_t choice) noexcept nogil:
        """Find a region on whose group a quota depends, or -1. `part` gets its items of that group.

        A region is *mixed* if only some of its items are in the group. Only quotas that can do
        without `choice` of their regions, or fewer, are looked at.
        """
        cdef Py_ssize_t group, region, inside, mixed, chosen = -1, word
        for group in range(self.groups):
            inside = mixed = 0
            for region in range(self.opened[self.top]):
                if self._is_inside(region, group):
                    inside += 1
                elif self._touches(region, group):
                    chosen = region
                    mixed += 1
            if inside >= self.low[group] and inside + mixed <= self.high[group]:
                continue
            if inside + mixed - self.low[group] <= choice:
                if not mixed:
                    return -1
                for word in range(self.words):
                    self.part[word] = self.held[chosen, word] & self.members[group, word]
                return chosen
        return -1


cdef uint64_t[:, ::1] _members(strata, quotas, Py_ssize_t words):
    """(groups + 1, words) the items of each group, and last of all every item."""
    cdef const int64_t[::1] starts = quotas.groups_of.starts, groups = quotas.groups_of.items
    cdef Py_ssize_t count = quotas.groups
    cdef uint64_t[:, ::1] members = np.zeros((count + 1, words), np.uint64)
    cdef Py_ssize_t item, stratum, i
    for item, stratum in enumerate(strata.tolist()):
        members[count, item >> 6] |= bit(item)
        for i in range(starts[stratum], starts[stratum + 1]):
            members[groups[i], item >> 6] |= bit(item)
    return members


cdef void _copy_item(uint64_t[:, ::1] sets, Py_ssize_t item, Py_ssize_t twin) noexcept:
    cdef Py_ssize_t i
    for i in range(sets.shape[0]):
        if holds(&sets[i, 0], item):
            sets[i, twin >> 6] |= bit(twin)
