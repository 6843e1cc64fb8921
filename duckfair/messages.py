"""The text of errors and warnings, worded for whoever reads it.

A remedy says what to type, and that differs between SQL, Python and the command line. So the code
that finds a problem writes its message as a function of the `Caller`, and the function that the
user called picks one wording. Nothing ever parses a message.
"""

import shlex
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

_LONGEST_PHRASE = 2000  # Characters: about a screen.

_FLAGS = {
    "table": "FILE",
    "dist_cols": "--dist",
    "group_cols": "--group",
    "k": "-k",
    "client": "--scheduler",
}
_FOR_ARRAYS = {"table": "points", "dist_cols": "points", "group_cols": "groups"}


class _OtherNames(NamedTuple):
    python: str
    command: str
    objective: str = ""
    """The one that `select` is given to do the same, if it can."""


_FUNCTIONS = {
    "fair_diverse_sample": _OtherNames("sample", "sample", "max_min"),
    "fair_representative_sample": _OtherNames(
        "representative_sample", "representative", "representative"
    ),
    "fair_k_center": _OtherNames("k_center", "centers", "k_center"),
    "fair_k_medoids": _OtherNames("k_medoids", "medoids", "k_medoids"),
    "fair_split": _OtherNames("split", "split"),
}


class Caller(Enum):
    """Who reads a message. Each method spells one thing as that reader would type it."""

    SQL = auto()
    PYTHON = auto()
    """With a frame."""
    ARRAYS = auto()
    """In Python, with `select` or `farthest_first`."""
    PYTHON_WITH_SQL = auto()
    """With a table, a relation or a file, whose columns are changed in SQL."""
    COMMAND_LINE = auto()

    def argument(self, name: str) -> str:
        """Such as `min_per_group` or `--min-per-group`."""
        if self is Caller.COMMAND_LINE:
            return _FLAGS.get(name) or "--" + name.replace("_", "-")
        return _FOR_ARRAYS.get(name, name) if self is Caller.ARRAYS else name

    def setting(self, name: str, value: object) -> str:
        """An argument with a value.

        >>> Caller.SQL.setting("missing", "keep"), Caller.PYTHON.setting("overlap", True)
        ("missing := 'keep'", 'overlap=True')
        """
        if self is Caller.COMMAND_LINE:
            return self.argument(name) + ("" if value is True else f" {shlex.quote(str(value))}")
        if self is Caller.SQL:
            return f"{name} := {str(value).lower() if isinstance(value, bool) else repr(value)}"
        return f"{self.argument(name)}={value!r}"

    def read_option(self, name: str, value: object = None) -> str:
        """One of the options for reading a file, with a value if one is given.

        >>> Caller.PYTHON.read_option("sheet"), Caller.COMMAND_LINE.read_option("header_row", 0)
        ("read_options['sheet']", '--header-row 0')
        """
        if self is Caller.COMMAND_LINE:
            return self.argument(name) if value is None else self.setting(name, value)
        return f"read_options[{name!r}]" if value is None else f"read_options={ {name: value}!r}"

    def function(self, sql_name: str) -> str:
        """Such as `fair_k_center`, `duckfair.k_center` or the command `duckfair centers`."""
        names = _FUNCTIONS[sql_name]
        if self is Caller.COMMAND_LINE:
            return f"`duckfair {names.command}`"
        if self is Caller.ARRAYS and names.objective:
            return self.setting("objective", names.objective)
        return sql_name if self is Caller.SQL else f"duckfair.{names.python}"

    def example(self, *, sql: str, python: str) -> str:
        """How to change a column, as the end of a sentence: `as with TRY_CAST in a CTE`."""
        if self in (Caller.PYTHON, Caller.ARRAYS):
            return f"as with {python}"
        place = {Caller.SQL: "a CTE", Caller.COMMAND_LINE: "`duckfair sql`"}.get(self, "a query")
        return f"as with {sql} in {place}"


Phrase = str | Callable[[Caller], str]
"""Text that is the same for every reader, or a function that writes it for one."""


class Message:
    """A problem and its remedy. It holds only text, so it can go to another process.

    `kind` says in a few fixed words what happened, such as "skipped rows". `about` is the argument
    at fault, whose name then opens the message.

    >>> message = Message(
    ...     "empty group",
    ...     "no row is drawn from 'a'.",
    ...     lambda say: f"Give it a place with {say.setting('min_per_group', 1)}.",
    ...     about="quotas",
    ... )
    >>> print(message)
    quotas: no row is drawn from 'a'. Give it a place with min_per_group := 1.
    >>> print(message.worded(Caller.COMMAND_LINE))
    --quotas: no row is drawn from 'a'. Give it a place with --min-per-group 1.
    """

    def __init__(self, kind: str, problem: Phrase, remedy: Phrase = "", *, about: str = "") -> None:
        self.kind = kind
        self.about = about
        self.problem = {caller: _within_reason(phrased(problem, caller)) for caller in Caller}
        self.remedy = {caller: _within_reason(phrased(remedy, caller)) for caller in Caller}

    def worded(self, caller: Caller) -> str:
        subject = self.about and f"{caller.argument(self.about)}:"
        return " ".join(filter(None, (subject, self.problem[caller], self.remedy[caller])))

    def __str__(self) -> str:
        return self.worded(Caller.SQL)

    def __repr__(self) -> str:
        return f"<{self.kind}: {self}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(str(self))


def phrased(phrase: Phrase, caller: Caller) -> str:
    return phrase(caller) if callable(phrase) else str(phrase)


def _within_reason(text: str) -> str:
    """Values are cut short where they are quoted. This is for text that another library wrote."""
    if len(text) <= _LONGEST_PHRASE:
        return text
    return f"{text[: _LONGEST_PHRASE // 2]} ... {text[-_LONGEST_PHRASE // 2 :]}"
