"""One count for each group, where a random draw must know them before it sees a row."""

from hashlib import blake2b

import numpy as np

from duckfair.request.apportion import apportion
from duckfair.request.group_counts import Allocation
from duckfair.request.labels import as_text
from duckfair.request.quotas import Key


def with_fixed_counts(allocation: Allocation) -> Allocation:
    """Settle ranges: a row for as many groups as can have one, and the rest by the groups' sizes.

    Larger groups go first, and ties by a hash of the key. So the counts depend neither on the seed
    nor on the keys' order.

    >>> from duckfair.request.group_counts import GroupCounts
    >>> ranges = GroupCounts.of([("a",), ("b",), ("c",)], [1, 90, 9]).asking(0, 5)
    >>> with_fixed_counts(Allocation(ranges, 5)).groups.low.tolist()
    [1, 3, 1]
    """
    groups = allocation.groups
    kept = groups.kept
    if (groups.floor == groups.cap).all():
        return allocation
    assert allocation.k is not None
    order = np.lexsort((list(map(hash_of, groups.keys)), kept - groups.available))
    # From here on, kept rows do not count: they stand for none but themselves.
    sizes, low, high = ((n - kept)[order] for n in (groups.available, groups.floor, groups.cap))
    places = allocation.k - int(kept.sum())
    low[np.flatnonzero((low == 0) & (high > 0))[: places - low.sum()]] = 1
    counts = kept + apportion(places, sizes, low, high).counts[np.argsort(order)]
    return Allocation(groups.between(counts, counts), allocation.k, allocation.k_of_share)


def hash_of(key: Key) -> int:
    """A number below 2**56 that is the same in every process."""
    text = as_text(key).encode(errors="surrogatepass")
    return int.from_bytes(blake2b(text, digest_size=7).digest())
