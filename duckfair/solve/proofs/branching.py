"""Branch and bound for a sample with no two items in conflict.

A sample holds one item of a clique at most. So if a group is n items short, one of them must come
from outside any n - 1 cliques. A node builds such cliques greedily, for each group and for `k`,
and branches on the smallest set that is left outside.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from duckfair.scan.jit import Array, inner_kernel, kernel
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Quotas, UndecidedError
from duckfair.solve.proofs.conflicts import Conflicts, bit, bitsets, first_common

_SLICE = 10**8
_FOUND, _EXHAUSTED, _PAUSED = range(3)


class _Tree(NamedTuple):
    graph: Array
    members: Array
    """Each group's items, and last of all every item."""
    low: Array
    high: Array
    disjoint: bool
    counts: Array
    chosen: Array
    free: Array
    """For each depth, the items that may still be taken."""
    branches: Array
    """For each depth, the items still to be tried."""
    scratch: Array


def branch_and_bound(
    conflicts: Conflicts, quotas: Quotas, runner: Runner, work: float = np.inf, timed: bool = True
) -> tuple[Array | None, float]:
    """Return items that meet the quotas, or None if there are none; and the work done.

    Raises `UndecidedError` after `work` operations, or if `timed` at the time limit.
    """
    groups_of = quotas.groups_of.take(conflicts.strata)
    members = np.zeros((quotas.groups + 1, len(conflicts.items)), bool)
    members[groups_of.items, groups_of.owners] = members[-1] = True
    members, words = bitsets(members), conflicts.graph.shape[1]
    tree = _Tree(
        graph=conflicts.graph,
        members=members,
        low=np.append(quotas.low, quotas.k or 0),
        high=np.append(quotas.high, quotas.most),
        disjoint=not quotas.overlap,
        counts=np.zeros(quotas.groups + 1, np.int64),
        chosen=np.zeros(quotas.most + 1, np.int64),
        free=np.tile(members[-1], (quotas.most + 2, 1)),
        branches=np.zeros((quotas.most + 2, words), np.uint64),
        scratch=np.zeros((2, words), np.uint64),
    )
    done, fresh = 0, True
    while True:
        runner.checkpoint()
        status, spent = _explore(tree, fresh, _SLICE)
        done, fresh = done + spent, False
        if status != _PAUSED:
            found = conflicts.items[tree.chosen[: tree.counts[-1]]]
            return found if status == _FOUND else None, done
        if done >= work or (timed and runner.seconds_left <= 0):
            raise UndecidedError


@kernel
def _explore(tree: _Tree, fresh: bool, budget: int) -> tuple[int, int]:
    """Go on with the search. The depth is the number of items chosen, the last of `counts`."""
    free, branches, work = tree.free, tree.branches, 0
    while fresh or work < budget:
        depth = tree.counts[-1]
        if fresh:
            met, spent = _plan(tree, depth)
            work += spent
            if met:
                return _FOUND, work
        item = first_common(branches[depth], free[depth])
        fresh = item >= 0
        if fresh:
            free[depth, item >> 6] ^= bit(item)
            for word in range(free.shape[1]):
                free[depth + 1, word] = free[depth, word] & ~tree.graph[item, word]
            tree.chosen[depth] = item
        elif depth == 0:
            return _EXHAUSTED, work
        else:
            item = tree.chosen[depth - 1]
        for group in range(len(tree.counts)):
            if tree.members[group, item >> 6] & bit(item):
                tree.counts[group] += 1 if fresh else -1
    return _PAUSED, work


@inner_kernel
def _plan(tree: _Tree, depth: int) -> tuple[bool, int]:
    """Choose the branches of a new node. Return whether it meets the quotas, and the work done."""
    free, branches, outside = tree.free[depth], tree.branches[depth], tree.scratch[0]
    groups, words, owed = len(tree.counts), len(free), 0
    for group in range(groups - 1):
        short = max(0, tree.low[group] - tree.counts[group])
        owed = owed + short if tree.disjoint else max(owed, short)
    for group in range(groups):
        if tree.counts[group] == tree.high[group]:
            for word in range(words):
                free[word] &= ~tree.members[group, word]
    for word in range(words):
        branches[word] = 0
    work, fewest = 20 + groups * words, 2**62
    if depth + owed > tree.high[-1]:
        return False, work
    for group in range(groups - 1, -1, -1):
        short = tree.low[group] - tree.counts[group]
        if short <= 0 or fewest == 0:
            continue
        for word in range(words):
            outside[word] = free[word] & tree.members[group, word]
        work += _remove_cliques(tree.graph, outside, tree.scratch[1], short - 1)
        size = 0
        for word in range(words):
            rest = outside[word]
            while rest:
                rest &= rest - np.uint64(1)
                size += 1
        work += size
        if size < fewest:
            fewest = size
            for word in range(words):
                branches[word] = outside[word]
    return fewest == 2**62, work


@inner_kernel
def _remove_cliques(graph: Array, items: Array, fits: Array, count: int) -> int:
    """Take `count` greedy cliques out of `items`. Return the work done."""
    words, work = np.uint64(len(items)), 0
    for _ in range(count):
        for word in range(words):
            fits[word] = items[word]
        for word in range(words):
            while fits[word]:
                place = trailing_zeros(fits[word])
                items[word] ^= np.uint64(1) << place
                fits[word] ^= np.uint64(1) << place
                item = np.uint64(64) * word + place
                for later in range(word, words):
                    fits[later] &= graph[item, later]
                work += 8 + len(items) // 2
        work += 2 * len(items)
    return work
