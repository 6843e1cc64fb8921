"""Spell rows in each output format, keeping every name and value that the format can hold."""

import json
import re
from io import BufferedIOBase
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from duckfair.files import arrow_types
from duckfair.files.opening import distinct
from duckfair.files.restoring import Records
from duckfair.files.sql import identifier, literal, one_row
from duckfair.files.worksheet import write_worksheet

_LINES_AT_ONCE = 10_000  # Few enough to hold as Python strings, however long the result.
_JSON_TEXT = "JSON text"  # The kind of a column that `arrow_types.as_json` marked.
_STRING_OR_SPACE = r'("(?:[^"\\]|\\.)*")|\s+'
_HUGE_INTEGER = re.compile(r"\bU?HUGEINT(?=[\[,)]|$)")


def write_delimited(
    con: duckdb.DuckDBPyConnection, rows: pa.Table, path: Path, delimiter: str, *, compress: bool
) -> None:
    texts = ", ".join(_text(column, kind) for column, kind in _register(con, rows).items())
    # The header goes as a row, since DuckDB would rename one of `t` and `T`.
    names = ", ".join(map(literal, rows.column_names))
    con.execute(
        f"COPY (SELECT {names} UNION ALL SELECT {texts} FROM result) TO {literal(path)} "
        f"(FORMAT csv, HEADER false, DELIMITER {literal(delimiter)}, USE_TMP_FILE false, "
        f"COMPRESSION {'gzip' if compress else 'uncompressed'})"
    )


def write_workbook(con: duckdb.DuckDBPyConnection, rows: pa.Table, path: Path) -> None:
    kinds = _register(con, rows)
    texts = ", ".join(f"{_text(column, kind)} AS {column}" for column, kind in kinds.items())
    table = con.sql(f"SELECT {texts} FROM result").to_arrow_table()
    write_worksheet(table.rename_columns(rows.column_names), list(kinds.values()), path)


def write_json(
    con: duckdb.DuckDBPyConnection,
    rows: pa.Table,
    records: Records | None,
    stream: BufferedIOBase,
    *,
    array: bool,
) -> None:
    """Write an object for each row. Its record, if it has one, stands for the first columns."""
    if records is not None:
        added = rows.select(range(records.width, rows.num_columns))
        rows = added.add_column(0, "record", records.texts)
    kinds = _register(con, rows)
    members = [
        f"{literal(json.dumps(name, ensure_ascii=False) + ':')} || {_json(column, kind)}"
        for name, (column, kind) in zip(rows.column_names, kinds.items(), strict=True)
    ]
    if records is not None:
        members[0] = rf"nullif(regexp_replace({_one_line('c0')}[2:-2], '^\s+$', ''), '')"
    line = f"'{{' || concat_ws(',', {', '.join(members)}) || '}}'"

    start, between, end = ("[\n\t", ",\n\t", "\n]\n") if array else ("", "\n", "\n" * bool(rows))
    stream.write(start.encode())
    lead = ""
    for batch in con.sql(f"SELECT {line} FROM result").to_arrow_reader(_LINES_AT_ONCE):
        stream.write((lead + between.join(batch.column(0).to_pylist())).encode())
        lead = between
    stream.write(end.encode())


def write_parquet(con: duckdb.DuckDBPyConnection, rows: pa.Table, path: Path) -> None:
    """Write through Arrow, which keeps names and types, unless only DuckDB knows one of them."""
    if not any(map(_is_duckdbs_own, arrow_types.within(pa.struct(rows.schema)))):
        columns = list(map(_for_arrow, rows.schema, rows.columns))
        pq.write_table(pa.table(columns, rows.column_names), path)
        return
    names = map(identifier, distinct(rows.column_names, first=1))
    selection = ", ".join(
        f"{_for_parquet(con, column, kind)} AS {name}"
        for name, (column, kind) in zip(names, _register(con, rows).items(), strict=True)
    )
    con.execute(
        f"COPY (SELECT {selection} FROM result) TO {literal(path)} "
        "(FORMAT parquet, USE_TMP_FILE false)"
    )


