"""Quotas set against the groups that the table turns out to have."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import repeat
from typing import Any
from unicodedata import normalize

import numpy as np

from duckfair.errors import ArgumentError, LimitError, QuotaError, listing, suggestion
from duckfair.messages import Caller
from duckfair.request.apportion import apportion
from duckfair.request.checks import check_k, missing_k
from duckfair.request.group_counts import Allocation, GroupCounts, filled, shrunk
from duckfair.request.groups import GroupColumn, in_order
from duckfair.request.labels import as_text
from duckfair.request.limits import MOST_OVERLAPPING_GROUPS, NO_CAP
from duckfair.request.percentage import Percentage
from duckfair.request.quotas import RULES, Amount, Key, Quota, describe
from duckfair.request.request import Request
from duckfair.request.rules import by_rule, by_rule_in_each_column, with_floor_and_cap

_UNLISTED = Quota((), 0, 0)
_MOST_COMPARED = 10_000  # Labels that are searched for a near spelling, which takes under a second.


@dataclass(frozen=True)
class Headcount:
    """The eligible rows and the kept ones, by group and in all; and the rows that were skipped."""

    sizes: Mapping[Key, int]
    kept: Mapping[Key, int]
    rows: int
    rows_kept: int = 0
    skipped: int = 0
    why_empty: str = ""
    weights: Mapping[Key, float] | None = None
    """With `row_weight`: each group's total."""
    weight: float = 0
    """With `row_weight`: the table's total. It is read only if the groups overlap."""
    drawable: Mapping[Key, int] | None = None
    """For a draw by `row_weight`: each group's rows that are kept or weigh more than 0.

    No others can be in the sample, so these are then the group's available rows.
    """

    @property
    def available(self) -> Mapping[Key, int]:
        return self.sizes if self.drawable is None else self.drawable

    @property
    def rows_available(self) -> int:
        return self.rows if self.drawable is None else sum(self.drawable.values())


def allocate(request: Request, columns: Sequence[GroupColumn], found: Headcount) -> Allocation:
    """Give each group its quota, bent as `shortfall` allows, or raise `QuotaError`.

    Overlapping quotas that pass may still conflict with one another. A split takes every row.
    """
    if request.parts:
        request.parts.check_rows(found.rows)
        groups = _counted(in_order(found.sizes), found)
        return Allocation(groups.asking(groups.available, groups.available), found.rows)
    if request.share is None:
        return _allocate(request, columns, found)
    k = min(request.share.of(found.rows), found.rows_available)
    return replace(_allocate(replace(request, k=k), columns, found), k_of_share=k)


def _allocate(request: Request, columns: Sequence[GroupColumn], found: Headcount) -> Allocation:
    _check_size(request, found)
    is_rule = request.quotas.form in RULES
    if is_rule:
        groups = with_floor_and_cap(request, _counted(in_order(found.sizes), found))
        weights = _total_weights(groups.keys, found)
    else:
        groups, claims = _listed(request, columns, found)
    if request.options.overlap and is_rule:
        parts = (groups.available, found.rows) if weights is None else (weights, found.weight)
        groups = by_rule_in_each_column(request, columns, groups, *parts)
    _check_each(request, groups, found)
    if request.options.overlap:
        groups = groups.within_reach()
        check_k(
            request.options, request.k or int(groups.low.sum()) + found.rows_kept, request.share
        )
        return Allocation(groups, None if request.k is None else min(request.k, found.rows))
    if is_rule:
        allocation = by_rule(request, groups, weights)
    elif request.options.shortfall == "shrink":
        allocation = shrunk(groups, _total(request, groups))
    else:
        allocation = filled(groups, _total(request, groups), claims)
    check_k(request.options, allocation.k or 0, request.share)
    return allocation


def caps(request: Request, columns: Sequence[GroupColumn], found: Headcount) -> Allocation:
    """Give each group its floor and cap as they were given, for a sample of no set size.

    `k` is the most rows that the caps allow. Of very many overlapping groups, only those
    with a cap are listed.
    """
    overlap = request.options.overlap
    if request.quotas.form in RULES:
        groups = with_floor_and_cap(request, _counted(in_order(found.sizes), found))
        if overlap and len(groups) > MOST_OVERLAPPING_GROUPS:
            groups = groups.where(groups.high != NO_CAP)
    else:
        groups, _ = _listed(request, columns, found)
    _check_each(request, groups, found)
    return Allocation(groups.within_reach(), found.rows if overlap else int(groups.cap.sum()))


