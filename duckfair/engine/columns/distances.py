"""An Arrow array as a distance column. `read_distance` decides by its type and the metric."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.engine.columns import arrow
from duckfair.engine.columns.arrow import nulls_of, plain, values_of
from duckfair.engine.columns.bits import read_bits
from duckfair.errors import DataError, shown
from duckfair.messages import Phrase
from duckfair.pipeline.read.columns import MOST_LABELS_NOTED, CodedLabels, Column, Numbers
from duckfair.pipeline.read.ranges import unequal_lengths
from duckfair.pipeline.read.text_keys import text_hashes
from duckfair.request.column_types import (
    CATEGORY,
    FEWEST_HASH_DIGITS,
    FOR_BITS,
    FOR_GEOMETRY,
    NUMBER_TEXT,
    POINT_TEXT,
    TEXT,
    VECTOR_TEXT,
    conversion,
    has_bits,
    kind_of,
)
from duckfair.scan import Array
from duckfair.scan.lots import lots

_EXACT = 2**52  # Whole numbers below this are their own Hamming codes, and hashes lie above it.
_HASH_TEXT = re.compile(r"\s*([01]{8,}|(0[xX])?[0-9a-fA-F]{16,})\s*")


class TextError(DataError):
    """A column is text that spells no vectors. `why_text` words it, from more of its rows."""

    def __init__(self, name: str) -> None:
        super().__init__(f"column {name!r} is text.", about="dist_cols")
        self.column = name


def read_distance(
    name: str, type: str, array: pa.Array, metric: str, usual: Mapping[bytes, bytes]
) -> Column:
    """Read an array of a DuckDB `type` that `Schema` has passed.

    `usual` has one spelling for all the labels that are equal, as under a collation. Under Hamming,
    a value that is no number must come as text or bytes.
    """
    array = plain(array)
    kind = kind_of(type)
    if has_bits(type, metric) and (bits := read_bits(name, type, array, metric)) is not None:
        return bits
    if metric == "hamming" and kind.is_numeric:
        return _hashed_numbers(read_numbers(name, type, array, ordered=False))
    if metric == "hamming":
        return _hashed_labels(name, array, usual, is_text=kind in (TEXT, CATEGORY))
    if kind.is_numeric:
        return read_numbers(name, type, array)
    if kind.suits(metric):
        return _coded_labels(name, array, usual)
    if (vectors := arrow.parse_vectors(array)) is None:
        raise TextError(name)
    return read_numbers(name, "DOUBLE[]", vectors)


def read_numbers(name: str, type: str, array: pa.Array, ordered: bool = True) -> Numbers:
    """Read numbers or vectors. Unless they must be `ordered`, any size will do."""
    if not type.endswith("]"):
        return _scalars(name, type, plain(array), ordered)
    lengths = arrow.lengths_of(array)
    present = lengths > 0
    is_complete = bool(present.all())
    width = int(lengths[present.argmax()]) if present.any() else 1
    if len(other := lengths[present & (lengths != width)]):
        raise unequal_lengths(name, width, int(other[0]))
    flat = _scalars(name, type, plain(array.flatten()), ordered)

    def by_row(elements: Array) -> Array:
        if is_complete:
            return elements.reshape(-1, width)
        rows = np.zeros((len(array), width), elements.dtype)
        rows[present] = elements.reshape(-1, width)
        return rows

    nulls = None if is_complete else ~present
    if flat.nulls is not None:
        nulls = ~present | by_row(flat.nulls).any(axis=1)
    upper = None if flat.upper is None else by_row(flat.upper)
    return replace(flat, values=by_row(flat.values), upper=upper, nulls=nulls)


def why_text(name: str, metric: str, arrays: Iterable[pa.Array]) -> DataError:
    """Read on in a column that raised `TextError`, until a value shows what it holds."""
    usual = r"^\s*[01]*\s*$" if metric == "jaccard" else f"^{NUMBER_TEXT}$"
    example = ""
    for array in arrays:
        texts = array.cast(pa.large_string()).drop_null()
        example = example or "".join(texts[:1].to_pylist())
        if odd := texts.filter(pc.invert(pc.match_substring_regex(texts, usual))).to_pylist():
            value = next((each for each in odd if not re.fullmatch(VECTOR_TEXT, each)), odd[0])
            wanted = "a number, nor a list of numbers"
            if metric == "jaccard":
                wanted = f"0s and 1s, nor {FEWEST_HASH_DIGITS} or more hexadecimal digits"
            problem = f"column {name!r} is text: {shown(value)} is not {wanted}."
            return DataError(problem, _remedy_for(value, metric), about="dist_cols")
    convert = conversion(
        "To compare text, use metric 'hamming' or 'gower'. To measure it, convert it",
        sql="a cast to DOUBLE",
        python="pandas.to_numeric",
    )
    remedy = FOR_BITS if _HASH_TEXT.fullmatch(example) else convert
    return DataError(f"column {name!r} is text.", remedy, about="dist_cols")


def _remedy_for(value: str, metric: str) -> Phrase:
    """What to do about text that holds this value."""
    if metric == "jaccard":
        return conversion(
            "For short hashes, use metric 'bits'. Otherwise make it true or false, or a list "
            "of text",
            sql="a cast to TEXT[] or string_split",
            python="json.loads or str.split",
        )
    if re.match(POINT_TEXT, value):
        return FOR_GEOMETRY
    if _HASH_TEXT.fullmatch(value):
        return FOR_BITS
    if "..." in value:
        return "It was cut short when it was printed. Save it whole."
    return conversion(
        "To compare text, use metric 'hamming' or 'gower'. If it marks a missing value or has a "
        "decimal comma, convert the column",
        sql="read_csv's nullstr or decimal_separator, or TRY_CAST",
        python="pandas.to_numeric",
    )


def _scalars(name: str, type: str, array: pa.Array, ordered: bool) -> Numbers:
    kind = array.type
    values = values_of(array)
    nulls = nulls_of(array) if array.null_count else None
    divisor = 10.0**kind.scale if pa.types.is_decimal(kind) else 1
    if pa.types.is_temporal(kind):
        divisor = 1 if pa.types.is_date32(kind) else arrow.TICKS_A_DAY[kind.unit]
        endless = np.abs(values) == np.iinfo(values.dtype).max
        nulls = endless if nulls is None else nulls | endless
    if values.ndim == 1:
        numbers = Numbers.of(name, values[:, None])
    elif ordered:
        words = values if nulls is None else np.where(nulls[:, None], 0, values)
        is_signed = not type.startswith("UHUGEINT")
        numbers = Numbers.of_words(name, words[:, :1].copy(), words[:, 1:], is_signed)
    else:
        numbers = Numbers(name, values[:, :1].copy(), values[:, 1:] + (values[:, :1] < 0))
    dated = pa.types.is_date(kind) or pa.types.is_timestamp(kind)
    return replace(numbers, divisor=divisor, nulls=nulls, temporal=dated)


def _coded_labels(name: str, array: pa.Array, usual: Mapping[bytes, bytes]) -> CodedLabels:
    """Read labels, or lists of them as sets."""
    if pa.types.is_nested(array.type):
        members = _coded_labels(name, plain(array.flatten()), {})
        return members.in_sets(arrow.lengths_of(array), nulls_of(array))
    distinct, codes = _coded(array)
    words = np.array(distinct.to_pylist(), object)
    if usual:
        spelled = np.array([usual.get(word, word) for word in words], object)
        words, places = np.unique(spelled, return_inverse=True)
        codes = np.append(places, -1)[codes]
    return CodedLabels.of_labels(name, words, codes)


def _coded(array: pa.Array) -> tuple[pa.Array, Array]:
    """The distinct values as bytes, and each row's place among them, or -1 for NULL."""
    is_coded = pa.types.is_dictionary(array.type)
    coded = array if is_coded else pc.dictionary_encode(arrow.as_binary(array))
    codes = np.where(nulls_of(coded.indices), -1, values_of(coded.indices.cast(pa.int32())))
    return arrow.as_binary(coded.dictionary), codes


