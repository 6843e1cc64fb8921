"""Read Parquet and Arrow IPC files, whose columns come with their types.

Where it can, the engine gets a glob of Parquet files: it reads them twice and holds none of their
rows. IPC files, and Parquet files that DuckDB would change, go through Arrow. DuckDB then gets a
scratch copy of the columns that were asked for, and the chosen rows are taken from the files
themselves, by position, so they keep every value and type.
"""

import shutil
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from duckfair.errors import DataError
from duckfair.files import arrow_types, geometry, paths
from duckfair.files.read.context import Content, Context, File, FileColumn, RawTable, loose
from duckfair.files.read.unpacking import ARROW_FILE_MARK
from duckfair.files.sql import distinct, literal, one_row, reason

# Parquet cannot store an interval, so the scratch copy has its parts, which SQL puts together.
_INTERVAL_PARTS = pa.struct({"months": pa.int32(), "days": pa.int32(), "nanoseconds": pa.int64()})
_INTERVAL = "to_months({0}.months) + to_days({0}.days) + to_microseconds({0}.nanoseconds // 1000)"
# Of any other such type it has the text, in a struct, so that no metric takes it for a label.
_UNSTORABLE = pa.struct({"text": pa.string()})


def read_parquet(files: Sequence[File], context: Context) -> RawTable:
    """Describe the rows of Parquet files, with the widest type that each column has in any."""
    schemas = list(map(_parquet_schema, files))
    _check_one_crs(files, schemas)
    rows = set(map(pa.struct, schemas))  # Older pyarrow cannot hash a schema that has notes.
    if any(map(_would_change, rows)) or _needs_units(rows, context):
        return read_arrow(files, context)

    alike = _share_schema(files, context)
    own = {name.lower() for schema in schemas for name in schema.names}
    keys = dict.fromkeys(key for file in files for key in paths.hive_folders(file.found))
    wanted = [key for key in keys if key.lower() not in own]
    glob = _plain_glob(files, context) if len(wanted) == len(keys) else None
    glob = glob or _linked(files, wanted, context)

    scan = f"read_parquet({literal(glob)}, union_by_name = {not alike})"
    # DuckDB drops a duration's unit and a timestamp's zone, which Arrow notes beside the values.
    noted = {f.name: f.type for f in schemas[0] if alike and _is_noted(f.type)}
    described = context.con.execute(f"DESCRIBE FROM {scan}").fetchall()
    columns = [
        FileColumn(f"k{at}", name, _content(name, kind, context), noted.get(name))
        for at, (name, kind, *_) in enumerate(described)
    ]
    query = f"FROM {scan} AS file({', '.join(column.key for column in columns)})"
    return RawTable(
        query, columns, glob=glob if alike else None, has_hive_keys=True, schema=schemas[0]
    )


def _content(name: str, kind: str, context: Context) -> Content:
    """Tell what a column holds from DuckDB's or Arrow's name for its type."""
    if kind in ("VARCHAR", "string", "large_string") and context.roles.may_measure(name):
        return Content.STORED
    return Content.JSON if kind == "JSON" else Content.TYPED


def _share_schema(files: Sequence[File], context: Context) -> bool:
    """Tell whether a plain glob reads them right: DuckDB casts every file to the first's types."""
    (schemas,) = one_row(
        context.con,
        "SELECT count(DISTINCT fields) FROM (SELECT list_sort(list((name, type, converted_type, "
        "logical_type, scale, precision))) AS fields FROM parquet_schema(?) GROUP BY file_name)",
        [str(file.path) for file in files],
    )
    return bool(schemas == 1)


def _parquet_schema(file: File) -> pa.Schema:
    try:
        with _opened(file) as (schema, _):
            return schema
    except DataError:  # DuckDB may know a type that Arrow does not, or will say what is wrong.
        return pa.schema([])


def _would_change(row: pa.StructType) -> bool:
    """Tell whether DuckDB would rename a column or round a value."""
    return arrow_types.has_clash(row) or any(map(arrow_types.is_rounded, arrow_types.within(row)))


def _is_noted(kind: pa.DataType) -> bool:
    return bool(pa.types.is_duration(kind) or (pa.types.is_timestamp(kind) and kind.tz))


def _needs_units(rows: set[pa.StructType], context: Context) -> bool:
    """Tell whether it matters that DuckDB reads a duration as a count of unknown units."""
    durations = {(f.name, f.type) for each in rows for f in each if _has_duration(f.type)}
    return any(
        context.roles.may_measure(name) or pa.types.is_nested(kind) or len(rows) > 1
        for name, kind in durations
    )


def _has_duration(kind: pa.DataType) -> bool:
    return any(map(pa.types.is_duration, arrow_types.within(kind)))


