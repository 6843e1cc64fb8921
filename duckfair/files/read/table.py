"""Open a file as a table on the user's connection."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import duckdb
import pyarrow as pa

from duckfair.errors import DataError, shown_path
from duckfair.files import arrow_types, geometry, paths, sql
from duckfair.files.arrow_types import Records
from duckfair.files.options import GRID_FORMATS, ReadOptions
from duckfair.files.read.cells.inference import Typed, infer
from duckfair.files.read.context import (
    Content,
    Context,
    File,
    FileColumn,
    RawTable,
    Roles,
    find,
    loose,
)
from duckfair.files.read.formats import columnar, delimited, header, records, workbook
from duckfair.files.read.unpacking import unpack
from duckfair.messages import Message
from duckfair.request.column_types import MEASURED_SUFFIX

_READERS = {
    "csv": delimited.read,
    "tsv": delimited.read,
    "json": records.read,
    "jsonl": records.read,
    "parquet": columnar.read_parquet,
    "arrow": columnar.read_arrow,
    "xlsx": workbook.read,
}
# Metadata under these keys is as true of a sample as of its file. That of pandas and Spark is not.
_ABOUT_COLUMNS = (geometry.KEY, b"huggingface")


@dataclass(frozen=True)
class OpenedTable:
    """A file that is ready to be queried.

    `table` is a view's name, or a Parquet path or glob. `columns` maps each name asked for to the
    table's spelling of it; a name that matches no column maps to itself. Inside the block,
    `restore` turns rows of `table` into rows of the file, and for JSON also gives their records.
    """

    table: str
    columns: dict[str, str]
    measured: dict[str, str]
    """For a column of the table that has two roles, the one that holds its numbers, if any does."""
    warnings: tuple[Message, ...]
    restore: Callable[[pa.Table], tuple[pa.Table, Records | None]]


@contextmanager
def open_table(
    con: duckdb.DuckDBPyConnection, path: str, roles: Roles, options: ReadOptions, origin: str
) -> Iterator[OpenedTable]:
    """Make a file, a glob, a folder or `-` (standard input) readable on `con` for a block.

    A column without a role gets a type only where that loses nothing, and may be NULL until it is
    restored. The table may have more columns, whose names begin with `origin`, for `restore`.

    Every row of a text file is checked first, on a private connection, so all that happens on
    `con` is that a TEMP view comes and goes. Raises `DataError` for a file that is malformed or
    ambiguous, and `ArgumentError` for an option that does not apply to it.
    """
    name = "standard input" if path == paths.STANDARD_INPUT else shown_path(path)
    with ExitStack() as stack:
        with _plain_errors(name):
            scratch = Path(stack.enter_context(TemporaryDirectory(prefix="duckfair-")))
            with sql.connect(scratch) as private:
                context = Context(path, name, roles, options, private, scratch)
                raw = _read(context)
                found = {
                    each: column for each in roles.names if (column := find(each, raw.columns))
                }
                names = _sql_names(raw.columns, found.values())
                values = infer(raw, context)
            twins = _twin_names(names, values)
            query = _typed_query(raw, names, twins, values, origin)
            is_changed = any(typed.text or typed.measured for typed in values.values())
            glob = None if is_changed else raw.glob
            table = glob or stack.enter_context(_view(con, query))
        restore = partial(_restore, raw, _as_restored(raw, values), origin, list(twins.values()))
        yield OpenedTable(
            table,
            columns={each: names[found[each]] if each in found else each for each in roles.names},
            measured={names[column]: twin for column, twin in twins.items()},
            warnings=tuple(context.warnings),
            restore=_plain_errors(name)(restore),
        )


@contextmanager
def _plain_errors(name: str) -> Iterator[None]:
    try:
        yield
    except RecursionError as error:
        raise DataError(f"Cannot read {name}: its values are nested too deeply.") from error
    except (OSError, UnicodeError, duckdb.Error, pa.ArrowException) as error:
        raise DataError(f"Cannot read {name}: {sql.reason(error)}.") from error


def _read(context: Context) -> RawTable:
    resolved = paths.resolve(context.path)
    first, *_ = files = unpack(resolved, context)
    read = _READERS[first.format]
    if other := next((file for file in files if _READERS[file.format] is not read), None):
        raise DataError(
            f"{first.name} is {first.format} but {other.name} is {other.format}.",
            "Give a glob that matches one format.",
        )
    raw = read(files, context)
    if raw.has_hive_keys:
        return raw
    # A folder that the path spells out may be no part of the data set, but DuckDB takes its key.
    start = 0 if first.format == "parquet" else resolved.fixed_parts
    keyed = _with_hive_keys(raw, files, start, context)
    if first.format in GRID_FORMATS:
        header.check_present(raw.columns, keyed.columns, context)
    return keyed


def _with_hive_keys(raw: RawTable, files: Sequence[File], start: int, context: Context) -> RawTable:
    """Add a column for each folder such as `year=2024`, unless the files have one of that name.

    A key above part number `start` of the paths is added only if it was asked for.
    """
    inside = {key for file in files for key in paths.hive_folders(file.found, start)}
    values = [paths.hive_values(file.found) for file in files]
    own = {loose(column.name) for column in raw.columns}
    columns = list(raw.columns)
    selection = "*"
    for at, name in enumerate(dict.fromkeys(key for each in values for key in each)):
        if loose(name) not in own and (name in inside or loose(name) in context.roles.loose_names):
            texts = sql.literals(each.get(name) for each in values)
            selection += f", CAST({texts} AS VARCHAR[])[file_number + 1] AS h{at}"
            columns.append(FileColumn(f"h{at}", name, Content.CELLS))
    return replace(raw, query=f"SELECT {selection} FROM ({raw.query})", columns=columns)


def _twin_names(
    names: Mapping[FileColumn, str], values: Mapping[FileColumn, Typed]
) -> dict[FileColumn, str]:
    """Name the numbers of each column whose groups need it in another type."""
    twins = [column for column, typed in values.items() if typed.measured]
    wanted = [*names.values(), *(names[column] + MEASURED_SUFFIX for column in twins)]
    return dict(zip(twins, sql.distinct(wanted)[len(names) :], strict=True))


def _typed_query(
    raw: RawTable,
    names: Mapping[FileColumn, str],
    twins: Mapping[FileColumn, str],
    values: Mapping[FileColumn, Typed],
    origin: str,
) -> str:
    """Select the file's columns in their types, and then those that `_restore` takes away."""
    fields = [(values[column].value, names[column]) for column in raw.columns]
    fields += [(typed.text, origin + column.key) for column, typed in values.items() if typed.text]
    fields += [(str(values[column].measured), twin) for column, twin in twins.items()]
    if raw.originals or raw.record_width:
        fields.append(("origin", origin))
    selection = ", ".join(f"{value} AS {sql.identifier(name)}" for value, name in fields)
    return f"SELECT {selection} FROM ({raw.query})"


