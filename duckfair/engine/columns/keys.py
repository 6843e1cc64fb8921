"""The columns of `key` as one 64-bit number for each row, from which the row's lot comes.

Users keep samples from day to day by it, so no release may change it. It depends on the values and
not on the types that hold them, since those differ from source to source.
docs/reference/samples.md states it.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.engine.columns.arrow import bytes_of, nulls_of, plain, values_of
from duckfair.pipeline.read.text_keys import EMPTY_KEY, text_keys
from duckfair.scan import Array
from duckfair.scan.lots import lots

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1, "day": 86_400 * 10**9}


def combined(columns: Sequence[Array]) -> Array:
    """Fold the keys of several columns into one, in a way that depends on their order."""
    keys, *others = columns
    for column in others:
        keys = lots(keys, seed=0) ^ column
    return keys


def read_key(type: str, array: pa.Array) -> Array:
    """Return (n,) unsigned keys for a column of a DuckDB `type`. NULL counts as empty text."""
    array = plain(array)
    keys = _of_values(type, array)
    return np.where(nulls_of(array), np.uint64(EMPTY_KEY), keys) if array.null_count else keys


def _of_values(type: str, array: pa.Array) -> Array:
    kind = array.type
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind):
        return _wrapped(values_of(array))
    if pa.types.is_floating(kind):
        return _of_floats(values_of(array).astype(float))
    if pa.types.is_temporal(kind):
        unit = "day" if pa.types.is_date32(kind) else kind.unit
        return _wrapped(values_of(array)) * np.uint64(_NANOSECONDS[unit])
    if pa.types.is_fixed_size_binary(kind) and type.endswith("HUGEINT"):  # Sent losslessly.
        return _of_decimals(array.view(pa.decimal128(38, 0)))
    return _of_decimals(array) if pa.types.is_decimal(kind) else _of_texts(array)


def _wrapped(whole: Array) -> Array:
    """Whole numbers modulo 2**64."""
    return whole.astype(np.int64, copy=False).view(np.uint64)


def _of_floats(doubles: Array) -> Array:
    """A whole number is itself, NaN is as NULL, and any other is the 64 bits of its double."""
    keys = np.where(np.isnan(doubles), np.uint64(EMPTY_KEY), doubles.view(np.uint64))
    is_whole = (doubles == np.floor(doubles)) & (doubles >= -(2.0**63)) & (doubles < 2.0**64)
    whole = doubles[is_whole]
    keys[is_whole] = _wrapped(np.where(whole < 2.0**63, whole, whole - 2.0**64))
    return keys


def _of_decimals(array: pa.Array) -> Array:
    """They go through text, where a whole number stays exact and a fraction rounds correctly."""
    texts = array.cast(pa.large_string())
    if not array.type.scale:
        return _of_texts(texts)
    is_whole = values_of(pc.match_substring_regex(texts, r"^-?\d+\.0+$")).view(bool)
    whole = _of_texts(pc.replace_substring_regex(texts, r"\.0+$", ""))
    return np.where(is_whole, whole, _of_floats(values_of(texts.cast(pa.float64()))))


def _of_texts(array: pa.Array) -> Array:
    return text_keys(*bytes_of(array))
