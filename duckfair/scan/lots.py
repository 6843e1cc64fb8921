"""A row's lot: a number that looks random, and depends only on what identifies the row and `seed`.

Users keep samples from day to day by it, so no release may change it. docs/reference/samples.md
states the formula. It multiplies only 32-bit numbers, which SQL can do too without overflow.
"""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.ragged import in_order_of

# The shifts and multipliers of MurmurHash3's finaliser.
SHIFTS = 16, 13, 16
MULTIPLIERS = 0x85EBCA6B, 0xC2B2AE35

# The golden ratio's first 32 bits. `_mix` leaves 0 as it is, and 0 is the default seed.
_OFFSET = 0x9E3779B9

# `lowest_lots` expects this many standard deviations more rows under its threshold than it needs.
# If a group still has too few, all its rows are sorted, so the value only affects the time.
_SPARE_DEVIATIONS = 4


def lots(keys: Array, seed: int) -> Array:
    """Return (n,) unsigned lots for (n,) 64-bit integers. Different keys get different lots.

    >>> lots(np.arange(2), seed=0).tolist()
    [15473559533794507589, 16120300287433902070]
    """
    first, second = seed_words(seed)
    keys = keys.view(np.uint64)
    inner = _mix(keys.astype(np.uint32) ^ np.uint32(first))
    high = _mix(inner ^ (keys >> 32).astype(np.uint32) ^ np.uint32(second))
    low = _mix(inner ^ high)
    return high.astype(np.uint64) << 32 | low


def lowest_lots(lots: Array, groups: Array, counts: Array) -> Array:
    """Return the positions of each group's `counts[group]` lowest lots, by group and then by lot.

    `lots` and `groups` are (n,). It takes O(n), and sorts little more than it returns.

    >>> lowest_lots(np.array([7, 3, 5, 1], np.uint64), np.array([0, 0, 1, 0]), np.array([2, 1]))
    array([3, 1, 2])
    """
    sizes = np.bincount(groups, minlength=len(counts))
    shares = (counts + _SPARE_DEVIATIONS * (np.sqrt(counts) + 1)) / np.maximum(sizes, 1)
    passed = lots <= (shares * 2.0**64)[groups]
    short = np.bincount(groups[passed], minlength=len(counts)) < counts
    rows = np.flatnonzero(passed | short[groups] if short.any() else passed)
    rows = rows[in_order_of(lots[rows])]
    narrow = groups[rows].astype(np.min_scalar_type(len(counts)))  # So that it sorts by radix.
    by_group = np.argsort(narrow, kind="stable")
    rows, own = rows[by_group], narrow[by_group]
    lengths = np.bincount(own, minlength=len(counts))
    return rows[np.arange(len(rows)) < (lengths.cumsum() - lengths + counts)[own]]


def seed_words(seed: int) -> tuple[int, int]:
    """The two 32-bit numbers that a seed contributes to every lot."""
    high, low = divmod(seed % 2**64, 2**32)
    first = _mix(np.array([low ^ _OFFSET], np.uint32))
    second = _mix(first ^ np.uint32(high ^ _OFFSET))
    return int(first[0]), int(second[0])


def _mix(words: Array) -> Array:
    """Scramble 32-bit numbers, in place and one to one."""
    words ^= words >> SHIFTS[0]
    words *= MULTIPLIERS[0]
    words ^= words >> SHIFTS[1]
    words *= MULTIPLIERS[1]
    words ^= words >> SHIFTS[2]
    return words
