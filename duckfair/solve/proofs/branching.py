"""Branch and bound for a sample with no two items in conflict.

It branches on sets, so that its cost grows slowly with the number of items. A *region* is a clique
that is to hold one pick. Whatever conflicts with all of a region is ruled out. A node either asks
whether a new clique holds a pick, or which half of a region does.

A sample holds one item of a clique at most. So if a group is n picks short, one of them must come
from outside any n - 1 cliques. New regions are taken from there.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan.instructions import trailing_zeros
from duckfair.scan.jit import Array, inner_kernel, int64, kernel
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Quotas, UndecidedError
from duckfair.solve.proofs.conflicts import Conflicts, bit, bitsets, count_common, first_common

_SLICE = 3 * 10**7
# A region is halved before the next is opened, if it rules out less than this share of what it
# threatens. In a plane, cliques are few, and it is several times quicker to open them first.
_TIGHT, _TIGHT_IN_A_PLANE = 0.5, 0.1
_PIVOTS = 12  # Items that are tried for the most even cut of a region.
_FOUND, _EXHAUSTED, _PAUSED = range(3)


class _Tree(NamedTuple):
    """Every set is `words` of bits, one for each item."""

    graph: Array
    """(items, words) each item's conflicts, itself among them."""
    members: Array
    """(groups + 1, words) each group's items, and last of all every item."""
    low: Array
    high: Array
    """(groups + 1,)."""
    disjoint: bool
    live: Array
    """(nodes, words) a stack of open nodes: the items that each has not ruled out,"""
    opened: Array
    """(nodes,) and how many of the regions it has."""
    regions: Array
    held: Array
    every: Array
    some: Array
    """(picks, words) each region; its live items; and what conflicts with all, or any, of those."""
    scratch: Array
    """(4, words)."""
    tight: float


