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

from duckfair.messages import Caller, Message, Phrase, phrased

MOST_COLUMNS_LISTED = 20  # In a message: two lines or so.
_PERCENTAGE = re.compile(r"[0-9.]{1,12}%")
_OPERATORS = r"[-+*/^%(),<>=]|::|\|\|"
_LONGEST_VALUE = 80  # In characters. It is enough to recognise a value by.
_LONGEST_PATH = 260  # The most that Windows allows by default, and so longer than most paths.
_LONGEST_ITEM = 240  # An item of a list may be a clause that names two or three values.


class Error(Exception):
    """The base of every error that duckfair raises. Its class is its kind.

    It reads as SQL, until the function that the user called words it for its own callers.
    """

    def __init__(self, problem: Phrase = "", remedy: Phrase = "", *, about: str = "") -> None:
        self.message = Message(type(self).__name__, problem, remedy, about=about)
        super().__init__(str(self.message))


class ArgumentError(Error, ValueError):
    """An argument is wrong whatever the rows hold."""


class UnknownOptionError(ArgumentError, TypeError):
    """A function does not take this keyword, which Python itself calls a `TypeError`."""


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


def shown_path(path: object) -> str:
    """Quote a path for a message. `repr` would double the backslashes of Windows."""
    return f"'{_cut(str(path), _LONGEST_PATH)}'"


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
    """Also say what to type, if the name looks like a size, a negated column or an expression."""
    listed = f"Its columns are: {listing(columns, MOST_COLUMNS_LISTED) or 'none'}."
    is_size = isinstance(name, Real) or (isinstance(name, str) and _PERCENTAGE.fullmatch(name))
    if argument in ("dist_cols", "group_cols") and is_size:
        remedy = meant_as_size(name)
    else:
        remedy = _for_expression(argument, name, columns) if isinstance(name, str) else ""
    near = "" if remedy else suggestion(name if isinstance(name, str) else shown(name), columns)
    return ArgumentError(
        f"the table has no column {shown(name)}.{near}",
        lambda say: f"{phrased(remedy, say)} {listed}".lstrip(),
        about=argument,
    )


def _for_expression(argument: str, text: str, columns: Sequence[str]) -> Phrase:
    """Names are never run as SQL. If `text` computes with columns, show how to make a column."""
    known = {column.casefold(): column for column in columns}
    words = [word.strip().casefold() for word in re.split(_OPERATORS, text)]
    used = [known[word] for word in words if word in known]
    if len(words) == 1 or not used or len(text) > _LONGEST_VALUE:
        return ""
    if len(used) > 1 and all(word.strip().casefold() in known for word in text.split(",")):
        return f"To name several columns, give a list, as in {shown(used)}."
    is_negated = text.strip().startswith("-") and len(words) == 2
    new = f"minus_{used[0]}" if is_negated and used[0].isidentifier() else "new"
    column = f"frame[{used[0]!r}]"
    in_python = f"frame.assign({new}={f'-{column}' if is_negated else '...'})"
    return lambda say: (
        "A name is never an expression. Make the column first, "
        f"{say.example(sql=f'SELECT *, {text} AS {new}', python=in_python)}, and then give "
        f"{say.setting(argument, new)}."
    )


def meant_as_size(value: object, splits: bool = False) -> Phrase:
    """The remedy when a number of rows or parts stands where the distance columns go."""
    name = "parts" if splits else "k"
    noun = "parts" if splits else "rows"
    typed = shown(value).strip("'")
    example: object = 10
    if re.fullmatch(r"[0-9]{1,12}", typed):
        example = int(typed)
    elif re.fullmatch(r"0\.[0-9]{1,12}", typed):
        example = float(typed)
    elif _PERCENTAGE.fullmatch(typed):
        example = typed
    return lambda say: f"To ask for so many {noun}, write {say.setting(name, example)}."


def counted(count: int, noun: str) -> str:
    """Such as `1 group` or `400,000 rows`."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


@contextmanager
def errors_worded(caller: Caller) -> Iterator[None]:
    """Put the text of any `Error` that leaves the block in the caller's terms."""
    try:
        yield
    except Error as error:
        error.args = (error.message.worded(caller),)
        raise
