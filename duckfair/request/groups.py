"""Group keys: one value for all that GROUP BY would put together, and a fixed order for them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

from duckfair.errors import listing
from duckfair.request.quotas import Key, describe

_EXACT = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DECIMAL\(.*\)")
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


@dataclass(frozen=True)
class GroupColumn:
    """A group column. Its values arrive as text if it has a DuckDB `type`, else as they are."""

    name: str
    type: str | None = None
    ignores_case: bool = False
    ignores_accents: bool = False

    def key(self, value: Any) -> Any:
        """Bring a row's value, or a quota's key, to the value that stands for its group.

        >>> GroupColumn("g", "DOUBLE").key("-0.0"), GroupColumn("g", "INTEGER").key(2.0)
        (0.0, 2)
        """
        if value is None or self.type is None:
            hashable = tuple(value) if isinstance(value, list) else value
            return "nan" if isinstance(value, float) and value != value else hashable
        text = as_text(value)
        with suppress(ValueError, ArithmeticError, KeyError):  # Then it matches no group.
            if self.type == "BOOLEAN":
                return _BOOLEANS[text.lower()]
            if self.type in ("FLOAT", "DOUBLE"):
                return "nan" if "nan" in text.lower() else float(text) + 0.0
            if _EXACT.fullmatch(self.type) and (number := Decimal(text)).adjusted() < 40:
                return int(number) if number == int(number) else number
            if self.type.startswith("TIMESTAMP") and not re.search(r"\.\d{7}", text):
                return datetime.fromisoformat(text)
        if self.ignores_accents:
            letters = unicodedata.normalize("NFD", text)
            text = "".join(letter for letter in letters if not unicodedata.combining(letter))
        return text.lower() if self.ignores_case else text


def as_text(value: object) -> str:
    """Write a value as DuckDB would."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_text, value))}]"
    return (
        "NULL" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    )


def in_order(keys: Iterable[Key]) -> list[Key]:
    """Sort as ORDER BY would: by value, with NaN and then NULL last."""

    def place(part: Any) -> tuple[int, Any]:
        if isinstance(part, int | float | Decimal):
            return 0, part
        return (2, "") if part is None else (1, str(part))

    return sorted(keys, key=lambda key: tuple(map(place, key)))


def lookalikes(keys: Sequence[Key]) -> list[str]:
    """Warn of groups whose labels differ only in case or spaces."""
    alike: dict[Key, list[Key]] = defaultdict(list)
    for key in keys:
        alike[tuple(_blur(part) if isinstance(part, str) else part for part in key)].append(key)
    twins = [" and ".join(map(describe, same[:3])) for same in alike.values() if len(same) > 1]
    if not twins:
        return []
    return [
        f"group_cols: labels that differ only in case or spaces are separate groups: "
        f"{listing(twins, 3)}. To merge them, group by lower(trim(...)) of the column."
    ]


def _blur(label: str) -> str:
    return "".join(unicodedata.normalize("NFKC", label).casefold().split())
