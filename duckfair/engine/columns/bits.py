"""Arrow arrays of hashes and fingerprints as `Bits`."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.engine.columns.arrow import nulls_of, parse_vectors, plain, values_of
from duckfair.errors import DataError, advice
from duckfair.pipeline.read.bits import Bits, Length, from_hex, unequal_bits
from duckfair.request.column_types import CATEGORY, TEXT, has_bits, kind_of
from duckfair.scan import Array

_SHOWN_CHARACTERS = 60  # Of a value in a message.
_NO_DIGIT = 16
_DIGITS = np.full(256, _NO_DIGIT, np.uint8)
_DIGITS[list(b"0123456789abcdefABCDEF")] = [*range(16), *range(10, 16)]


def read_bits(name: str, type: str, array: pa.Array, metric: str) -> Bits | None:
    """None if the metric reads no bits in this DuckDB `type`, or under Jaccard in this text."""
    if not has_bits(type, metric):
        return None
    array = plain(array)
    if pa.types.is_null(array.type) or array.null_count == len(array):
        return _placed(name, np.empty((0, 1), np.uint8), Length(8), np.zeros(len(array), bool))
    if kind_of(type) in (TEXT, CATEGORY):
        return _text(name, pc.ascii_trim_whitespace(array.cast(pa.large_string())), metric)
    if type in ("BIT", "BLOB"):
        return _binary(name, array.cast(pa.large_binary()), is_padded=type == "BIT")
    return _whole(name, array, is_list=type.endswith("]"), is_flags=type.startswith("BOOLEAN"))


def no_bits(found: str) -> DataError:
    found += (
        " Metric 'bits' takes BIT, BLOB, whole numbers, lists of them and hexadecimal text. "
        "A float has lost a long hash's last bits, so read hashes as whole numbers or text. "
        "Make bits of an embedding"
    )
    return DataError(advice(found, sql="[x > 0 FOR x IN ...]", python="numpy.packbits(x > 0, 1)"))


def _text(name: str, texts: pa.Array, metric: str) -> Bits | None:
    characters, lengths = _bytes_of(texts)
    is_binary = characters.min(initial=ord("0")) >= ord("0") >= characters.max(initial=1) - 1
    if not is_binary:
        if metric != "bits":
            return None
        characters, lengths = _bytes_of(pc.replace_substring_regex(texts, r"^0[xX](.)", r"\1"))
        characters = _DIGITS[characters]
        if characters.max() == _NO_DIGIT:
            row = np.searchsorted(lengths.cumsum(), characters.argmax(), "right")
            return _listed_bytes(name, texts, texts[row].as_py())
    count = _one_length(name, texts, lengths, lambda digits: Length(digits, digits))
    digits = characters.reshape(-1, count)
    packed = np.packbits(digits & 1, axis=1) if is_binary else from_hex(digits)
    return _placed(name, packed, Length(count if is_binary else 4 * count, count), lengths > 0)


def _listed_bytes(name: str, texts: pa.Array, odd: str) -> Bits:
    """Text such as `[12, 255]` has no type to say how wide a number is, so each is a byte."""
    if (lists := parse_vectors(texts)) is not None:
        numbers = values_of(lists.flatten())
        if (fits := np.isin(numbers, np.arange(-128, 256))).all():
            lists = lists.cast(pa.list_(pa.int16())).cast(pa.list_(pa.uint8()), safe=False)
            return _whole(name, lists, is_list=True, is_flags=False)
        odd = texts[pc.list_parent_indices(lists)[fits.argmin()].as_py()].as_py()
    found = (
        f"dist_cols: column {name!r} holds {odd[:_SHOWN_CHARACTERS]!r}, which is not hexadecimal "
        "digits, nor a list of bytes, as metric 'bits' needs. Mend or drop such rows. If it is "
        "base64, decode it"
    )
    raise DataError(advice(found, sql="from_base64", python="base64.b64decode"))


def _binary(name: str, array: pa.Array, is_padded: bool) -> Bits:
    """The first byte of a BIT says how many ones were put before it, to fill the second."""
    data, sizes = _bytes_of(array)
    present, lengths = sizes > 0, 8 * sizes
    if is_padded:
        lengths[present] -= 8 + data[(sizes.cumsum() - sizes)[present]]
    count = _one_length(name, None if is_padded else array, lengths, Length)
    packed = data.reshape(-1, sizes.max(initial=1))
    if is_padded:
        packed = packed[:, 1:].copy()
        packed[:, 0] &= 0xFF >> (-count % 8)
    return _placed(name, packed, Length(count), present)


def _whole(name: str, array: pa.Array, is_list: bool, is_flags: bool) -> Bits:
    """Each number has the bits of its type, in two's complement."""
    lengths = values_of(pc.list_value_length(array)) if is_list else 1
    lengths = np.where(nulls_of(array), 0, lengths).astype(np.int64)
    flat = plain(array.flatten()) if is_list else array.drop_null()
    values, present = values_of(flat), lengths > 0
    size = values.itemsize * values.ndim
    bits = 1 if is_flags else 8 * size
    count = _one_length(name, array, lengths, lambda items: Length(items * bits))
    if is_flags:
        packed = np.packbits(values.reshape(-1, count), axis=1)
    else:
        packed = values.view(np.uint8).reshape(-1, count * size)
    if flat.null_count:
        whole = ~nulls_of(flat).reshape(-1, count).any(axis=1)
        packed, present[present.copy()] = packed[whole], whole
    return _placed(name, packed, Length(count * bits), present)


def _bytes_of(array: pa.Array) -> tuple[Array, Array]:
    """The bytes of large strings end to end, and how many each has. NULL has none."""
    lengths = np.where(nulls_of(array), 0, values_of(pc.binary_length(array)))
    array = array.drop_null()
    _, offsets, data = array.buffers()
    start = np.frombuffer(offsets, np.int64, 1, 8 * array.offset)[0]
    return np.frombuffer(data or b"", np.uint8, lengths.sum(), start), lengths


def _one_length(
    name: str, array: pa.Array | None, lengths: Array, worded: Callable[[int], Length]
) -> int:
    """The length of every value that is not empty. A message shows one of `array`'s."""
    first = int(lengths[(lengths > 0).argmax()])
    if len(others := np.flatnonzero((lengths > 0) & (lengths != first))):
        shown = "" if array is None else f" ({array[others[0]].as_py()!r:.{_SHOWN_CHARACTERS}})"
        raise unequal_bits(name, worded(first), f"{worded(int(lengths[others[0]]))}{shown}")
    return max(1, first)


def _placed(name: str, packed: Array, length: Length, present: Array) -> Bits:
    """From the bytes of the rows that are `present`."""
    if present.all():
        return Bits(name, packed, length, ~present)
    values = np.zeros((len(present), packed.shape[1]), np.uint8)
    values[present] = packed
    return Bits(name, values, length, ~present)