def _as_restored(raw: RawTable, values: Mapping[FileColumn, Typed]) -> list[FileColumn]:
    names = sql.distinct([column.name for column in raw.columns], key=str)
    return [
        replace(column, name=name, arrow_type=values[column].arrow_type)
        for column, name in zip(raw.columns, names, strict=True)
    ]


def _restore(
    raw: RawTable, columns: Sequence[FileColumn], origin: str, twins: list[str], rows: pa.Table
) -> tuple[pa.Table, Records | None]:
    """Give chosen rows back the names, types and records that they shed to pass through SQL."""
    rows = rows.drop_columns(twins)
    records = Records(rows[origin], raw.record_width) if raw.record_width else None
    places = {name: at for at, name in enumerate(rows.column_names) if name.startswith(origin)}
    if raw.originals:
        taken = raw.originals(rows[origin])
        for at, field in enumerate(taken.schema):  # Hive keys and added columns come after these.
            rows = rows.set_column(at, field, taken.column(at))
    notes = {field.name: field.metadata for field in raw.schema or () if field.metadata}
    for at, column in enumerate(columns):
        source = places.get(origin + column.key, at)
        field = rows.field(source).with_name(column.name)
        values = rows.column(source)
        if column.arrow_type is not None:
            field = field.with_type(column.arrow_type)
            values = values.cast(column.arrow_type)
        if column.name in notes:
            field = field.with_metadata(notes[column.name] | (field.metadata or {}))
        if column.content is Content.JSON:
            field = arrow_types.as_json(field)
        rows = rows.set_column(at, field, values)
    metadata = (raw.schema and raw.schema.metadata) or {}
    kept = {key: metadata[key] for key in _ABOUT_COLUMNS if key in metadata}
    rows = rows.replace_schema_metadata(kept or None)
    return rows.select([at for at in range(rows.num_columns) if at not in places.values()]), records


def _sql_names(
    columns: Sequence[FileColumn], asked: Collection[FileColumn]
) -> dict[FileColumn, str]:
    """Name the columns apart in SQL. Those asked for choose first, since messages quote them."""
    ordered = sorted(columns, key=lambda column: column not in asked)
    names = sql.distinct([column.name.replace("\0", " ") for column in ordered])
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
