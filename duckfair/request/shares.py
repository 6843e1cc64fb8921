"""What each group must give: shared out, and bent to a table that has too few rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from duckfair.errors import listing
from duckfair.request.quotas import Key, describe
from duckfair.request.request import Request


@dataclass(frozen=True)
class Share:
    """A group, its rows, how many of them are kept, and how many the sample must hold."""

    key: Key
    available: int
    kept: int
    low: int = 0
    high: int | None = 0
    original: "Share | None" = None

    @property
    def floor(self) -> int:
        return max(self.low, self.kept)

    @property
    def cap(self) -> int:
        return self.available if self.high is None else min(self.high, self.available)

    @property
    def asked(self) -> "Share":
        """The share before any change, as the report shows it."""
        return self.original or self

    def between(self, low: int, high: int | None) -> "Share":
        return replace(self, low=low, high=high, original=self.asked)

    def without(self, rows: int) -> "Share":
        return replace(self, available=self.available - rows, original=self.asked)

    def __str__(self) -> str:
        if self.high is None:
            return f"at least {self.low:,}"
        return f"{self.low:,}" if self.low == self.high else f"{self.low:,} to {self.high:,}"


@dataclass(frozen=True)
class Allocation:
    """Every group in key order; with overlap, only those that have a quota."""

    shares: tuple[Share, ...]
    k: int | None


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


def within_reach(share: Share) -> Share:
    """A group gives no more than it has."""
    return share if share.low <= share.available else share.between(share.available, share.high)


def shrunk(shares: Sequence[Share], k: int) -> Allocation:
    """Disjoint groups, of which the short ones take their places out of `k`."""
    lost = sum(max(0, share.low - share.available) for share in shares)
    most = sum(share.cap for share in shares)
    return Allocation(tuple(map(within_reach, shares)), min(k - lost, most))


def filled(shares: Sequence[Share], k: int, weights: Sequence[int]) -> Allocation:
    """Disjoint groups, of which the short ones pass their places on.

    These go to room within ranges if there is enough, and else in proportion to `weights`.
    """
    caps = [share.cap for share in shares]
    if k <= sum(caps):
        return Allocation(tuple(map(within_reach, shares)), k)
    most = [s.available if weight else s.cap for s, weight in zip(shares, weights, strict=True)]
    counts = apportion(min(k, sum(most)), weights, caps, most)
    return Allocation(tuple(map(Share.between, shares, counts, counts)), sum(counts))


def shortfalls(request: Request, allocation: Allocation) -> list[str]:
    """Name the groups whose quotas were bent, and those that are listed but absent."""
    found, shares = [], [share for share in allocation.shares if share.key]
    under = [
        f"{describe(share.key)} gives {share.low:,} of {share.asked.low:,}"
        for share in shares
        if share.low < share.asked.low
    ]
    over = [
        f"{describe(share.key)} gives {share.high:,}, not {share.asked}"
        for share in shares
        if share.high is not None and share.asked.high is not None and share.high > share.asked.high
    ]
    if under or over:
        named = "; ".join(listing(each) for each in (under, over) if each)
        found.append(f"shortfall: the table cannot meet the quotas, so {named}.")
    if allocation.k is not None and allocation.k < (request.k or 0):
        found.append(f"shortfall: the sample has {allocation.k:,} rows, but k is {request.k:,}.")
    elif request.k is None and not allocation.shares and request.options.bends:
        found.append("shortfall: no eligible row is in any group, so the sample is empty.")
    absent = [describe(s.key) for s in shares if not s.asked.available and not s.asked.low]
    if absent:
        found.append(
            f"{request.quotas.argument}: no eligible row is in {listing(absent)}, whose quota "
            "allows none. Check the spelling if some were expected."
        )
    return found
