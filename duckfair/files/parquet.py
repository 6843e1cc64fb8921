"""Read Parquet files, whose columns come with their types.

Where it can, the engine gets a glob: it then reads the files twice and holds none of their rows.
"""

import shutil
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from duckfair.errors import DataError
from duckfair.files import arrow, arrow_types, hive
from duckfair.files.opening import Column, Content, Opening, RawTable
from duckfair.files.sql import literal, one_row
from duckfair.files.unpacking import File, is_plain, scratch_file


def read(files: Sequence[File], opening: Opening) -> RawTable:
    """Describe the rows of Parquet files, with the widest type that each column has in any."""
    alike = _share_schema(files, opening)
    schemas = [_schema(file) for file in (files[:1] if alike else files)]
    if any(map(_would_change, schemas)):
        return hive.with_keys(arrow.read(files, opening), files, opening)

    own = {name.lower() for schema in schemas for name in schema.names}
    keys = dict.fromkeys(key for file in files for key in hive.folders_in(file.found))
    wanted = [key for key in keys if key.lower() not in own]
    glob = _plain_glob(files, opening) if len(wanted) == len(keys) else None
    glob = glob or _linked(files, wanted, opening.scratch)

    scan = f"read_parquet({literal(glob)}, union_by_name = {not alike})"
    # Parquet has no durations. Arrow stores their counts, and notes the unit beside them.
    durations = {f.name: f.type for f in schemas[0] if alike and pa.types.is_duration(f.type)}
    columns = [
        Column(
            f"k{at}", name, Content.JSON if kind == "JSON" else Content.TYPED, durations.get(name)
        )
        for at, (name, kind, *_) in enumerate(
            opening.con.execute(f"DESCRIBE FROM {scan}").fetchall()
        )
    ]
    query = f"FROM {scan} AS file({', '.join(column.key for column in columns)})"
    return RawTable(query, columns, glob=glob if alike else None)


def _share_schema(files: Sequence[File], opening: Opening) -> bool:
    """Tell whether a plain glob reads them right: DuckDB casts every file to the first's types."""
    (schemas,) = one_row(
        opening.con,
        "SELECT count(DISTINCT fields) FROM (SELECT list_sort(list((name, type, converted_type, "
        "logical_type, scale, precision))) AS fields FROM parquet_schema(?) GROUP BY file_name)",
        [str(file.path) for file in files],
    )
    return bool(schemas == 1)


def _schema(file: File) -> pa.Schema:
    try:
        with arrow.opened(file) as (schema, _):
            return schema
    except DataError:  # DuckDB has read its footer, so it has a type that only DuckDB knows.
        return pa.schema([])


def _would_change(schema: pa.Schema) -> bool:
    """Tell whether DuckDB would rename a column or round a value."""
    whole = pa.struct(schema)
    return arrow_types.has_clash(whole) or any(
        map(arrow_types.is_rounded, arrow_types.within(whole))
    )


def _plain_glob(files: Sequence[File], opening: Opening) -> str | None:
    """Return the user's own path, or their folder's glob, if DuckDB finds just these files."""
    glob = opening.path
    if is_plain(glob) and Path(glob).is_dir():
        glob = str(Path(glob, "**", "*.parquet"))
    if not (glob.endswith(".parquet") and glob.isprintable()):
        return None
    if any(file.path.is_relative_to(opening.scratch) for file in files):
        return None
    # DuckDB's globs differ from Python's: they match hidden files, for one.
    matches = opening.con.execute("FROM glob(?)", [glob]).fetchall()
    same = {Path(match).absolute() for (match,) in matches} == {file.path for file in files}
    # DuckDB drops all the keys if one file lacks one.
    regular = len({frozenset(hive.folders_in(file.found)) for file in files}) == 1
    return glob if same and regular else None


def _linked(files: Sequence[File], keys: Sequence[str], scratch: Path) -> str:
    """Lay the files out again, in order and under just these keys, and return their glob."""
    root = scratch_file(scratch)
    for number, file in enumerate(files):
        folders = hive.folders_in(file.found)
        names = (folders.get(key, f"{key}={hive.NULL}") for key in keys)
        link = root.joinpath(f"{number:09}", *names, "rows.parquet")
        link.parent.mkdir(parents=True)
        try:
            link.symlink_to(file.path)
        except OSError:  # On Windows, links take a privilege.
            shutil.copyfile(file.path, link)
    return str(root.joinpath(*"*" * (1 + len(keys)), "*.parquet"))