def _register(con: duckdb.DuckDBPyConnection, rows: pa.Table) -> dict[str, str]:
    """Make the rows the table `result`, and return the type of each column: c0, c1 and so on."""
    rows = arrow_types.portable(rows)
    for at, field in enumerate(rows.schema):
        if arrow_types.has_clash(field.type):  # DuckDB would rename a field.
            texts = [
                None if value is None else json.dumps(value, default=str, ensure_ascii=False)
                for value in rows.column(at).to_pylist()
            ]
            marked = arrow_types.as_json(field.with_type(pa.string()))
            rows = rows.set_column(at, marked, pa.array(texts, pa.string()))
    con.register("result", pa.table(rows.columns, [f"c{at}" for at in range(rows.num_columns)]))
    described = con.execute("DESCRIBE result").fetchall()
    return {
        column: _JSON_TEXT if arrow_types.is_json(field) else kind
        for field, (column, kind, *_) in zip(rows.schema, described, strict=True)
    }


def _text(column: str, kind: str) -> str:
    if kind == _JSON_TEXT:
        return f"CASE WHEN starts_with({column}, '\"') THEN {column} ->> '$' ELSE {column} END"
    if kind.endswith("]") or kind.startswith(("STRUCT", "MAP", "UNION")):
        column = f"to_json({column})"
    return f"CAST({column} AS VARCHAR)"


def _json(column: str, kind: str) -> str:
    if kind in (_JSON_TEXT, "JSON"):  # Parsing it would round its numbers.
        return f"coalesce({_one_line(f'CAST({column} AS VARCHAR)')}, 'null')"
    if kind in ("FLOAT", "DOUBLE"):  # JSON has no NaN or infinity.
        column = f"CASE WHEN isfinite({column}) THEN {column} END"
    return f"coalesce(CAST(to_json({column}) AS VARCHAR), 'null')"


def _one_line(text: str) -> str:
    """Return SQL for JSON text, without the white space if that runs over lines."""
    return (
        f"(CASE WHEN contains({text}, chr(10)) OR contains({text}, chr(13)) "
        rf"THEN regexp_replace({text}, {literal(_STRING_OR_SPACE)}, '\1', 'g') ELSE {text} END)"
    )


def _is_duckdbs_own(kind: pa.DataType) -> bool:
    opaque = isinstance(kind, pa.OpaqueType | pa.Bool8Type)
    return bool(opaque or pa.types.is_interval(kind) or pa.types.is_union(kind))


def _for_arrow(field: pa.Field, column: pa.ChunkedArray) -> pa.ChunkedArray:
    if arrow_types.is_json(field):
        kind = pa.json_(field.type)
        return pa.chunked_array(map(kind.wrap_array, column.chunks), kind)
    if pa.types.is_fixed_size_list(field.type) and column.null_count:
        return column.cast(pa.list_(field.type.value_field))  # Arrow could not read them back.
    return column


def _for_parquet(con: duckdb.DuckDBPyConnection, column: str, kind: str) -> str:
    """Return SQL for a column in a type that Parquet holds whole: text, if there is no other."""

    def holds_everywhere(condition: str) -> bool:
        return one_row(con, f"SELECT bool_and({condition}) FROM result") != (False,)

    if kind == _JSON_TEXT:
        return f"CAST({column} AS JSON)"
    if _HUGE_INTEGER.search(kind):  # DuckDB would write doubles.
        decimal = f"CAST({column} AS {_HUGE_INTEGER.sub('DECIMAL(38, 0)', kind)})"
        fits = holds_everywhere(f"{column} IS NULL OR TRY({decimal}) IS NOT NULL")
        return decimal if fits else _text(column, kind)
    # Parquet's intervals count milliseconds, and its times have no offset.
    is_fine = kind == "INTERVAL" and not holds_everywhere(f"microsecond({column}) % 1000 = 0")
    return _text(column, kind) if is_fine or kind == "TIME WITH TIME ZONE" else column
