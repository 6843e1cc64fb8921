"""Quotas that are given as a rule: 'proportional', 'equal' or 'any', within a floor and a cap."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from duckfair.errors import QuotaError
from duckfair.request.apportion import Apportioned, apportion
from duckfair.request.groups import GroupColumn
from duckfair.request.request import Request, check_k
from duckfair.request.shares import NO_CAP, Allocation, Shares


def with_floor_and_cap(request: Request, shares: Shares) -> Shares:
    floor, cap = request.options.min_per_group or 0, request.options.max_per_group
    return shares.asking(np.minimum(floor, shares.available), NO_CAP if cap is None else cap)


def by_rule(request: Request, shares: Shares) -> Allocation:
    """Share out `k` among disjoint groups, which have their floors and caps."""
    options, least, most = request.options, int(shares.floor.sum()), int(shares.cap.sum())
    k = most if request.k is None else request.k
    if k < least:
        raise QuotaError(
            f"min_per_group: {options.min_per_group} for {len(shares):,} groups takes "
            f"{least:,} rows, but k is {k:,}. Raise k to at least {least:,}."
        )
    if k > most and not options.bends:
        raise QuotaError(
            f"max_per_group: {options.max_per_group} for {len(shares):,} groups allows "
            f"{most:,} rows, but k is {k:,}. Lower k, leave it out, or raise the cap."
        )
    if request.quotas.form == "any":
        return Allocation(shares, check_k(min(k, most)))

    is_equal = request.quotas.form == "equal"
    weights = np.ones(len(shares), np.int64) if is_equal else shares.available
    given = apportion(min(k, most), weights, shares.floor, shares.cap)
    shrinks = is_equal and options.shortfall == "shrink" and request.k is not None
    if k > most or shrinks:
        # What the rule would ask of groups that had rows enough.
        limits = np.minimum(shares.high, k)
        asked = apportion(min(k, int(limits.sum())), weights, shares.floor, limits).counts
        shrinks = shrinks and len(shares) > 0 and shares.cap.min() < asked.min()
        if k > most or shrinks:
            counts = np.minimum(asked, shares.cap) if shrinks else given.counts
            bent = shares.asking(asked, asked).between(counts, counts)
            return Allocation(bent, check_k(int(counts.sum())))
    return Allocation(shares.asking(*_with_open_ties(given)), check_k(k))


def _with_open_ties(given: Apportioned) -> tuple[np.ndarray, np.ndarray]:
    """Each group's least and most. A tie that would leave a group out is left to the search."""
    low, high = given.counts.copy(), given.counts.copy()
    if not given.counts[given.lost].all():
        low[given.won] -= 1
        high[given.lost] += 1
    return low, high


def by_rule_in_each_column(
    request: Request, columns: Sequence[GroupColumn], shares: Shares, rows: int
) -> Shares:
    """For overlapping groups. Round down, since what each column rounds up may not fit together."""
    groups = Counter(key[0] for key in shares.keys)
    groups.update(column.name for column in columns if column.type == "BOOLEAN")  # The false rows.
    k, due = request.k or 0, 0 * shares.low
    if request.quotas.form == "equal":
        due = k // np.array([groups[key[0]] for key in shares.keys], np.int64)
    elif request.quotas.form == "proportional":
        due = k * shares.available // max(rows, 1)
    shares = shares.asking(np.maximum(shares.low, np.minimum(due, shares.cap)), shares.high)
    return shares.where((shares.low > 0) | (shares.high != NO_CAP))


def groups_left_out(request: Request, allocation: Allocation) -> list[str]:
    """Warn if a rule that shares out the rows has none for most of the groups."""
    shares, form = allocation.shares, request.quotas.form
    if form not in ("proportional", "equal") or request.options.overlap or not allocation.k:
        return []
    served = min(int(np.count_nonzero(shares.cap)), allocation.k)
    served = min(served, allocation.k - int(np.maximum(shares.floor - 1, 0).sum()))
    if 2 * served >= len(shares):
        return []
    remedy = "To leave the choice of groups to the search, set quotas to 'any'"
    for name, part in zip(request.group_cols, shares.keys[0], strict=True):
        if isinstance(part, int | float | Decimal) and not isinstance(part, bool):
            remedy += f"; to be fair to the whole range of {name!r}, group by bins of it"
            break
    return [
        f"quotas: {form!r} has no row for {len(shares) - served:,} of the {len(shares):,} groups, "
        f"since k is {allocation.k:,}. {remedy}."
    ]
