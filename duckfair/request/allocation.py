"""Quotas set against the groups that the table turns out to have."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import repeat
from unicodedata import normalize

import numpy as np

from duckfair.errors import ArgumentError, LimitError, QuotaError, listing, suggestion
from duckfair.request.apportion import apportion
from duckfair.request.groups import GroupColumn, in_order
from duckfair.request.labels import as_text
from duckfair.request.limits import MOST_OVERLAPPING_GROUPS
from duckfair.request.quotas import RULES, Key, Quota, describe
from duckfair.request.request import Request, check_k
from duckfair.request.rules import by_rule, by_rule_in_each_column, with_floor_and_cap
from duckfair.request.shares import NO_CAP, Allocation, Share, Shares, filled, shrunk

_UNLISTED = Quota((), 0, 0)


@dataclass(frozen=True)
class Headcount:
    """The eligible rows and the kept ones, by group and in all; and the rows that were skipped."""

    sizes: Mapping[Key, int]
    kept: Mapping[Key, int]
    rows: int
    rows_kept: int = 0
    skipped: int = 0
    why_empty: str = ""


def allocate(request: Request, columns: Sequence[GroupColumn], found: Headcount) -> Allocation:
    """Give each group its quota, bent as `shortfall` allows, or raise `QuotaError`.

    Overlapping quotas that pass may still conflict with one another.
    """
    k, overlap, is_rule = request.k, request.options.overlap, request.quotas.form in RULES
    _check_size(request, found)
    if is_rule:
        shares = with_floor_and_cap(request, _counted(in_order(found.sizes), found))
        if overlap:
            shares = by_rule_in_each_column(request, columns, shares, found.rows)
    else:
        shares, weights = _listed(request, columns, found)
    _check_each(request, shares, found)
    if not overlap:
        return by_rule(request, shares) if is_rule else _as_listed(request, shares, weights)
    shares = shares.within_reach()
    check_k(k or int(shares.low.sum()) + found.rows_kept)
    return Allocation(shares, None if k is None else min(k, found.rows))


def caps(request: Request, columns: Sequence[GroupColumn], found: Headcount) -> Allocation:
    """Give each group its floor and cap as they were given, for a sample of no set size.

    `k` is the most rows that the caps allow. Of very many overlapping groups, only those
    with a cap are listed.
    """
    overlap = request.options.overlap
    if request.quotas.form in RULES:
        shares = with_floor_and_cap(request, _counted(in_order(found.sizes), found))
        if overlap and len(shares) > MOST_OVERLAPPING_GROUPS:
            shares = shares.where(shares.high != NO_CAP)
    else:
        shares, _ = _listed(request, columns, found)
    _check_each(request, shares, found)
    return Allocation(shares.within_reach(), found.rows if overlap else int(shares.cap.sum()))


def _counted(keys: Sequence[Key], found: Headcount) -> Shares:
    def each_of(counts: Mapping[Key, int]) -> np.ndarray | int:
        return np.fromiter(map(counts.get, keys, repeat(0)), np.int64, len(keys)) if counts else 0

    return Shares.of(keys, each_of(found.sizes), each_of(found.kept))


def _check_each(request: Request, shares: Shares, found: Headcount) -> None:
    argument = request.quotas.argument
    short = (shares.low > shares.available) & (not request.options.bends)
    if (faulty := short | (shares.kept > shares.cap)).any():
        group = int(faulty.argmax())
        share, available = shares[group], int(shares.available[group])
        if not short[group]:
            raise QuotaError(
                f"keep: {shares.kept[group]:,} rows of {describe(share.key)} are kept, but its "
                f"quota is {share}. Raise the quota, or keep fewer rows."
            )
        if not available:
            raise _absent(request, share, found)
        raise QuotaError(
            f"{argument}: {share} rows were asked of {describe(share.key)}, which has "
            f"{available:,}. Lower its quota, or set shortfall to 'fill' or 'shrink'."
        )
    if request.options.overlap and len(shares) > MOST_OVERLAPPING_GROUPS:
        raise LimitError(
            f"{argument}: {len(shares):,} overlapping groups have a quota, past the limit of "
            f"{MOST_OVERLAPPING_GROUPS:,}. List only the groups that matter."
        )


def _as_listed(request: Request, shares: Shares, weights: np.ndarray) -> Allocation:
    k = _total(request, shares)
    fills = request.options.shortfall != "shrink"
    allocation = filled(shares, k, weights) if fills else shrunk(shares, k)
    check_k(allocation.k or 0)
    return allocation


def _check_size(request: Request, found: Headcount) -> None:
    k, bends = request.k, request.options.bends
    skipped = f" ({found.skipped:,} more lack a distance value)" if found.skipped else ""
    if k is None:
        if found.why_empty and not bends:
            raise QuotaError(f"table: there is no eligible row{skipped}.{found.why_empty}")
        if not found.sizes and request.quotas.form in RULES and not bends:
            raise QuotaError(f"table: no eligible row is in any group{skipped}. Check the table.")
    elif k > found.rows and not bends:
        remedy = found.why_empty or " Lower k, or set shortfall to 'fill'."
        raise QuotaError(
            f"k: {k:,} rows were asked for, but there are {found.rows:,}{skipped}.{remedy}"
        )
    elif k < found.rows_kept:
        raise QuotaError(f"keep: {found.rows_kept:,} rows are kept, but k is {k:,}. Raise k.")


def _listed(
    request: Request, columns: Sequence[GroupColumn], found: Headcount
) -> tuple[Shares, np.ndarray]:
    """The shares, those of absent groups too; and each one's claim on places that others leave."""
    asked: dict[Key, Quota] = {}
    for quota in request.quotas.entries:
        key = _match(request, columns, quota, found.sizes)
        if key in asked:
            raise ArgumentError(
                f"{request.quotas.argument}: {describe(key)} is listed twice. List it once."
            )
        asked[key] = quota
    keys = in_order(dict.fromkeys([*found.sizes, *asked]))
    keys = [key for key in keys if key in asked] if request.options.overlap else keys
    shares, quotas = _counted(keys, found), [asked.get(key, _UNLISTED) for key in keys]
    if request.quotas.form == "shares":
        if request.k is None and sum(quota.low > 0 for quota in quotas) > 1:
            raise ArgumentError("k: it is missing, and quotas are shares of it. Give k.")
        # Through decimal text, so that 0.1 and 0.3 of 5 rows tie as they do on paper.
        parts = np.array([int(Decimal(repr(quota.low)).scaleb(18)) for quota in quotas])
        k = 1 if request.k is None else request.k
        counts = apportion(k, parts, shares.low, shares.low + k).counts
        return shares.asking(counts, counts), parts
    high = [NO_CAP if quota.high is None else quota.high for quota in quotas]
    shares = shares.asking([quota.low for quota in quotas], high)
    return shares, np.where(shares.high == NO_CAP, 0, shares.high)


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


