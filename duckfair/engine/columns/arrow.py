"""Arrow arrays as the pipeline's columns, under any of DuckDB's Arrow output settings.

Values are read from their buffers: pyarrow's `to_numpy` imports pandas, which takes longer than a
small sample does.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.errors import DataError
from duckfair.pipeline.count import unequal_lengths
from duckfair.pipeline.read.batch import Labels
from duckfair.pipeline.read.columns import Column, Numbers, Terms
from duckfair.request.column_types import kind_of
from duckfair.request.groups import GroupColumn
from duckfair.scan import Array

TICKS_A_DAY = {"s": 86_400, "ms": 86_400e3, "us": 86_400e6, "ns": 86_400e9}

_EXACT = 2**52  # Whole numbers below this are their own Hamming codes, and hashes lie above it.
_PIECE_BYTES = 1 << 16  # Hashing takes eight times as much, which should stay in the cache.


def read_column(
    name: str, type: str, array: pa.Array, metric: str, usual: Mapping[bytes, bytes] | None = None
) -> Column:
    """Read an array of a DuckDB `type` whose kind suits the metric."""
    array = plain(array)
    if not kind_of(type).is_numeric:
        return _terms(name, array, usual)
    numbers = _numbers(name, type, array, ordered=metric != "hamming")
    return _hashed_numbers(numbers) if metric == "hamming" else numbers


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


def read_bytes(array: pa.Array, usual: Mapping[bytes, bytes]) -> Array:
    """For Hamming, a code for each of some binary strings, none of them empty.

    DuckDB's `hash` will not do: it folds the halves of a wide value together, so 0 and -1 collide.
    Here a value gets 52 well mixed bits by tabulation hashing, which a given other value shares
    once in 4e15. A code depends on the value alone, so batches, passes and workers all agree.
    """
    coded = pc.dictionary_encode(array.cast(pa.large_binary()))
    words = coded.dictionary
    if usual:
        words = pa.array([usual.get(each, each) for each in words.to_pylist()], words.type)
    ends = values_of(pc.binary_length(words)).cumsum()
    cuts = np.flatnonzero(np.diff(ends // _PIECE_BYTES)) + 1
    sums = np.empty(len(words), np.uint64)
    for first, last in zip([0, *cuts], [*cuts, len(words)], strict=True):
        if first < last:
            sums[first:last] = _sum_bytes(words[first:last])
    return _code(sums)[values_of(coded.indices)]


def read_labels(column: GroupColumn, texts: pa.Array) -> Labels:
    if pa.types.is_string_view(texts.type):
        texts = texts.cast(pa.large_string())
    coded = pc.dictionary_encode(texts, null_encoding="encode")
    return Labels(values_of(coded.indices), column.keys(coded.dictionary.to_pylist()))


def read_memberships(column: GroupColumn, lists: pa.Array) -> Labels:
    labels = read_labels(column, lists.flatten())
    lengths = np.where(nulls_of(lists), 0, values_of(pc.list_value_length(lists)))
    if column.is_list or (lengths != 1).any():
        return replace(labels, rows=np.repeat(np.arange(len(lists)), lengths))
    if column.type == "BOOLEAN":
        rows = np.flatnonzero(np.array([key is True for key in labels.keys], bool)[labels.codes])
        return Labels(np.zeros(len(rows), np.int32), [True], rows)
    return labels


def _terms(name: str, array: pa.Array, usual: Mapping[bytes, bytes] | None = None) -> Terms:
    """Read labels, or lists of them as sets. `usual` has the one spelling for equal labels."""
    if pa.types.is_nested(array.type):
        nulls = nulls_of(array)
        lengths = np.where(nulls, 0, values_of(pc.list_value_length(array)))
        return _terms(name, plain(array.flatten())).in_sets(lengths, nulls)
    if pa.types.is_string_view(array.type):
        array = array.cast(pa.large_string())
    coded = array if pa.types.is_dictionary(array.type) else pc.dictionary_encode(array)
    words = np.array(coded.dictionary.cast(pa.large_binary()).to_pylist(), object)
    codes = np.where(nulls_of(coded.indices), -1, values_of(coded.indices.cast(pa.int32())))
    if usual:
        spelled = np.array([usual.get(word, word) for word in words], object)
        words, places = np.unique(spelled, return_inverse=True)
        codes = np.append(places, -1)[codes]
    return Terms.of_labels(name, words, codes)


def _numbers(name: str, type: str, array: pa.Array, ordered: bool) -> Numbers:
    """Read numbers or vectors. Unless they must be `ordered`, any size will do."""
    if not type.endswith("]"):
        return _scalars(name, type, array, ordered)
    lengths = values_of(pc.list_value_length(array))
    present = ~nulls_of(array) & (lengths > 0)
    lists, lengths = array if present.all() else array.drop_null(), lengths[present]
    width = int(lengths[0]) if len(lengths) else 1
    if len(other := lengths[lengths != width]):
        raise unequal_lengths(name, width, int(other[0]))
    flat = _scalars(name, type, plain(lists.flatten()), ordered)

    def by_row(elements: Array) -> Array:
        if present.all():
            return elements.reshape(-1, width)
        rows = np.zeros((len(array), width), elements.dtype)
        rows[present] = elements.reshape(-1, width)
        return rows

    nulls = ~present if flat.nulls is None else ~present | by_row(flat.nulls).any(axis=1)
    upper = None if flat.upper is None else by_row(flat.upper)
    return replace(flat, values=by_row(flat.values), upper=upper, nulls=nulls)


def _scalars(name: str, type: str, array: pa.Array, ordered: bool) -> Numbers:
    kind, values = array.type, values_of(array)
    nulls = nulls_of(array) if array.null_count else None
    divisor = 10.0**kind.scale if pa.types.is_decimal(kind) else 1
    if pa.types.is_temporal(kind):
        divisor = 1 if pa.types.is_date32(kind) else TICKS_A_DAY[kind.unit]
        endless = np.abs(values) == np.iinfo(values.dtype).max
        nulls = endless if nulls is None else nulls | endless
    if values.ndim == 2 and not ordered:
        numbers = Numbers(name, values[:, :1].copy(), values[:, 1:] + (values[:, :1] < 0))
    elif values.ndim == 2:
        if type.startswith("UHUGEINT") and (values[~nulls_of(array), 1] < 0).any():
            raise DataError(f"dist_cols: column {name!r} is past 2**127. Cast it to DOUBLE.")
        words = values if nulls is None else np.where(nulls[:, None], 0, values)
        numbers = Numbers.of_words(name, words[:, :1].copy(), words[:, 1:])
    else:
        numbers = Numbers.of(name, values[:, None])
    dated = pa.types.is_date(kind) or pa.types.is_timestamp(kind)
    return replace(numbers, divisor=divisor, nulls=nulls, temporal=dated)


def plain(array: pa.Array) -> pa.Array:
    return array.storage if isinstance(array, pa.ExtensionArray) else array


def nulls_of(array: pa.Array) -> Array:
    return values_of(array.is_null()).view(bool)


def values_of(array: pa.Array) -> Array:
    """The values' buffer, with anything at all where there is a NULL. 128 bits are two columns."""
    array = plain(array)
    kind, start, length = array.type, array.offset, len(array)
    if pa.types.is_null(kind):
        return np.zeros(length)
    buffer = array.buffers()[1] or b""
    if pa.types.is_boolean(kind):
        bits = np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little")
        return bits[start : start + length]
    size = kind.byte_width
    letter = (
        "f" if pa.types.is_floating(kind) else "u" if pa.types.is_unsigned_integer(kind) else "i"
    )
    return np.frombuffer(buffer, "2i8" if size == 16 else f"{letter}{size}", length, start * size)


