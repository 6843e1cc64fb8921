"""Open a file as a table on the user's connection."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import duckdb

from duckfair.errors import DataError
from duckfair.files import delimited, parquet, records, sql, workbook
from duckfair.files.inference import infer
from duckfair.files.opening import Opening, distinct, find
from duckfair.files.options import ReadOptions
from duckfair.files.paths import STANDARD_INPUT
from duckfair.files.unpacking import File, unpack

_READERS = {
    "csv": delimited.read,
    "tsv": delimited.read,
    "json": records.read,
    "jsonl": records.read,
    "parquet": parquet.read,
    "xlsx": workbook.read,
}


@dataclass(frozen=True)
class OpenedTable:
    """A file that is ready to be queried.

    `table` is a view's name, or a Parquet path or glob. `columns` maps each name asked for to the
    table's spelling of it; a name that matches no column maps to itself.
    """

    table: str
    columns: dict[str, str]
    warnings: tuple[str, ...]


@contextmanager
def open_table(
    con: duckdb.DuckDBPyConnection,
    path: str,
    *,
    measured: Sequence[str],
    named: Sequence[str],
    options: ReadOptions,
) -> Iterator[OpenedTable]:
    """Make a file, a glob or `-` (standard input) readable on `con` for the length of a block.

    `measured` columns come out as numbers, booleans, dates, timestamps or lists of numbers.
    `named` columns keep their labels apart. Any other gets a type only where that loses nothing.

    Every row of a text file is checked first, on a private connection, so all that happens on
    `con` is that a TEMP view comes and goes. Raises `DataError` for a file that is malformed or
    ambiguous, and `ArgumentError` for an option that does not apply to it.
    """
    name = "standard input" if path == STANDARD_INPUT else repr(path)
    with ExitStack() as stack:
        try:
            scratch = Path(stack.enter_context(TemporaryDirectory(prefix="duckfair-")))
            with sql.connect(scratch) as private:
                opening = Opening(name, measured, named, options, private, scratch)
                files = unpack(path, options, scratch, opening.warnings)
                query, columns = _plan(files, opening)
                direct = _is_plain_parquet(path, files, opening)
            table = path if direct else stack.enter_context(_view(con, query))
        except (OSError, duckdb.Error) as error:
            raise DataError(f"Cannot read {name}: {sql.reason(error)}.") from error
        yield OpenedTable(table, columns, tuple(opening.warnings))


def _plan(files: Sequence[File], opening: Opening) -> tuple[str, dict[str, str]]:
    """Return the query for the typed rows, and the real name of each column asked for."""
    read = _READERS[files[0].format]
    if other := next((file for file in files if _READERS[file.format] is not read), None):
        raise DataError(
            f"{files[0].name} is {files[0].format} but {other.name} is {other.format}. "
            "Narrow the glob to one format."
        )
    raw = read(files, opening)
    found = {name: column for name in opening.asked if (column := find(name, raw.columns))}
    measured = {found[name] for name in opening.measured if name in found}
    values = infer(raw, measured, set(found.values()), opening)

    names = dict(zip(raw.columns, distinct([c.name for c in raw.columns]), strict=True))
    selection = ", ".join(f"{values[c]} AS {sql.identifier(name)}" for c, name in names.items())
    real_names = {name: names[found[name]] if name in found else name for name in opening.asked}
    return f"SELECT {selection} FROM ({raw.query})", real_names


def _is_plain_parquet(path: str, files: Sequence[File], opening: Opening) -> bool:
    """Tell whether DuckDB, given `path` for a table name, reads just these rows."""
    if not path.endswith(".parquet") or files[0].format != "parquet":
        return False
    if any(file.path.is_relative_to(opening.scratch) for file in files):
        return False
    # DuckDB's globs differ from Python's: they match hidden files, for one.
    matches = opening.con.execute("FROM glob(?)", [path]).fetchall()
    return len(matches) == len(files) and parquet.share_schema(files, opening)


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
