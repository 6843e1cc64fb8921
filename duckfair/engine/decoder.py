"""From Arrow arrays to the pipeline's batches, under any of DuckDB's Arrow output settings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.engine import equality
from duckfair.engine.columns import Schema, has_distance, is_measurable
from duckfair.errors import DataError
from duckfair.pipeline.count import unequal_lengths
from duckfair.pipeline.read.batch import Batch, Column, Labels
from duckfair.pipeline.read.numbers import Numbers
from duckfair.pipeline.read.terms import Terms
from duckfair.request.groups import GroupColumn
from duckfair.request.request import Request
from duckfair.scan import Array

_TICKS_A_DAY = {"s": 86_400, "ms": 86_400e3, "us": 86_400e6, "ns": 86_400e9}
_SHOWN_CHARACTERS = 60  # Of a value in a message.
_NUMBER = r"^\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*$"


@dataclass(frozen=True)
class Decoder:
    request: Request
    schema: Schema
    row_at: int | None = None
    """If the distance columns are fields of `columns.whole_row`, its place after the ids."""

    def batches(self, tables: Iterable[Sequence[pa.Array]]) -> Iterator[Batch]:
        """Decode each list of arrays: the ids, and then the columns of `columns.scanned`."""
        metric = self.request.options.metric
        if "VARCHAR" in self.schema.dist_types and not has_distance("VARCHAR", metric):
            raise self._text_error(tables)
        return map(self._batch, tables)

    def unlabelled(self, arrays: Sequence[pa.Array]) -> Batch:
        """Decode the columns of `columns.measured` alone. A row's id is its place in them."""
        length = len(arrays[0])
        batch = Batch(np.arange(length), self._numbers(arrays), Labels.combined([], length), None)
        options = self.request.options
        return batch.eligible(replace(options, missing=options.missing.replace("error", "skip")))

    def measured(self, arrays: Sequence[pa.Array]) -> Sequence[pa.Array]:
        """Pick the distance columns out of arrays that begin with `columns.measured`."""
        names = self.request.dist_cols
        if self.row_at is None:
            return arrays[: len(names)]
        return [arrays[self.row_at].field(name) for name in names]

    def _batch(self, arrays: Sequence[pa.Array]) -> Batch:
        options, schema = self.request.options, self.schema
        ids, *rest = arrays
        kept = None
        if options.keep:
            flags = _plain(rest.pop())
            kept = (_values(flags) != 0) & ~_nulls(flags)
        scores = partitions = None
        if options.score:
            given = rest.pop()
            scores = np.where(_nulls(given), np.nan, _values(given))
        if schema.partitions:
            keys = [_labels(column, rest.pop()) for column in reversed(schema.partitions)]
            partitions = Labels.combined(keys[::-1], len(ids))
        texts = rest[len(rest) - len(schema.groups) :]
        if options.overlap:
            columns = list(map(_memberships, schema.groups, schema.tags, texts))
            labels = Labels.overlapping(columns, self.request.group_cols, len(ids))
        else:
            labels = Labels.combined(list(map(_labels, schema.groups, texts)), len(ids))
        batch = Batch(_values(ids), self._numbers(rest), labels, kept, 0, scores, partitions)
        return batch.eligible(options)

    def _numbers(self, arrays: Sequence[pa.Array]) -> tuple[Column, ...]:
        names, measured = self.request.dist_cols, self.measured(arrays)
        columns: list[Column] = []
        for number, (name, type) in enumerate(zip(names, self.schema.dist_types, strict=True)):
            array = _plain(measured[number])
            usual = self.schema.usual[number] if self.schema.usual else {}
            if self.request.options.metric != "hamming":
                columns.append(read_column(name, type, array, usual))
            elif is_measurable(type):
                columns.append(equality.of_numbers(measure(name, type, array, ordered=False)))
            elif self.schema.left_out is not None:  # The plan could not ask for their bytes.
                columns.append(terms(name, array))
            else:
                codes = _codes(arrays[len(names) + number], usual)
                columns.append(Numbers(name, codes[:, None], nulls=_nulls(array)))
        return tuple(columns)

    def _text_error(self, tables: Iterable[Sequence[pa.Array]]) -> DataError:
        """Read on until a value shows why a distance column is text."""
        number = self.schema.dist_types.index("VARCHAR")
        found = f"dist_cols: column {self.request.dist_cols[number]!r} is text"
        if self.request.options.metric == "jaccard":
            return DataError(
                f"{found}. Make a list of it in a CTE, as with string_split, or cast it to BOOLEAN."
            )
        for arrays in tables:
            texts = arrays[1 + number].cast(pa.large_string())
            if len(odd := texts.filter(pc.invert(pc.match_substring_regex(texts, _NUMBER)))):
                shown = odd[0].as_py()[:_SHOWN_CHARACTERS]
                return DataError(
                    f"{found}: {shown!r} is not a number. If it marks a missing "
                    "value or has a decimal comma, read the file in a CTE with read_csv's nullstr "
                    "or decimal_separator, or use TRY_CAST. To compare text, use metric 'hamming' "
                    "or 'gower'."
                )
        return DataError(
            f"{found}. Cast it to DOUBLE in a CTE, or use metric 'hamming' or 'gower'."
        )


