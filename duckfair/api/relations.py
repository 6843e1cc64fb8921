"""A DuckDB relation's rows in Arrow, also where DuckDB's own conversion changes them.

It turns a UHUGEINT past 2**127 into a negative number, and drops the offset of a TIMETZ. Both leave
as text, and the integers then become decimals again.
"""

import re
from contextlib import suppress

import duckdb
import pyarrow as pa

from duckfair.files import arrow_types

_ZONED_TIME = "TIME WITH TIME ZONE"
_CHANGED = ("UHUGEINT", _ZONED_TIME)
# Quoted names and an enum's labels match first, and so are passed over.
_TYPE = re.compile(rf""""[^"]*"|'[^']*'|\b({"|".join(_CHANGED)})(?=$|[,)\[])""")


def is_changed_by_arrow(relation: duckdb.DuckDBPyRelation) -> bool:
    return any(_with_text(kind, *_CHANGED) != kind for kind in map(str, relation.types))


def fetch(relation: duckdb.DuckDBPyRelation) -> pa.Table:
    """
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
