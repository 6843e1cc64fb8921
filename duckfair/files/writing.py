"""Write rows to a file or a stream."""

import gzip
import shutil
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

import duckdb
import pyarrow as pa

from duckfair.errors import ArgumentError, DataError, suggestion
from duckfair.files import sql, writers
from duckfair.files.destination import atomic_path, check_destination
from duckfair.files.opening import distinct
from duckfair.files.options import OUTPUT_FORMATS, TEXT_FORMATS, format_by_extension
from duckfair.files.restoring import Records

_GZIP_LEVEL = 6  # gzip's own default. Python's is 9, which is much slower and hardly smaller.


def write_table(
    rows: pa.Table,
    path: str,
    *,
    output_format: str | None = None,
    inputs: Sequence[str] = (),
    records: Records | None = None,
) -> None:
    """Write rows atomically, in the format given or the one that the extension stands for.

    A name that ends in `.gz` is compressed. JSON is written from the rows' `records`, if they have
    them. Raises what `check_output` raises, and `DataError` if the rows do not fit the format or
    the disk.
    """
    chosen = _choose_format(path, output_format)
    with atomic_path(path, inputs=inputs) as temporary:
        _write(rows, records, temporary, chosen, compress=_is_gzip(path))


def check_output(
    path: str, *, output_format: str | None = None, inputs: Sequence[str] = ()
) -> None:
    """Raise `ArgumentError` now for a path that `write_table` would refuse after the work."""
    _choose_format(path, output_format)
    check_destination(path, inputs)


def write_stream(
    rows: pa.Table, stream: BinaryIO, output_format: str, *, records: Records | None = None
) -> None:
    """Write rows to a binary stream, such as standard output, and leave it open."""
    _check_format(output_format)
    with TemporaryDirectory(prefix="duckfair-") as scratch:
        path = Path(scratch, "rows")
        _write(rows, records, path, output_format, compress=False)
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
    if chosen is None or (output_format is None and chosen not in OUTPUT_FORMATS):
        raise ArgumentError(
            f"Cannot tell a format from the name {path!r}. End it in one of "
            f"{', '.join('.' + name for name in OUTPUT_FORMATS)}, or give --format."
        )
    _check_format(chosen)
    if _is_gzip(path) and chosen not in TEXT_FORMATS:
        raise ArgumentError(f"Cannot write {path!r}: {chosen} is compressed already. Drop the .gz.")
    return chosen


def _write(
    rows: pa.Table, records: Records | None, path: Path, output_format: str, *, compress: bool
) -> None:
    rows = rows.rename_columns(distinct(rows.column_names, key=str, first=1))
    with TemporaryDirectory(prefix="duckfair-") as scratch, sql.connect(Path(scratch)) as con:
        try:
            if output_format == "parquet":
                writers.write_parquet(con, rows, path)
            elif output_format == "xlsx":
                writers.write_workbook(con, rows, path)
            elif output_format in ("csv", "tsv"):
                delimiter = "," if output_format == "csv" else "\t"
                writers.write_delimited(con, rows, path, delimiter, compress=compress)
            else:
                with gzip.open(path, "wb", _GZIP_LEVEL) if compress else path.open("wb") as stream:
                    writers.write_json(con, rows, records, stream, array=output_format == "json")
        except (duckdb.Error, pa.ArrowException) as error:
            message = f"Cannot write the rows as {output_format}: {sql.reason(error)}."
            raise DataError(message) from error
