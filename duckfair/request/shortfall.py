"""Bending quotas to a table that has too few rows for them, and saying so."""

from collections.abc import Sequence

from duckfair.errors import listing
from duckfair.request.apportion import apportion
from duckfair.request.quotas import describe
from duckfair.request.request import Request
from duckfair.request.shares import Allocation, Share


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


def warnings(request: Request, allocation: Allocation) -> list[str]:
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
