"""Quotas that are given as a rule: 'proportional', 'equal' or 'any', within a floor and a cap."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from duckfair.errors import QuotaError
from duckfair.messages import Caller, Message
from duckfair.request import values
from duckfair.request.apportion import Apportioned, apportion
from duckfair.request.group_counts import Allocation, GroupCounts
from duckfair.request.groups import GroupColumn
from duckfair.request.limits import NO_CAP
from duckfair.request.request import Request

# The heaviest group's weight keeps so many bits. The last bits of a sum depend on the rows' order,
# and must not decide a place; and all the groups' weights must add up within 64 bits.
_WEIGHT_BITS = 40


def with_floor_and_cap(request: Request, groups: GroupCounts) -> GroupCounts:
    """Ask `min_per_group` of each group, or all its rows, and at most `max_per_group`."""
    floor = request.options.min_per_group or 0
    cap = request.options.max_per_group
    return groups.asking(np.minimum(floor, groups.available), NO_CAP if cap is None else cap)


def by_rule(
    request: Request, groups: GroupCounts, row_weights: np.ndarray | None = None
) -> Allocation:
    """Share out `k` among disjoint groups, which have their floors and caps.

    With `row_weights`, each group's total, 'proportional' follows those and not the groups' sizes.
    """
    options = request.options
    least = int(groups.floor.sum())
    most = int(groups.cap.sum())
    k = most if request.k is None else request.k
    if k < least:
        raise QuotaError(
            lambda say: (
                f"{options.min_per_group} for {len(groups):,} groups takes {least:,} rows, "
                f"but {say.argument('k')} is {k:,}."
            ),
            lambda say: f"Raise {say.argument('k')} to at least {least:,}.",
            about="min_per_group",
        )
    if k > most and not options.allows_shortfall:
        raise QuotaError(
            lambda say: (
                f"{options.max_per_group} for {len(groups):,} groups allows {most:,} rows, "
                f"but {say.argument('k')} is {k:,}."
            ),
            lambda say: f"Lower {say.argument('k')}, leave it out, or raise the cap.",
            about="max_per_group",
        )
    if request.quotas.form == "any":
        return Allocation(groups, min(k, most))

    is_equal = request.quotas.form == "equal"
    weights = np.ones(len(groups), np.int64) if is_equal else groups.available
    if row_weights is not None and not is_equal:
        weights = _as_whole_numbers(row_weights)
        if k > np.where(weights, groups.cap, groups.floor).sum():
            weights = np.maximum(weights, 1)  # The groups that weigh nothing must give the rest.
    given = apportion(min(k, most), weights, groups.floor, groups.cap)
    may_shrink = is_equal and options.shortfall == "shrink" and request.k is not None
    if k > most or may_shrink:
        # What the rule would ask of groups that had rows enough.
        limits = np.minimum(groups.high, k)
        asked = apportion(min(k, int(limits.sum())), weights, groups.floor, limits).counts
        shrinks = may_shrink and len(groups) > 0 and groups.cap.min() < asked.min()
        if k > most or shrinks:
            counts = np.minimum(asked, groups.cap) if shrinks else given.counts
            bent = groups.asking(asked, asked).between(counts, counts)
            return Allocation(bent, int(counts.sum()))
    return Allocation(groups.asking(*_with_open_ties(given)), k)


def _as_whole_numbers(weights: np.ndarray) -> np.ndarray:
    """Scale by a power of two, so that whole weights share out just as repeated rows would."""
    _, exponent = np.frexp(weights.max(initial=0))
    return np.rint(np.ldexp(weights, _WEIGHT_BITS - int(exponent))).astype(np.int64)


def _with_open_ties(given: Apportioned) -> tuple[np.ndarray, np.ndarray]:
    """Each group's least and most. A tie that would leave a group out is left to the search."""
    low, high = given.counts.copy(), given.counts.copy()
    if not given.counts[given.lost].all():
        low[given.won] -= 1
        high[given.lost] += 1
    return low, high


def by_rule_in_each_column(
    request: Request,
    columns: Sequence[GroupColumn],
    groups: GroupCounts,
    parts: np.ndarray,
    whole: float,
) -> GroupCounts:
    """For overlapping groups. Round down, since what each column rounds up may not fit together.

    `parts` is each group's rows or their total weight, and `whole` is the table's.
    """
    in_column = Counter(key[0] for key in groups.keys)
    # A flag is one group, of its true rows, but its false rows have an equal claim.
    in_column.update(column.name for column in columns if column.type == "BOOLEAN")
    k = request.k or 0
    due = np.zeros(len(groups), np.int64)
    if request.quotas.form == "equal":
        due = k // np.array([in_column[key[0]] for key in groups.keys], np.int64)
    elif request.quotas.form == "proportional":
        due = (k * parts // (whole or 1)).astype(np.int64)
    groups = groups.asking(np.maximum(groups.low, np.minimum(due, groups.cap)), groups.high)
    return groups.where((groups.low > 0) | (groups.high != NO_CAP))


def groups_left_out(request: Request, allocation: Allocation) -> list[Message]:
    """Warn if a rule that shares out the rows has none for most of the groups."""
    groups = allocation.groups
    form = request.quotas.form
    if form not in ("proportional", "equal") or request.options.overlap or not allocation.k:
        return []
    served = min(int(np.count_nonzero(groups.cap)), allocation.k)
    served = min(served, allocation.k - int(np.maximum(groups.floor - 1, 0).sum()))
    if 2 * served >= len(groups):
        return []
    first = zip(request.group_cols, groups.keys[0], strict=True)
    numeric = [name for name, part in first if values.is_number(part)]

    def problem(say: Caller) -> str:
        return (
            f"{form!r} has no row for {len(groups) - served:,} of the {len(groups):,} groups, "
            f"since {say.argument('k')} is {allocation.k:,}."
        )

    def remedy(say: Caller) -> str:
        text = f"To leave the choice of groups to the search, use {say.setting('quotas', 'any')}"
        if numeric:
            text += f"; to be fair to the whole range of {numeric[0]!r}, group by bins of it"
        return f"{text}."

    return [Message("groups left out", problem, remedy, about="quotas")]
