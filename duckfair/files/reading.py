"""Open a file as a table on the user's connection."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import duckdb
import pyarrow as pa

from duckfair.errors import DataError
from duckfair.files import arrow, delimited, header, hive, parquet, records, sql, workbook
from duckfair.files.inference import infer
from duckfair.files.opening import Column, Opening, RawTable, distinct, find
from duckfair.files.options import GRID_FORMATS, ReadOptions
from duckfair.files.paths import STANDARD_INPUT
from duckfair.files.restoring import Records, Restorer
from duckfair.files.unpacking import File, unpack

_READERS = {
    "csv": delimited.read,
    "tsv": delimited.read,
    "json": records.read,
    "jsonl": records.read,
    "parquet": parquet.read,
    "xlsx": workbook.read,
    "arrow": arrow.read,
}


@dataclass(frozen=True)
class OpenedTable:
    """A file that is ready to be queried.

    `table` is a view's name, or a Parquet path or glob. `columns` maps each name asked for to the
    table's spelling of it; a name that matches no column maps to itself. Inside the block,
    `restore` turns rows of `table` into rows of the file, and for JSON also gives their records.
    """

    table: str
    columns: dict[str, str]
    warnings: tuple[str, ...]
    restore: Callable[[pa.Table], tuple[pa.Table, Records | None]]


@contextmanager
def open_table(
    con: duckdb.DuckDBPyConnection,
    path: str,
    *,
    measured: Sequence[str],
    named: Sequence[str],
    options: ReadOptions,
    tags: Sequence[str] = (),
    mixed: Sequence[str] = (),
    every_column: bool = False,
    origin_column: str | None = None,
) -> Iterator[OpenedTable]:
    """Make a file, a glob, a folder or `-` (standard input) readable on `con` for a block.

    `measured` columns come out as numbers, booleans, dates, timestamps or lists of numbers.
    `named` columns keep their labels apart, and those among them in `tags` may spell lists. Any
    other gets a type only where that loses nothing, and so do those that are `mixed`: numbers if
    they can be, and else labels. With `every_column`, the values of all are wanted.

    With `origin_column`, the table may have a column of that name, by which `restore` finds each
    row in the file. Columns that were not asked for may then be NULL until they are restored.

    Every row of a text file is checked first, on a private connection, so all that happens on
    `con` is that a TEMP view comes and goes. Raises `DataError` for a file that is malformed or
    ambiguous, and `ArgumentError` for an option that does not apply to it.
    """
    name = "standard input" if path == STANDARD_INPUT else repr(path)
    with ExitStack() as stack:
        with _plain_errors(name):
            scratch = Path(stack.enter_context(TemporaryDirectory(prefix="duckfair-")))
            with sql.connect(scratch) as private:
                keeps_origin = origin_column is not None
                opening = Opening(
                    path, name, measured, named, tags, keeps_origin, options, private, scratch,
                    mixed=mixed, every_column=every_column,
                )  # fmt: skip
                raw = _read(unpack(path, options, scratch, opening.warnings), opening)
                query, columns, restorer = _plan(raw, origin_column, opening)
            table = raw.glob or stack.enter_context(_view(con, query))
        yield OpenedTable(table, columns, tuple(opening.warnings), _plain_errors(name)(restorer))


@contextmanager
def _plain_errors(name: str) -> Iterator[None]:
    try:
        yield
    except RecursionError as error:
        raise DataError(f"Cannot read {name}: its values are nested too deeply.") from error
    except (OSError, UnicodeError, duckdb.Error, pa.ArrowException) as error:
        raise DataError(f"Cannot read {name}: {sql.reason(error)}.") from error


def _read(files: Sequence[File], opening: Opening) -> RawTable:
    first = files[0]
    read = _READERS[first.format]
    if other := next((file for file in files if _READERS[file.format] is not read), None):
        raise DataError(
            f"{first.name} is {first.format} but {other.name} is {other.format}. "
            "Give a glob that matches one format."
        )
    raw = read(files, opening)
    if first.format == "parquet":  # DuckDB reads its keys.
        return raw
    keyed = hive.with_keys(raw, files, opening)
    if first.format in GRID_FORMATS:
        header.check_present(raw.columns, keyed.columns, opening)
    return keyed


def _plan(
    raw: RawTable, origin_column: str | None, opening: Opening
) -> tuple[str, dict[str, str], Restorer]:
    """Return the query for the typed rows, its name for each column asked for, and the way back."""
    found = {name: column for name in opening.asked if (column := find(name, raw.columns))}
    spellings = infer(raw, found, opening)
    names = _sql_names(raw.columns, found.values())
    selection, columns = [], {}
    own_names = distinct([column.name for column in raw.columns], key=str)
    for column, own_name in zip(raw.columns, own_names, strict=True):
        value, arrow_type = spellings.get(column, (column.key, column.arrow_type))
        selection.append(f"{value} AS {sql.identifier(names[column])}")
        columns[names[column]] = replace(column, name=own_name, arrow_type=arrow_type)
    if origin_column is not None and raw.has_origin:
        selection.append(f"origin AS {sql.identifier(origin_column)}")
    asked = {name: names[found[name]] if name in found else name for name in opening.asked}
    restorer = Restorer(raw, columns, origin_column if raw.has_origin else None)
    return f"SELECT {', '.join(selection)} FROM ({raw.query})", asked, restorer


def _sql_names(columns: Sequence[Column], asked: Collection[Column]) -> dict[Column, str]:
    """Name the columns apart in SQL. Those asked for choose first, since messages quote them."""
    ordered = sorted(columns, key=lambda column: column not in asked)
    names = distinct([column.name.replace("\0", " ") for column in ordered])
    return dict(zip(ordered, names, strict=True))


@contextmanager
def _view(con: duckdb.DuckDBPyConnection, query: str) -> Iterator[str]:
    name = f"duckfair_file_{uuid4().hex}"
    con.execute(f"CREATE TEMP VIEW {name} AS {query}")
    try:
        yield name
    finally:
        # In an aborted transaction nothing can run, and the rollback removes the view.
        with suppress(duckdb.Error):
            con.execute(f"DROP VIEW IF EXISTS temp.main.{name}")
