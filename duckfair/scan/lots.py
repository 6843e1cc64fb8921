"""A row's lot: a number that looks random, and depends only on what identifies the row and `seed`.

Users keep samples from day to day by it, so no release may change it. docs/reference/samples.md
states the formula. It multiplies only 32-bit numbers, which SQL can do too without overflow.
"""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.mixing import mix, mix_keys
from duckfair.scan.ragged import in_order_of

# The golden ratio's first 32 bits. `mix` leaves 0 as it is, and 0 is the default seed.
_OFFSET = 0x9E3779B9

# `lowest_lots` expects this many standard deviations more rows under its threshold than it needs.
# If a group still has too few, all its rows are sorted, so the value only affects the time.
_SPARE_DEVIATIONS = 4

# So few rows are quicker to sort than to sift, which counts where there are many partitions.
_FEW_ROWS = 256


def lots(keys: Array, seed: int) -> Array:
    """Return (n,) unsigned lots for (n,) 64-bit integers. Different keys get different lots.

    >>> lots(np.arange(2), seed=0).tolist()
    [15473559533794507589, 16120300287433902070]
    """
    return mix_keys(keys.view(np.uint64), *seed_words(seed))


def lowest_lots(lots: Array, groups: Array, counts: Array) -> Array:
    """Return the positions of each group's `counts[group]` lowest lots, by group and then by lot.

    `lots` and `groups` are (n,). It takes O(n), and sorts little more than it returns.

    >>> lowest_lots(np.array([7, 3, 5, 1], np.uint64), np.array([0, 0, 1, 0]), np.array([2, 1]))
    array([3, 1, 2])
    """
    if len(lots) <= _FEW_ROWS:
        rows = np.lexsort((lots, groups))
    else:
        rows = _with_low_lots(lots, groups, counts)
        rows = rows[in_order_of(lots[rows])]
        narrow = groups[rows].astype(np.min_scalar_type(len(counts)))  # So that it sorts by radix.
        rows = rows[np.argsort(narrow, kind="stable")]
    own = groups[rows]
    lengths = np.bincount(own, minlength=len(counts))
    return rows[np.arange(len(rows)) < (lengths.cumsum() - lengths + counts)[own]]


def _with_low_lots(lots: Array, groups: Array, counts: Array) -> Array:
    """Positions among which are each group's lowest lots, and not many more."""
    sizes = np.bincount(groups, minlength=len(counts))
    shares = (counts + _SPARE_DEVIATIONS * (np.sqrt(counts) + 1)) / np.maximum(sizes, 1)
    passed = lots <= (shares * 2.0**64)[groups]
    short = np.bincount(groups[passed], minlength=len(counts)) < counts
    return np.flatnonzero(passed | short[groups] if short.any() else passed)


def seed_words(seed: int) -> tuple[int, int]:
    """The two 32-bit numbers that a seed contributes to every lot."""
    high, low = divmod(seed % 2**64, 2**32)
    first = mix(low ^ _OFFSET)
    return first, mix(first ^ high ^ _OFFSET)
