"""What duckfair raises and warns with, and the wording that its messages share.

DuckDB replaces an exception's type on its way out of a query, so each message stands alone: it
names the argument, the value and the remedy.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Literal

from duckfair.messages import Caller, Message, Phrase

Language = Literal["sql", "python", "plain"]
"""How a caller can change a table: in a query, in a frame, or, for a file, in no one way."""

MOST_COLUMNS_LISTED = 20  # In a message: two lines or so.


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


def listing(items: Sequence[str], most: int = 8) -> str:
    """Join items for a message, cutting a long list short.

    >>> listing(["a", "b", "c"], most=2)
    'a, b and 1 more'
    """
    rest = len(items) - most
    return ", ".join(items[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence with the nearest spelling of `word`, or nothing if none is near.

    >>> suggestion("adelei", ["Adelie", "Gentoo"])
    " Did you mean 'Adelie'?"
    """
    folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(word.casefold(), folded, n=1)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def no_such_column(argument: str, name: object, columns: Sequence[str]) -> ArgumentError:
    return ArgumentError(
        f"the table has no column {name!r}.{suggestion(str(name), columns)}",
        f"Its columns are: {listing(columns, MOST_COLUMNS_LISTED) or 'none'}.",
        about=argument,
    )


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
