"""Labels as DuckDB writes them, which is how rows' labels and quotas' keys come to be compared."""

import re
import struct
from collections.abc import Callable
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import cache

from duckfair.request.column_types import EXACT_NUMBERS

_NEEDS_QUOTES = re.compile(r"""^$|^null$|^\s|\s$|[,'"()\[\]{}:=]""", re.IGNORECASE)
_INTERVAL = re.compile(
    r"(?:(-?\d+) years? ?)?(?:(-?\d+) months? ?)?(?:(-?\d+) days? ?)?"
    r"(?:([-+]?)(\d+):(\d+):([\d.]+))?"
)
_SIGNLESS = re.compile(r"-(?=0\.0\b|nan\b)")
_MOST_DIGITS = 40  # No exact type holds more, and a key such as 1e999999999 would fill the memory.
_FLOAT_DIGITS = 9  # Enough to tell any two FLOATs apart.
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


def as_text(value: object) -> str:
    """Write a value as DuckDB would.

    >>> print(as_text([True, None, "a, b", b"\\xff"]))
    [true, NULL, 'a, b', \\xFF]
    """
    match value:
        case None:
            return "NULL"
        case bool():
            return str(value).lower()
        case bytes():
            return re.sub(
                rb"""[^ -~]|['"\\]""", lambda odd: b"\\x%02X" % ord(odd[0]), value
            ).decode()
        case timedelta():
            return str(value).replace(",", "")
        case list() | tuple():
            return f"[{', '.join(map(_as_element, value))}]"
    return any_str(value)


def any_str(value: object) -> str:
    """As `str`, which refuses a whole number of thousands of digits."""
    return str(Decimal(value) if type(value) is int else value)


def from_text(text: str, type: str) -> object:
    """Read a label of a DuckDB type, so that all spellings of one value come out equal.

    Text that is no value of the type is returned as it is, and so matches no group.

    >>> from_text("1 month", "INTERVAL") == from_text("720:00:00", "INTERVAL")
    True
    """
    try:
        return _reader(type)(text)
    except (ValueError, ArithmeticError, KeyError):
        return text


def _as_element(value: object) -> str:
    text = as_text(value)
    if value is None or isinstance(value, list | tuple) or not _NEEDS_QUOTES.search(text):
        return text
    return "'" + re.sub(r"['\\]", r"\\\g<0>", text) + "'"


@cache
def _reader(type: str) -> Callable[[str], object]:
    if re.fullmatch(EXACT_NUMBERS, type):
        return _exact
    if re.search(r".(FLOAT|DOUBLE)|(FLOAT|DOUBLE).", type) and "VARCHAR" not in type:
        return lambda nested: _SIGNLESS.sub("", nested)
    return _READERS.get(re.sub(r"^TIMESTAMP[\w ]*$", "TIMESTAMP", type), str)


def _exact(text: str) -> int | Decimal:
    number = Decimal(_BOOLEANS.get(text, text))  # A quota for true finds the flag 1.
    if number.adjusted() >= _MOST_DIGITS:
        raise OverflowError
    return int(number) if number == int(number) else number


def _double(text: str) -> float | str:
    """NaN stays text, since as a float it would not equal itself."""
    return "nan" if "nan" in text.lower() else float(text) + 0.0


def _float(text: str) -> float | str:
    """The shortest decimal that is the same in single precision."""
    bits = struct.pack("f", float(text))
    [single] = struct.unpack("f", bits)
    rounded = (f"{single:.{digits}g}" for digits in range(1, _FLOAT_DIGITS + 1))
    return _double(next((each for each in rounded if struct.pack("f", float(each)) == bits), text))


def _timestamp(text: str) -> datetime | str:
    """Nanoseconds stay text, since Python has none."""
    text = re.sub(r"(\.\d+?)0+\b", r"\1", text)
    return text if re.search(r"\.\d{7}", text) else datetime.fromisoformat(text)


def _interval(text: str) -> timedelta:
    """DuckDB compares intervals as if each month had 30 days."""
    if not text or not (match := _INTERVAL.fullmatch(text)):
        raise ValueError
    years, months, days, sign, hours, minutes, seconds = match.groups("0")
    clock = timedelta(hours=int(hours), minutes=int(minutes), seconds=float(seconds))
    calendar = timedelta(360 * int(years) + 30 * int(months) + int(days))
    return calendar - clock if sign == "-" else calendar + clock


_READERS: dict[str, Callable[[str], object]] = {
    "BOOLEAN": lambda text: _BOOLEANS[text.lower()],
    "DOUBLE": _double,
    "FLOAT": _float,
    "INTERVAL": _interval,
    "TIME": time.fromisoformat,
    "TIMESTAMP": _timestamp,
}