class Branching:
    """A search that can go on after its items are split, and conflicts are added to `graph`."""

    def __init__(self, graph: Array, strata: Array, quotas: Quotas, plane: bool = False) -> None:
        """`graph` may have room for more items than the `strata` that are given."""
        room, words = graph.shape
        groups_of = quotas.groups_of.take(strata)
        members = np.zeros((quotas.groups + 1, room), bool)
        members[groups_of.items, groups_of.owners] = members[-1, : len(strata)] = True
        nodes, picks = room + quotas.most + 2, min(room, quotas.most) + 1
        regions, held, every, some = np.zeros((4, picks, words), np.uint64)
        self._tree = _Tree(
            graph, bitsets(members), np.append(quotas.low, quotas.k or 0),
            np.append(quotas.high, quotas.most), not quotas.overlap,
            np.zeros((nodes, words), np.uint64), np.zeros(nodes, np.int64),
            regions, held, every, some, np.zeros((4, words), np.uint64),
            _TIGHT_IN_A_PLANE if plane and quotas.strata == 1 else _TIGHT,
        )  # fmt: skip
        self._tree.live[0] = self._tree.members[-1]
        self._top, self.count, self.work = 0, len(strata), 0

    def find(self, runner: Runner, work: float, timed: bool = True) -> Array | None:
        """Return items that meet the quotas, or None if there are none.

        Raises `UndecidedError` once it has done `work` in all, or if `timed` at the time limit.
        """
        tree = self._tree
        tree.held[:] = 0  # The graph may have changed.
        while True:
            runner.checkpoint()
            budget = int(min(_SLICE, max(1, work - self.work)))
            status, self._top, spent = _explore(tree, self._top, self.count // 64 + 1, budget)
            self.work += spent
            if status == _EXHAUSTED:
                return None
            if status == _FOUND:
                held = tree.held[: tree.opened[self._top]].view(np.uint8)
                return np.unpackbits(held, axis=1, bitorder="little").argmax(axis=1)
            if self.work >= work or (timed and runner.seconds_left <= 0):
                raise UndecidedError

    def split(self, items: Array) -> None:
        """Give each item a twin, with the next number. What was ruled out stays ruled out."""
        tree = self._tree
        for item in items.tolist():
            tree.graph[self.count] = tree.graph[item]
            sets = tree.graph[: self.count + 1], tree.live[: self._top + 1]
            for each in (*sets, tree.members, tree.regions):
                _copy_bit(each, item, self.count)
            self.count += 1

    def rule_out(self, items: Array) -> None:
        barred = np.zeros((1, len(self._tree.graph)), bool)
        barred[0, items] = True
        self._tree.live[: self._top + 1] &= ~bitsets(barred)


def branch_and_bound(
    conflicts: Conflicts, quotas: Quotas, runner: Runner, work: float = np.inf, timed: bool = True
) -> tuple[Array | None, float]:
    """`Branching.find` among fixed items, in the caller's numbers. Also returns the work done."""
    search = Branching(conflicts.graph, conflicts.strata, quotas)
    found = search.find(runner, work, timed)
    return None if found is None else conflicts.items[found], search.work


@kernel
def _copy_bit(sets: Array, item: int, twin: int) -> None:
    for i in range(len(sets)):
        if sets[i, item >> 6] & bit(item):
            sets[i, twin >> 6] |= bit(twin)


@kernel
def _explore(tree: _Tree, top: int, words: int, budget: int) -> tuple[int, int, int]:
    """Go on from the node at `top`. Return the status, the new top and the work done."""
    work = 0
    while top >= 0 and work < budget:
        live, opened = tree.live[top][:words], tree.opened[top]
        free, part = tree.scratch[0][:words], tree.scratch[1][:words]
        possible, spent = _narrow(tree, live, opened, free)
        work += spent
        short = False
        if possible:
            possible, short, spent = _new_region(tree, live, opened, free, part)
            work += spent
        if not possible:
            top -= 1
            continue
        # A quota that needs every region it can get goes first, since that leaves no choice.
        region = -1 if short else _cut_by_group(tree, opened, part, int64(0))
        if region < 0:
            region, spent = _cut_by_conflict(tree, live, opened, short, part)
            work += spent
        if region < 0 and not short:
            region = _cut_by_group(tree, opened, part, opened)
            if region < 0:
                return _FOUND, top, work
        work += opened * len(tree.low) * 10
        # This node goes on without `part`, after a new one in which `part` holds a pick.
        child = tree.live[top + 1]
        for word in range(len(child)):
            child[word] = tree.regions[opened, word] = 0
        for word in range(words):
            child[word] = live[word]
            live[word] &= ~part[word]
            if region < 0:
                tree.regions[opened, word] = part[word]
            else:
                child[word] &= part[word] | ~tree.regions[region, word]
        top += 1
        tree.opened[top] = opened + (region < 0)
    return _PAUSED if top >= 0 else _EXHAUSTED, top, work


@inner_kernel
def _narrow(tree: _Tree, live: Array, opened: int, free: Array) -> tuple[bool, int]:
    """Rule out what the regions and upper bounds forbid. Return whether all regions keep an item.

    `free` gets the live items that are in no region.
    """
    words, work, before = len(live), 0, -1
    while before != count_common(live, live):
        before = count_common(live, live)
        for word in range(words):
            free[word] = live[word]
        for region in range(opened):
            own, held = tree.regions[region], tree.held[region]
            every, some = tree.every[region], tree.some[region]
            changed = left = np.uint64(0)
            for word in range(words):
                now = own[word] & live[word]
                changed, left, held[word] = changed | (now ^ held[word]), left | now, now
            if not left:
                return False, work
            if changed:
                work += _gather(tree.graph, held[:words], every, some)
            for word in range(words):
                live[word] &= ~every[word] | own[word]
                free[word] &= ~own[word]
        for group in range(len(tree.high)):
            if tree.high[group] > opened:
                continue
            members, others, inside = tree.members[group], tree.scratch[2][:words], 0
            for word in range(words):
                others[word] = members[word]
            for region in range(opened):
                held = tree.held[region][:words]
                if count_common(held, members) == count_common(held, held):
                    inside += 1
                    for word in range(words):
                        others[word] &= ~held[word]
            if inside > tree.high[group]:
                return False, work
            if inside == tree.high[group]:
                for word in range(words):
                    live[word] &= ~others[word]
            work += opened * (20 + words // 2)
        work += (opened + 2) * (20 + words // 2) + len(tree.high)
    return True, work


@inner_kernel
def _gather(graph: Array, items: Array, every: Array, some: Array) -> int:
    """Find what conflicts with all of `items`, and with any. Return the work done."""
    words, work = np.uint64(len(items)), 0
    for word in range(words):
        every[word], some[word] = ~np.uint64(0), 0
    for first in range(words):
        rest = items[first]
        while rest:
            conflicts = graph[np.uint64(64) * first + trailing_zeros(rest)]
            rest &= rest - np.uint64(1)
            for word in range(words):
                every[word] &= conflicts[word]
                some[word] |= conflicts[word]
            work += 8 + len(items) // 4
    return work


@inner_kernel
def _new_region(
    tree: _Tree, live: Array, opened: int, free: Array, part: Array
) -> tuple[bool, bool, int]:
    """Return whether the quotas can still be met, whether they need a new region, and the work.

    If they need one, `part` gets a clique of the group that has the least choice.
    """
    words, groups = len(live), len(tree.low) - 1
    outside, fits = tree.scratch[2][:words], tree.scratch[3][:words]
    work, fewest, owed = 0, 2**62, 0
    for group in range(groups, -1, -1):
        members, short = tree.members[group], tree.low[group]
        for region in range(opened):
            short -= first_common(tree.held[region][:words], members) >= 0
        work += opened * 10
        if short <= 0:
            continue
        owed = owed + short if tree.disjoint and group < groups else owed
        if opened + max(owed, short) > tree.high[groups]:
            return False, False, work
        for word in range(words):
            outside[word] = free[word] & members[word]
        for _ in range(short - 1):
            work += _take_clique(tree.graph, outside, fits)
        size = count_common(outside, outside)
        if size == 0:
            return False, False, work
        if size < fewest:
            fewest = size
            for word in range(words):
                part[word] = outside[word]
            work += _take_clique(tree.graph, outside, fits)
            for word in range(words):
                part[word] &= ~outside[word]
    return True, fewest < 2**62, work


@inner_kernel
def _take_clique(graph: Array, items: Array, fits: Array) -> int:
    """Take a greedy clique out of `items`. Return the work done."""
    words, work = np.uint64(len(items)), 10 + len(items)
    for word in range(words):
        fits[word] = items[word]
    for word in range(words):
        while fits[word]:
            place = trailing_zeros(fits[word])
            items[word] ^= np.uint64(1) << place
            fits[word] ^= np.uint64(1) << place
            conflicts = graph[np.uint64(64) * word + place]
            for later in range(word, words):
                fits[later] &= conflicts[later]
            work += 8 + len(items) // 6
    return work


@inner_kernel
def _cut_by_conflict(
    tree: _Tree, live: Array, opened: int, loose: bool, part: Array
) -> tuple[int, int]:
    """Halve the region that threatens the most items. Return it or -1, and the work done.

    `part` gets its items that do not conflict with one of those. If `loose`, only a region that
    rules out little of what it threatens will do.
    """
    words, chosen, most = len(live), -1, 0
    for region in range(opened):
        held = tree.held[region][:words]
        count = count_common(live, tree.some[region]) - count_common(held, held)
        if loose:
            every, some = tree.every[region][:words], tree.some[region][:words]
            count *= count_common(every, every) < tree.tight * count_common(some, some)
        if count > most:
            chosen, most = region, count
    if chosen < 0:
        return -1, opened * (20 + words)
    held, stride = tree.held[chosen][:words], most // _PIVOTS + 1
    size, pivot, evenest, skip = count_common(held, held), -1, -1, 0
    for word in range(words):
        rest = tree.some[chosen, word] & live[word] & ~held[word]
        while rest:
            if skip == 0:
                item, skip = 64 * word + int64(trailing_zeros(rest)), stride
                count = count_common(held, tree.graph[item])
                if count * (size - count) > evenest:
                    pivot, evenest = item, count * (size - count)
            rest, skip = rest & (rest - np.uint64(1)), skip - 1
    for word in range(words):
        part[word] = held[word] & ~tree.graph[pivot, word]
    return chosen, (opened + _PIVOTS) * (20 + words) + 2 * most


@inner_kernel
def _cut_by_group(tree: _Tree, opened: int, part: Array, choice: int) -> int:
    """Find a region on whose group a quota depends, or -1. `part` gets its items of that group.

    Only quotas that can do without `choice` of their regions, or fewer, are looked at.
    """
    for group in range(len(tree.low) - 1):
        members, inside, mixed, chosen = tree.members[group], 0, 0, -1
        for region in range(opened):
            held = tree.held[region][: len(part)]
            count = count_common(held, members)
            if count == count_common(held, held):
                inside += 1
            elif count:
                chosen, mixed = region, mixed + 1
        undecided = inside < tree.low[group] or inside + mixed > tree.high[group]
        if undecided and inside + mixed - tree.low[group] <= choice:
            for word in range(len(part)):
                part[word] = tree.held[chosen, word] & members[word]
            return chosen
    return -1
