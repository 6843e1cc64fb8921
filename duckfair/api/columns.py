"""A column of pandas, Polars or Python values, as an Arrow array that holds the same values.

A type is chosen from every value, never from some. Where Arrow has none that holds them all, the
caller's `fallback` says what stands in for them. `for_use` goes on to a type that DuckDB reads.
"""

import re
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
import pyarrow.compute as pc

from duckfair.engine.columns.arrow import TICKS_A_DAY, parse_vectors
from duckfair.files import arrow_types
from duckfair.request.column_types import VECTOR_TEXT, Use
from duckfair.request.groups import in_order
from duckfair.request.labels import any_str

Fallback = Callable[[list[Any]], pa.Array]
"""Makes an array of values that have no Arrow type. A missing one is None."""

REFUSALS = (pa.ArrowException, TypeError, ValueError, ArithmeticError)
"""What pyarrow raises for values that it cannot convert."""

_MISSING = ("NoneType", "NAType", "NaTType", "MaskedConstant")
_LISTS = (list, tuple, set, frozenset, np.ndarray)
_WHOLE_TYPES = (pa.int64(), pa.uint64(), pa.decimal128(38, 0), pa.decimal256(76, 0))
_MOST_DIGITS = 38  # Of a DECIMAL.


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


def is_sparse(value: object) -> bool:
    return is_instance(value, "scipy.sparse", "sparray", "spmatrix")