def _hashed_labels(
    name: str, array: pa.Array, usual: Mapping[bytes, bytes], is_text: bool
) -> Numbers:
    """For Hamming, a code of 52 bits for each value, which a given other shares once in 4e15.

    A code depends on the value alone, so batches, passes and workers all agree. DuckDB's `hash`
    will not do: it folds the halves of a wide value together, so 0 and -1 collide.
    """
    words, places = _coded(arrow.as_binary(array))
    if usual:
        words = pa.array([usual.get(each, each) for each in words.to_pylist()], words.type)
    codes = np.append(_code(text_hashes(*arrow.bytes_of(words))), 0)[places]
    is_noted = is_text and len(words) <= MOST_LABELS_NOTED
    labels = frozenset(words.to_pylist()) if is_noted else None
    return Numbers(name, codes[:, None], nulls=places < 0, labels=labels)


def _hashed_numbers(column: Numbers) -> Numbers:
    """For Hamming, replace the whole numbers that would meet as doubles by hashes."""
    if not column.whole:
        return column
    values = column.values.astype(np.int64, copy=False)
    upper = np.zeros_like(values) if column.upper is None else column.upper
    large = (values >= _EXACT) | (values <= -_EXACT) | (upper != 0)
    codes = values.astype(float)
    codes[large] = _code(lots(values[large], seed=0) + upper[large].view(np.uint64))
    return Numbers(column.name, codes, nulls=column.nulls)


def _code(hashes: Array) -> Array:
    """Whole doubles from `_EXACT` up, each of whose bits depends on all of a hash's."""
    return (lots(hashes, seed=0) % np.uint64(_EXACT)).astype(float) + _EXACT
