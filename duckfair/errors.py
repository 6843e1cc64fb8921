"""What duckfair raises and warns with, and the wording that its messages share.

DuckDB replaces an exception's type on its way out of a query, so each message stands alone: it
names the argument, the value and the remedy.
"""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

MOST_COLUMNS_LISTED = 20  # In a message: two lines or so.


class Error(Exception):
    """The base of every error that duckfair raises."""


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
        f"{argument}: the table has no column {name!r}.{suggestion(str(name), columns)} "
        f"Its columns are: {listing(columns, MOST_COLUMNS_LISTED) or 'none'}."
    )
