"""Write rows to a file or a stream."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

import duckdb
import pyarrow as pa

from duckfair.errors import ArgumentError, DataError, suggestion
from duckfair.files import sql
from duckfair.files.destination import atomic_path, check_destination
from duckfair.files.options import OUTPUT_FORMATS, TEXT_FORMATS, format_by_extension
from duckfair.files.worksheet import write_worksheet

_COPY_OPTIONS = {
    "csv": "FORMAT csv, HEADER",
    "tsv": "FORMAT csv, HEADER, DELIMITER '\t'",
    "json": "FORMAT json, ARRAY true",
    "jsonl": "FORMAT json",
    "parquet": "FORMAT parquet",
}


def write_table(
    rows: pa.Table, path: str, *, output_format: str | None = None, inputs: Sequence[str] = ()
) -> None:
    """Write rows atomically, in the format given or the one that the extension stands for.

    A name that ends in `.gz` is compressed. Raises what `check_output` raises, and `DataError`
    if the rows do not fit the format or the disk.
    """
    chosen = _choose_format(path, output_format)
    with atomic_path(path, inputs=inputs) as temporary:
        _write(rows, temporary, chosen, compress=_is_gzip(path))


def check_output(
    path: str, *, output_format: str | None = None, inputs: Sequence[str] = ()
) -> None:
    """Raise `ArgumentError` now for a path that `write_table` would refuse after the work."""
    _choose_format(path, output_format)
    check_destination(path, inputs)


def write_stream(rows: pa.Table, stream: BinaryIO, output_format: str) -> None:
    """Write rows to a binary stream, such as standard output, and leave it open."""
    _check_format(output_format)
    with TemporaryDirectory(prefix="duckfair-") as scratch:
        path = Path(scratch, "rows")
        _write(rows, path, output_format, compress=False)
        with path.open("rb") as written:
            shutil.copyfileobj(written, stream)
    stream.flush()


def _is_gzip(path: str) -> bool:
    return path.lower().endswith(".gz")


def _check_format(name: str) -> None:
    if name not in OUTPUT_FORMATS:
        raise ArgumentError(
            f"The output format must be one of {', '.join(OUTPUT_FORMATS)}, not {name!r}."
            + suggestion(name, OUTPUT_FORMATS)
        )


def _choose_format(path: str, output_format: str | None) -> str:
    chosen = format_by_extension(path) if output_format is None else output_format
    if chosen is None:
        raise ArgumentError(
            f"Cannot tell a format from the name {path!r}. End it in one of "
            f"{', '.join('.' + name for name in OUTPUT_FORMATS)}, or give --format."
        )
    _check_format(chosen)
    if _is_gzip(path) and chosen not in TEXT_FORMATS:
        raise ArgumentError(f"Cannot write {path!r}: {chosen} is compressed already. Drop the .gz.")
    return chosen


def _write(rows: pa.Table, path: Path, output_format: str, *, compress: bool) -> None:
    with TemporaryDirectory(prefix="duckfair-") as scratch, sql.connect(Path(scratch)) as con:
        try:
            con.register("result", rows)
            columns = con.execute("DESCRIBE result").fetchall()
            selection = ", ".join(
                f"{_value(sql.identifier(name), kind, output_format)} AS {sql.identifier(name)}"
                for name, kind, *_ in columns
            )
            query = f"SELECT {selection} FROM result"
            if output_format == "xlsx":
                write_worksheet(con.sql(query).to_arrow_table(), [c[1] for c in columns], path)
                return
            options = _COPY_OPTIONS[output_format]
            if output_format in TEXT_FORMATS:
                options += f", COMPRESSION {'gzip' if compress else 'uncompressed'}"
            con.execute(f"COPY ({query}) TO {sql.literal(path)} ({options}, USE_TMP_FILE false)")
        except duckdb.Error as error:
            message = f"Cannot write the rows as {output_format}: {sql.reason(error)}."
            raise DataError(message) from error


def _value(column: str, kind: str, output_format: str) -> str:
    """Return SQL for a column in the form that the format holds without loss."""
    if output_format == "parquet":
        return column
    if output_format in ("json", "jsonl"):
        is_float = kind in ("FLOAT", "DOUBLE")  # JSON has no NaN or infinity.
        return f"CASE WHEN isfinite({column}) THEN {column} END" if is_float else column
    if kind.endswith("]") or kind.startswith(("STRUCT", "MAP", "UNION")):
        column = f"to_json({column})"
    return f"CAST({column} AS VARCHAR)"
