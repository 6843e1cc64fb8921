"""What every format's reader is given, and what it hands back."""

import shutil
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from io import BufferedIOBase
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

import duckdb
import pyarrow as pa

from duckfair.errors import DataError, listing
from duckfair.files.options import ReadOptions

CHUNK_BYTES = 1 << 20  # Copying this much at a time hides the cost of each call.
_MOST_QUOTED = 60  # Characters: enough to find the place, and less than a line.


@dataclass(frozen=True)
class Roles:
    """The columns that a request names, by what it needs of their values.

    `measured` columns must be numbers, booleans, dates, timestamps or lists of numbers. `named`
    columns keep their labels apart, but those of them in `mixed` are numbers if they can be. Those
    in `tags` may spell lists. With `every_column`, the values of all the others are needed too.
    """

    measured: Sequence[str] = ()
    named: Sequence[str] = ()
    tags: Sequence[str] = ()
    mixed: Sequence[str] = ()
    every_column: bool = False

    @property
    def names(self) -> list[str]:
        return [*self.measured, *self.named]

    @cached_property
    def loose_names(self) -> frozenset[str]:
        return frozenset(map(loose, self.names))


@dataclass(frozen=True)
class Context:
    """One call of `open_table`: what was asked, and a private connection and folder to work in."""

    path: str
    name: str
    """What messages call `path`."""
    roles: Roles
    options: ReadOptions
    con: duckdb.DuckDBPyConnection
    scratch: Path
    warnings: list[str] = field(default_factory=list)

    def scratch_file(self) -> Path:
        """Return an unused name in the scratch folder."""
        return self.scratch / uuid4().hex

    def spool(self, stream: BinaryIO | BufferedIOBase) -> Path:
        """Copy the rest of a stream to a scratch file."""
        with (path := self.scratch_file()).open("wb") as copy:
            shutil.copyfileobj(stream, copy, CHUNK_BYTES)
        return path


@dataclass(frozen=True)
class File:
    """An input that is ready to read. `name` is what messages call it, `found` is where it was."""

    name: str
    path: Path
    format: str
    found: Path


class Content(Enum):
    """How much a format says about a column's type."""

    CELLS = auto()  # The text may stand for anything.
    SCALARS = auto()  # The text is of JSON values, so numbers have the standard spelling.
    STRINGS = auto()  # The text is of JSON strings, which are numbers only if they are measured.
    JSON = auto()  # The text is JSON that no SQL type holds as it is.
    TYPED = auto()  # The format has given the type.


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

    Unless it `has_hive_keys` already, it also has each row's `file_number`, from 0. It may have an
    `origin`: the row's position for `originals`, or the text of a JSON record.
    """

    query: str
    columns: Sequence[Column]
    semicolons: bool = False
    """Whether semicolons part the fields. If so, 1.234 may well be a whole number."""
    glob: str | None = None
    """Parquet files that give the same rows as the query."""
    originals: Callable[[pa.ChunkedArray], pa.Table] | None = None
    """Fetches rows from the files, by position."""
    record_width: int = 0
    """How many of the columns come from JSON records."""
    has_hive_keys: bool = False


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
