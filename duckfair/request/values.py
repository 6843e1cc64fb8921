"""Checks that turn what a user passed into a plain value, or say what is wrong with it.

Each takes the argument's name, for the message, and then the value.
"""

import math
import re
import string
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, NoReturn

from duckfair.errors import ArgumentError, shown, suggestion
from duckfair.messages import Caller, Phrase, phrased
from duckfair.request.limits import MOST_DIMENSIONS, NO_CAP

_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_SIZE = re.compile(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE | re.ASCII)
_SUM_TOLERANCE = 1e-6  # So thirds may be written with seven digits, or in single precision.


def refuse(name: str, value: object, wanted: Phrase, whose: str = "") -> NoReturn:
    """Raise `ArgumentError`. `whose` is the group or part whose value it is, if it is one's."""
    found = f"got {shown(value)}{whose and f' for {whose}'}, but it must be"
    raise ArgumentError(lambda say: f"{found} {phrased(wanted, say)}", about=name)


def is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def is_list(value: object) -> bool:
    if getattr(value, "ndim", 1) == 0:
        return False
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set)


def is_finite(value: Any) -> bool:
    """Whether it is a number that a double can hold."""
    try:
        return is_number(value) and math.isfinite(value)
    except (OverflowError, ValueError, TypeError):  # Too large, a signalling NaN, or a duration.
        return False


def is_whole(value: Any) -> bool:
    return is_finite(value) and value == int(value)


def add_up_to_one(shares: Iterable[float]) -> bool:
    return abs(math.fsum(shares) - 1) <= _SUM_TOLERANCE


def integer(name: str, value: Any) -> int:
    return int(value) if is_whole(value) else refuse(name, value, "a whole number.")


def count(name: str, value: Any, whose: str = "") -> int:
    if not is_whole(value) or not 0 <= value < NO_CAP:
        refuse(name, value, "a whole number of rows, 0 or more.", whose)
    return int(value)


def at_least(least: float) -> Callable[[str, Any], float]:
    def check(name: str, value: Any) -> float:
        if not is_finite(value) or float(value) < least:
            refuse(name, value, f"a finite number, {least:g} or more.")
        return float(value)

    return check


def share(name: str, value: Any) -> float:
    if not is_finite(value) or not 0 <= value <= 1:
        refuse(name, value, "a number from 0 to 1.")
    return float(value)


def share_below_one(name: str, value: Any) -> float:
    if not is_finite(value) or not 0 <= value < 1:
        refuse(name, value, "a share of the rows, from 0 to below 1, such as 0.01.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    # By its text, so that NumPy's and Arrow's booleans pass too.
    is_single = not (is_list(value) or isinstance(value, str | Mapping))
    is_huge = is_number(value) and not is_finite(value)
    if not is_single or is_huge or str(value) not in ("True", "False", "1", "0"):
        refuse(name, value, "true or false.")
    return bool(value)


def one_of(*choices: str) -> Callable[[str, Any], str]:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in choices:
            wanted = ", ".join(map(repr, choices))
            near = suggestion(value, choices) if isinstance(value, str) else ""
            refuse(name, value, f"one of {wanted}.{near}")
        return value.lower()

    return check


def identifier(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value or re.search("[\0\ud800-\udfff]", value):
        refuse(name, value, "a name, given as text.")
    return str(value)


def identifiers(name: str, value: Any) -> tuple[str, ...]:
    """A name or a list of names."""
    items = list(value) if is_list(value) else [] if value is None else [value]
    names = tuple(identifier(name, item) for item in items)
    if len(set(names)) < len(names):
        refuse(name, items, "a list that names each column once.")
    return names


def fold(name: str) -> str:
    """A name as DuckDB compares it: only ASCII letters lose their case."""
    return name.translate(_ASCII_LOWER)


def weights(name: str, value: Any) -> tuple[float, ...]:
    """One for each distance column. A mistake is often an attempt to weigh the rows."""
    items = list(value) if is_list(value) else [value]
    if len(items) > MOST_DIMENSIONS:  # No table is so wide, and checking each would take long.
        problem = f"got {len(items):,} numbers, but it takes one for each distance column."
        raise ArgumentError(problem, for_row_weight, about=name)
    if wrong := [item for item in items if not is_finite(item) or item < 0]:
        wanted = "a finite number, 0 or more, for each distance column."
        refuse(name, wrong[0], lambda say: f"{wanted} {for_row_weight(say)}")
    if not any(map(float, items)):
        refuse(name, value, "a list with a weight above 0.")
    return tuple(map(float, items))


def for_row_weight(say: Caller) -> str:
    """The remedy when `weights` looks as if it were meant to weigh the rows."""
    option = say.argument("row_weight")
    return f"To weigh the rows of medoids or a representative sample, use {option}."


def size(name: str, value: Any) -> int:
    """A number of bytes, or text such as '512MB' or '1.5 GiB'.

    >>> size("memory_limit", "1.5 KiB")
    1536
    """
    amount = int(value) if is_whole(value) else 0
    if isinstance(value, str) and (match := _SIZE.fullmatch(value)):
        power = " kmgt".index((match[2] or " ").lower())
        amount = int(Decimal(match[1]) * (1024 if match[3] else 1000) ** power)
    return amount if 0 < amount < 2**63 else refuse(name, value, "a size such as '512MB'.")
