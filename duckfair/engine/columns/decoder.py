"""From Arrow arrays to the pipeline's batches, for every source."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, zip_longest

import numpy as np
import pyarrow as pa

from duckfair.engine.columns import keys
from duckfair.engine.columns.arrow import values_of
from duckfair.engine.columns.distances import TextError, read_distance, read_numbers, why_text
from duckfair.engine.columns.labels import read_flags, read_labels, read_memberships
from duckfair.engine.columns.schema import Schema
from duckfair.pipeline.read.batch import Batch, Labels
from duckfair.pipeline.read.columns import Column, Numbers
from duckfair.request.column_types import TEXT, VECTOR, has_bits, is_longitude_first, kind_of
from duckfair.request.request import Request
from duckfair.scan import Array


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

    def read(self, tables: Iterable[Sequence[pa.Array]]) -> Iterator[Batch]:
        """Decode each list of arrays: the ids, and then one for each of `request.named_cols`."""
        tables = iter(tables)
        for arrays in tables:
            try:
                batch = self._batch(arrays)
            except TextError as error:
                place = 1 + self.request.dist_cols.index(error.column)
                texts = (each[place] for each in chain([arrays], tables))
                raise why_text(error.column, self.request.options.metric, texts) from None
            yield batch.eligible(self.request.options)

    def batches(self, tables: Iterable[Sequence[pa.Array]]) -> Iterator[Batch]:
        """Decode what DuckDB sends: the ids, and then the columns of `selection.scanned`."""
        others = len(self.request.named_cols) - len(self.request.dist_cols)
        return self.read(
            [ids, *self.measured(arrays), *arrays[len(arrays) - others :]]
            for ids, *arrays in tables
        )

    def unlabelled(self, ids: Array, arrays: Sequence[pa.Array]) -> Batch:
        """Decode the columns of `selection.measured` alone."""
        batch = Batch(
            ids, self._distances(self.measured(arrays)), Labels.combined([], len(ids)), None
        )
        options = self.request.options
        return batch.eligible(replace(options, missing=options.missing.replace("error", "skip")))

    def groups(self, arrays: Sequence[pa.Array], length: int) -> Labels:
        """Decode the group columns alone, if the groups do not overlap."""
        return Labels.combined(list(map(read_labels, self.schema.groups, arrays)), length)

    def measured(self, arrays: Sequence[pa.Array]) -> Sequence[pa.Array]:
        """Pick the distance columns out of arrays that begin with `selection.measured`."""
        names = self.request.dist_cols
        if self.row_at is not None:
            return [arrays[self.row_at].field(name) for name in names]
        if self.request.options.metric != "hamming":
            return arrays[: len(names)]
        return [
            arrays[place if kind_of(type).is_numeric else len(names) + place]
            for place, type in enumerate(self.schema.dist_types)
        ]

    def meanings(self) -> dict[str, str]:
        """What each distance column is measured as, such as "numbers" or "labels"."""
        metric = self.request.options.metric
        found = {}
        for name, type in zip(self.request.dist_cols, self.schema.dist_types, strict=True):
            kind = kind_of(type)
            if metric == "hamming" and kind is not VECTOR:
                kind = TEXT
            other = "bits" if has_bits(type, metric) else VECTOR.noun
            found[name] = kind.noun if kind.suits(metric) else other
        return found

    def _batch(self, arrays: Sequence[pa.Array]) -> Batch:
        """Read each array as its role demands. The roles come in the order of `named_cols`."""
        options, schema = self.request.options, self.schema
        unread = iter(arrays)
        ids = values_of(next(unread))
        distances = self._distances([next(unread) for _ in schema.dist_types])
        if options.overlap:
            tags = [read_memberships(column, next(unread)) for column in schema.groups]
            labels = Labels.overlapping(tags, self.request.group_cols, len(ids))
        else:
            labels = self.groups([next(unread) for _ in schema.groups], len(ids))
        partitions = [read_labels(column, next(unread)) for column in schema.partitions]
        scores = _doubles(options.score, next(unread)) if options.score else None
        kept = read_flags(options.keep, next(unread)) if options.keep else None
        weights = _doubles(options.row_weight, next(unread)) if options.row_weight else None
        key_columns = [keys.read_key(type, next(unread)) for type in schema.key_types]
        return Batch(
            ids=ids,
            # With nothing to measure, a row's id is all that tells it from the others.
            numbers=distances or (Numbers("row", ids[:, None]),),
            labels=labels,
            kept=kept,
            scores=scores,
            partitions=Labels.combined(partitions, len(ids)) if partitions else None,
            keys=keys.combined(key_columns) if key_columns else None,
            row_weights=weights,
        )

    def _distances(self, arrays: Sequence[pa.Array]) -> tuple[Column, ...]:
        names = self.request.dist_cols
        metric = self.request.options.metric
        usual = dict(enumerate(self.schema.usual))
        columns = [
            read_distance(names[place], type, arrays[place], metric, usual.get(place, {}))
            for place, type in enumerate(self.schema.dist_types)
        ]
        if metric == "haversine" and is_longitude_first(names):  # One column, of pairs.
            return tuple(each.reversed() for each in columns if isinstance(each, Numbers))
        return tuple(columns)


def _doubles(name: str, array: pa.Array) -> Array:
    """(n,) numbers of any type as doubles, with NaN for NULL."""
    numbers = read_numbers(name, "DOUBLE", array)
    values = numbers.floats(None)[:, 0].astype(float, copy=False)
    return values if numbers.nulls is None else np.where(numbers.nulls, np.nan, values)