def _absent(request: Request, share: Share, found: Headcount) -> QuotaError:
    known = in_order(found.sizes)
    labels = [", ".join(map(as_text, each)) for each in known[:10_000]]
    return QuotaError(
        f"{request.quotas.argument}: {share.low} was asked of {describe(share.key)}, but no "
        f"eligible row is in that group.{suggestion(', '.join(map(as_text, share.key)), labels)} "
        f"The groups are: {listing([describe(each) for each in known]) or 'none'}."
    )


def _composed(key: Key) -> Key:
    return tuple(normalize("NFC", part) if isinstance(part, str) else part for part in key)


def _total(request: Request, shares: Shares) -> int:
    least, most = int(shares.floor.sum()), int(shares.cap.sum())
    if request.options.bends:  # The quotas must still agree with k, had the groups rows enough.
        most = int(np.where(shares.high == NO_CAP, max(least, request.k or 0), shares.high).sum())
    argument = request.quotas.argument
    if request.k is None:
        if (shares.low != shares.high).any():
            raise ArgumentError(
                f"k: it is missing, and {argument} has ranges. Give k, from {least:,} to {most:,}."
            )
        return least
    if not least <= request.k <= most:
        allowed = f"{least:,}" if least == most else f"{least:,} to {most:,}"
        raise QuotaError(
            f"k: it is {request.k:,}, but {argument} add up to {allowed} rows. Make them agree."
        )
    return request.k