def _hashed_numbers(column: Numbers) -> Numbers:
    """For Hamming, replace the whole numbers that would meet as doubles by hashes."""
    if not column.whole:
        return column
    values = column.values.astype(np.int64, copy=False)
    upper = np.zeros_like(values) if column.upper is None else column.upper
    large = (values >= _EXACT) | (values <= -_EXACT) | (upper != 0)
    codes = values.astype(float)
    codes[large] = _code(_mix(values[large].view(np.uint64)) + upper[large].view(np.uint64))
    return Numbers(column.name, codes, nulls=column.nulls)


def _sum_bytes(spellings: pa.Array) -> Array:
    _, offsets, data = spellings.buffers()
    edges = np.frombuffer(offsets, np.int64, len(spellings) + 1, 8 * spellings.offset)
    places = np.arange(edges[0], edges[-1]) - np.repeat(edges[:-1], np.diff(edges))
    placed = places << 8 | np.frombuffer(data, np.uint8)[edges[0] : edges[-1]]
    return np.add.reduceat(_mix(placed.view(np.uint64)), edges[:-1] - edges[0])


def _code(bits: Array) -> Array:
    return (_mix(bits) % np.uint64(_EXACT)).astype(float) + _EXACT


def _mix(bits: Array) -> Array:
    """One step of the SplitMix64 generator."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> 27) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> 31
