"""The arguments of `select`, cut into the named columns that a table would have.

From there on they are read as a table's are. Only their shapes are `select`'s own business.
"""

import math
import re
from collections.abc import Mapping, Sized
from contextlib import suppress
from datetime import date, datetime
from enum import Enum
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.api import columns
from duckfair.api.frames import as_frame
from duckfair.api.labels import CallersLabels
from duckfair.engine.columns import arrow
from duckfair.errors import ArgumentError, DataError, LimitError, meant_as_size, shown
from duckfair.files.sql import distinct
from duckfair.request import values
from duckfair.request.column_types import FINGERPRINT_TEXT, SET, VECTOR, Use, kind_of
from duckfair.request.percentage import Percentage
from duckfair.scan import Array

MOST_NAMED = 16  # A warning may name a column of a narrow matrix. A wider one is a vector.

_EXACT_IN_A_DOUBLE = 2**53
_MOST_MADE_DENSE = 100_000_000  # Numbers. With the points made of them, some 2 GB.


def point_columns(points: Any, metric: str, apart: bool = False) -> dict[str, Any]:
    """The distance columns by name: Arrow arrays, or one matrix of numbers as it was given.

    Such a matrix is a column of vectors, unless its columns are needed `apart`.
    """
    points = _dense(points, metric) if columns.is_sparse(points) else points
    if columns.is_column(points):
        parts = {"points": points}
    elif (frame := as_frame(points)) is None or _is_matrix(points):
        parts = _split(_as_array(points), metric, apart)
    else:
        names = distinct([_name(*each) for each in enumerate(frame.labels)], key=str)
        parts = dict(zip(names, frame.columns(), strict=True))
    if not parts:
        raise DataError("they have no columns.", "Give one for each coordinate.", about="points")
    return {name: _measured(part, metric) for name, part in parts.items()}


def rows_of(column: Any, rows: slice) -> pa.Array:
    """Some rows of a column. A matrix is copied only if its rows do not lie end to end."""
    if not isinstance(column, np.ndarray):
        return column[rows]
    flat = columns.in_one_piece(columns.for_use(_as_column(column[rows].ravel()), Use.MEASURED))
    return pa.FixedSizeListArray.from_arrays(flat, column.shape[1])


def label_columns(argument: str, given: Any, length: int, as_tags: bool = False) -> dict[str, Any]:
    """Columns by name, from one column, a dict or a frame of them, or a tuple for each point."""
    if given is None:
        return {}
    if argument == "groups" and (values.is_number(given) or Percentage.is_written(given)):
        problem = f"got {shown(given)}, but it must have a label for each of {length:,} points."
        raise ArgumentError(problem, meant_as_size(given), about=argument)
    if isinstance(given, Mapping):
        named = {values.identifier(argument, name): each for name, each in given.items()}
        return {name: _checked(argument, name, each, length) for name, each in named.items()}
    if (frame := as_frame(given)) is not None:
        parts = [_checked(argument, argument, each, length) for each in frame.columns()]
        if as_tags:
            return {argument: list(zip(*map(_as_objects, parts), strict=True))}
    elif as_tags or not _holds_tuples(_checked(argument, argument, given, length)):
        return {argument: _checked(argument, argument, given, length)}
    elif isinstance(given, np.ndarray) and given.ndim == 2:
        parts = list(given.T)
    else:
        rows = _as_objects(given)
        if not all(values.is_list(each) and len(each) == len(rows[0]) for each in rows):
            raise ArgumentError(
                "the tuples differ in length.",
                lambda say: f"For tags, use {say.setting('overlap', True)}.",
                about=argument,
            )
        parts = list(zip(*rows, strict=True))
    return {f"{argument}[{place}]": part for place, part in enumerate(parts)}


def as_labels(labels: CallersLabels, name: str, given: Any, as_tags: bool = False) -> pa.Array:
    """One of `label_columns` in Arrow. `labels` notes how to give its values back."""
    texts = labels.texts(name)
    if as_tags and (tags := _as_tags(labels, name, given)) is not None:
        return tags
    column = _as_column(given)
    is_objects = isinstance(column, np.ndarray) and column.dtype == object
    if is_objects and _needs_texts(column):
        column = texts.write(column.tolist())
    array = columns.in_one_piece(labels.convert(name, column))
    if pa.types.is_nested(array.type):
        return texts.write(_as_objects(given))
    if arrow.type_name(array.type) in ("DATE", "BLOB"):
        texts.remember(array.unique().to_pylist())
    return array


