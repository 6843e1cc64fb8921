"""The Arrow types that DuckDB refuses or changes, and stand-ins that hold the same values."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import duckdb
import pyarrow as pa

_MOST_DIGITS = 38  # DuckDB's DECIMAL holds no more.
_HAS_ZONED_NANOSECONDS = not duckdb.__version__.startswith("1.")
# Arrow has an extension type for JSON, but it would reach users' data frames as one.
_JSON_MARK = {b"duckfair": b"json"}


class Records(NamedTuple):
    """The `texts` of JSON records as a file has them, which fill the first `width` columns."""

    texts: pa.ChunkedArray
    width: int


def as_json(field: pa.Field) -> pa.Field:
    """Mark a column of text as holding JSON, so that it is written as values and not strings."""
    return field.with_metadata(_JSON_MARK) if is_text(field.type) else field


def is_json(field: pa.Field) -> bool:
    return bool(field.metadata == _JSON_MARK)


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def within(kind: pa.DataType) -> Iterator[pa.DataType]:
    """Yield a type and all that are nested in it."""
    yield kind
    if pa.types.is_dictionary(kind):
        yield from within(kind.value_type)
    for at in range(kind.num_fields):
        yield from within(kind.field(at).type)


def mapped(kind: pa.DataType, change: Callable[[pa.DataType], pa.DataType]) -> pa.DataType:
    """Return a type with `change` applied to each type in it that holds no other."""

    def inner(field: pa.Field) -> pa.Field:
        return field.with_type(mapped(field.type, change))

    if pa.types.is_struct(kind):
        return pa.struct(map(inner, kind))
    if pa.types.is_map(kind):
        return pa.map_(inner(kind.key_field), inner(kind.item_field), kind.keys_sorted)
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, mapped(kind.value_type, change), kind.ordered)
    if pa.types.is_fixed_size_list(kind):
        return pa.list_(inner(kind.value_field), kind.list_size)
    if pa.types.is_large_list(kind):
        return pa.large_list(inner(kind.value_field))
    return pa.list_(inner(kind.value_field)) if pa.types.is_list(kind) else change(kind)


def clash(names: Sequence[str]) -> bool:
    """Tell whether SQL, which ignores letter case, takes two of the names for one."""
    return len({name.lower() for name in names}) < len(names)


def has_clash(kind: pa.DataType) -> bool:
    """Tell whether the names of some struct's fields clash."""
    structs = filter(pa.types.is_struct, within(kind))
    return any(clash([field.name for field in struct]) for struct in structs)


def _digits(decimal: pa.DataType) -> int:
    """Count the digits of a decimal written out: Arrow's scale may be negative, or any size."""
    return int(max(decimal.precision, decimal.scale) - min(decimal.scale, 0))


def is_wide_decimal(kind: pa.DataType) -> bool:
    return bool(pa.types.is_decimal(kind) and _digits(kind) > _MOST_DIGITS)


def is_rounded(kind: pa.DataType) -> bool:
    """Tell whether DuckDB has no type with all the digits of this one."""
    zoned_nanoseconds = pa.types.is_timestamp(kind) and kind.unit == "ns" and kind.tz is not None
    return is_wide_decimal(kind) or (zoned_nanoseconds and not _HAS_ZONED_NANOSECONDS)


def widened(kind: pa.DataType) -> pa.DataType:
    """Return the type of the same values that DuckDB knows, for those that it refuses."""
    if pa.types.is_float16(kind):
        return pa.float32()
    if pa.types.is_decimal(kind) and not is_wide_decimal(kind):
        return pa.decimal128(_digits(kind), max(kind.scale, 0))
    return kind


def portable(rows: pa.Table) -> pa.Table:
    """Return the rows in types that DuckDB takes without loss: text, where it has no other.

    >>> portable(pa.table({"wait": pa.array([1], pa.duration("ns"))})).to_pylist()
    [{'wait': 1}]
    """

    def stand_in(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_duration(kind) and kind.unit == "ns":
            return pa.int64()
        return pa.string() if is_rounded(kind) else widened(kind)

    def in_utc(kind: pa.DataType) -> pa.DataType:
        is_zoned = pa.types.is_timestamp(kind) and is_rounded(kind)
        return pa.timestamp("ns", "UTC") if is_zoned else kind

    for at, field in enumerate(rows.schema):
        if (kind := mapped(field.type, stand_in)) != field.type:
            column = rows.column(at).cast(mapped(field.type, in_utc)).cast(kind)
            mark = as_json if is_wide_decimal(field.type) else lambda same: same
            rows = rows.set_column(at, mark(field.with_type(kind)), column)
    return rows
