"""Group keys: one value for all that GROUP BY would put together, and a fixed order for them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal
from itertools import chain
from operator import itemgetter
from typing import Any

from duckfair.errors import listing
from duckfair.messages import Message
from duckfair.request.column_types import conversion
from duckfair.request.labels import as_text, from_text
from duckfair.request.quotas import Key, describe

TO_MERGE = conversion(
    "To merge them, spell them alike", sql="lower(trim(...))", python="text.strip().lower()"
)

_WHOLE_TYPES = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER")
_MOST_SHOWN = 3  # Examples in a warning, which should stay a line or two.


@dataclass(frozen=True)
class GroupColumn:
    """A column of groups or partitions, with DuckDB's name for its `type`."""

    name: str
    type: str
    usual: Mapping[str, str] = field(default_factory=dict, hash=False)
    """For text that GROUP BY puts with other text, as under a collation: what stands for both."""
    is_list: bool = False
    """With overlap, whether it holds lists. Their elements are then the groups, and have `type`."""

    def key(self, value: Any) -> Any:
        """Bring a row's label or its text, or a quota's key, to what stands for its group.

        >>> GroupColumn("g", "DOUBLE").key("-0.0"), GroupColumn("g", "INTEGER").key(2.0)
        (0.0, 2)
        """
        if value is None:
            return None
        text = as_text(value)
        text = self.usual.get(text, text)
        return text if self.type == "VARCHAR" else from_text(text, self.type)

    def keys(self, labels: list[Any]) -> list[Any]:
        """`key` of each, at once for the plain text and whole numbers that ids are."""
        types = set() if self.usual else set(map(type, labels))
        if types == {str} and self.type == "VARCHAR":
            return labels
        if types in ({str}, {int}) and _WHOLE_TYPES.fullmatch(self.type):
            with suppress(ValueError):
                return list(map(int, labels))
        return list(map(self.key, labels))


def in_order(keys: Iterable[Key], orders: Sequence[Sequence[Any]] = ()) -> list[Key]:
    """Sort as ORDER BY would: by value, with NaN and then NULL last.

    A column's labels go by their places in its list among `orders`, as those of an enum do.
    """
    keys = list(keys)
    if not any(orders) and _part_types(keys) in ({str}, {int}):
        return sorted(keys, key=itemgetter(0) if len(keys[0]) == 1 else None)
    known = [{label: at for at, label in enumerate(order)} for order in orders]

    def place(part: Any) -> tuple[int, Any]:
        if isinstance(part, int | float | Decimal):
            return 0, part
        if isinstance(part, timedelta):
            return 0, part.total_seconds()
        return (2, "") if part is None else (1, str(part))

    def places(key: Key) -> Key:
        return tuple(map(place, map(dict.get, known, key, key) if known else key))

    return sorted(keys, key=places)


def lookalikes(keys: Sequence[Key]) -> list[Message]:
    """Warn of groups whose labels differ only in case or spaces."""
    if not (twins := alike_labels(keys)):
        return []
    problem = f"labels that differ only in case or spaces are separate groups: {twins}."
    return [Message("groups nearly alike", problem, TO_MERGE, about="group_cols")]


def alike_labels(keys: Sequence[Key]) -> str:
    """List a few sets of keys that differ only in case or spaces, if there are any.

    >>> alike_labels([("north",), ("South",), ("North ",)])
    "'North ' and 'north'"
    """
    texts = {part for part in chain.from_iterable(keys) if isinstance(part, str)}
    # Blurring all the labels as one text is far quicker, and mostly shows that none are alike.
    blurred = _blur("\0".join(texts)).split("\0")
    if not texts or len(set(blurred)) == len(blurred) == len(texts):
        return ""
    alike: dict[Key, list[Key]] = defaultdict(list)
    for key in keys:
        alike[tuple(_blur(part) if isinstance(part, str) else part for part in key)].append(key)
    sets = (in_order(same)[:_MOST_SHOWN] for same in alike.values() if len(same) > 1)
    return listing(sorted(" and ".join(map(describe, same)) for same in sets), _MOST_SHOWN)


def _blur(label: str) -> str:
    return "".join(unicodedata.normalize("NFKC", label).casefold().split())


def _part_types(keys: Iterable[Key]) -> set[type]:
    return set(map(type, chain.from_iterable(keys)))
