"""Between Arrow arrays and NumPy's, under any of DuckDB's Arrow output settings.

Values go through their buffers. pyarrow's own `array` and `to_numpy` import pandas, which takes
longer than a small sample does.
"""

from collections.abc import Sequence
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.scan import Array

TICKS_A_DAY = {"s": 86_400, "ms": 86_400e3, "us": 86_400e6, "ns": 86_400e9}

_WHOLE_TYPES = {8: "TINYINT", 16: "SMALLINT", 32: "INTEGER", 64: "BIGINT"}
# By how Arrow's own name for the type begins, after any `large_` or `fixed_size_`.
_OTHER_TYPES = {
    "null": '"NULL"',
    "bool": "BOOLEAN",
    "float": "FLOAT",
    "double": "DOUBLE",
    "string": "VARCHAR",
    "binary": "BLOB",
    "date": "DATE",
    "timestamp": "TIMESTAMP",
    "time": "TIME",
    "duration": "INTERVAL",
    "month_day_nano": "INTERVAL",
    "extension<arrow.uuid": "UUID",
    "extension<arrow.bool8": "BOOLEAN",
}


def type_name(kind: pa.DataType) -> str:
    """DuckDB's name for a type, by which `column_types` says what a column means.

    >>> type_name(pa.list_(pa.uint8(), 32)), type_name(pa.dictionary(pa.int8(), pa.string()))
    ('UTINYINT[]', 'VARCHAR')
    """
    if pa.types.is_dictionary(kind):
        return type_name(kind.value_type)
    if is_list(kind):
        return type_name(kind.value_type) + "[]"
    if pa.types.is_integer(kind):
        return "U" * pa.types.is_unsigned_integer(kind) + _WHOLE_TYPES[kind.bit_width]
    if pa.types.is_decimal(kind):
        return f"DECIMAL({kind.precision},{kind.scale})"
    if isinstance(kind, pa.OpaqueType):  # One of DuckDB's own, such as BIT.
        return str(kind.type_name).upper()
    own = str(kind).removeprefix("large_").removeprefix("fixed_size_")
    known = (name for start, name in _OTHER_TYPES.items() if own.startswith(start))
    return next(known, own.partition("<")[0].upper())


def is_list(kind: pa.DataType) -> bool:
    return hasattr(kind, "value_field") and not pa.types.is_map(kind)


def plain(array: pa.Array) -> pa.Array:
    """The array as DuckDB would send it without `arrow_lossless_conversion`, or its storage."""
    if isinstance(array.type, pa.UuidType):
        texts = [each and str(UUID(bytes=each)) for each in array.storage.to_pylist()]
        return pa.array(texts, pa.string())
    return array.storage if isinstance(array, pa.ExtensionArray) else array


def nulls_of(array: pa.Array) -> Array:
    if not array.null_count:
        return np.zeros(len(array), bool)
    return values_of(array.is_null()).view(bool)


def values_of(array: pa.Array) -> Array:
    """The values' buffer, with anything at all where there is a NULL.

    A decimal, or any other number of 128 bits, is two columns: its low word and its high one.
    """
    array = plain(array)
    kind = array.type
    if pa.types.is_null(kind):
        return np.zeros(len(array))
    buffer = array.buffers()[1] or b""
    if pa.types.is_boolean(kind):
        first_byte, first_bit = divmod(array.offset, 8)
        octets = np.frombuffer(buffer, np.uint8)[first_byte:]
        return np.unpackbits(octets, count=first_bit + len(array), bitorder="little")[first_bit:]
    size = kind.byte_width
    letter = (
        "f" if pa.types.is_floating(kind) else "u" if pa.types.is_unsigned_integer(kind) else "i"
    )
    dtype = "2i8" if size == 16 else f"{letter}{size}"
    values = np.frombuffer(buffer, dtype, len(array), array.offset * size)
    if pa.types.is_decimal(kind) and size < 16:  # `arrow_output_version` makes decimals narrower.
        low = values.astype(np.int64)
        return np.column_stack([low, low >> 63])
    return values


def lengths_of(lists: pa.Array) -> Array:
    """How many elements each list has. NULL has none."""
    lengths = values_of(pc.list_value_length(lists))
    return np.where(nulls_of(lists), 0, lengths) if lists.null_count else lengths


def as_binary(array: pa.Array) -> pa.Array:
    """Text, an enum or bytes of any layout, as `large_binary`."""
    if pa.types.is_dictionary(array.type):
        return as_binary(array.dictionary).take(array.indices)
    if pa.types.is_string_view(array.type):
        array = array.cast(pa.large_string())
    return array.cast(pa.large_binary())


def bytes_of(array: pa.Array) -> tuple[Array, Array]:
    """The bytes of text or binary values, never none, and (n + 1,) where each value starts."""
    array = as_binary(array)
    _, offsets, data = array.buffers()
    edges = np.frombuffer(offsets, np.int64, len(array) + 1, 8 * array.offset)
    return np.frombuffer(data or b"\0", np.uint8), edges


def from_numbers(values: Array) -> pa.Array:
    """An array of (n,) numbers or booleans in the machine's byte order, over the same memory."""
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    buffers = [None, pa.py_buffer(np.ascontiguousarray(data))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def from_texts(texts: Sequence[str]) -> pa.Array:
    encoded = list(map(str.encode, texts))
    edges = np.append(0, np.fromiter(map(len, encoded), np.int64, len(encoded)).cumsum())
    buffers = [None, pa.py_buffer(edges), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(texts), buffers)


def parse_vectors(texts: pa.Array) -> pa.Array | None:
    """Lists of doubles from text such as `[3, 4]` or `[ 3. -4.]`; None if any is something else."""
    texts = pc.ascii_trim_whitespace(texts.cast(pa.large_string()))
    if pc.all(pc.match_substring_regex(texts, r"(?s)^(\[.*]|{.*}|)$")).as_py() is False:
        return None
    inner = pc.ascii_trim_whitespace(pc.utf8_slice_codeunits(texts, 1, -1))
    inner = pc.if_else(pc.equal(inner, ""), None, pc.replace_substring(inner, ",", " "))
    try:
        return pc.ascii_split_whitespace(inner).cast(pa.list_(pa.float64()))
    except pa.ArrowInvalid:
        return None
