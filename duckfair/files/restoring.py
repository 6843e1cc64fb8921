"""Give the chosen rows back what they had to shed to pass through SQL."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from duckfair.files import arrow_types
from duckfair.files.opening import Column, Content, RawTable


class Records(NamedTuple):
    """The `texts` of JSON records as a file has them, which fill the first `width` columns."""

    texts: pa.ChunkedArray
    width: int


@dataclass(frozen=True)
class Restorer:
    """`columns` are the file's, by their names in SQL. `origin_column` ties a row to the file."""

    raw: RawTable
    columns: Mapping[str, Column]
    origin_column: str | None

    def __call__(self, rows: pa.Table) -> tuple[pa.Table, Records | None]:
        records, originals = None, {}
        if self.origin_column is not None:
            origins, rows = rows[self.origin_column], rows.drop_columns(self.origin_column)
            if self.raw.originals is None:
                records = Records(origins, self.raw.record_width)
            else:
                taken = self.raw.originals(origins)
                pairs = zip(taken.schema, taken.columns, strict=True)
                originals = dict(zip(self.columns, pairs, strict=False))  # Hive keys come last.
        restored = []
        for field, values in zip(rows.schema, rows.columns, strict=True):
            if column := self.columns.get(field.name):
                field, values = originals.get(field.name, (field, values))
                field, values = _restored(column, field, values)
            restored.append((field, values))
        fields, columns = zip(*restored, strict=True)
        return pa.table(list(columns), schema=pa.schema(fields)), records


def _restored(
    column: Column, field: pa.Field, values: pa.ChunkedArray
) -> tuple[pa.Field, pa.ChunkedArray]:
    field = field.with_name(column.name)
    if column.arrow_type is not None:
        return field.with_type(column.arrow_type), values.cast(column.arrow_type)
    return arrow_types.as_json(field) if column.content is Content.JSON else field, values
