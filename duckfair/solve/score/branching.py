"""Branch and bound for the highest total score, among items of which no two conflict.

Items are numbered best first. A sample holds one item of a clique at most, so its j-th best item
scores no more than the first item of the j-th clique that is built greedily. Summed over the places
left, for each group and for all, that bounds what a branch can still reach.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan.instructions import trailing_zeros
from duckfair.scan.jit import Array, inner_kernel, int64

DEPTH, PLACES, ITEMS, GROUPS, IMPROVED, WORK = range(6)


class Branches(NamedTuple):
    """Room for n items in g groups, and k places. Sets of items are rows of bits."""

    conflicts: Array
    """(n, words) each item's, itself included."""
    scores: Array
    """(n,) falling."""
    members: Array
    """(g, words)."""
    short: Array
    room: Array
    """(g,) how many more items each group needs, and allows."""
    free: Array
    """(k + 1, words) at each depth, the items that may still be taken."""
    path: Array
    """(k,) the item taken at each depth."""
    best: Array
    """(k,) the best path found, if `tally[IMPROVED]`."""
    totals: Array
    """(k + 2,) the total at each depth, and last of all the one to beat."""
    scratch: Array
    """(2, words)."""
    tally: Array
    """(6,) the numbers named above."""

    @staticmethod
    def empty(items: int, groups: int, places: int) -> "Branches":
        words = items // 64 + 1
        conflicts, members, free, scratch = (
            np.zeros((rows, words), np.uint64) for rows in (items, groups, places + 1, 2)
        )
        short, room, path, best, tally = (
            np.zeros(size, np.int64) for size in (groups, groups, places, places, 6)
        )
        totals, scores = np.zeros(places + 2), np.zeros(items)
        return Branches(
            conflicts, scores, members, short, room, free, path, best, totals, scratch, tally
        )


@inner_kernel
def bit(item: int) -> np.uint64:
    return np.uint64(1) << np.uint64(item & 63)


@inner_kernel
def explore(tree: Branches, disjoint: bool, slack: float, until: int) -> bool:
    """Go on until `tally[WORK]` is `until`. Return whether every branch is done.

    A path counts as better if it gains more than `slack`.
    """
    tally, free, totals = tree.tally, tree.free, tree.totals
    words = tally[ITEMS] // 64 + 1
    while tally[WORK] < until:
        depth = tally[DEPTH]
        item, promising = _next_item(tree, disjoint, totals[-1] - totals[depth], words)
        if promising and depth == tally[PLACES]:
            for i in range(depth):
                tree.best[i] = tree.path[i]
            totals[-1], tally[IMPROVED] = totals[depth] + slack, 1
        step = 1 if promising and depth < tally[PLACES] else -1
        if step > 0:
            free[depth, item >> 6] ^= bit(item)
            for word in range(words):
                free[depth + 1, word] = free[depth, word] & ~tree.conflicts[item, word]
            tree.path[depth], totals[depth + 1] = item, totals[depth] + tree.scores[item]
        elif depth == 0:
            return True
        else:
            item = tree.path[depth - 1]
        for group in range(tally[GROUPS]):
            if tree.members[group, item >> 6] & bit(item):
                tree.short[group] -= step
                tree.room[group] -= step
        tally[DEPTH] += step
    return False


@inner_kernel
def _next_item(tree: Branches, disjoint: bool, needed: float, words: int) -> tuple[int, bool]:
    """The best free item, and whether the places left could add more than `needed`."""
    tally, rest = tree.tally, tree.scratch[0]
    free, left, groups = tree.free[tally[DEPTH]], tally[PLACES] - tally[DEPTH], tally[GROUPS]
    tally[WORK] += 30 + groups * (2 + words)
    owed = 0
    for group in range(groups):
        short = max(0, tree.short[group])
        owed = owed + short if disjoint else max(owed, short)
    if owed > left or not left:
        return -1, owed <= left and needed < 0
    for group in range(groups):
        if tree.room[group] <= 0 or (disjoint and owed == left and tree.short[group] <= 0):
            for word in range(words):
                free[word] &= ~tree.members[group, word]

    for word in range(words):
        rest[word] = free[word]
    spare = _leaders(tree, left - owed, words)  # The places that any group may fill.
    if not spare + _leaders(tree, int64(owed), words) > needed:
        return -1, False
    for group in range(groups if groups > 1 else 0):
        if tree.short[group] > 0:
            for word in range(words):
                rest[word] = free[word] & tree.members[group, word]
            own = _leaders(tree, tree.short[group], words)
            spare += own if disjoint or own == -np.inf else 0
    if groups > 1 and not spare > (needed if disjoint else -np.inf):
        return -1, False
    word = 0
    while not free[word]:
        word += 1
    return 64 * word + int64(trailing_zeros(free[word])), True


@inner_kernel
def _leaders(tree: Branches, count: int, words: int) -> float:
    """Take `count` cliques out of `scratch[0]`, and sum their best scores; -inf if it runs out."""
    rest, fits = tree.scratch[0], tree.scratch[1]
    total, first, work = 0.0, 0, 0
    for _ in range(count):
        while first < words and not rest[first]:
            first += 1
        if first == words:
            total = -np.inf
            break
        total += tree.scores[64 * first + int64(trailing_zeros(rest[first]))]
        for word in range(first, words):
            fits[word] = rest[word]
        for word in range(np.uint64(first), np.uint64(words)):
            while fits[word]:
                place = trailing_zeros(fits[word])
                rest[word] ^= np.uint64(1) << place
                fits[word] ^= np.uint64(1) << place
                for later in range(word, np.uint64(words)):
                    fits[later] &= tree.conflicts[np.uint64(64) * word + place, later]
                work += 4 + words // 2
    tree.tally[WORK] += work + count * (4 + words)
    return total
