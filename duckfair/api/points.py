"""What `select` was given, in the forms that the pipeline reads.

An array of numbers is used as it is. Anything else is converted column by column, as a frame is for
`sample`, so that no value passes through a type that cannot hold it.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.api import columns
from duckfair.api.excerpts import Spellings
from duckfair.api.frames import Frame, as_frame
from duckfair.engine.columns import keys
from duckfair.engine.columns.arrow import parse_vectors, read_column
from duckfair.engine.columns.bits import no_bits, read_bits
from duckfair.errors import DataError, LimitError
from duckfair.files import arrow_types
from duckfair.pipeline.read import arrays
from duckfair.pipeline.read.columns import Column, Numbers
from duckfair.request.column_types import VECTOR, Use, is_longitude_first, kind_of
from duckfair.request.request import Request
from duckfair.scan import Array

_EXACT_IN_A_DOUBLE = 2**53
_MOST_MADE_DENSE = 100_000_000  # Numbers. With the points made of them, some 2 GB.


def as_points(points: Any, metric: str, weighted: bool = False) -> arrays.Points:
    """A matrix if one type holds every value, and otherwise each column on its own."""
    points = _dense(points, metric) if columns.is_sparse(points) else points
    frame = as_frame(points)
    if frame is not None and metric == "haversine" and is_longitude_first(frame.labels):
        given = [_column(column, metric) for column in frame.columns()]
        return arrays.joined([c.reversed() for c in given[::-1] if isinstance(c, Numbers)])
    if metric == "bits" and isinstance(points, list | tuple):
        points = np.array(points, object) if _has_bytes(points) else points
    parts = _matrix_or_columns(points, frame)
    if metric == "bits" and not isinstance(parts, list):
        parts = _bit_columns(parts, weighted)
    if not isinstance(parts, list) and parts.dtype.kind in "US" and parts.ndim in (1, 2):
        if metric == "gower":
            parts = list(parts.reshape(len(parts), -1).astype(object).T)
        elif metric == "jaccard" and parts.ndim == 2:  # Lists of text that are all as long.
            parts = [np.fromiter(parts.tolist(), object)]
        elif metric != "hamming" and parts.ndim == 1:
            parts = [parts]
    if not isinstance(parts, list):
        return arrays.as_matrix(parts, metric)
    if not parts:
        raise DataError("points: the frame has no columns. It must have one for each coordinate.")
    return arrays.joined([_column(column, metric) for column in parts])


def as_groups(groups: Any) -> Any:
    """The same labels in NumPy arrays or lists. `np.asarray` would make floats of some."""
    if isinstance(groups, Mapping):
        return {name: as_groups(labels) for name, labels in groups.items()}
    if isinstance(groups, np.ndarray):
        return groups.tolist() if np.ma.is_masked(groups) else _in_microseconds(groups)
    if columns.is_column(groups):
        return _labels(groups)
    if (frame := as_frame(groups)) is not None:
        return list(zip(*map(_labels, frame.columns()), strict=True))
    return groups


def as_keys(key: Any, length: int) -> Array | None:
    """Each point's key as a 64-bit number, from one column or several."""
    read = []
    for given in arrays.as_columns(as_groups(key), length, False, "key").values():
        given = given if isinstance(given, np.ndarray) else np.fromiter(given, object)
        array = columns.in_one_piece(columns.for_use(given, Use.COMPARED))
        read.append(keys.read_key(_sql_type(array.type), array))
    return keys.combined(read) if read else None


def orders_of(groups: Any, count: int) -> tuple[tuple[Any, ...], ...]:
    """`columns.categories` for each of the `count` columns of some labels."""
    given = list(groups.values()) if isinstance(groups, Mapping) else [groups]
    if hasattr(groups, "columns") and (frame := as_frame(groups)) is not None:
        given = frame.columns()
    return tuple(tuple(columns.categories(each)) for each in given) if len(given) == count else ()


