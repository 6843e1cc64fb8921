"""What every format's reader is given, and what it hands back."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from pathlib import Path

import duckdb
import pyarrow as pa

from duckfair.errors import DataError, listing
from duckfair.files.options import ReadOptions

_MOST_QUOTED = 60  # Characters: enough to find the place, and less than a line.


@dataclass(frozen=True)
class Opening:
    """One call of `open_table`: what was asked, and a private place to work.

    `name` is what messages call `path`.
    """

    path: str
    name: str
    measured: Sequence[str]
    named: Sequence[str]
    tags: Sequence[str]
    keeps_origin: bool
    options: ReadOptions
    con: duckdb.DuckDBPyConnection
    scratch: Path
    warnings: list[str] = field(default_factory=list)
    mixed: Sequence[str] = ()
    every_column: bool = False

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
    JSON = auto()  # JSON text, which no SQL type holds as it is.
    TYPED = auto()  # Nothing to work out.


@dataclass(frozen=True)
class Column:
    """A column as the file names it. Queries call it `key`, which is safe in SQL.

    The chosen values are cast to `arrow_type`, if DuckDB can hold them only in another.
    """

    key: str
    name: str
    content: Content
    arrow_type: pa.DataType | None = None


@dataclass(frozen=True)
class RawTable:
    """A query for the rows of some files, under the `key` of each column.

    Unless DuckDB reads the hive keys, it also has each row's `file_number`, from 0. It may have an
    `origin`: the row's position for `originals`, or the text of a JSON record.
    """

    query: str
    columns: Sequence[Column]
    semicolons: bool = False
    """Whether they part the fields. If so, 1.234 may well be a whole number."""
    glob: str | None = None
    """Parquet files that give the same rows as the query."""
    originals: Callable[[pa.ChunkedArray], pa.Table] | None = None
    """Fetches rows from the files, by position."""
    record_width: int = 0
    """How many of the columns come from JSON records."""

    @property
    def has_origin(self) -> bool:
        return self.originals is not None or self.record_width > 0


def excerpt(text: str) -> str:
    """Cut text from a file to a length that a message can quote."""
    return text if len(text) <= _MOST_QUOTED else text[: _MOST_QUOTED - 3] + "..."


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


def distinct(
    names: Sequence[str], *, key: Callable[[str], str] = str.lower, first: int = 2
) -> list[str]:
    """Number, from `first`, the names that repeat under `key`: by default, as SQL compares them.

    >>> distinct(["a", "A", "a_2"]), distinct(["a", "A", "a"], key=str)
    (['a', 'A_3', 'a_2'], ['a', 'A', 'a_2'])
    """
    taken = set(map(key, names))
    result: dict[str, str] = {}
    for name in names:
        if key(name) in result:
            number = first
            while key(f"{name}_{number}") in taken:
                number += 1
            name = f"{name}_{number}"
            taken.add(key(name))
        result[key(name)] = name
    return list(result.values())