def _counted(keys: Sequence[Key], found: Headcount) -> GroupCounts:
    def each_of(counts: Mapping[Key, int]) -> np.ndarray | int:
        return np.fromiter(map(counts.get, keys, repeat(0)), np.int64, len(keys)) if counts else 0

    return GroupCounts.of(keys, each_of(found.available), each_of(found.kept))


def _total_weights(keys: Sequence[Key], found: Headcount) -> np.ndarray | None:
    if found.weights is None:
        return None
    return np.fromiter(map(found.weights.get, keys, repeat(0)), float, len(keys))


def _with_weight(found: Headcount) -> str:
    """Ends a count of the available rows, if it leaves some eligible ones out."""
    return " with a weight above 0" if found.rows_available < found.rows else ""


def _check_each(request: Request, groups: GroupCounts, found: Headcount) -> None:
    argument = request.quotas.argument
    may_fall_short = request.options.allows_shortfall
    faulty = groups.kept > groups.cap
    if not may_fall_short:
        faulty |= groups.low > groups.available
    if np.count_nonzero(faulty):
        group = int(faulty.argmax())
        quota = groups[group]
        if may_fall_short or quota.low <= groups.available[group]:
            raise QuotaError(
                f"{groups.kept[group]:,} rows of {describe(quota.key)} are kept, but its quota is "
                f"{quota}.",
                "Raise the quota, or keep fewer rows.",
                about="keep",
            )
        if quota.key not in found.sizes:
            raise _absent(request, quota.key, quota.low, found)
        raise QuotaError(
            f"{quota} rows were asked of {describe(quota.key)}, which has "
            f"{groups.available[group]:,}{_with_weight(found)}.",
            lambda say: (
                f"Lower its quota, or use {say.setting('shortfall', 'fill')} or "
                f"{say.setting('shortfall', 'shrink')}."
            ),
            about=argument,
        )
    if request.options.overlap and len(groups) > MOST_OVERLAPPING_GROUPS:
        raise LimitError(
            f"{len(groups):,} overlapping groups have a quota, past the limit of "
            f"{MOST_OVERLAPPING_GROUPS:,}.",
            "List only the groups that matter.",
            about=argument,
        )


def _check_size(request: Request, found: Headcount) -> None:
    k = request.k
    if k is not None and k < found.rows_kept:
        raise QuotaError(
            lambda say: f"{found.rows_kept:,} rows are kept, but {say.argument('k')} is {k:,}.",
            lambda say: f"Raise {say.argument('k')}.",
            about="keep",
        )
    if request.options.allows_shortfall:
        return
    rows = found.rows_available
    skipped = f" ({found.skipped:,} more lack a distance value)" if found.skipped else ""
    why_empty = found.why_empty.strip()
    if k is not None and k > rows:
        raise QuotaError(
            f"{k:,} rows were asked for, but there are {rows:,}{_with_weight(found)}{skipped}.",
            why_empty
            or (
                lambda say: f"Lower {say.argument('k')}, or use {say.setting('shortfall', 'fill')}."
            ),
            about="k",
        )
    if (k is None or request.share) and why_empty:
        raise QuotaError(f"there is no eligible row{skipped}.", why_empty, about="table")
    if request.share and found.rows and not rows:
        raise QuotaError("no row has a weight above 0.", "Check the column.", about="row_weight")
    if k is None and not found.sizes and request.quotas.form in RULES:
        raise QuotaError(
            f"no eligible row is in any group{skipped}.", "Check the table.", about="table"
        )


def _listed(
    request: Request, columns: Sequence[GroupColumn], found: Headcount
) -> tuple[GroupCounts, np.ndarray]:
    """The groups, absent ones too; and each one's claim on the places that others leave."""
    asked: dict[Key, Quota] = {}
    for quota in request.quotas.entries:
        key = _match(request, columns, quota, found.sizes)
        if key in asked:
            raise ArgumentError(
                f"{describe(key)} is listed twice.", "List it once.", about=request.quotas.argument
            )
        asked[key] = quota
    if request.quotas.has_percentages:
        asked = _without_percentages(request, asked, found)
    keys = in_order(dict.fromkeys([*found.sizes, *asked]))
    keys = [key for key in keys if key in asked] if request.options.overlap else keys
    groups = _counted(keys, found)
    lows: list[Any] = [asked.get(key, _UNLISTED).low for key in keys]
    highs: list[Any] = [asked.get(key, _UNLISTED).high for key in keys]
    if request.quotas.form == "shares":
        if request.k is None and sum(low > 0 for low in lows) > 1:
            raise missing_k("quotas are shares of it")
        # Through decimal text, so that 0.1 and 0.3 of 5 rows tie as they do on paper.
        parts = np.array([int(Decimal(repr(low)).scaleb(18)) for low in lows])
        k = 1 if request.k is None else request.k
        counts = apportion(k, parts, groups.low, groups.low + k).counts
        return groups.asking(counts, counts), parts
    groups = groups.asking(lows, [NO_CAP if high is None else high for high in highs])
    return groups, np.where(groups.high == NO_CAP, 0, groups.high)


