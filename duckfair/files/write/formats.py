"""Spell rows in each output format, keeping every name and value that the format can hold."""

import gzip
import json
import math
import re
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from io import BufferedIOBase, BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from duckfair.errors import DataError, LimitError
from duckfair.files import arrow_types, geometry
from duckfair.files.arrow_types import Records
from duckfair.files.sql import connect, distinct, identifier, literal, one_row, reason
from duckfair.request.column_types import EXACT_NUMBERS

_GZIP_LEVEL = 6  # This is gzip's own default. Python's 9 is much slower and hardly smaller.
_LINES_AT_ONCE = 10_000  # So many fit in memory as Python strings, however long the result.
_JSON_TEXT = "JSON text"  # This stands for the type of a column that `as_json` has marked.
_STRING_OR_SPACE = r'("(?:[^"\\]|\\.)*")|\s+'
_HUGE_INTEGER = re.compile(r"\bU?HUGEINT(?=[\[,)]|$)")

# These are the limits of an Excel worksheet.
_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_384
_MOST_CHARACTERS = 32_767
_MOST_DIGITS = 15
_FIRST_DAY = datetime(1900, 3, 1)  # Excel has no earlier year, and believes in 29 February 1900.
_DATE_FORMATS = {"DATE": "yyyy-mm-dd", "TIMESTAMP": "yyyy-mm-dd hh:mm:ss"}


def write_rows(rows: pa.Table, records: Records | None, path: Path, output_format: str) -> None:
    """Write a file, compressed if its name ends in `.gz`. JSON comes from `records`, if given."""
    names = distinct(rows.column_names, key=str, first=1)
    rows = rows.rename_columns(names).replace_schema_metadata(rows.schema.metadata)
    compress = path.suffix.lower() == ".gz"
    with TemporaryDirectory(prefix="duckfair-") as scratch, connect(Path(scratch)) as con:
        try:
            if output_format == "parquet":
                _write_parquet(con, rows, path)
            elif output_format == "xlsx":
                _write_workbook(con, rows, path)
            elif output_format in ("csv", "tsv"):
                delimiter = "," if output_format == "csv" else "\t"
                _write_delimited(con, rows, path, delimiter, compress=compress)
            else:
                with gzip.open(path, "wb", _GZIP_LEVEL) if compress else path.open("wb") as stream:
                    _write_json(con, rows, records, stream, array=output_format == "json")
        except (duckdb.Error, pa.ArrowException) as error:
            message = f"Cannot write the rows as {output_format}: {reason(error)}."
            raise DataError(message) from error


def _write_delimited(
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


def _write_workbook(con: duckdb.DuckDBPyConnection, rows: pa.Table, path: Path) -> None:
    """Write a worksheet in which text stays text and no number loses digits."""
    if rows.num_rows > _MOST_ROWS or rows.num_columns > _MOST_COLUMNS:
        raise LimitError(
            f"A worksheet holds {_MOST_ROWS:,} rows of {_MOST_COLUMNS:,} columns, not "
            f"{rows.num_rows:,} of {rows.num_columns:,}. Write CSV or Parquet."
        )
    kinds = _register(con, rows)
    selection = ", ".join(f"{_text(column, kind)} AS {column}" for column, kind in kinds.items())
    texts = con.sql(f"SELECT {selection} FROM result").to_arrow_table()
    packed = BytesIO()
    book = xlsxwriter.Workbook(packed, {"in_memory": True})
    sheet = book.add_worksheet()
    formats = {kind: book.add_format({"num_format": code}) for kind, code in _DATE_FORMATS.items()}
    for place, (name, kind) in enumerate(zip(rows.column_names, kinds.values(), strict=True)):
        _write_text(sheet, 0, place, name, name)
        for row, text in enumerate(texts.column(place).to_pylist(), 1):
            if text is None:
                continue
            if (value := _native(text, kind)) is None:
                _write_text(sheet, row, place, text, name)
            else:
                sheet.write(row, place, value, formats.get(kind))
        if kind in formats:  # Excel shows #### for a date that is wider than its column.
            sheet.set_column(place, place, len(_DATE_FORMATS[kind]) + 2)
    sheet.freeze_panes(1, 0)
    book.close()
    path.write_bytes(packed.getbuffer())


def _native(text: str, kind: str) -> bool | float | datetime | None:
    """Return the value for a cell, or None if only text can hold it."""
    if kind == "BOOLEAN":
        return text == "true"
    if kind in ("FLOAT", "DOUBLE"):
        return float(text) if math.isfinite(float(text)) else None
    if re.fullmatch(EXACT_NUMBERS, kind):
        digits = Decimal(text.rstrip("0") if "." in text else text).as_tuple().digits
        return float(text) if len(digits) <= _MOST_DIGITS else None
    if kind in _DATE_FORMATS:
        with suppress(ValueError):  # Python has no infinite date, and no year past 9999.
            moment = datetime.fromisoformat(text)
            return moment if moment >= _FIRST_DAY and moment.microsecond % 1000 == 0 else None
    return None


def _write_text(sheet: Worksheet, row: int, place: int, text: str, column: str) -> None:
    if len(text) > _MOST_CHARACTERS:
        raise LimitError(
            f"Column {column!r} has a value of {len(text):,} characters, but a worksheet's cell "
            f"holds {_MOST_CHARACTERS:,}. Write CSV or Parquet."
        )
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup, unless it comes in pieces.
        sheet.write_rich_string(row, place, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, place, text)


def _write_json(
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


def _write_parquet(con: duckdb.DuckDBPyConnection, rows: pa.Table, path: Path) -> None:
    """Write through Arrow, which keeps names and types, unless only DuckDB knows one of them."""
    if not any(map(_is_duckdbs_own, arrow_types.within(pa.struct(rows.schema)))):
        columns = list(map(_for_arrow, rows.schema, rows.columns))
        fields = map(_field_for_arrow, rows.schema, columns)
        schema = pa.schema(fields, (rows.schema.metadata or {}) | geometry.for_output(rows.schema))
        pq.write_table(pa.table(columns, schema=schema), path)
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
    con.register("result", rows.rename_columns([f"c{at}" for at in range(rows.num_columns)]))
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


def _field_for_arrow(field: pa.Field, column: pa.ChunkedArray) -> pa.Field:
    return pa.field(
        field.name, column.type, metadata=None if arrow_types.is_json(field) else field.metadata
    )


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
