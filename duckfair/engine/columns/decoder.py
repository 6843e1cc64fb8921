"""From the arrays that `selection.scanned` lays out to the pipeline's batches."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.engine.columns import arrow, keys
from duckfair.engine.columns.bits import read_bits
from duckfair.engine.columns.schema import Schema, for_geometry, not_flags
from duckfair.errors import DataError, advice
from duckfair.pipeline.read.batch import Batch, Labels
from duckfair.pipeline.read.columns import Column, Numbers
from duckfair.request.column_types import (
    CATEGORY,
    NUMBER_TEXT,
    TEXT,
    VECTOR,
    VECTOR_TEXT,
    as_flag,
    has_bits,
    is_longitude_first,
    kind_of,
)
from duckfair.request.groups import GroupColumn
from duckfair.request.request import Request
from duckfair.scan import Array

_SHOWN_CHARACTERS = 60  # Of a value in a message.


@dataclass(frozen=True)
class Decoder:
    request: Request
    schema: Schema
    row_at: int | None = None
    """If the distance columns are fields of `selection.whole_row`, its place after the ids."""

    @staticmethod
    def of(request: Request, schema: Schema, row_at: int | None = None) -> "Decoder":
        """Also settle the partitions' order: a frame's own categories, or else DuckDB's."""
        pairs = zip_longest(schema.partitions, request.partition_orders)
        orders = tuple(tuple(map(column.key, given or column.usual)) for column, given in pairs)
        return Decoder(replace(request, partition_orders=orders), schema, row_at)

    def batches(self, tables: Iterable[Sequence[pa.Array]]) -> Iterator[Batch]:
        """Decode each list of arrays: the ids, and then the columns of `selection.scanned`."""
        tables = iter(tables)
        for arrays in tables:
            try:
                batch = self._batch(arrays)
            except _TextError as error:
                raise self._why_text(error.args[0], chain([arrays], tables)) from None
            yield batch

    def unlabelled(self, ids: Array, arrays: Sequence[pa.Array]) -> Batch:
        """Decode the columns of `selection.measured` alone."""
        batch = Batch(ids, self._numbers(arrays), Labels.combined([], len(ids)), None)
        options = self.request.options
        return batch.eligible(replace(options, missing=options.missing.replace("error", "skip")))

    def measured(self, arrays: Sequence[pa.Array]) -> Sequence[pa.Array]:
        """Pick the distance columns out of arrays that begin with `selection.measured`."""
        names = self.request.dist_cols
        if self.row_at is None:
            return arrays[: len(names)]
        return [arrays[self.row_at].field(name) for name in names]

    def meanings(self) -> dict[str, str]:
        """What each distance column is measured as, such as "numbers" or "labels"."""
        metric, found = self.request.options.metric, {}
        for name, type in zip(self.request.dist_cols, self.schema.dist_types, strict=True):
            kind = kind_of(type)
            if metric == "hamming" and kind is not VECTOR:
                kind = TEXT
            other = "bits" if has_bits(type, metric) else VECTOR.noun
            found[name] = kind.noun if kind.suits(metric) else other
        return found

    def _batch(self, arrays: Sequence[pa.Array]) -> Batch:
        options, schema = self.request.options, self.schema
        ids, *rest = arrays
        key_columns = [keys.read_key(type, rest.pop()) for type in reversed(schema.key_types)]
        row_weights = _doubles(rest.pop()) if options.row_weight else None
        kept = _flags(options.keep, rest.pop()) if options.keep else None
        scores = _doubles(rest.pop()) if options.score else None
        partitions = None
        if schema.partitions:
            parts = [
                arrow.read_labels(column, rest.pop()) for column in reversed(schema.partitions)
            ]
            partitions = Labels.combined(parts[::-1], len(ids))
        texts = rest[len(rest) - len(schema.groups) :]
        if options.overlap:
            columns = list(map(arrow.read_memberships, schema.groups, texts))
            labels = Labels.overlapping(columns, self.request.group_cols, len(ids))
        else:
            labels = Labels.combined(list(map(arrow.read_labels, schema.groups, texts)), len(ids))
        # With nothing to measure, a row's id is all that tells it from the others.
        numbers = self._numbers(rest) or (Numbers("row", arrow.values_of(ids)[:, None]),)
        batch = Batch(arrow.values_of(ids), numbers, labels, kept, 0, scores, partitions)
        row_keys = keys.combined(key_columns[::-1]) if key_columns else None
        return replace(batch, keys=row_keys, row_weights=row_weights).eligible(options)

    def _numbers(self, arrays: Sequence[pa.Array]) -> tuple[Column, ...]:
        names, metric, schema = self.request.dist_cols, self.request.options.metric, self.schema
        columns: list[Column] = []
        for number, array in enumerate(self.measured(arrays)):
            name, type = names[number], schema.dist_types[number]
            usual = schema.usual[number] if schema.usual else {}
            # Under '*' the plan knows no names, and so could not ask for a column's bytes.
            if metric == "hamming" and not kind_of(type).is_numeric and schema.left_out is None:
                codes = arrow.read_bytes(arrays[len(names) + number], usual)
                columns.append(Numbers(name, codes[:, None], nulls=arrow.nulls_of(array)))
            elif (bits := read_bits(name, type, array, metric)) is not None:
                columns.append(bits)
            elif kind_of(type) in (TEXT, CATEGORY) and not TEXT.suits(metric):
                if (vectors := arrow.parse_vectors(array)) is None:
                    raise _TextError(number)
                columns.append(arrow.read_column(name, "DOUBLE[]", vectors, metric))
            else:
                columns.append(arrow.read_column(name, type, array, metric, usual))
        if metric == "haversine" and is_longitude_first(names):  # One column, of pairs.
            return tuple(c.reversed() for c in columns if isinstance(c, Numbers))
        return tuple(columns)

    def _why_text(self, number: int, tables: Iterable[Sequence[pa.Array]]) -> DataError:
        """Read on until a value shows why a distance column is text."""
        found = f"dist_cols: column {self.request.dist_cols[number]!r} is text"
        if self.request.options.metric == "jaccard":
            texts = self.measured(next(iter(tables))[1:])[number].cast(pa.large_string())
            are_bits = pc.match_substring_regex(texts, r"^[[:space:]]*[01]*[[:space:]]*$")
            odd = texts.filter(pc.invert(are_bits))[0].as_py()
            remedy = (
                f"{found}, and {odd[:_SHOWN_CHARACTERS]!r} is not 0s and 1s. For hexadecimal "
                "hashes, use metric 'bits'. Otherwise make it true or false, or a list of text"
            )
            sql = "a cast to TEXT[] or string_split"
            return DataError(advice(remedy, sql=sql, python="json.loads or str.split"))
        compare = "To compare text, use metric 'hamming' or 'gower'."
        for arrays in tables:
            texts = arrays[1 + number].cast(pa.large_string())
            are_numbers = pc.match_substring_regex(texts, f"^{NUMBER_TEXT}$")
            if not (odd := texts.filter(pc.invert(are_numbers)).to_pylist()):
                continue
            value = next((each for each in odd if not re.fullmatch(VECTOR_TEXT, each)), odd[0])
            found += f": {value[:_SHOWN_CHARACTERS]!r} is not a number, nor a list of numbers."
            if re.match(r"(?i)(srid=\d+;)?\s*point\b", value):
                return DataError(for_geometry(found))
            if "..." in value:
                return DataError(f"{found} It was cut short when it was printed. Save it whole.")
            remedy = "If it marks a missing value or has a decimal comma, convert the column"
            sql = "read_csv's nullstr or decimal_separator, or TRY_CAST"
            return DataError(
                advice(f"{found} {compare} {remedy}", sql=sql, python="pandas.to_numeric")
            )
        remedy = f"{found}. {compare} To measure it, convert it"
        return DataError(advice(remedy, sql="a cast to DOUBLE", python="pandas.to_numeric"))


class _TextError(DataError):
    """The distance column with this number is text that spells no vectors."""


def _doubles(array: pa.Array) -> Array:
    return np.where(arrow.nulls_of(array), np.nan, arrow.values_of(array))


def _flags(name: str, array: pa.Array) -> Array:
    """Which rows are true. A missing value is not."""
    if pa.types.is_boolean(array.type) or str(array.type) == "extension<arrow.bool8>":
        return (arrow.values_of(array) != 0) & ~arrow.nulls_of(array)
    labels = arrow.read_labels(GroupColumn(name), array.cast(pa.large_string()))
    flags = [key is not None and as_flag(key) for key in labels.keys]
    if None in flags:
        raise not_flags(name, f"holds {labels.keys[flags.index(None)][:_SHOWN_CHARACTERS]!r}")
    return np.array(flags, bool)[labels.codes]