def _without_percentages(
    request: Request, asked: Mapping[Key, Quota], found: Headcount
) -> dict[Key, Quota]:
    """Turn each percentage into a count of its group's rows."""

    def rows(amount: Amount, key: Key) -> float:
        if not isinstance(amount, Percentage):
            return amount
        return min(amount.of(found.sizes.get(key, 0)), found.available.get(key, 0))

    # Any share of no rows is none. But the key may be a misspelling of a group that is not listed.
    may_be_misspelt = not request.options.allows_shortfall and any(
        key not in asked for key in found.sizes
    )
    counts = {}
    for key, quota in asked.items():
        if may_be_misspelt and quota.low and key not in found.sizes:
            raise _absent(request, key, quota.low, found)
        low = rows(quota.low, key)
        high = None if quota.high is None else rows(quota.high, key)
        if high is not None and low > high:  # One end is a count, and the percentage gives way.
            low = high = high if isinstance(quota.low, Percentage) else low
        counts[key] = Quota(key, low, high)
    return counts


def _match(
    request: Request, columns: Sequence[GroupColumn], quota: Quota, known: Collection[Key]
) -> Key:
    if request.options.overlap:
        name, value = quota.key
        key: Key = (name, next(column for column in columns if column.name == name).key(value))
    else:
        key = tuple(column.key(part) for column, part in zip(columns, quota.key, strict=True))
    # A MAP cannot have NULL as a key, so the word stands for it unless it is a label too.
    spellings = [key, tuple(None if part == "NULL" else part for part in key)]
    if len(key) == 1:  # The key ['a'] is read as 'a', but the column may hold lists.
        spellings.append((columns[0].key(list(quota.key)),))
    for spelling in spellings:
        if spelling in known:
            return spelling
    # An accent may be one character or two, which nobody can see or choose when typing.
    if len(same := [each for each in known if _composed(each) == _composed(key)]) == 1:
        return same[0]
    return key


def _absent(request: Request, key: Key, amount: Amount, found: Headcount) -> QuotaError:
    known = in_order(found.sizes)
    labels = [", ".join(map(as_text, each)) for each in known[:_MOST_COMPARED]]
    return QuotaError(
        f"{amount} was asked of {describe(key)}, but no eligible row is in that group."
        f"{suggestion(', '.join(map(as_text, key)), labels)}",
        f"The groups are: {listing([describe(each) for each in known]) or 'none'}.",
        about=request.quotas.argument,
    )


def _composed(key: Key) -> Key:
    return tuple(normalize("NFC", part) if isinstance(part, str) else part for part in key)


def _total(request: Request, groups: GroupCounts) -> int:
    """`k`, checked against the listed quotas; or what they imply."""
    least = int(groups.floor.sum())
    most = int(groups.cap.sum())
    if request.options.allows_shortfall:
        # The quotas must still agree with k, had the groups rows enough.
        most = int(np.where(groups.high == NO_CAP, max(least, request.k or 0), groups.high).sum())
    argument = request.quotas.argument
    k = request.k
    if k is None:
        if (groups.low != groups.high).any():
            raise ArgumentError(
                lambda say: f"it is missing, and {say.argument(argument)} has ranges.",
                lambda say: f"Give {say.argument('k')}, from {least:,} to {most:,}.",
                about="k",
            )
        return least
    if least <= k <= most:
        return k

    def remedy(say: Caller) -> str:
        if not request.quotas.has_percentages:
            return "Make them agree."
        example = (
            "--quota a=0.3 --quota b=0.7" if say is Caller.COMMAND_LINE else {"a": 0.3, "b": 0.7}
        )
        size = say.argument("k")
        return (
            f"A percentage is of the group's own rows, so leave {size} out. Shares of {size} are "
            f"written as numbers that add up to 1, as in {example}."
        )

    allowed = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    raise QuotaError(
        lambda say: f"it is {k:,}, but {say.argument(argument)} add up to {allowed} rows.",
        remedy,
        about="k",
    )
