"""Arrow columns in the types that DuckDB and the pipeline read, for each use of a column."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.api import columns
from duckfair.files import arrow_types

_TICKS_A_DAY = {"s": 86_400.0, "ms": 86_400e3, "us": 86_400e6, "ns": 86_400e9}
_MOST_DIGITS = 38  # Of a DECIMAL.


def measured(column: Any) -> pa.ChunkedArray:
    """Any library's column, for its distances. Only what has no exact type becomes doubles."""
    array = _narrowed(_decoded(columns.as_arrow(column, _as_numbers)))
    kind = array.type
    if pa.types.is_duration(kind) or kind == pa.time64("ns"):
        ticks = array.cast(pa.int64()).cast(pa.float64(), safe=False)
        return pc.divide(ticks, _TICKS_A_DAY[kind.unit])
    return _retyped(array, _measurable)


def mixed(column: Any) -> pa.ChunkedArray:
    """Any library's column, for Gower's distance. Categories are labels, even if numbers."""
    array = columns.as_arrow(column, _as_numbers)
    if not pa.types.is_dictionary(array.type):
        return readable(measured(array))
    if arrow_types.is_text(array.type.value_type):
        return readable(array)
    texts = [columns.as_texts(c.dictionary.to_pylist()).take(c.indices) for c in array.chunks]
    return pa.chunked_array(texts, pa.string())


def compared(column: Any, fallback: columns.Fallback) -> pa.ChunkedArray:
    """Any library's column, for which of its values are equal."""
    array = columns.as_arrow(column, fallback)
    is_coded_text = pa.types.is_dictionary(array.type) and arrow_types.is_text(
        array.type.value_type
    )
    array = _narrowed(array if is_coded_text else _decoded(array))
    is_zoned = pa.types.is_timestamp(array.type) and array.type.tz and array.type.unit == "ns"
    if is_zoned or array.type == pa.duration("ns"):  # No text of DuckDB's matches a quota's key.
        with suppress(ValueError):  # Python has no nanoseconds without pandas.
            return pa.chunked_array([fallback(array.to_pylist())])
    # A column of nothing but None has the type NULL, which no key can be cast to.
    return _retyped(readable(array), lambda kind: pa.string() if pa.types.is_null(kind) else kind)


def readable(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The same values in a type that DuckDB takes without loss: text, where it has no other."""
    if isinstance(column.type, pa.FixedShapeTensorType):
        column = _decoded(column)
    if not any(map(_is_refused, arrow_types.within(column.type))):
        with suppress(pa.ArrowException):
            return arrow_types.portable(pa.table({"only": _narrowed(column)})).column(0)
    return pa.chunked_array([columns.as_texts(column.to_pylist())])


def _is_refused(kind: pa.DataType) -> bool:
    if pa.types.is_struct(kind):
        return not kind.num_fields or arrow_types.clash(kind.names)
    return isinstance(kind, pa.DenseUnionType)


def _decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return pa.chunked_array([c.dictionary_decode() for c in column.chunks], kind.value_type)
    if isinstance(kind, pa.FixedShapeTensorType):
        return pa.chunked_array([chunk.storage for chunk in column.chunks], kind.storage_type)
    return pc.run_end_decode(column) if pa.types.is_run_end_encoded(kind) else column


def _narrowed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """In microseconds and 38 digits, which every DuckDB has, if the values need no more."""
    with suppress(pa.ArrowInvalid):
        return _retyped(column, _narrow)
    return column


def _retyped(
    column: pa.ChunkedArray, change: Callable[[pa.DataType], pa.DataType]
) -> pa.ChunkedArray:
    kind = arrow_types.mapped(column.type, change)
    return column if kind == column.type else column.cast(kind)


def _narrow(kind: pa.DataType) -> pa.DataType:
    if arrow_types.is_wide_decimal(kind) and kind.scale <= _MOST_DIGITS:
        return pa.decimal128(_MOST_DIGITS, max(kind.scale, 0))
    if pa.types.is_timestamp(kind) and kind.unit == "ns" and kind.tz:
        return pa.timestamp("us", kind.tz)
    if kind == pa.time64("ns"):
        return pa.time64("us")
    return pa.duration("us") if kind == pa.duration("ns") else kind


def _measurable(kind: pa.DataType) -> pa.DataType:
    if arrow_types.is_wide_decimal(kind):
        return pa.float64()
    if pa.types.is_timestamp(kind):  # The zone changes no difference.
        return pa.timestamp(kind.unit)
    return pa.date32() if pa.types.is_date64(kind) else arrow_types.widened(kind)


def _as_numbers(values: list[Any]) -> pa.Array:
    """Periods as their starts, and mixed numbers as doubles. The rest is refused later, as text."""
    present = [each for each in values if each is not None]
    if all(columns.is_instance(each, "pandas", "Period") for each in present):
        return columns.from_objects([each and each.start_time for each in values], columns.as_texts)
    if not any(isinstance(each, str | bytes | complex | np.complexfloating) for each in present):
        with suppress(*columns.REFUSALS):
            return pa.array([None if each is None else float(each) for each in values])
    return columns.as_texts(values)
