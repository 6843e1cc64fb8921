"""Sharing k rows among groups by largest remainder, within a floor and a cap for each."""

from collections.abc import Sequence


def apportion(k: int, weights: Sequence[int], low: Sequence[int], high: Sequence[int]) -> list[int]:
    """Return counts that add up to `k`, as proportional to `weights` as `low` and `high` allow.

    The arithmetic is exact, and ties go to the earlier group. `k` must be within reach.

    >>> apportion(10, [97, 2, 1], low=[1, 1, 1], high=[97, 2, 1])
    [8, 1, 1]
    """
    counts = list(low)
    free = [group for group, weight in enumerate(weights) if weight]
    left = k - sum(low) + sum(low[group] for group in free)
    while free:
        # A group's share is left * weight / total; everything here is multiplied by the total.
        total = sum(weights[group] for group in free)
        under = {g: gap for g in free if (gap := low[g] * total - left * weights[g]) > 0}
        over = {g: gap for g in free if (gap := left * weights[g] - high[g] * total) > 0}
        if not under and not over:
            for group in free:
                counts[group] = left * weights[group] // total
            by_remainder = sorted(free, key=lambda group: -(left * weights[group] % total))
            for group in by_remainder[: k - sum(counts)]:
                counts[group] += 1
            break
        # The side that is further out stays out whatever happens to the other.
        fixed, limits = (under, low) if sum(under.values()) > sum(over.values()) else (over, high)
        for group in fixed:
            counts[group] = limits[group]
            left -= limits[group]
        free = [group for group in free if group not in fixed]
    return counts
