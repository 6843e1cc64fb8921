"""The user's own frame, of pandas, Polars or Arrow: its columns by place, its rows by position."""

import mmap
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from tempfile import TemporaryFile
from typing import Any

import numpy as np
import pyarrow as pa

from duckfair.api import columns, exports
from duckfair.errors import DataError
from duckfair.files import arrow_types
from duckfair.files.sql import reason
from duckfair.scan import Array

# Arrow's `take` first joins a column's chunks. Slicing out a row costs about as much as joining
# this many, and needs no memory.
_ROWS_A_SLICE = 300
_MOST_BYTES_HELD = 1 << 30  # Of a stream, which may be larger than memory.


@dataclass(frozen=True)
class Taken:
    """Some rows of a frame, followed by any columns that the request added."""

    rows: pa.Table
    index: Any
    """Their labels in a pandas frame, and otherwise their positions."""
    pandas: Any = None
    """The rows in the frame's own library, which may hold more than Arrow can."""
    polars: Any = None


class Frame(ABC):
    labels: list[Hashable]
    """The columns' names, which need not be text nor differ."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def column(self, place: int) -> Any:
        """The column, in the frame's own library."""

    @abstractmethod
    def take(self, positions: Array, added: pa.Table) -> Taken: ...

    def columns(self) -> list[Any]:
        return list(map(self.column, range(len(self.labels))))

    def index_labels(self) -> list[Hashable]:
        """The names of the index's levels, whose places follow those of the columns."""
        return []


def as_frame(table: object) -> Frame | None:
    """Nothing is read yet, so a wrong argument does not use up a stream."""
    if columns.is_instance(table, "pandas", "DataFrame"):
        return _Pandas(table)
    if columns.is_instance(table, "polars", "DataFrame", "LazyFrame"):
        return _Polars(table)
    if columns.is_instance(table, "pyarrow.dataset", "Dataset", "Scanner"):
        return _Arrow(table)
    is_stream = hasattr(table, "__arrow_c_stream__") and not columns.is_column(table)
    return _Arrow(table) if is_stream else None


class _Pandas(Frame):
    def __init__(self, frame: Any) -> None:
        self._frame = frame
        self.labels = list(frame.columns)

    def __len__(self) -> int:
        return len(self._frame)

    def index_labels(self) -> list[Hashable]:
        return list(self._frame.index.names)

    def column(self, place: int) -> Any:
        if place < len(self.labels):
            return self._frame.iloc[:, place]
        return self._frame.index.get_level_values(self.index_labels()[place - len(self.labels)])

    def take(self, positions: Array, added: pa.Table) -> Taken:
        try:
            own = self._frame.take(positions)
        except (pa.ArrowNotImplementedError, ValueError):
            own = self._take_by_column(positions)
        rows = _beside(_as_table(_Pandas(own)), added)
        if added.num_columns:
            own = own.copy()  # Joins its blocks, or pandas would warn of a wide frame's.
            for name, values in exports.to_pandas(added).items():
                own[name] = values.array
        return Taken(rows, own.index, pandas=own)

    def _take_by_column(self, positions: Array) -> Any:
        """pandas cannot take from all that it can hold, such as string views or swapped bytes."""
        import pandas as pd

        taken = {}
        for place, column in enumerate(self.columns()):
            if isinstance(column.dtype, pd.ArrowDtype):
                whole = columns.as_arrow(column)
                values = pd.arrays.ArrowExtensionArray(_take(whole, positions))
            else:
                values = column.array[positions]
            taken[place] = pd.Series(values, dtype=column.dtype)
        own = pd.DataFrame(taken).set_axis(self._frame.columns, axis=1)
        return own.set_axis(self._frame.index.take(positions))