def _check_one_crs(files: Sequence[File], schemas: Sequence[pa.Schema]) -> None:
    seen: dict[str, tuple[File, object]] = {}
    for file, schema in zip(files, schemas, strict=True):
        for name, column in geometry.described(schema).get("columns", {}).items():
            first, crs = seen.setdefault(name, (file, geometry.crs_of(column)))
            if crs != geometry.crs_of(column):
                raise DataError(
                    f"Column {name!r} has one coordinate system in {first.name} and another in "
                    f"{file.name}.",
                    "Reproject them to one, or narrow the glob.",
                )


def _plain_glob(files: Sequence[File], context: Context) -> str | None:
    """Return the user's own path, or their folder's glob, if DuckDB finds just these files."""
    glob = context.path
    if paths.is_plain(glob) and Path(glob).is_dir():
        glob = str(Path(glob, "**", "*.parquet"))
    if not (glob.endswith(".parquet") and glob.isprintable()):
        return None
    if any(file.path.is_relative_to(context.scratch) for file in files):
        return None
    # DuckDB's globs differ from Python's: they match hidden files, for one.
    matches = context.con.execute("FROM glob(?)", [glob]).fetchall()
    same = {Path(match).absolute() for (match,) in matches} == {file.path for file in files}
    # DuckDB drops all the keys if one file lacks one.
    regular = len({frozenset(paths.hive_folders(file.found)) for file in files}) == 1
    return glob if same and regular else None


def _linked(files: Sequence[File], keys: Sequence[str], context: Context) -> str:
    """Lay the files out again, in order and under just these keys, and return their glob."""
    root = context.scratch_file()
    for number, file in enumerate(files):
        folders = paths.hive_folders(file.found)
        names = (folders.get(key, f"{key}={paths.HIVE_NULL}") for key in keys)
        link = root.joinpath(f"{number:09}", *names, "rows.parquet")
        link.parent.mkdir(parents=True)
        with suppress(OSError):  # On Windows, links take a privilege.
            link.symlink_to(file.path)
        if not link.exists():
            shutil.copyfile(file.path, link)
    return str(root.joinpath(*"*" * (1 + len(keys)), "*.parquet"))


def read_arrow(files: Sequence[File], context: Context) -> RawTable:
    """Describe the rows of files that Arrow reads, with the widest type of each column."""
    originals = _Originals.of(files)
    columns = [
        FileColumn(f"k{at}", f.name or f"column{at + 1}", _content(f.name, str(f.type), context))
        for at, f in enumerate(originals.schema)
    ]
    # A name that clashes is numbered in SQL, and may be asked for under that number.
    counts = Counter(loose(column.name) for column in columns)
    needed = context.roles.loose_names | {name for name, count in counts.items() if count > 1}
    second_roles = context.roles.second_roles(columns)
    copies: dict[pa.Field, int] = {}
    for at, (column, kind) in enumerate(zip(columns, originals.schema.types, strict=True)):
        if not (context.roles.every_column or loose(column.name) in needed):
            continue
        own = _type_of_copy(kind, context.roles.may_measure(column.name))
        if column in second_roles and own != (as_label := _type_of_copy(kind, measured=False)):
            columns[at] = replace(column, measured_key=f"m{at}")
            copies[pa.field(f"m{at}", own)] = at
            own = as_label
        copies[pa.field(column.key, own)] = at
    path = context.scratch_file()
    _write_copy(originals, copies, path)
    values = {column.key: "NULL" for column in columns} | {
        field.name: _INTERVAL.format(field.name)
        if pa.types.is_interval(originals.schema.field(at).type)
        else field.name
        for field, at in copies.items()
    }
    selection = "".join(f"{value} AS {key}, " for key, value in values.items())
    scan = f"read_parquet({literal(path)}, hive_partitioning = false)"
    query = f"SELECT {selection}file_number, origin FROM {scan}"
    return RawTable(query, columns, originals=originals.take, schema=originals.schema)


def _write_copy(originals: "_Originals", copies: Mapping[pa.Field, int], path: Path) -> None:
    """Store each field of `copies`, made from the column at that place, and where each row was."""
    schema = pa.schema([*copies, ("file_number", pa.int32()), ("origin", pa.int64())])
    with pq.ParquetWriter(path, schema, use_dictionary=False, write_statistics=False) as writer:
        for number, start, batch in originals.batches():
            own = [_copy(batch.column(at), field.type) for field, at in copies.items()]
            numbers = np.full(len(batch), number, np.int32)
            places = np.arange(start, start + len(batch))
            writer.write_table(pa.table([*own, numbers, places], schema=schema))


