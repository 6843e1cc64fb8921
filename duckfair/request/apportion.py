"""Sharing out places among groups in proportion to their weights, by largest remainders."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_MOST_PRODUCT = 2**62  # Past this, sums of products need Python's own integers.


class Apportioned(NamedTuple):
    counts: np.ndarray
    won: np.ndarray
    lost: np.ndarray
    """The groups that tied for the last places: those that got one, and those that did not."""


def apportion(k: int, weights: ArrayLike, low: ArrayLike, high: ArrayLike) -> Apportioned:
    """Find counts that add up to `k`, as proportional to `weights` as `low` and `high` allow.

    The arithmetic is exact, and ties go to the earlier group. `k` must be within reach.

    >>> apportion(10, [97, 2, 1], low=[1, 1, 1], high=[97, 2, 1]).counts.tolist()
    [8, 1, 1]
    """
    weights = np.asarray(weights, np.int64)
    counts = np.array(low, np.int64)
    exact = np.int64 if (k + 1) * weights.sum(dtype=float) < _MOST_PRODUCT else object
    weights, low, high = (each.astype(exact) for each in (weights, counts, np.minimum(high, k)))
    # Groups whose due is outside their limits are fixed there, and the free ones share the rest.
    free = np.flatnonzero(weights)
    left = k - int(counts.sum()) + int(counts[free].sum())
    while len(free):
        # A group's due is left * weight / total; everything here is multiplied by the total.
        total = weights[free].sum()
        due = left * weights[free]
        under = np.maximum(low[free] * total - due, 0)
        over = np.maximum(due - high[free] * total, 0)
        if not (under.any() or over.any()):
            counts[free] = due // total
            return _by_remainders(counts, free, due % total, k - int(counts.sum()))
        # The side that is further out stays out whatever happens to the other.
        gaps, limits = (under, low) if under.sum() > over.sum() else (over, high)
        fixed = free[gaps > 0]
        free = free[gaps == 0]
        counts[fixed] = limits[fixed]
        left -= int(counts[fixed].sum())
    return Apportioned(counts, free, free)


def _by_remainders(
    counts: np.ndarray, free: np.ndarray, remainders: np.ndarray, places: int
) -> Apportioned:
    """Give the last `places` to those of the `free` groups that have the largest remainders."""
    if not places:
        return Apportioned(counts, free[:0], free[:0])
    last = np.partition(remainders, -places)[-places]
    ahead = free[remainders > last]
    tied = free[remainders == last]
    won = tied[: places - len(ahead)]
    lost = tied[len(won) :]
    counts[ahead] += 1
    counts[won] += 1
    return Apportioned(counts, won, lost)
