"""What every format's reader is given, and what it hands back."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from pathlib import Path

import duckdb

from duckfair.errors import DataError, listing
from duckfair.files.options import ReadOptions


@dataclass(frozen=True)
class Opening:
    """One call of `open_table`: what was asked, and a private place to work."""

    name: str
    measured: Sequence[str]
    named: Sequence[str]
    options: ReadOptions
    con: duckdb.DuckDBPyConnection
    scratch: Path
    warnings: list[str] = field(default_factory=list)

    @property
    def asked(self) -> list[str]:
        """Every column name that the user gave."""
        return [*self.measured, *self.named]

    @cached_property
    def loose_names(self) -> frozenset[str]:
        """The same names without spaces and letter case."""
        return frozenset(map(loose, self.asked))


class Content(Enum):
    """How much a format says about a column's type."""

    CELLS = auto()  # Text that may stand for anything.
    SCALARS = auto()  # JSON values as text, so numbers have the standard spelling.
    STRINGS = auto()  # JSON strings: never numbers, unless measured.
    TYPED = auto()  # Nothing to work out.


@dataclass(frozen=True)
class Column:
    """A column as the file names it. Queries call it `key`, which is safe in SQL."""

    key: str
    name: str
    content: Content


@dataclass(frozen=True)
class RawTable:
    """A query for the rows of a file. With `semicolons`, 1.234 may well be a whole number."""

    query: str
    columns: Sequence[Column]
    semicolons: bool = False


def loose(name: str) -> str:
    """Reduce a name to what is left without spaces and letter case.

    >>> loose(" Body  Mass") == loose("body mass")
    True
    """
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def find(name: str, columns: Sequence[Column]) -> Column | None:
    """Return the column that the user means by `name`, preferring the exact spelling."""
    matches = [column for column in columns if column.name == name] or [
        column for column in columns if loose(column.name) == loose(name)
    ]
    if len(matches) > 1:
        raise DataError(
            f"{name!r} could mean any of {len(matches)} columns: "
            f"{listing([repr(column.name) for column in matches])}. Give them different names."
        )
    return matches[0] if matches else None


def distinct(names: Sequence[str]) -> list[str]:
    """Make names that SQL accepts side by side, by numbering the repeats.

    >>> distinct(["a", "A", "a_2"])
    ['a', 'A_3', 'a_2']
    """
    taken = {name.lower() for name in names}
    result: dict[str, str] = {}
    for name in names:
        if name.lower() in result:
            number = 2
            while f"{name}_{number}".lower() in taken:
                number += 1
            name = f"{name}_{number}"
            taken.add(name.lower())
        result[name.lower()] = name
    return list(result.values())