def is_missing(value: object) -> bool:
    if isinstance(value, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(value != value)
    if isinstance(value, Decimal):
        return value.is_nan()
    return type(value).__name__ in _MISSING


def as_texts(values: list[Any]) -> pa.Array:
    return pa.array([None if each is None else text_of(each) for each in values], pa.string())


def text_of(value: object) -> str:
    """Arrow's text is UTF-8, which cannot hold half a surrogate pair."""
    return any_str(value).encode(errors="backslashreplace").decode()


def categories(column: Any) -> list[Any]:
    """The labels of a categorical or an enum in their order, unless sorting gives it too."""
    dtype = getattr(column, "dtype", None)
    if is_instance(dtype, "pandas", "CategoricalDtype") or is_instance(dtype, "polars", "Enum"):
        labels = list(column.dtype.categories)
    elif isinstance(column, pa.Array | pa.ChunkedArray) and getattr(column.type, "ordered", False):
        labels = in_one_piece(as_arrow(column)).dictionary.to_pylist()
    else:
        return []
    keys = [(label,) for label in labels]
    return [] if in_order(keys) == keys else labels  # A plan would have to hold them all.


def as_arrow(column: Any, fallback: Fallback = as_texts) -> pa.ChunkedArray:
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
            values = [plain_value(each) for each in values]
            kinds = set(map(type, values)) - {type(None)}
        if (array := _scalars(values, kinds)) is not None:
            return array
        if kinds == {dict}:
            return _maps(values)
    return fallback(values)


def plain_value(value: Any) -> Any:
    """Python's value for a scalar of NumPy's, whose `item` makes an integer of nanoseconds."""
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
        values = [None if each is None else int(each) for each in values]
        types = _WHOLE_TYPES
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


def for_use(column: Any, use: Use, fallback: Fallback = as_texts) -> pa.ChunkedArray:
    """Any library's column, in a type that DuckDB reads and that suits its use."""
    if isinstance(column, pa.Array) and _is_ready(column.type, use):
        return pa.chunked_array([column])
    if use is Use.COMPARED:
        return _compared(column, fallback)
    if use is Use.PACKED:
        return _packed(column)
    return _measured(column) if use is Use.MEASURED else _mixed(column)


def _is_ready(kind: pa.DataType, use: Use) -> bool:
    """Whether a type needs no change. Finding that out the long way slows a small `select`."""
    if arrow_types.is_text(kind):
        return use is not Use.MIXED
    return bool(pa.types.is_integer(kind) or kind in (pa.float64(), pa.float32(), pa.bool_()))


def _measured(column: Any) -> pa.ChunkedArray:
    """Only what has no exact type becomes doubles."""
    array = _narrowed(_decoded(as_arrow(column, _as_numbers)))
    kind = array.type
    if pa.types.is_duration(kind) or kind == pa.time64("ns"):
        ticks = array.cast(pa.int64()).cast(pa.float64(), safe=False)
        return pc.divide(ticks, TICKS_A_DAY[kind.unit])
    return _retyped(array, _measurable)


def _packed(column: Any) -> pa.ChunkedArray:
    """Whole numbers of more digits than DuckDB has become bytes."""
    array = _narrowed(_decoded(as_arrow(column, _as_bytes)))
    if arrow_types.is_wide_decimal(array.type) and not array.type.scale:
        return pa.chunked_array([_as_bytes(array.to_pylist())])
    return for_duckdb(_measured(array))


def _as_bytes(values: list[Any]) -> pa.Array:
    """Whole numbers in as many times 128 bits as they need. A mixture is refused later, as text."""
    if not all(isinstance(each, int | Decimal | None) for each in values):
        # Without its quotes, text would make the numbers beside it pass for hex.
        return as_texts([None if each is None else repr(each) for each in values])
    whole = [int(each) for each in values if each is not None]
    size = 16 * -(-max(x.bit_length() for x in whole) // 128)
    return pa.array([None if x is None else (int(x) % 256**size).to_bytes(size) for x in values])


def _mixed(column: Any) -> pa.ChunkedArray:
    """Categories are labels, even if numbers."""
    array = as_arrow(column, _as_numbers)
    if arrow_types.is_text(array.type) and (vectors := _as_vectors(array)) is not None:
        return vectors
    if not pa.types.is_dictionary(array.type):
        return for_duckdb(_measured(array))
    if arrow_types.is_text(array.type.value_type):
        return for_duckdb(array)
    texts = [as_texts(c.dictionary.to_pylist()).take(c.indices) for c in array.chunks]
    return pa.chunked_array(texts, pa.string())


def _as_vectors(texts: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """The vectors that text spells, if they are all of one length, as in a file."""
    first = texts.drop_null()[:1].to_pylist()
    if not (first and re.fullmatch(VECTOR_TEXT, first[0])):
        return None
    vectors = parse_vectors(texts)
    is_even = vectors is not None and pc.count_distinct(pc.list_value_length(vectors)).as_py() == 1
    return vectors if is_even else None


def _compared(column: Any, fallback: Fallback) -> pa.ChunkedArray:
    array = as_arrow(column, fallback)
    is_coded_text = pa.types.is_dictionary(array.type) and arrow_types.is_text(
        array.type.value_type
    )
    array = _narrowed(array if is_coded_text else _decoded(array))
    is_zoned = pa.types.is_timestamp(array.type) and array.type.tz and array.type.unit == "ns"
    if is_zoned or array.type == pa.duration("ns"):  # No text of DuckDB's matches a quota's key.
        with suppress(ValueError):  # Python has no nanoseconds without pandas.
            return pa.chunked_array([fallback(array.to_pylist())])
    # A column of nothing but None has the type NULL, which no key can be cast to.
    return _retyped(for_duckdb(array), lambda kind: pa.string() if pa.types.is_null(kind) else kind)


def for_duckdb(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The same values in a type that DuckDB takes without loss: text, where it has no other."""
    if isinstance(column.type, pa.FixedShapeTensorType):
        column = _decoded(column)
    if not any(map(_is_refused, arrow_types.within(column.type))):
        with suppress(pa.ArrowException):
            return arrow_types.portable(pa.table({"only": _narrowed(column)})).column(0)
    return pa.chunked_array([as_texts(column.to_pylist())])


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
    if pa.types.is_string_view(kind):
        return column.cast(pa.large_string())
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
    if pa.types.is_date64(kind):
        return pa.date32()
    return pa.duration("us") if kind == pa.duration("ns") else kind


def _measurable(kind: pa.DataType) -> pa.DataType:
    if arrow_types.is_wide_decimal(kind):
        return pa.float64()
    if pa.types.is_timestamp(kind):  # The zone changes no difference.
        return pa.timestamp(kind.unit)
    return arrow_types.widened(kind)


def _as_numbers(values: list[Any]) -> pa.Array:
    """Periods as their starts, and mixed numbers as doubles. The rest is refused later, as text."""
    present = [each for each in values if each is not None]
    if all(is_instance(each, "pandas", "Period") for each in present):
        return from_objects([each and each.start_time for each in values], as_texts)
    if not any(isinstance(each, str | bytes | complex | np.complexfloating) for each in present):
        with suppress(*REFUSALS):
            return pa.array([None if each is None else float(each) for each in values])
    return as_texts(values)