@dataclass(frozen=True)
class _Originals:
    """The files as one table. `versions` tell whether a file is still the one that was measured."""

    files: Sequence[File]
    versions: Sequence[tuple[int, ...]]
    schema: pa.Schema

    @staticmethod
    def of(files: Sequence[File]) -> "_Originals":
        versions = list(map(_version, files))
        schemas = []
        for file in files:
            with _opened(file) as (schema, _):
                types = (arrow_types.mapped(kind, _takeable) for kind in schema.types)
                fields = zip(schema, _names(schema), types, strict=True)
                takeable = (f.with_name(n).with_type(t) for f, n, t in fields)
                schemas.append(pa.schema(takeable, schema.metadata))
        merged = pa.unify_schemas(schemas, promote_options="permissive")
        nullable = (field.with_nullable(True) for field in merged)
        return _Originals(files, versions, pa.schema(nullable, merged.metadata))

    def batches(self) -> Iterator[tuple[int, int, pa.RecordBatch]]:
        """Yield each batch after its file's number and the position of its first row."""
        start = 0
        for number, file in enumerate(self.files):
            with _opened(file) as (schema, batches):
                names = _names(schema)
                for batch in batches:
                    batch.validate(full=True)  # Arrow trusts a file's offsets.
                    yield number, start, self._conformed(batch.rename_columns(names))
                    start += len(batch)

    def take(self, positions: pa.ChunkedArray) -> pa.Table:
        """Return the rows at these positions, in one more pass over the files."""
        wanted, order = np.unique(positions.to_numpy(), return_inverse=True)
        pieces = []
        for _, start, batch in self.batches():
            first, last = np.searchsorted(wanted, [start, start + len(batch)])
            if first < last:
                pieces.append(batch.take(wanted[first:last] - start))
            if last == len(wanted):
                break
        for file, version in zip(self.files, self.versions, strict=True):
            if _version(file) != version:
                raise DataError(f"{file.name} changed while it was being read.", "Run this again.")
        return pa.Table.from_batches(pieces, self.schema).take(order)

    def _conformed(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        present = set(batch.schema.names)
        columns = [
            _decoded(batch[field.name]).cast(field.type)
            if field.name in present
            else pa.nulls(len(batch), field.type)
            for field in self.schema
        ]
        return pa.record_batch(columns, schema=self.schema)


@contextmanager
def _opened(file: File) -> Iterator[tuple[pa.Schema, Iterator[pa.RecordBatch]]]:
    """Yield a file's schema and its batches, and word Arrow's errors."""
    try:
        with pa.OSFile(str(file.path)) as stream:
            if file.format == "parquet":
                # As nanoseconds, Spark's timestamps would wrap round after the year 2262.
                reader = pq.ParquetFile(stream, coerce_int96_timestamp_unit="us")
                yield reader.schema_arrow, reader.iter_batches()
                return
            is_stream = stream.read(len(ARROW_FILE_MARK)) != ARROW_FILE_MARK
            stream.seek(0)
            if is_stream:
                reader = pa.ipc.open_stream(stream)
                yield reader.schema, iter(reader)
            else:
                reader = pa.ipc.open_file(stream)
                yield reader.schema, map(reader.get_batch, range(reader.num_record_batches))
    # The last two come from extension types, which other libraries register and decode.
    except (pa.ArrowException, OSError, TypeError, ValueError) as error:
        raise DataError(f"Cannot read {file.name} as {file.format}: {reason(error)}.") from error


def _version(file: File) -> tuple[int, ...]:
    status = file.path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _names(schema: pa.Schema) -> list[str]:
    return distinct(schema.names, key=str, first=1)


def _decoded(values: pa.Array) -> pa.Array:
    return pc.run_end_decode(values) if pa.types.is_run_end_encoded(values.type) else values


def _takeable(kind: pa.DataType) -> pa.DataType:
    """Arrow cannot take rows from runs, or from the views in which Polars writes text."""
    if pa.types.is_run_end_encoded(kind):
        return kind.value_type
    if pa.types.is_string_view(kind):
        return pa.large_string()
    return pa.large_binary() if pa.types.is_binary_view(kind) else kind


def _copy(values: pa.Array, kind: pa.DataType) -> pa.Array:
    if pa.types.is_duration(values.type) and pa.types.is_floating(kind):
        ticks = values.cast(pa.int64()).cast(kind, safe=False)
        return pc.divide(ticks, np.timedelta64(1, "D") / np.timedelta64(1, values.type.unit))
    if pa.types.is_interval(values.type):
        return pa.array([each and tuple(each) for each in values.to_pylist()], kind)
    if kind == _UNSTORABLE != values.type:
        return pa.array([None if x is None else (repr(x),) for x in values.to_pylist()], kind)
    return values.cast(kind)


def _type_of_copy(kind: pa.DataType, measured: bool) -> pa.DataType:
    if measured and pa.types.is_duration(kind):  # It is measured in days, like a date.
        return pa.float64()
    if pa.types.is_interval(kind):
        return _INTERVAL_PARTS

    def change(leaf: pa.DataType) -> pa.DataType:
        if arrow_types.is_wide_decimal(leaf):
            return pa.float64() if measured else pa.string()
        return arrow_types.widened(leaf)

    changed = arrow_types.mapped(kind, change)
    try:
        pq.ParquetWriter(pa.BufferOutputStream(), pa.schema({"only": changed})).close()
    except pa.ArrowException:  # Such as a union, a list of intervals or a struct with no fields.
        return _UNSTORABLE
    return changed