class _Polars(Frame):
    def __init__(self, frame: Any) -> None:
        import polars as pl

        self._given = frame
        self._failure = pl.exceptions.PolarsError
        with _reading(self._failure):
            self.labels = list(frame.collect_schema())

    @cached_property
    def _frame(self) -> Any:
        """A lazy frame is run once: a second run may give other rows, or another order."""
        with _reading(self._failure):
            return self._given.collect() if hasattr(self._given, "collect") else self._given

    def __len__(self) -> int:
        return len(self._frame)

    def column(self, place: int) -> Any:
        return self._frame.to_series(place)

    def take(self, positions: Array, added: pa.Table) -> Taken:
        own = self._frame[positions] if len(positions) else self._frame.clear()
        rows = _beside(_as_table(_Polars(own)), added)
        return Taken(rows, positions, polars=own.hstack(exports.to_polars(added).get_columns()))


class _Arrow(Frame):
    def __init__(self, table: Any) -> None:
        with _reading():
            if columns.is_instance(table, "pyarrow.dataset", "Dataset"):
                table = table.scanner()
            if columns.is_instance(table, "pyarrow.dataset", "Scanner"):
                table = table.to_reader()
            is_own = isinstance(table, pa.Table | pa.RecordBatchReader)
            self._given = table if is_own else pa.RecordBatchReader.from_stream(table)
        self.labels = list(self._given.schema.names)

    @cached_property
    def _table(self) -> pa.Table:
        with _reading():
            return self._given if isinstance(self._given, pa.Table) else _held(self._given)

    def __len__(self) -> int:
        return len(self._table)

    def column(self, place: int) -> Any:
        return self._table.column(place)

    def take(self, positions: Array, added: pa.Table) -> Taken:
        taken = [_take(column, positions) for column in self._table.columns]
        return Taken(_beside(pa.table(taken, schema=self._table.schema), added), positions)


@contextmanager
def _reading(*failures: type[Exception]) -> Iterator[None]:
    try:
        yield
    except (*failures, *columns.REFUSALS, OSError) as error:
        raise DataError(f"it could not be read ({reason(error)}).", about="table") from error


def _held(stream: pa.RecordBatchReader) -> pa.Table:
    """All of a stream: in memory, or if it is large in a mapped file that goes with the table."""
    batches = []
    size = 0
    for batch in stream:
        batches.append(batch)
        if (size := size + batch.nbytes) > _MOST_BYTES_HELD:
            break
    else:
        return pa.Table.from_batches(batches, stream.schema)
    with TemporaryFile(prefix="duckfair-") as file:
        with pa.ipc.new_stream(file, stream.schema) as writer:
            for batch in chain(batches, stream):
                writer.write_batch(batch)
        file.flush()
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return pa.ipc.open_stream(pa.py_buffer(mapped)).read_all()


def _take(column: pa.ChunkedArray, positions: Array) -> pa.ChunkedArray:
    if len(positions) == len(column) and (np.diff(positions) == 1).all():
        return column
    if column.num_chunks == 1 or len(column) < _ROWS_A_SLICE * len(positions):
        with suppress(pa.ArrowException):  # Some types have no `take`, such as string views.
            return column.take(positions)
    chunks = column.chunks
    starts = np.cumsum([0, *map(len, chunks)])
    owners = np.searchsorted(starts, positions, "right") - 1
    places = zip(owners.tolist(), (positions - starts[owners]).tolist(), strict=True)
    slices = [chunks[owner].slice(place, 1) for owner, place in places]
    with suppress(*columns.REFUSALS):
        slices = [pa.concat_arrays(slices)]
    return pa.chunked_array(slices, column.type)


def _as_table(frame: Frame) -> pa.Table:
    """A frame's rows in Arrow, with text for the values that Arrow has no type for."""
    arrays = [_compact(columns.as_arrow(each)) for each in frame.columns()]
    return pa.table(arrays, names=list(map(columns.text_of, frame.labels)))


def _compact(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """With 32-bit offsets where they do, as the rows of any other table have."""

    def small(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_large_string(kind):
            return pa.string()
        return pa.binary() if pa.types.is_large_binary(kind) else kind

    kind = arrow_types.mapped(column.type, small)
    kind = pa.list_(kind.value_field) if pa.types.is_large_list(kind) else kind
    with suppress(pa.ArrowException):
        return column.cast(kind)
    return column


def _beside(rows: pa.Table, added: pa.Table) -> pa.Table:
    for field, column in zip(added.schema, added.columns, strict=True):
        rows = rows.append_column(field, column)
    return rows
