"""What duckfair raises and warns with, and the wording that its messages share.

DuckDB replaces an exception's type on its way out of a query, so each message stands alone: it
names the argument, the value and the remedy.
"""

import re
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from difflib import get_close_matches
from numbers import Real
from typing import Literal

from duckfair.messages import Caller, Message, Phrase

Language = Literal["sql", "python", "plain"]
"""How a caller can change a table: in a query, in a frame, or, for a file, in no one way."""

MOST_COLUMNS_LISTED = 20  # In a message: two lines or so.
_LONGEST_VALUE = 80  # In characters. It is enough to recognise a value by.
_LONGEST_ITEM = 240  # An item of a list may be a clause that names two or three values.


class Error(Exception):
    """The base of every error that duckfair raises. Its class is its kind.

    It reads as SQL, until the function that the user called words it for its own callers.
    """

    def __init__(self, problem: Phrase = "", remedy: Phrase = "", *, about: str = "") -> None:
        self.message = Message(type(self).__name__, problem, remedy, about=about)
        super().__init__(problem if isinstance(problem, Advice) else str(self.message))


class ArgumentError(Error, ValueError):
    """An argument is wrong whatever the rows hold."""


class DataError(Error, ValueError):
    """The table or file cannot be used as asked."""


class QuotaError(Error, ValueError):
    """No sample of this table meets the quotas."""


class LimitError(Error):
    """The request is past a stated limit."""


class MissingExtraError(Error, ImportError):
    """An optional dependency is not installed."""

    def __init__(self, feature: str, extra: str) -> None:
        super().__init__(
            f"{feature} needs the extra duckfair[{extra}]; install it with "
            f"pip install '.[{extra}]' in duckfair's checkout."
        )


class SampleWarning(UserWarning):
    """The sample is valid, but perhaps not the one that was meant."""


def shown(value: object) -> str:
    """Write a value for a message, on one line, and cut it short if it is long.

    >>> shown("a"), shown(None), shown(list(range(20_000)))
    ("'a'", 'NULL', '[0, 1, 2, 3, 4, 5, ...]')
    """
    if value is None:
        return "NULL"
    try:
        if isinstance(value, str):
            return _cut(repr(str(value[:_LONGEST_VALUE])), _LONGEST_VALUE)
        text = str(value) if isinstance(value, Real | Decimal) else _BRIEFLY.repr(value)
    except ValueError:  # Python refuses to write an integer of thousands of digits.
        return "a huge number"
    return _cut(re.sub(r"\s*\n\s*", " ", text), _LONGEST_VALUE)


_BRIEFLY = reprlib.Repr()
_BRIEFLY.maxstring = _BRIEFLY.maxother = _LONGEST_VALUE


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def listing(items: Sequence[str], most: int = 8) -> str:
    """Join items for a message, cutting a long list short.

    >>> listing(["a", "b", "c"], most=2)
    'a, b and 1 more'
    """
    rest = len(items) - most
    first = ", ".join(_cut(item, _LONGEST_ITEM) for item in items[:most])
    return first + (f" and {rest:,} more" if rest > 0 else "")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence with the nearest spelling of `word`, or nothing if none is near.

    >>> suggestion("adelei", ["Adelie", "Gentoo"])
    " Did you mean 'Adelie'?"
    """
    folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(word.casefold(), folded, n=1)
    return f" Did you mean {shown(folded[near[0]])}?" if near else ""


def no_such_column(argument: str, name: object, columns: Sequence[str]) -> ArgumentError:
    return ArgumentError(
        f"the table has no column {name!r}.{suggestion(str(name), columns)}",
        f"Its columns are: {listing(columns, MOST_COLUMNS_LISTED) or 'none'}.",
        about=argument,
    )


def meant_as_size(value: object, splits: bool = False) -> Phrase:
    """The remedy when a number of rows or parts stands where the distance columns go."""
    name, noun = ("parts", "parts") if splits else ("k", "rows")
    return lambda say: f"To ask for so many {noun}, write {say.setting(name, value)}."


def counted(count: int, noun: str) -> str:
    """Such as `1 group` or `400,000 rows`."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


class Advice(str):
    """A message whose remedy has an example in code. It reads as SQL until it is `worded`."""

    plain: str
    python: str


def advice(message: str, *, sql: str, python: str) -> Advice:
    """End a message, which stops at its remedy, with an example in each language.

    >>> worded(advice("x: make numbers of it", sql="TRY_CAST", python="float"), "python")
    'x: make numbers of it, as with float.'
    """
    found = Advice(f"{message}, as with {sql} in a CTE.")
    found.plain, found.python = f"{message}.", f"{message}, as with {python}."
    return found


def worded(message: str | Message, language: Language) -> str:
    if isinstance(message, Message):
        return message.worded(Caller.PYTHON if language == "python" else Caller.SQL)
    if isinstance(message, Advice) and language != "sql":
        return getattr(message, language)
    if language == "python":
        return message.replace("use fair_", "use duckfair.").replace("pass NULL", "pass None")
    return str(message)


@contextmanager
def errors_worded(language: Language) -> Iterator[None]:
    try:
        yield
    except Error as error:
        first = error.args[0]
        first = first if isinstance(first, Advice) else worded(error.message, language)
        error.args = (worded(first, language),)
        raise