def one_for_each(argument: str, given: Any, length: int, use: Use) -> pa.Array:
    """A score, a weight or a flag for each point, in Arrow."""
    if not _has_length(given, length):
        raise ArgumentError(
            f"it must have a value for each of {length:,} points.",
            "Make a mask from indices with numpy.isin." if argument == "keep" else "",
            about=argument,
        )
    return columns.in_one_piece(columns.for_use(_as_column(given), use))


def _dense(sparse: Any, metric: str) -> Array:
    if metric == "precomputed":
        raise DataError(
            "in a sparse matrix of distances, an absent entry could mean 0 or far apart.",
            "Pass a dense one, with every distance.",
            about="points",
        )
    if (size := math.prod(sparse.shape)) > _MOST_MADE_DENSE:
        raise LimitError(
            f"the sparse matrix of shape {sparse.shape} would hold {size:,} numbers once dense, "
            f"past the limit of {_MOST_MADE_DENSE:,}.",
            "Reduce its columns first, as with TruncatedSVD, or pass points.toarray() if there is "
            "memory for it.",
            about="points",
        )
    return sparse.toarray()


def _is_matrix(frame: Any) -> bool:
    """Whether it is a pandas frame of one type of number, with no names that are worth keeping."""
    if not columns.is_instance(frame, "pandas", "DataFrame"):
        return False
    if frame.shape[1] <= MOST_NAMED and any(isinstance(name, str) for name in frame.columns):
        return False
    dtypes = set(frame.dtypes)
    return len(dtypes) == 1 and all(isinstance(x, np.dtype) and x.kind in "fiub" for x in dtypes)


def _name(place: int, label: object) -> str:
    is_name = isinstance(label, str) and label.isprintable() and label not in ("", "*")
    return str(label) if is_name else f"points[:, {place}]"


def _as_array(points: Any) -> Array:
    """Of Python's objects wherever NumPy would change one to give them all one type."""
    try:
        matrix = points if np.ma.is_masked(points) else np.asarray(points)
    except (ValueError, TypeError):  # The rows differ in length, or one is missing.
        return np.fromiter(points if values.is_list(points) else [points], object)
    if isinstance(points, list | tuple):
        is_rounded = matrix.dtype == float and (np.abs(matrix) >= _EXACT_IN_A_DOUBLE).any()
        if is_rounded or matrix.dtype.kind in "US":
            return np.array(points, object)
    return matrix


def _split(matrix: Array, metric: str, apart: bool) -> dict[str, Any]:
    if matrix.ndim not in (1, 2) or (matrix.dtype.kind in "cV" and metric != "hamming"):
        raise DataError(
            f"got an array of {matrix.dtype} with the shape {matrix.shape}, but it must hold "
            "numbers, a row for each point.",
            about="points",
        )
    is_packed = metric == "bits" or (metric == "jaccard" and matrix.ndim == 1)
    if matrix.dtype.kind == "S" and not is_packed:
        matrix = np.char.decode(matrix, "latin-1")
    if matrix.ndim == 1:
        return {"points": matrix}
    if matrix.dtype.kind in "fiub" and matrix.size and not apart:
        return {"points": matrix}
    if metric == "jaccard" and matrix.size and isinstance(matrix[0, 0], str):
        return {"points": np.fromiter(matrix.tolist(), object)}  # Sets that are all as large.
    return {f"points[:, {place}]": part for place, part in enumerate(matrix.T)}


def _measured(column: Any, metric: str) -> Any:
    if not len(column):  # NumPy calls an empty list floats, which not every metric takes.
        return pa.nulls(0)
    if isinstance(column, np.ndarray) and column.ndim == 2:
        return column
    if isinstance(column, np.ndarray) and column.dtype.kind == "S":
        # As a value, each would lose the zeros at its end.
        buffers = [None, pa.py_buffer(np.ascontiguousarray(column))]
        return pa.Array.from_buffers(pa.binary(column.itemsize), len(column), buffers)
    use = Use.in_distance(metric)
    if use is Use.COMPARED:
        return _compared(_as_column(column))
    array = columns.in_one_piece(columns.for_use(_as_column(column), use))
    return array if SET.suits(metric) or metric == "bits" else _as_numbers(array)


