"""A column of pandas, Polars or Python values, as an Arrow array that holds the same values.

A type is chosen from every value, never from some. Where Arrow has none that holds them all, the
caller's `fallback` says what stands in for them.
"""

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import chain
from numbers import Integral
from typing import Any, NoReturn
from uuid import UUID

import numpy as np
import pyarrow as pa

Fallback = Callable[[list[Any]], pa.Array]
"""Makes an array of values that have no Arrow type. A missing one is None."""

REFUSALS = (pa.ArrowException, TypeError, ValueError, ArithmeticError)
"""What pyarrow raises for values that it cannot convert."""

_MISSING = ("NoneType", "NAType", "NaTType", "MaskedConstant")
_LISTS = (list, tuple, set, frozenset, np.ndarray)
_WHOLE_TYPES = (pa.int64(), pa.uint64(), pa.decimal128(38, 0), pa.decimal256(76, 0))


def is_instance(value: object, library: str, *classes: str) -> bool:
    """`isinstance`, for an optional library: if it was never imported, nothing is from it."""
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, c) for c in classes))


def is_column(value: object) -> bool:
    return (
        isinstance(value, pa.Array | pa.ChunkedArray)
        or is_instance(value, "pandas", "Series", "Index")
        or is_instance(value, "pandas.api.extensions", "ExtensionArray")
        or is_instance(value, "polars", "Series")
    )


