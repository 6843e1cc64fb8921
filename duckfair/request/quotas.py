"""The forms that quotas are written in, brought to one. No rows are needed for this."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from duckfair.errors import ArgumentError, listing, meant_as_size, shown
from duckfair.request import values
from duckfair.request.labels import as_text
from duckfair.request.percentage import Percentage

Key = tuple[Any, ...]
"""A value for each group column; with overlap, a column's name and one of its values."""

RULES = ("proportional", "equal", "any")
_FORMS = (
    "'proportional', 'equal', 'any', or a map from groups to counts, shares or [min, max] ranges."
)


Amount = float | Percentage
"""A count, a share of `k`, or a percentage of the group's own rows."""


class Quota(NamedTuple):
    key: Key
    low: Amount
    high: Amount | None


@dataclass(frozen=True)
class QuotaSpec:
    """One of `RULES`; or 'ranges' or 'shares', with an entry for each group that is listed."""

    form: str = RULES[0]
    entries: tuple[Quota, ...] = ()
    argument: str = "quotas"
    """The one that messages name."""
    were_given: bool = True

    @cached_property
    def has_percentages(self) -> bool:
        ends = (end for quota in self.entries for end in (quota.low, quota.high))
        return any(isinstance(end, Percentage) for end in ends)


def describe(key: Key) -> str:
    """Write a group for a message."""
    parts = [shown(part) if isinstance(part, str) else listing([as_text(part)]) for part in key]
    return "the table" if not parts else parts[0] if len(parts) == 1 else f"[{', '.join(parts)}]"


def parse_quotas(given: object, columns: Sequence[str], overlap: bool) -> QuotaSpec:
    """Check the `quotas` argument.

    >>> parse_quotas({"a": 2, "b": [1, None]}, ["g"], False).entries
    (Quota(key=('a',), low=2, high=2), Quota(key=('b',), low=1, high=None))
    """
    if given is None:
        return QuotaSpec(were_given=False)
    if Percentage.is_written(given) or values.is_number(given):
        raise ArgumentError(
            f"got {shown(given)}, but it must be {_FORMS}", meant_as_size(given), about="quotas"
        )
    if isinstance(given, str):
        return QuotaSpec(values.one_of(*RULES)("quotas", given))
    pairs = _pairs(given)
    if not columns:
        raise ArgumentError(
            lambda say: f"a map of groups needs {say.argument('group_cols')}.",
            lambda say: f"Name them, or give only {say.argument('k')}.",
            about="quotas",
        )
    if overlap:
        return QuotaSpec("ranges", tuple(_nested(pairs, columns)))
    pairs = [(_key(key, columns), amount) for key, amount in pairs]
    if _are_shares([amount for _, amount in pairs]):
        return QuotaSpec("shares", tuple(Quota(key, float(share), None) for key, share in pairs))
    return QuotaSpec("ranges", tuple(_quota("quotas", *pair, exact=True) for pair in pairs))


def parse_quota_table(
    rows: Sequence[Mapping[str, str | None]], columns: Sequence[str], overlap: bool
) -> QuotaSpec:
    """Check the rows of `quota_table`, which come with every value as text."""
    if not rows:
        raise ArgumentError(
            "the table has no rows.", "Give it one for each group.", about="quota_table"
        )
    entries = []
    for given in rows:
        row = {values.fold(name): value for name, value in given.items()}
        absent = [name for name in columns if values.fold(name) not in row]
        amounts = {"quota", "min", "max"} & set(row) - set(map(values.fold, columns))
        if absent or amounts not in ({"quota"}, {"min"}, {"max"}, {"min", "max"}):
            raise ArgumentError(
                f"it has the columns {listing(list(given))}.",
                f"It needs {listing(columns)}, and either quota or min and max.",
                about="quota_table",
            )
        key = tuple(row[values.fold(name)] for name in columns)
        if overlap:
            named = [pair for pair in zip(columns, key, strict=True) if pair[1] is not None]
            if len(named) != 1:
                values.refuse("quota_table", key, "a row with a value in just one group column.")
            key = named[0]
        numbers = {name: _number(row[name]) for name in amounts}
        amount = numbers.get("quota", [numbers.get("min"), numbers.get("max")])
        entries.append(_quota("quota_table", key, amount, exact=not overlap))
    return QuotaSpec("ranges", tuple(entries), "quota_table")


