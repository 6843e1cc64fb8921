"""Arrow arrays of hashes and fingerprints as `Bits`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.engine.columns import arrow
from duckfair.engine.columns.arrow import nulls_of, plain, values_of
from duckfair.errors import DataError, shown
from duckfair.pipeline.read.bits import Bits, Evidence, Length, from_hex, unequal_bits
from duckfair.request.column_types import CATEGORY, FEWEST_HASH_DIGITS, TEXT, conversion, kind_of
from duckfair.scan import Array

# The value of each byte as a hexadecimal digit.
_NO_DIGIT = 16
_DIGITS = np.full(256, _NO_DIGIT, np.uint8)
_DIGITS[list(b"0123456789abcdefABCDEF")] = [*range(16), *range(10, 16)]


def read_bits(name: str, type: str, array: pa.Array, metric: str) -> Bits | None:
    """Read a DuckDB `type` that `has_bits`. Under Jaccard, None for text that spells none."""
    if pa.types.is_null(array.type) or array.null_count == len(array):
        return _placed(name, np.empty((0, 1), np.uint8), Length(8), np.zeros(len(array), bool))
    if kind_of(type) in (TEXT, CATEGORY):
        return _text(name, pc.ascii_trim_whitespace(array.cast(pa.large_string())), metric)
    if type in ("BIT", "BLOB"):
        return _binary(name, arrow.as_binary(array), is_padded=type == "BIT")
    return _whole(name, type, array)


def _text(name: str, texts: pa.Array, metric: str) -> Bits | None:
    characters, lengths = _end_to_end(texts)
    digits = _DIGITS[characters]
    is_binary = digits.max(initial=0) <= 1
    has_prefix = False
    if digits.max(initial=0) == _NO_DIGIT:
        characters, lengths = _end_to_end(pc.replace_substring_regex(texts, r"^0[xX](.)", r"\1"))
        digits = _DIGITS[characters]
        has_prefix = True
    is_other = digits.max(initial=0) == _NO_DIGIT
    # Under Jaccard, short words such as 'bad' and 'fee' are more likely labels than fingerprints.
    if metric == "jaccard" and not is_binary and (is_other or lengths.max() < FEWEST_HASH_DIGITS):
        return None
    if is_other:
        row = np.searchsorted(lengths.cumsum(), digits.argmax(), "right")
        return _listed_bytes(name, texts, texts[row].as_py())
    count = _one_length(name, texts, lengths, lambda length: Length(length, length))
    digits = digits.reshape(-1, count)
    packed = np.packbits(digits, axis=1) if is_binary else from_hex(digits)
    surely_hex = has_prefix or digits.max(initial=0) > 9 or not digits[:, 0].all()
    bits = _placed(name, packed, Length(count if is_binary else 4 * count, count), lengths > 0)
    return replace(bits, evidence=Evidence(surely_hex=bool(surely_hex)))


def _listed_bytes(name: str, texts: pa.Array, odd: str) -> Bits:
    """Text such as `[12, 255]` has no type to say how wide a number is, so each is a byte."""
    if (lists := arrow.parse_vectors(texts)) is not None:
        numbers = values_of(lists.flatten())
        if (fits := np.isin(numbers, np.arange(-128, 256))).all():
            lists = lists.cast(pa.list_(pa.int16())).cast(pa.list_(pa.uint8()), safe=False)
            return _whole(name, "UTINYINT[]", lists)
        odd = texts[pc.list_parent_indices(lists)[fits.argmin()].as_py()].as_py()
    raise DataError(
        f"column {name!r} holds {shown(odd)}, which is not hexadecimal digits, nor a list of "
        "bytes, as metric 'bits' needs.",
        conversion(
            "Mend or drop such rows. If they are signed decimal numbers, make whole numbers of "
            "them. If it is base64, decode it",
            sql="from_base64",
            python="base64.b64decode",
        ),
        about="dist_cols",
    )


def _binary(name: str, array: pa.Array, is_padded: bool) -> Bits:
    """The first byte of a BIT says how many ones were put before it, to fill the second."""
    data, sizes = _end_to_end(array)
    present = sizes > 0
    lengths = 8 * sizes
    if is_padded:
        lengths[present] -= 8 + data[(sizes.cumsum() - sizes)[present]]
    count = _one_length(name, None if is_padded else array, lengths, Length)
    packed = data.reshape(-1, sizes.max(initial=1))
    if is_padded:
        packed = packed[:, 1:].copy()
        packed[:, 0] &= 0xFF >> (-count % 8)
    return _placed(name, packed, Length(count), present)


def _whole(name: str, type: str, array: pa.Array) -> Bits:
    """Each number has the bits of its type, in two's complement."""
    is_list = type.endswith("]")
    lengths = arrow.lengths_of(array) if is_list else (~nulls_of(array)).astype(int)
    flat = plain(array.flatten()) if is_list else array.drop_null()
    values = values_of(flat)
    present = lengths > 0
    number_bits = 1 if type.startswith("BOOLEAN") else 8 * values.itemsize * values.ndim
    count = _one_length(name, array, lengths, lambda items: Length(items * number_bits))
    if number_bits == 1:
        packed = np.packbits(values.reshape(-1, count), axis=1)
    else:
        packed = values.view(np.uint8).reshape(-1, count * number_bits // 8)
    if flat.null_count:
        complete = ~nulls_of(flat).reshape(-1, count).any(axis=1)
        packed = packed[complete]
        present[np.flatnonzero(present)[~complete]] = False
        values = values[~nulls_of(flat)]
    bits = _placed(name, packed, Length(count * number_bits), present)
    is_signed = number_bits > 8 and not type.startswith("U")
    return replace(bits, evidence=_signs(values, number_bits)) if is_signed else bits


def _signs(values: Array, type_bits: int) -> Evidence:
    """What signed whole numbers show of their true width. Those of 128 bits are two columns."""
    if values.ndim == 2:
        low, high = values.T
        if (high != low >> 63).any():
            return Evidence(type_bits=type_bits, needed_bits=type_bits)
        values = low
    least = int(values.min(initial=0))
    largest = max(int(values.max(initial=0)), -least - 1)
    needed = next(bits for bits in (8, 16, 32, 64) if largest < 2 ** (bits - 1))
    return Evidence(type_bits=type_bits, needed_bits=needed, negative=least < 0)


def _end_to_end(array: pa.Array) -> tuple[Array, Array]:
    """The bytes of all the values, and how many each has. NULL has none."""
    data, edges = arrow.bytes_of(array.drop_null())
    lengths = np.zeros(len(array), np.int64)
    lengths[~nulls_of(array)] = np.diff(edges)
    return data[edges[0] : edges[-1]], lengths


def _one_length(
    name: str, array: pa.Array | None, lengths: Array, worded: Callable[[int], Length]
) -> int:
    """The length of every value that is not empty. A message shows one of `array`'s."""
    first = int(lengths[(lengths > 0).argmax()])
    if len(others := np.flatnonzero((lengths > 0) & (lengths != first))):
        example = "" if array is None else f" ({shown(array[others[0]].as_py())})"
        raise unequal_bits(name, worded(first), f"{worded(int(lengths[others[0]]))}{example}")
    return max(1, first)


def _placed(name: str, packed: Array, length: Length, present: Array) -> Bits:
    """From the bytes of the rows that are `present`."""
    if present.all():
        return Bits(name, packed, length, ~present)
    values = np.zeros((len(present), packed.shape[1]), np.uint8)
    values[present] = packed
    return Bits(name, values, length, ~present)
