"""Quotas set against the groups that the table turns out to have."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from unicodedata import normalize

from duckfair.errors import ArgumentError, LimitError, QuotaError, listing, suggestion
from duckfair.request.groups import GroupColumn, in_order
from duckfair.request.labels import as_text
from duckfair.request.limits import MOST_OVERLAPPING_GROUPS
from duckfair.request.quotas import RULES, Key, Quota, describe
from duckfair.request.request import Request, check_k
from duckfair.request.shares import Allocation, Share, apportion, filled, shrunk, within_reach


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
    k, overlap = request.k, request.options.overlap
    _check_size(request, found)
    shares = _present(found)
    weights: list[int] = []
    if request.quotas.form not in RULES:
        shares, weights = _listed(request, columns, shares)
    elif overlap:
        shares = _by_rule_in_each_column(request, columns, shares, found.rows)
    else:
        shares = _by_rule(request, shares)

    _check_each(request, shares, found)
    if not overlap:
        return _disjoint(request, shares, weights)
    shares = list(map(within_reach, shares))
    check_k(k or sum(share.low for share in shares) + found.rows_kept)
    return Allocation(tuple(shares), None if k is None else min(k, found.rows))


def caps(request: Request, columns: Sequence[GroupColumn], found: Headcount) -> Allocation:
    """Give each group its floor and cap as they were given, for a sample of no set size.

    `k` is the most rows that the caps allow. Of very many overlapping groups, only those
    with a cap are listed.
    """
    overlap, shares = request.options.overlap, _present(found)
    if request.quotas.form in RULES:
        shares = [_with_floor_and_cap(request, share) for share in shares]
        if overlap and len(shares) > MOST_OVERLAPPING_GROUPS:
            shares = [share for share in shares if share.high is not None]
    else:
        shares, _ = _listed(request, columns, shares)
    _check_each(request, shares, found)
    most = found.rows if overlap else sum(share.cap for share in shares)
    return Allocation(tuple(map(within_reach, shares)), most)


def _present(found: Headcount) -> list[Share]:
    return [Share(key, found.sizes[key], found.kept.get(key, 0)) for key in in_order(found.sizes)]


def _check_each(request: Request, shares: list[Share], found: Headcount) -> None:
    argument = request.quotas.argument
    for share in shares:
        if share.low > share.available and not request.options.bends:
            _check_present(request, share, found)
            raise QuotaError(
                f"{argument}: {share} rows were asked of {describe(share.key)}, which has "
                f"{share.available:,}. Lower its quota, or set shortfall to 'fill' or 'shrink'."
            )
        if share.kept > share.cap:
            raise QuotaError(
                f"keep: {share.kept:,} rows of {describe(share.key)} are kept, but its quota is "
                f"{share}. Raise the quota, or keep fewer rows."
            )
    if request.options.overlap and len(shares) > MOST_OVERLAPPING_GROUPS:
        raise LimitError(
            f"{argument}: {len(shares):,} overlapping groups have a quota, past the limit of "
            f"{MOST_OVERLAPPING_GROUPS:,}. List only the groups that matter."
        )


def _disjoint(request: Request, shares: list[Share], weights: list[int]) -> Allocation:
    if request.quotas.form in RULES:
        return Allocation(tuple(shares), check_k(sum(share.low for share in shares)))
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


def _with_floor_and_cap(request: Request, share: Share) -> Share:
    floor = min(request.options.min_per_group or 0, share.available)
    return replace(share, low=floor, high=request.options.max_per_group)


def _by_rule(request: Request, shares: list[Share]) -> list[Share]:
    shares = [_with_floor_and_cap(request, share) for share in shares]
    floors, caps = [share.floor for share in shares], [share.cap for share in shares]
    if any(share.kept > share.cap for share in shares):
        return shares  # The caller says which.
    k = sum(caps) if request.k is None else request.k
    if k < sum(floors):
        raise QuotaError(
            f"min_per_group: {request.options.min_per_group} for {len(shares):,} groups takes "
            f"{sum(floors):,} rows, but k is {k:,}. Raise k to at least {sum(floors):,}."
        )
    if k > sum(caps) and not request.options.bends:
        raise QuotaError(
            f"max_per_group: {request.options.max_per_group} for {len(shares):,} groups allows "
            f"{sum(caps):,} rows, but k is {k:,}. Lower k, leave it out, or raise the cap."
        )
    weights = [1 if request.quotas.form == "equal" else share.available for share in shares]
    counts = apportion(min(k, sum(caps)), weights, floors, caps)
    shrinks = request.options.shortfall == "shrink" and request.k is not None
    if sum(counts) == k and not shrinks:
        return _exactly(shares, counts)
    # What the rule would ask of groups that had rows enough.
    limits = [k if share.high is None else share.high for share in shares]
    asked = apportion(min(k, sum(limits)), weights, floors, limits)
    if shrinks and request.quotas.form == "equal" and min(caps, default=0) < min(asked, default=0):
        counts = list(map(min, asked, caps))
    elif sum(counts) == k:
        asked = counts
    return list(map(Share.between, _exactly(shares, asked), counts, counts))


def _by_rule_in_each_column(
    request: Request, columns: Sequence[GroupColumn], shares: list[Share], rows: int
) -> list[Share]:
    """Round down, since what each column would round up may not fit together."""
    groups = Counter(share.key[0] for share in shares)
    groups.update(column.name for column in columns if column.type == "BOOLEAN")  # The false rows.
    allotted = []
    for share in (_with_floor_and_cap(request, share) for share in shares):
        k = request.k or 0
        equal = request.quotas.form == "equal"
        due = k // groups[share.key[0]] if equal else k * share.available // rows
        allotted.append(replace(share, low=max(share.low, min(due, share.cap))))
    return [share for share in allotted if share.low or share.high is not None]


def _listed(
    request: Request, columns: Sequence[GroupColumn], shares: list[Share]
) -> tuple[list[Share], list[int]]:
    """The shares, those of absent groups too; and each one's claim on places that others leave."""
    known = {share.key: share for share in shares}
    asked: dict[Key, Quota] = {}
    for quota in request.quotas.entries:
        key = _match(request, columns, quota, known)
        if key in asked:
            raise ArgumentError(
                f"{request.quotas.argument}: {describe(key)} is listed twice. List it once."
            )
        asked[key] = quota
    if absent := [key for key in asked if key not in known]:
        shares = [known.get(key, Share(key, 0, 0)) for key in in_order([*known, *absent])]
    if request.quotas.form == "shares":
        if request.k is None and sum(quota.low > 0 for quota in asked.values()) > 1:
            raise ArgumentError("k: it is missing, and quotas are shares of it. Give k.")
        # Through decimal text, so that 0.1 and 0.3 of 5 rows tie as they do on paper.
        weights = [asked[share.key].low if share.key in asked else 0 for share in shares]
        parts = [int(Decimal(repr(weight)).scaleb(18)) for weight in weights]
        k = 1 if request.k is None else request.k
        return _exactly(shares, apportion(k, parts, [0] * len(parts), [k] * len(parts))), parts
    listed = []
    for share in shares:
        if share.key in asked:
            _, low, high = asked[share.key]
            listed.append(replace(share, low=int(low), high=None if high is None else int(high)))
        elif not request.options.overlap:
            listed.append(share)
    return listed, [share.high or 0 for share in listed]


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


def _check_present(request: Request, share: Share, found: Headcount) -> None:
    if share.available:
        return
    known = in_order(found.sizes)
    labels = [", ".join(map(as_text, each)) for each in known[:10_000]]
    raise QuotaError(
        f"{request.quotas.argument}: {share.low} was asked of {describe(share.key)}, but no "
        f"eligible row is in that group.{suggestion(', '.join(map(as_text, share.key)), labels)} "
        f"The groups are: {listing([describe(each) for each in known]) or 'none'}."
    )


def _composed(key: Key) -> Key:
    return tuple(normalize("NFC", part) if isinstance(part, str) else part for part in key)


def _exactly(shares: list[Share], counts: list[int]) -> list[Share]:
    return [replace(share, low=n, high=n) for share, n in zip(shares, counts, strict=True)]


def _total(request: Request, shares: list[Share]) -> int:
    least, most = sum(share.floor for share in shares), sum(share.cap for share in shares)
    if request.options.bends:  # The quotas must still agree with k, had the groups rows enough.
        most = sum(max(least, request.k or 0) if s.high is None else s.high for s in shares)
    argument = request.quotas.argument
    if request.k is None:
        if any(share.low != share.high for share in shares):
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