def with_matching_keys(request: Request, groups: Mapping[str, Any]) -> Request:
    """Spell the quotas' keys as the labels are: None or NaN for a missing one, and times alike."""

    def spelled(name: str, key: Any) -> Any:
        labels = groups[name]
        kind = labels.dtype.kind if isinstance(labels, np.ndarray) else "O"
        if not columns.is_missing(key):
            return _as_time(key, labels.dtype) if kind in "Mm" else key
        if kind != "O":
            return np.nan if kind == "f" else None
        spellings = {isinstance(x, float | np.floating) for x in labels if columns.is_missing(x)}
        return key if len(spellings) != 1 else np.nan if spellings.pop() else None

    return request.with_keys(spelled)


def _bit_columns(matrix: Array, weighted: bool) -> list[Any]:
    """A matrix of numbers is one column of lists, unless each of its columns has a weight."""
    if matrix.dtype.kind == "S":  # As a value, it would lose the zeros at its end.
        return [_as_lists(part[:, None].copy().view(np.uint8)) for part in np.atleast_2d(matrix.T)]
    if matrix.ndim not in (1, 2) or 0 in matrix.shape[1:]:
        raise arrays.not_numbers(ValueError(f"the shape is {matrix.shape}"))
    if matrix.ndim == 1 or weighted or matrix.dtype.kind == "U":
        return [matrix] if matrix.ndim == 1 else list(matrix.T)
    return [_as_lists(matrix)]


def _has_bytes(rows: Sequence[Any]) -> bool:
    """NumPy would pad them to one length."""
    return any(isinstance(each, bytes) for each in rows)


def _as_lists(matrix: Array) -> pa.Array:
    flat = columns.in_one_piece(columns.as_arrow(matrix.ravel(), columns.as_texts))
    return pa.FixedSizeListArray.from_arrays(flat, matrix.shape[1])


def _dense(sparse: Any, metric: str) -> Array:
    if metric == "precomputed":
        raise DataError(
            "points: in a sparse matrix of distances, an absent entry could mean 0 or far apart. "
            "Pass a dense one, with every distance."
        )
    if (size := math.prod(sparse.shape)) > _MOST_MADE_DENSE:
        raise LimitError(
            f"points: the sparse matrix of shape {sparse.shape} would hold {size:,} numbers once "
            f"dense, past the limit of {_MOST_MADE_DENSE:,}. Reduce its columns first, as with "
            "TruncatedSVD, or pass points.toarray() if there is memory for it."
        )
    return sparse.toarray()


def _matrix_or_columns(points: Any, frame: Frame | None) -> Any:
    if isinstance(points, np.ndarray):
        matrix = points
    elif columns.is_instance(points, "pandas", "DataFrame") and _is_one_matrix(points):
        return np.asarray(points)
    elif columns.is_column(points):
        return [points]
    elif frame is not None:
        return frame.columns()
    else:
        matrix = _as_array(points)
    if matrix.dtype.kind not in "OMm" or matrix.ndim not in (1, 2):
        return matrix
    if np.ma.is_masked(matrix):
        absent = np.ma.getmaskarray(matrix)
        matrix = _in_microseconds(np.asarray(matrix)).astype(object)
        matrix[absent] = None
    return [matrix] if matrix.ndim == 1 else list(np.asarray(matrix).T)


def _is_one_matrix(frame: Any) -> bool:
    dtypes = set(frame.dtypes)
    return len(dtypes) == 1 and all(isinstance(x, np.dtype) and x.kind in "fiub" for x in dtypes)


def _as_array(points: Any) -> Array:
    """Of Python's objects wherever NumPy would change one to give them all one type."""
    try:
        matrix = np.asarray(points)
    except ValueError:  # The rows differ in length, or one is missing.
        return np.fromiter(points, object)
    except TypeError as error:
        raise arrays.not_numbers(error) from None
    if isinstance(points, list | tuple) and matrix.dtype.kind in "fU":
        if matrix.dtype.kind == "U":
            objects = np.array(points, object)
            return matrix if all(isinstance(each, str) for each in objects.flat) else objects
        if matrix.dtype == float and (np.abs(matrix) >= _EXACT_IN_A_DOUBLE).any():
            return np.array(points, object)
    return matrix


