"""Rows from DuckDB to Arrow, and on to pandas, Polars or DuckDB, with no value changed."""

import re
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import duckdb
import pyarrow as pa

from duckfair.api import columns
from duckfair.files import arrow_types
from duckfair.files.sql import distinct

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

_DIGITS_OF_A_DOUBLE = 15
_ZONED_TIME = "TIME WITH TIME ZONE"
_CHANGED = ("UHUGEINT", _ZONED_TIME)
# Quoted names and an enum's labels match first, and so are passed over.
_TYPE = re.compile(rf""""[^"]*"|'[^']*'|\b({"|".join(_CHANGED)})(?=$|[,)\[])""")


def for_duckdb(rows: pa.Table) -> pa.Table:
    return pa.table(list(map(columns.for_duckdb, rows.columns)), names=rows.column_names)


def to_pandas(rows: pa.Table) -> "pd.DataFrame":
    """With the types that DuckDB's own `df` gives, wherever those lose nothing."""
    import pandas as pd

    with duckdb.connect() as con:  # A query on a shared one would end its pending result.
        series = {place: _series(con, column) for place, column in enumerate(rows.columns)}
    return pd.DataFrame(series).set_axis(rows.column_names, axis=1)


def to_polars(rows: pa.Table) -> "pl.DataFrame":
    import polars as pl

    pairs = zip(distinct(rows.column_names, key=str, first=1), rows.columns, strict=True)
    return pl.DataFrame({name: _polars_series(column) for name, column in pairs})


def _series(con: duckdb.DuckDBPyConnection, column: pa.ChunkedArray) -> "pd.Series":
    import pandas as pd

    kinds = list(arrow_types.within(column.type))
    if any(map(pa.types.is_decimal, kinds)) and not _fits_doubles(column):
        return pd.Series(column.to_pylist(), dtype=object)
    if not any(map(_is_lost_by_duckdb, kinds)):
        readable = columns.for_duckdb(column)
        if readable.type == column.type or pa.types.is_decimal(readable.type):
            with suppress(duckdb.Error):
                return con.from_arrow(pa.table({"only": readable})).df()["only"]
    if not pa.types.is_nested(column.type):
        with suppress(*columns.REFUSALS):
            return column.to_pandas()
    return pd.Series(column.to_pylist(), dtype=object)  # `to_pandas` makes floats of integers.


def _is_lost_by_duckdb(kind: pa.DataType) -> bool:
    """Categories, a zone, or nanoseconds of anything but a timestamp."""
    if pa.types.is_timestamp(kind):
        return kind.tz is not None
    return pa.types.is_dictionary(kind) or getattr(kind, "unit", None) == "ns"


def _fits_doubles(column: pa.ChunkedArray) -> bool:
    def fits(value: Any) -> bool:
        if isinstance(value, Decimal):
            return Decimal(repr(float(value))) == value
        if isinstance(value, dict | list | tuple):
            return all(map(fits, value.values() if isinstance(value, dict) else value))
        return True

    decimals = filter(pa.types.is_decimal, arrow_types.within(column.type))
    are_short = all(each.precision <= _DIGITS_OF_A_DOUBLE for each in decimals)
    return are_short or fits(column.to_pylist())


def _polars_series(column: pa.ChunkedArray) -> "pl.Series":
    import polars as pl

    if pa.types.is_interval(column.type):
        # Polars has only durations. A month is 30 days, as it is in DuckDB's `df`.
        spans = [
            each and timedelta(30 * each.months + each.days, microseconds=each.nanoseconds // 1000)
            for each in column.to_pylist()
        ]
        return pl.Series(spans, dtype=pl.Duration("us"))
    if not any(map(_is_foreign_to_polars, arrow_types.within(column.type))):
        with suppress(pl.exceptions.PolarsError):
            return pl.DataFrame(pa.table({"only": column})).to_series()
    return pl.Series(column.to_pylist(), dtype=pl.Object)


def _is_foreign_to_polars(kind: pa.DataType) -> bool:
    """Polars panics at these, where it might raise."""
    if pa.types.is_decimal(kind):
        return pa.types.is_decimal256(kind) or kind.scale < 0
    tests = (pa.types.is_union, pa.types.is_run_end_encoded, pa.types.is_interval)
    views = (pa.types.is_list_view, pa.types.is_large_list_view)
    return any(test(kind) for test in (*tests, *views))


def is_changed_by_arrow(relation: duckdb.DuckDBPyRelation) -> bool:
    return any(_with_text(kind, *_CHANGED) != kind for kind in map(str, relation.types))


def fetch(relation: duckdb.DuckDBPyRelation) -> pa.Table:
    """A relation's rows in Arrow, also where DuckDB's own conversion changes them.

    It turns a UHUGEINT past 2**127 into a negative number, and drops the offset of a TIMETZ. Both
    leave as text, and the integers then become decimals again.

    >>> fetch(duckdb.sql(f"SELECT {2**128 - 1}::UHUGEINT AS u"))["u"][0].as_py() == 2**128 - 1
    True
    """
    if not is_changed_by_arrow(relation):
        return relation.to_arrow_table()
    kinds = list(map(str, relation.types))
    texts = [_with_text(kind, *_CHANGED) for kind in kinds]
    selection = [
        f"#{number}" if text == kind else f"CAST(#{number} AS {text})"
        for number, (kind, text) in enumerate(zip(kinds, texts, strict=True), 1)
    ]
    fetched = relation.project(", ".join(selection)).to_arrow_table().columns
    for place, kind in enumerate(kinds):
        if (wanted := _with_text(kind, _ZONED_TIME)) != texts[place]:
            fetched[place] = _with_decimals(fetched[place], wanted)
    return pa.table(fetched, names=relation.columns)


def _with_text(kind: str, *changed: str) -> str:
    return _TYPE.sub(lambda found: "VARCHAR" if found[1] in changed else found[0], kind)


def _with_decimals(column: pa.ChunkedArray, kind: str) -> pa.ChunkedArray:
    """In the Arrow type that DuckDB gives `kind`, with a 39th digit if a value needs one."""
    with duckdb.connect() as con:
        usual = con.sql(f"SELECT CAST(NULL AS {kind})").to_arrow_table().schema.types[0]
    widest = pa.decimal128(38, 0)
    wider = arrow_types.mapped(usual, lambda own: pa.decimal256(39, 0) if own == widest else own)
    column = column.cast(wider)
    with suppress(pa.ArrowInvalid):
        return column.cast(usual)
    return column
