"""What every format's reader is given, and what it hands back."""

import shutil
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from io import BufferedIOBase
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

import duckdb
import pyarrow as pa

from duckfair.errors import DataError, listing, shown
from duckfair.files.options import ReadOptions
from duckfair.messages import Message, Phrase
from duckfair.request.request import Request

CHUNK_BYTES = 1 << 20  # Copying this much at a time hides the cost of each call.


class Role(Enum):
    """What a request needs of a column's values."""

    SCORE = auto()  # A score or a weight.
    DISTANCE = auto()
    CANDIDATE = auto()  # No column was named, so this one is measured if it can be.
    TAGS = auto()  # It makes groups that overlap, so its cells may spell lists.
    LABEL = auto()  # It makes groups, or marks or identifies rows, so its values must stay apart.
    CARRIED = auto()  # It only goes to the output.

    @property
    def is_measured(self) -> bool:
        return self in (Role.SCORE, Role.DISTANCE, Role.CANDIDATE)


@dataclass(frozen=True)
class Roles:
    """The names of the columns that a request gives each role, and how it measures them."""

    named: Mapping[Role, Sequence[str]]
    metric: str = "euclidean"
    every_column: bool = False

    @staticmethod
    def of(request: Request) -> "Roles":
        options = request.options
        metric = "gower" if "metric" in request.left_open else options.metric
        named = {
            Role.SCORE: list(filter(None, [options.score, options.row_weight])),
            Role.DISTANCE: request.dist_cols,
            Role.TAGS: request.group_cols if options.overlap else [],
            Role.LABEL: [*request.label_cols, *filter(None, [options.keep]), *(options.key or ())],
        }
        return Roles(named, metric, request.every_column)

    def assign(self, columns: Sequence["FileColumn"]) -> dict["FileColumn", Role]:
        """Give each column one role. Of several, it gets the first in `Role`."""
        order = list(Role)
        if self.metric == "hamming":  # Labels will do, and numbers could merge two groups.
            order.sort(key=lambda role: role is Role.DISTANCE)
        roles = self._among(columns, order)
        takes_all = self.every_column and not ("*" in self.names and find("*", columns))
        rest = Role.CANDIDATE if takes_all else Role.CARRIED
        return {column: roles.get(column, rest) for column in columns}

    def second_roles(self, columns: Sequence["FileColumn"]) -> dict["FileColumn", Role]:
        """The columns that are measured, but must also keep their values apart."""
        first = self.assign(columns)
        labels = self._among(columns, [Role.TAGS, Role.LABEL])
        return {column: role for column, role in labels.items() if first[column].is_measured}

    def _among(
        self, columns: Sequence["FileColumn"], roles: Sequence[Role]
    ) -> dict["FileColumn", Role]:
        """The columns that are named for any of `roles`, each with the first of them."""
        found: dict[FileColumn, Role] = {}
        for role in roles:
            for name in self.named.get(role, ()):
                if column := find(name, columns):
                    found.setdefault(column, role)
        return found

    def may_measure(self, name: str) -> bool:
        """Tell, before the other columns are known, whether one of this name may be measured."""
        names = (*self.named.get(Role.DISTANCE, ()), *self.named.get(Role.SCORE, ()))
        return self.every_column or loose(name) in map(loose, names)

    @property
    def names(self) -> list[str]:
        return [name for names in self.named.values() for name in names]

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
    warnings: list[Message] = field(default_factory=list)

    def warn(self, kind: str, problem: Phrase, remedy: Phrase) -> None:
        self.warnings.append(Message(kind, problem, remedy))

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
    SHEET = auto()  # Likewise, but a worksheet's own fractions may be spelled `unmistakably`.
    SCALARS = auto()  # The text is of JSON values, so numbers have the standard spelling.
    STRINGS = auto()  # The text is of JSON strings, which are numbers only if they are measured.
    STORED = auto()  # The format says that it is text, but it may spell vectors.
    JSON = auto()  # The text is JSON that no SQL type holds as it is.
    TYPED = auto()  # The format has given the type.


@dataclass(frozen=True)
class FileColumn:
    """A column as the file names it. Queries call it `key`, which is safe in SQL.

    The chosen values are cast to `arrow_type`, if DuckDB can hold them only in another.
    """

    key: str
    name: str
    content: Content
    arrow_type: pa.DataType | None = None
    measured_key: str | None = None
    """Queries call its numbers so, if it also makes groups and they need it in another type."""


@dataclass(frozen=True)
class RawTable:
    """A query for the rows of some files, under the `key` of each column.

    Unless it `has_hive_keys` already, it also has each row's `file_number`, from 0. It may have an
    `origin`: the row's position for `originals`, or the text of a JSON record.
    """

    query: str
    columns: Sequence[FileColumn]
    semicolons: bool = False
    """Whether semicolons part the fields. If so, 1.234 may well be a whole number."""
    glob: str | None = None
    """Parquet files that give the same rows as the query."""
    originals: Callable[[pa.ChunkedArray], pa.Table] | None = None
    """Fetches rows from the files, by position."""
    record_width: int = 0
    """How many of the columns come from JSON records."""
    has_hive_keys: bool = False
    schema: pa.Schema | None = None
    """Has the metadata in which the files describe their columns, such as a geometry's CRS."""


def loose(name: str) -> str:
    """Reduce a name to what is left without spaces and letter case.

    >>> loose(" Body  Mass") == loose("body mass")
    True
    """
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def find(name: str, columns: Sequence[FileColumn]) -> FileColumn | None:
    """Return the column that the user means by `name`, preferring the exact spelling."""
    matches = [column for column in columns if column.name == name] or [
        column for column in columns if loose(column.name) == loose(name)
    ]
    if len(matches) > 1:
        raise DataError(
            f"{shown(name)} could mean any of {len(matches)} columns: "
            f"{listing([shown(column.name) for column in matches])}.",
            "Give them different names.",
        )
    return matches[0] if matches else None