def _column(column: Any, metric: str) -> Column:
    use = Use.MEASURED if metric == "hamming" else Use.in_distance(metric)
    array = columns.in_one_piece(columns.for_use(column, use))
    type = "BLOB" if metric == "bits" and not len(array) else _sql_type(array.type)
    if metric == "hamming" and kind_of(type) is not VECTOR:
        return _codes(column)
    if (bits := read_bits("points", type, array, metric)) is not None:
        return bits
    if metric == "bits":
        raise no_bits(f"points: they hold values of the type {array.type}.")
    try:
        if not kind_of(type).suits(metric):
            array = _parsed(array)
            type = _sql_type(array.type)
        return read_column("points", type, array, metric)
    except DataError:
        raise
    except columns.REFUSALS as error:
        raise arrays.not_numbers(error) from None


def _is_list(kind: pa.DataType) -> bool:
    return hasattr(kind, "value_field") and not pa.types.is_map(kind)


def _sql_type(kind: pa.DataType) -> str:
    """One of DuckDB's types that is read in the same way."""
    if _is_list(kind):
        return _sql_type(kind.value_type) + "[]"
    if arrow_types.is_text(kind.value_type if pa.types.is_dictionary(kind) else kind):
        return "VARCHAR"
    if pa.types.is_temporal(kind):
        return "INTERVAL" if pa.types.is_interval(kind) else "TIMESTAMP"
    if pa.types.is_boolean(kind):
        return "BOOLEAN"
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return "DOUBLE" if getattr(kind, "scale", 1) else "HUGEINT"
    if pa.types.is_integer(kind) or pa.types.is_null(kind):
        return "BIGINT"
    if isinstance(kind, pa.OpaqueType):  # DuckDB's own, such as BIT.
        return str(kind.type_name).upper()
    return "BLOB" if "binary" in str(kind) and not kind.num_fields else "STRUCT"


def _parsed(texts: pa.Array) -> pa.Array:
    """Numbers or vectors that were given as text."""
    if _is_list(texts.type):
        return texts.cast(pa.large_list(pa.float64()))
    if (vectors := parse_vectors(texts)) is not None:
        return vectors
    numbers = texts.cast(pa.float64())
    if pc.any(pc.is_inf(numbers)).as_py():
        raise OverflowError("one is too large for a double")
    return numbers


def _codes(column: Any) -> Numbers:
    """For Hamming: a number for each distinct value, whatever the order of the rows."""
    array = columns.in_one_piece(columns.for_use(column, Use.COMPARED, Spellings().write))
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    absent = pc.is_null(array, nan_is_null=True).to_numpy(zero_copy_only=False)
    try:
        ranks = pc.rank(array, tiebreaker="dense")
    except pa.ArrowException:  # Lists, and other types that have no order.
        ranks = pc.rank(columns.as_texts(array.to_pylist()), tiebreaker="dense")
    return Numbers("points", np.where(absent, np.nan, ranks.to_numpy())[:, None])


def _labels(column: Any) -> Any:
    if hasattr(column, "isna"):  # pandas
        if isinstance(column.dtype, np.dtype) and column.dtype != object:
            return _in_microseconds(np.asarray(column))
        if isinstance(getattr(column.dtype, "pyarrow_dtype", None), pa.DataType):
            return _labels(pa.array(column))
        labels = np.array(column.astype(object), object)
        if not columns.is_instance(column, "pandas", "MultiIndex"):
            labels[np.asarray(column.isna())] = None
        return labels
    if columns.is_instance(column, "polars", "Series") and "Object" in str(column.dtype):
        return column.to_list()
    array = columns.as_arrow(column)
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean)
    is_plain = not array.null_count and any(test(array.type) for test in tests)
    return array.to_numpy() if is_plain else array.to_pylist()


def _as_time(key: Any, dtype: np.dtype[Any]) -> Any:
    """The key in the labels' unit, if it is a time that the unit holds."""
    with suppress(*columns.REFUSALS):
        time = dtype.type(key.to_numpy() if hasattr(key, "to_numpy") else key)
        if not isinstance(key, int) and time.astype(dtype) == time:
            return time.astype(dtype)
    return key


def _in_microseconds(times: Any) -> Any:
    """NumPy's nanoseconds become integers in Python, which equal no `datetime`."""
    if times.dtype.kind in "Mm" and np.datetime_data(times.dtype)[0] == "ns":
        coarse = times.astype(f"{times.dtype.kind}8[us]")
        if ((coarse == times) | np.isnat(times)).all():
            return coarse
    return times
