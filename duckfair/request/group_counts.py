"""What each group must give, and how that bends to a table that has too few rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from duckfair.errors import listing
from duckfair.messages import Message
from duckfair.request.apportion import apportion
from duckfair.request.limits import NO_CAP
from duckfair.request.quotas import Key, describe
from duckfair.request.request import Request


class CountRange(NamedTuple):
    """One group's quota, for a message."""

    key: Key
    low: int
    high: int

    def __str__(self) -> str:
        if self.high == NO_CAP:
            return f"at least {self.low:,}"
        return f"{self.low:,}" if self.low == self.high else f"{self.low:,} to {self.high:,}"


@dataclass(eq=False)
class GroupCounts:
    """For each group: its rows, how many of them are kept, and how many the sample must hold.

    Each array has a whole number for each of `keys`, and is never changed. Every small partition
    makes several of these, so the code is sparing with calls to NumPy.
    """

    keys: Sequence[Key]
    available: np.ndarray
    kept: np.ndarray
    low: np.ndarray
    high: np.ndarray
    """The ends of the quota. `floor` and `cap` are those that the rows allow as well."""
    original: "GroupCounts | None" = None
    """What was asked, if the quotas or the available rows have changed since."""

    @staticmethod
    def of(keys: Sequence[Key], available: ArrayLike = 0, kept: ArrayLike = 0) -> "GroupCounts":
        """Groups of which no row is asked yet."""
        none = np.zeros(len(keys), np.int64)
        return GroupCounts(keys, _for_each(keys, available), _for_each(keys, kept), none, none)

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, group: int) -> CountRange:
        return CountRange(self.keys[group], int(self.low[group]), int(self.high[group]))

    def __iter__(self) -> Iterator[CountRange]:
        return map(CountRange, self.keys, self.low.tolist(), self.high.tolist())

    @cached_property
    def floor(self) -> np.ndarray:
        return np.maximum(self.low, self.kept)

    @cached_property
    def cap(self) -> np.ndarray:
        return np.minimum(self.high, self.available)

    @property
    def asked(self) -> "GroupCounts":
        """The counts before any change, as the report shows them."""
        return self if self.original is None else self.original

    def asking(self, low: ArrayLike, high: ArrayLike) -> "GroupCounts":
        """The same groups with other quotas."""
        low, high = (_for_each(self.keys, end) for end in (low, high))
        return GroupCounts(self.keys, self.available, self.kept, low, high)

    def between(self, low: ArrayLike, high: ArrayLike) -> "GroupCounts":
        """Bend the quotas, and remember what was asked."""
        return replace(self.asking(low, high), original=self.asked)

    def within_reach(self) -> "GroupCounts":
        """A group gives no more than it has."""
        return self.between(np.minimum(self.low, self.available), self.high)

    def without(self, rows: np.ndarray) -> "GroupCounts":
        """With so many `rows` of each group no longer available."""
        return replace(self, available=self.available - rows, original=self.asked)

    def where(self, wanted: np.ndarray) -> "GroupCounts":
        """Some of the groups, by a mask, as they stand now."""
        keys = [self.keys[group] for group in np.flatnonzero(wanted).tolist()]
        numbers = self.available, self.kept, self.low, self.high
        return GroupCounts(keys, *(each[wanted] for each in numbers))


def _for_each(keys: Sequence[Key], counts: ArrayLike) -> np.ndarray:
    """One number stands for the same in every group."""
    if isinstance(counts, np.ndarray) and counts.ndim:
        return counts.astype(np.int64, copy=False)
    spread = np.empty(len(keys), np.int64)
    spread[:] = counts
    return spread


@dataclass(frozen=True)
class Allocation:
    """Every group in key order; with overlap, only those that have a quota."""

    groups: GroupCounts
    k: int | None
    """None if it is the fewest rows that meet overlapping quotas."""
    k_of_share: int | None = None
    """The rows that were asked for, if `k` was given as a share."""


def shrunk(groups: GroupCounts, k: int) -> Allocation:
    """Disjoint groups, of which the short ones take their places out of `k`."""
    lost = np.maximum(0, groups.low - groups.available).sum()
    return Allocation(groups.within_reach(), int(min(k - lost, groups.cap.sum())))


def filled(groups: GroupCounts, k: int, weights: np.ndarray) -> Allocation:
    """Disjoint groups, of which the short ones pass their places on.

    These go to room within ranges if there is enough, and else in proportion to `weights`.
    """
    if k <= groups.cap.sum():
        return Allocation(groups.within_reach(), k)
    most = np.where(weights, groups.available, groups.cap)
    counts = apportion(min(k, int(most.sum())), weights, groups.cap, most).counts
    return Allocation(groups.between(counts, counts), int(counts.sum()))


def shortfalls(request: Request, allocation: Allocation) -> list[Message]:
    """Warn of bent quotas, of a sample under `k`, and of listed groups that are absent."""
    found = _bent(allocation.groups), _short(request, allocation), _absent(request, allocation)
    return [message for message in found if message]


def _bent(groups: GroupCounts) -> Message | None:
    if (asked := groups.original) is None:
        return None
    under = [
        f"{name} gives {groups.low[group]:,} of {asked.low[group]:,}"
        for group, name in _named(groups, groups.low < asked.low)
    ]
    over = [
        f"{name} gives {groups.high[group]:,}, not {asked[group]}"
        for group, name in _named(groups, groups.high > asked.high)
    ]
    if not (under or over):
        return None
    bent = "; ".join(listing(each) for each in (under, over) if each)
    return Message(
        "bent quotas", f"the table cannot meet the quotas, so {bent}.", about="shortfall"
    )


def _short(request: Request, allocation: Allocation) -> Message | None:
    k = request.k if request.share is None else allocation.k_of_share
    rows = allocation.k
    if k is not None and rows is not None and rows < k:
        return Message(
            "short sample",
            lambda say: f"the sample has {rows:,} rows, but {say.argument('k')} is {k:,}.",
            about="shortfall",
        )
    if k is None and not allocation.groups and request.options.allows_shortfall:
        problem = "no eligible row is in any group, so the sample is empty."
        return Message("short sample", problem, about="shortfall")
    return None


def _absent(request: Request, allocation: Allocation) -> Message | None:
    if not request.quotas.entries:
        return None
    asked = allocation.groups.asked
    if not (absent := [name for _, name in _named(asked, asked.available + asked.low == 0)]):
        return None
    return Message(
        "absent groups",
        f"no eligible row is in {listing(absent)}, whose quota allows none.",
        "Check the spelling if some were expected.",
        about=request.quotas.argument,
    )


def _named(groups: GroupCounts, wanted: np.ndarray) -> list[tuple[int, str]]:
    """The place and name of each group in a mask. A table with no groups has none to name."""
    places = wanted.nonzero()[0].tolist()
    return [(place, describe(groups.keys[place])) for place in places if groups.keys[place]]