def _pairs(given: Any) -> list[tuple[Any, Any]]:
    if not hasattr(given, "items"):
        values.refuse("quotas", given, _FORMS)
    pairs = list(given.items())
    if [key for key, _ in pairs] == ["key", "value"]:
        keys, amounts = given["key"], given["value"]
        # This is how DuckDB hands over a MAP whose keys are lists or structs.
        if isinstance(keys, list) and all(isinstance(key, list | tuple | dict) for key in keys):
            pairs = list(zip(keys, amounts, strict=False)) if values.is_list(amounts) else []
    if any(Percentage.is_written(amount) for _, amount in pairs):
        # All the values of a MAP have one type, so beside a percentage a count arrives as text.
        pairs = [(key, _number(each) if isinstance(each, str) else each) for key, each in pairs]
    return pairs or values.refuse("quotas", given, "a map that lists at least one group.")


def _key(key: object, columns: Sequence[str]) -> Key:
    if isinstance(key, dict):
        fields = {values.fold(str(name)): part for name, part in key.items()}
        key = [fields[name] for name in map(values.fold, columns) if name in fields]
    parts = tuple(key) if isinstance(key, list | tuple) else (key,)
    if len(columns) == 1 and len(parts) != 1:
        return (list(parts),)  # The one group column may itself hold lists.
    if len(parts) != len(columns):
        values.refuse("quotas", key, f"a key with one value for each of {listing(columns)}.")
    return parts


def _nested(pairs: list[tuple[Any, Any]], columns: Sequence[str]) -> Iterator[Quota]:
    known = {values.fold(name): name for name in columns}
    for name, inner in pairs:
        column = known.get(values.fold(name)) if isinstance(name, str) else None
        if column is None:
            values.refuse(
                "quotas",
                name,
                lambda say: (
                    f"one of {say.argument('group_cols')} ({listing(columns)}): with "
                    f"{say.argument('overlap')}, quotas "
                    "are nested by column, as in {'sex': {'Female': 10}, 'is_new': 4}."
                ),
            )
        for value, amount in _pairs(inner) if hasattr(inner, "items") else [(True, inner)]:
            yield _quota("quotas", (column, value), amount, exact=False)


def _are_shares(amounts: list[Any]) -> bool:
    if not all(values.is_finite(amount) and 0 <= float(amount) <= 1 for amount in amounts):
        return False
    total = math.fsum(map(float, amounts))
    if all(map(values.is_whole, amounts)):
        return total == 1 and not any(hasattr(amount, "__index__") for amount in amounts)
    if not values.add_up_to_one(map(float, amounts)):
        raise ArgumentError(
            f"the shares add up to {total:.7g}.",
            "Make them add up to 1, or give counts. A share of a group's own rows is written as "
            "'10%'.",
            about="quotas",
        )
    return True


def _quota(argument: str, key: Key, amount: Any, exact: bool) -> Quota:
    """Without `exact`, a single amount is only the least that the group gives."""
    whose = describe(key)
    if not values.is_list(amount):
        rows = _rows(argument, amount, whose)
        return Quota(key, rows, rows if exact else None)
    ends = [None if end is None else _rows(argument, end, whose) for end in amount]
    if len(ends) != 2 or _are_reversed(*ends):
        values.refuse(argument, list(amount), "a range [min, max] with min at most max.", whose)
    return Quota(key, ends[0] or 0, ends[1])


def _rows(argument: str, amount: Any, whose: str) -> int | Percentage:
    if Percentage.is_written(amount):
        return Percentage.parse(argument, amount, whose)
    if values.is_finite(amount) and 0 < amount < 1:
        wanted = "a whole number of rows, or a share of the group's own rows such as '10%'."
        values.refuse(argument, amount, wanted, whose)
    return values.count(argument, amount, whose)


def _are_reversed(low: int | Percentage | None, high: int | Percentage | None) -> bool:
    """A count and a percentage cannot be compared until the rows are counted."""
    if isinstance(low, Percentage) and isinstance(high, Percentage):
        return low.percent > high.percent
    return isinstance(low, int) and isinstance(high, int) and low > high


def _number(text: str | None) -> object:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