def read_column(
    name: str, type: str, array: pa.Array, usual: Mapping[bytes, bytes] | None = None
) -> Column:
    """Read an array of a DuckDB `type` that `is_measurable` or `is_labelling`."""
    array = _plain(array)
    return measure(name, type, array) if is_measurable(type) else terms(name, array, usual)


def terms(name: str, array: pa.Array, usual: Mapping[bytes, bytes] | None = None) -> Terms:
    """Read labels, or lists of them as sets. `usual` has the one spelling for equal labels."""
    if pa.types.is_nested(array.type):
        nulls = _nulls(array)
        lengths = np.where(nulls, 0, _values(pc.list_value_length(array)))
        return terms(name, _plain(array.flatten())).in_sets(lengths, nulls)
    if pa.types.is_string_view(array.type):
        array = array.cast(pa.large_string())
    coded = array if pa.types.is_dictionary(array.type) else pc.dictionary_encode(array)
    words = coded.dictionary.cast(pa.large_binary()).to_numpy(zero_copy_only=False)
    codes = _values(coded.indices.cast(pa.int32()).fill_null(-1))
    if usual:
        spelled = np.array([usual.get(word, word) for word in words], object)
        words, places = np.unique(spelled, return_inverse=True)
        codes = np.append(places, -1)[codes]
    return Terms.of_labels(name, words, codes)


def measure(name: str, type: str, array: pa.Array, ordered: bool = True) -> Numbers:
    """Read an array of a DuckDB `type` that `is_measurable`. Unless `ordered`, any size will do."""
    if not type.endswith("]"):
        return _scalars(name, type, array, ordered)
    lengths = _values(pc.list_value_length(array))
    present = ~_nulls(array) & (lengths > 0)
    lists, lengths = array if present.all() else array.drop_null(), lengths[present]
    width = int(lengths[0]) if len(lengths) else 1
    if len(other := lengths[lengths != width]):
        raise unequal_lengths(name, width, int(other[0]))
    flat = _scalars(name, type, _plain(lists.flatten()), ordered)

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
    kind, values = array.type, _values(array)
    nulls = _nulls(array) if array.null_count else None
    divisor = 10.0**kind.scale if pa.types.is_decimal(kind) else 1
    if pa.types.is_temporal(kind):
        divisor = 1 if pa.types.is_date32(kind) else _TICKS_A_DAY[kind.unit]
        endless = np.abs(values) == np.iinfo(values.dtype).max
        nulls = endless if nulls is None else nulls | endless
    if values.ndim == 2 and not ordered:
        numbers = Numbers(name, values[:, :1].copy(), values[:, 1:] + (values[:, :1] < 0))
    elif values.ndim == 2:
        if type.startswith("UHUGEINT") and (values[~_nulls(array), 1] < 0).any():
            raise DataError(f"dist_cols: column {name!r} is past 2**127. Cast it to DOUBLE.")
        words = values if nulls is None else np.where(nulls[:, None], 0, values)
        numbers = Numbers.of_words(name, words[:, :1].copy(), words[:, 1:])
    else:
        numbers = Numbers.of(name, values[:, None])
    dated = pa.types.is_date(kind) or pa.types.is_timestamp(kind)
    return replace(numbers, divisor=divisor, nulls=nulls, temporal=dated)


def _codes(spellings: pa.Array, usual: Mapping[bytes, bytes]) -> Array:
    coded = pc.dictionary_encode(spellings.cast(pa.large_binary()))
    distinct = coded.dictionary
    if usual:
        distinct = pa.array([usual.get(each, each) for each in distinct.to_pylist()], distinct.type)
    return equality.of_bytes(distinct)[_values(coded.indices)]


def _labels(column: GroupColumn, texts: pa.Array) -> Labels:
    if pa.types.is_string_view(texts.type):
        texts = texts.cast(pa.large_string())
    coded = pc.dictionary_encode(texts, null_encoding="encode")
    return Labels(_values(coded.indices), list(map(column.key, coded.dictionary.to_pylist())))


def _memberships(column: GroupColumn, tags: bool, lists: pa.Array) -> Labels:
    labels = _labels(column, lists.flatten())
    lengths = np.where(_nulls(lists), 0, _values(pc.list_value_length(lists)))
    if tags or (lengths != 1).any():
        return replace(labels, rows=np.repeat(np.arange(len(lists)), lengths))
    if column.type == "BOOLEAN":
        rows = np.flatnonzero(np.array([key is True for key in labels.keys], bool)[labels.codes])
        return Labels(np.zeros(len(rows), np.int32), [True], rows)
    return labels


def _plain(array: pa.Array) -> pa.Array:
    return array.storage if isinstance(array, pa.ExtensionArray) else array


def _nulls(array: pa.Array) -> Array:
    return _values(array.is_null()).view(bool)


def _values(array: pa.Array) -> Array:
    """The values' buffer, with anything at all where there is a NULL. 128 bits are two columns."""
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
