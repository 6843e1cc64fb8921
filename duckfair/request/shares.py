"""What each group must give, and how that bends to a table that has too few rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from duckfair.errors import listing
from duckfair.messages import Message
from duckfair.request.apportion import apportion
from duckfair.request.quotas import Key, describe
from duckfair.request.request import Request

NO_CAP = 2**40
"""Stands for no upper bound. No count that a user may give is as high."""


class CountRange(NamedTuple):
    """One group's quota, for a message."""

    key: Key
    low: int
    high: int

    def __str__(self) -> str:
        if self.high == NO_CAP:
            return f"at least {self.low:,}"
        return f"{self.low:,}" if self.low == self.high else f"{self.low:,} to {self.high:,}"


@dataclass(frozen=True, eq=False)
class Shares:
    """For each group: its rows, how many of them are kept, and how many the sample must hold."""

    keys: Sequence[Key]
    available: np.ndarray
    kept: np.ndarray
    low: np.ndarray
    high: np.ndarray
    original: "Shares | None" = None

    @staticmethod
    def of(keys: Sequence[Key], available: ArrayLike = 0, kept: ArrayLike = 0) -> "Shares":
        """Groups of which no row is asked yet."""
        available, kept, none = (np.full(len(keys), n, np.int64) for n in (available, kept, 0))
        return Shares(keys, available, kept, none, none)

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, group: int) -> CountRange:
        return CountRange(self.keys[group], int(self.low[group]), int(self.high[group]))

    def __iter__(self) -> Iterator[CountRange]:
        return map(CountRange, self.keys, self.low.tolist(), self.high.tolist())

    @property
    def floor(self) -> np.ndarray:
        return np.maximum(self.low, self.kept)

    @property
    def cap(self) -> np.ndarray:
        return np.minimum(self.high, self.available)

    @property
    def asked(self) -> "Shares":
        """The shares before any change, as the report shows them."""
        return self if self.original is None else self.original

    def asking(self, low: ArrayLike, high: ArrayLike) -> "Shares":
        low, high = (np.full(len(self), each, np.int64) for each in (low, high))
        return Shares(self.keys, self.available, self.kept, low, high)

    def between(self, low: ArrayLike, high: ArrayLike) -> "Shares":
        """Bend the quotas, and remember what was asked."""
        return replace(self.asking(low, high), original=self.asked)

    def within_reach(self) -> "Shares":
        """A group gives no more than it has."""
        return self.between(np.minimum(self.low, self.available), self.high)

    def without(self, rows: np.ndarray) -> "Shares":
        return replace(self, available=self.available - rows, original=self.asked)

    def where(self, wanted: np.ndarray) -> "Shares":
        """Some of the groups, by a mask, as they stand now."""
        keys = [self.keys[group] for group in np.flatnonzero(wanted).tolist()]
        numbers = self.available, self.kept, self.low, self.high
        return Shares(keys, *(each[wanted] for each in numbers))


@dataclass(frozen=True)
class Allocation:
    """Every group in key order; with overlap, only those that have a quota."""

    shares: Shares
    k: int | None
    k_of_share: int | None = None
    """The rows that were asked for, if `k` was given as a share."""


def shrunk(shares: Shares, k: int) -> Allocation:
    """Disjoint groups, of which the short ones take their places out of `k`."""
    lost = np.maximum(0, shares.low - shares.available).sum()
    return Allocation(shares.within_reach(), int(min(k - lost, shares.cap.sum())))


def filled(shares: Shares, k: int, weights: np.ndarray) -> Allocation:
    """Disjoint groups, of which the short ones pass their places on.

    These go to room within ranges if there is enough, and else in proportion to `weights`.
    """
    if k <= shares.cap.sum():
        return Allocation(shares.within_reach(), k)
    most = np.where(weights, shares.available, shares.cap)
    counts = apportion(min(k, int(most.sum())), weights, shares.cap, most).counts
    return Allocation(shares.between(counts, counts), int(counts.sum()))


def shortfalls(request: Request, allocation: Allocation) -> list[Message]:
    """Name the groups whose quotas were bent, and those that are listed but absent."""
    found, shares, asked = [], allocation.shares, allocation.shares.asked

    def named(wanted: np.ndarray) -> list[tuple[str, CountRange, CountRange]]:
        groups = (group for group in np.flatnonzero(wanted).tolist() if shares.keys[group])
        return [(describe(shares.keys[group]), shares[group], asked[group]) for group in groups]

    under = [
        f"{name} gives {now.low:,} of {was.low:,}"
        for name, now, was in named(shares.low < asked.low)
    ]
    over = [
        f"{name} gives {now.high:,}, not {was}"
        for name, now, was in named(shares.high > asked.high)
    ]
    if under or over:
        bent = "; ".join(listing(each) for each in (under, over) if each)
        problem = f"the table cannot meet the quotas, so {bent}."
        found.append(Message("bent quotas", problem, about="shortfall"))
    k = allocation.k_of_share or request.k
    if allocation.k is not None and allocation.k < (k or 0):
        found.append(
            Message(
                "short sample",
                lambda say: (
                    f"the sample has {allocation.k:,} rows, but {say.argument('k')} is {k:,}."
                ),
                about="shortfall",
            )
        )
    elif k is None and not shares and request.options.bends:
        problem = "no eligible row is in any group, so the sample is empty."
        found.append(Message("short sample", problem, about="shortfall"))
    if absent := [name for name, _, _ in named(asked.available + asked.low == 0)]:
        found.append(
            Message(
                "absent groups",
                f"no eligible row is in {listing(absent)}, whose quota allows none.",
                "Check the spelling if some were expected.",
                about=request.quotas.argument,
            )
        )
    return found