def _compared(column: Any) -> pa.Array:
    """For Hamming. A nested value that is no vector is compared by its text."""
    labels = CallersLabels()
    array = columns.in_one_piece(labels.convert("points", column))
    kind = kind_of(arrow.type_name(array.type))
    if kind is VECTOR or not (pa.types.is_nested(array.type) or pa.types.is_temporal(array.type)):
        return array
    return array if kind.is_numeric else labels.texts("points").write(array.to_pylist())


def _as_numbers(array: pa.Array) -> pa.Array:
    """The numbers that text spells, if it does. Any other text is left for the decoder to name."""
    type = arrow.type_name(array.type)
    if type == "VARCHAR[]":
        with suppress(pa.ArrowInvalid):
            return array.cast(pa.large_list(pa.float64()))
    if type != "VARCHAR":
        return array
    first = "".join(array.drop_null()[:1].to_pylist())
    with suppress(pa.ArrowInvalid):
        numbers = array.cast(pa.float64())
        if not (pc.any(pc.is_inf(numbers)).as_py() or re.fullmatch(FINGERPRINT_TEXT, first)):
            return numbers
    return array


def _as_column(given: Any) -> Any:
    """A sequence as `columns.for_use` takes it. Plain numbers and text import no pandas."""
    if columns.is_column(given) or np.ma.is_masked(given):
        return given
    if hasattr(given, "__array__") and (given := np.asarray(given)).ndim == 1:
        # Arrow has no long double, even on the platforms where it is as short as a double.
        if given.dtype.kind in "fiub" and given.dtype.type is not np.longdouble:
            return arrow.from_numbers(given.astype(given.dtype.newbyteorder("="), copy=False))
        if given.dtype.kind in "Mm":
            return given
    items = _as_objects(given)
    kinds = set(map(type, items))
    with suppress(UnicodeError, OverflowError):
        if kinds == {str}:
            return arrow.from_texts(items)
        if kinds in ({int}, {float}, {bool}):
            return arrow.from_numbers(np.array(items, kinds.pop()))
    return np.fromiter(items, object, len(items))


def _as_objects(column: Any) -> list[Any]:
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column.to_pylist()
    is_plain = isinstance(column, np.ndarray) and column.dtype.kind not in "Mm"
    return column.tolist() if is_plain else list(column)


def _has_length(given: Any, length: int) -> bool:
    return values.is_list(given) and isinstance(given, Sized) and len(given) == length


def _checked(argument: str, name: str, labels: Any, length: int) -> Any:
    if not _has_length(labels, length):
        problem = f"{shown(name)} must have a label for each of {length:,} points."
        raise ArgumentError(problem, about=argument)
    return labels


def _holds_tuples(labels: Any) -> bool:
    return values.is_list(next(iter(labels), None))


def _needs_texts(labels: Array) -> bool:
    """Whether Arrow would merge two of Python's labels, or give one back in another type."""
    kinds = set(map(type, labels))
    has_nan = any(isinstance(each, float | np.floating) and each != each for each in labels)
    is_changed = any(issubclass(kind, UUID | Enum) for kind in kinds) or {date, datetime} <= kinds
    return is_changed or (has_nan and type(None) in kinds)


def _as_tags(labels: CallersLabels, name: str, given: Any) -> pa.Array | None:
    """Lists of labels, unless no point has a list. A lone label among lists is a list of one."""
    if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype != object:
        return None
    rows = [
        sorted(row, key=str) if isinstance(row, set | frozenset) else row
        for row in _as_objects(given)
    ]
    if not any(map(values.is_list, rows)):
        return None
    rows = [
        row if values.is_list(row) else [] if columns.is_missing(row) else [row] for row in rows
    ]
    tags = as_labels(labels, name, [tag for row in rows for tag in row])
    edges = np.cumsum([0, *map(len, rows)])
    return pa.LargeListArray.from_arrays(arrow.from_numbers(edges), tags)