def is_missing(value: object) -> bool:
    if isinstance(value, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(value != value)
    if isinstance(value, Decimal):
        return value.is_nan()
    return type(value).__name__ in _MISSING


def as_arrow(column: Any, fallback: Fallback) -> pa.ChunkedArray:
    """Convert a column of Arrow, Polars, pandas or NumPy. Numbers are not copied."""
    if isinstance(column, pa.Array | pa.ChunkedArray):
        array = column
    elif is_instance(column, "polars", "Series"):
        array = _from_polars(column, fallback)
    else:
        array = _from_pandas(column, fallback)
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def in_one_piece(column: pa.ChunkedArray) -> pa.Array:
    """`combine_chunks` would copy even a single chunk."""
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def as_texts(values: list[Any]) -> pa.Array:
    return pa.array([None if each is None else text_of(each) for each in values], pa.string())


def text_of(value: object) -> str:
    """Arrow's text is UTF-8, which cannot hold half a surrogate pair."""
    return str(value).encode(errors="backslashreplace").decode()


def _from_polars(series: Any, fallback: Fallback) -> pa.Array:
    if "Object" not in str(series.dtype):  # Those would leave as their addresses.
        with suppress(*REFUSALS):  # Arrow has no 128-bit integers.
            return series.to_arrow()
    return from_objects(series.to_list(), fallback)


def _from_pandas(column: Any, fallback: Fallback) -> pa.Array | pa.ChunkedArray:
    dtype = column.dtype
    if is_instance(dtype, "pandas", "CategoricalDtype"):
        codes = getattr(column, "array", column).codes
        categories = in_one_piece(as_arrow(dtype.categories, fallback))
        indices = pa.array(codes, mask=codes < 0)
        return pa.DictionaryArray.from_arrays(indices, categories, ordered=bool(dtype.ordered))
    if isinstance(dtype, np.dtype) and not dtype.isnative:
        column = np.asarray(column).astype(dtype.newbyteorder("="))
    # Periods and intervals would leave as their ordinals and ends, which no quota names.
    is_span = is_instance(dtype, "pandas", "PeriodDtype", "IntervalDtype")
    if not is_span and dtype != np.dtype(object):
        with suppress(*REFUSALS):
            return pa.array(column, from_pandas=True)
    return from_objects(list(column), fallback)


def from_objects(values: Sequence[Any], fallback: Fallback) -> pa.Array:
    """Convert Python values. None, NaN, `pd.NA` and `pd.NaT` are all missing.

    >>> from_objects([1, 1, 1.4, None], as_texts).to_pylist()
    [1.0, 1.0, 1.4, None]
    >>> from_objects([1, "a"], as_texts).to_pylist()
    ['1', 'a']
    """
    kinds = set(map(type, values))
    if len(kinds - {type(None)}) == 1 and kinds <= {str, bytes, bool, float, type(None)}:
        with suppress(*REFUSALS):
            return pa.array(values, from_pandas=True)
    values = [None if is_missing(each) else each for each in values]
    kinds = set(map(type, values)) - {type(None)}
    with suppress(*REFUSALS, RecursionError):
        if kinds and all(issubclass(kind, _LISTS) for kind in kinds):
            return _lists(values, fallback)
        if any(issubclass(kind, np.generic) for kind in kinds):
            values = [_plain(each) for each in values]
            kinds = set(map(type, values)) - {type(None)}
        if (array := _scalars(values, kinds)) is not None:
            return array
        if kinds == {dict}:
            return _maps(values)
    return fallback(values)


def _plain(value: Any) -> Any:
    """NumPy's own `item` makes an integer of a time in nanoseconds."""
    if not isinstance(value, np.generic):
        return value
    if value.dtype.kind in "Mm" and isinstance(value.item(), int):
        return pa.scalar(value).as_py()
    return value.item()


def _lists(values: Sequence[Any], fallback: Fallback) -> pa.Array:
    present = [sorted(x, key=str) if isinstance(x, set | frozenset) else x for x in values]
    present = [each for each in present if each is not None]
    dtypes = {each.dtype if type(each) is np.ndarray and each.ndim == 1 else 0 for each in present}
    if len(dtypes) == 1 and isinstance(dtypes.pop(), np.dtype):
        elements = in_one_piece(as_arrow(np.concatenate(present), fallback))
    else:
        elements = from_objects(list(chain.from_iterable(present)), fallback)
    return pa.LargeListArray.from_arrays(_offsets(values), elements)


def _maps(values: Sequence[Any]) -> pa.Array:
    """For dicts whose keys vary, if the keys have one type and the values have one."""

    def refuse(_: list[Any]) -> NoReturn:
        raise TypeError

    pairs = [pair for each in values if each for pair in each.items()]
    keys, items = (from_objects(part, refuse) for part in zip(*pairs, strict=True))
    return pa.MapArray.from_arrays(_offsets(values).cast(pa.int32()), keys, items)


def _offsets(values: Sequence[Any]) -> pa.Array:
    """Where each one's elements start, or NULL for one that is missing; and then the end."""
    starts = np.cumsum([0, *(0 if each is None else len(each) for each in values)])
    return pa.array(starts, mask=np.array([*(each is None for each in values), False]))


def _scalars(values: list[Any], kinds: set[type]) -> pa.Array | None:
    """An array that gives the same values back, if there is one."""
    types: Sequence[pa.DataType | None] = [None]
    if kinds == {UUID}:  # As they leave DuckDB.
        return as_texts(values)
    if kinds - {bool} and all(issubclass(kind, Integral) for kind in kinds):
        values, types = [None if each is None else int(each) for each in values], _WHOLE_TYPES
    elif float in kinds and kinds <= {bool, int, float, Decimal}:
        floats = [None if each is None else float(each) for each in values]
        return pa.array(floats, pa.float64()) if floats == values else None
    elif any(issubclass(kind, datetime) for kind in kinds):
        values = [datetime.combine(x, time()) if type(x) is date else x for x in values]
        if any(getattr(each, "nanosecond", 0) for each in values):
            types = [pa.timestamp("ns", pa.infer_type(values).tz)]
    elif any(issubclass(kind, timedelta) for kind in kinds):
        types = [pa.duration("us"), pa.duration("ns")]
    for kind in types:
        with suppress(*REFUSALS, AttributeError):
            # pyarrow mixes some types silently, such as text with bytes, or dicts' keys.
            if (array := pa.array(values, kind)).to_pylist() == values:
                return array
    return None
