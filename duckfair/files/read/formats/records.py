"""Read JSON and JSON Lines: objects, in an array or one after another.

A nested column becomes lists and structs if they hold every value as it is, and JSON text if not.
"""

import codecs
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import duckdb

from duckfair.errors import DataError
from duckfair.files.arrow_types import clash
from duckfair.files.read.context import (
    Content,
    Context,
    File,
    FileColumn,
    RawTable,
    Role,
)
from duckfair.files.sql import literal, literals, one_row, reason
from duckfair.request.column_types import SET, TEXT

Structure = Any
"""DuckDB's outline of JSON values: a type's name, or a list or dict of outlines."""

_MIXED = "JSON"  # This is its name for values of several kinds, and for an empty object.
# Among numbers written as strings, this finds those that a double may round or overflow on.
_LONG_NUMBER = r'"(-?\d{16,}|[-\d.]+[eE]\+?\d{3,})"[,\]}]'


def read(files: Sequence[File], context: Context) -> RawTable:
    """Describe the records of JSON files, with a column for each key that any of them has."""
    paths = {_without_mark(file.path, context): file.name for file in files}
    # `read_json` would guess at dates such as 01-02-03, and round long ids to doubles.
    objects = (
        f"read_json_objects({literals(paths)}, format = 'auto', compression = 'uncompressed', "
        "hive_partitioning = false)"
    )
    outline = _outline(objects, paths, context)
    keys = {
        FileColumn(f"k{at}", key.strip() or f"column{at}", Content.SCALARS): key
        for at, key in enumerate(outline, 1)
    }
    roles = context.roles.assign(list(keys))
    metric = context.roles.metric
    # Where numbers are required, `cells` reads a list as it would in CSV, and names a bad one.
    required = (Role.SCORE,) if TEXT.suits(metric) else (Role.SCORE, Role.DISTANCE)
    sets = (Role.TAGS, Role.DISTANCE) if SET.suits(metric) else (Role.TAGS,)
    # It also tells lists of ids from vectors of 0 and 1, and bytes from wider numbers.
    wide = [["HUGEINT"]] * (metric == "bits")  # What a list with both signs is taken for.
    whole = [c for c, key in keys.items() if outline[key] in (["UBIGINT"], ["BIGINT"], *wide)]
    id_sets = [c for c in whole if metric in ("jaccard", "bits") and roles[c].is_measured]
    cells = {column: f"cells[{at}]" for at, column in enumerate(keys, 1)}
    pointers = literals(map(_pointer, outline))
    scan = (
        f"(SELECT json, file_index, json_extract_string(json, {pointers}) AS cells FROM {objects})"
    )
    nested = {
        cells[column]: outline[key]
        for column, key in keys.items()
        if not (roles[column] in required or isinstance(outline[key], str) or column in id_sets)
    }
    typed = _regular(nested, scan, context)

    columns = []
    selection = []
    for column, key in keys.items():
        value = cells[column]
        structure = outline[key]
        content = Content.SCALARS
        if value in typed:
            value, content = _transform(value, structure), Content.TYPED
        elif value in nested and roles[column] in sets and isinstance(structure, list):
            value, content = _transform(value, ["VARCHAR"]), Content.TYPED
        elif value in nested:
            content = Content.JSON
        elif structure == _MIXED and roles[column] is Role.CARRIED:
            value = f"nullif(CAST(json_extract(json, {literal(_pointer(key))}) AS VARCHAR), 'null')"
            content = Content.JSON
        elif structure == "VARCHAR":
            content = Content.STRINGS
        columns.append(FileColumn(column.key, column.name, content))
        selection.append(f"{value} AS {column.key}")
    selection += ["CAST(file_index AS INTEGER) AS file_number", "CAST(json AS VARCHAR) AS origin"]
    query = f"SELECT {', '.join(selection)} FROM {scan}"
    return RawTable(query, columns, record_width=len(columns))


def _outline(objects: str, paths: Mapping[Path, str], context: Context) -> dict[str, Structure]:
    try:
        (found,) = one_row(context.con, f"SELECT json_group_structure(json) FROM {objects}")
    except duckdb.InvalidInputException as error:
        message = reason(error)
        for path, name in paths.items():
            message = message.replace(f'"{path}"', name)
        raise DataError(f"Cannot read {context.name} as JSON: {message}.") from error
    structure = json.loads(found or "null")
    if not isinstance(structure, dict) or not structure:
        raise DataError(
            f"Cannot read {context.name} as a table: it must hold JSON objects and nothing else, "
            'such as {"x": 1}, in one array or one to a line.'
        )
    return structure


def _pointer(key: str) -> str:
    return "/" + key.replace("~", "~0").replace("/", "~1")


def _transform(value: str, structure: Structure) -> str:
    return f"json_transform_strict({value}, {literal(json.dumps(structure))})"


def _regular(nested: Mapping[str, Structure], scan: str, context: Context) -> set[str]:
    """Return the cells that keep every value as lists and structs, checked on every row."""
    checks = {cell: _changes(cell, each) for cell, each in nested.items() if _has_sql_type(each)}
    while checks:
        # Stop at the first row against any of them: an error in TRY is slow.
        query = f"SELECT [{', '.join(checks.values())}] AS changes FROM {scan}"
        against = context.con.execute(f"FROM ({query}) WHERE true IN changes LIMIT 1").fetchall()
        if not against:
            break
        changed = dict(zip(checks, against[0][0], strict=True))
        checks = {cell: check for cell, check in checks.items() if not changed[cell]}
    return set(checks)


def _has_sql_type(structure: Structure) -> bool:
    """Tell whether each place holds one kind of value, and all keys can name a STRUCT's fields."""
    if isinstance(structure, dict):
        names = list(structure)
        nameable = all(name and "\0" not in name for name in names) and not clash(names)
        return nameable and all(map(_has_sql_type, structure.values()))
    return (
        all(map(_has_sql_type, structure)) if isinstance(structure, list) else structure != _MIXED
    )


def _changes(cell: str, structure: Structure) -> str:
    """Return SQL that tells whether a value lacks a key, or has a number that a double rounds."""
    check = f"{cell} IS NOT NULL AND TRY({_transform(cell, structure)}) IS NULL"
    if (doubles := _doubles_as_text(structure)) is None:
        return f"({check})"
    texts = f"to_json(json_transform({cell}, {literal(json.dumps(doubles))}))"
    rounded = (
        f"list_filter(regexp_extract_all({texts}, {literal(_LONG_NUMBER)}, 1), LAMBDA n: "
        "CASE WHEN contains(lower(n), 'e') THEN isfinite(TRY_CAST(n AS DOUBLE)) IS NOT true "
        "ELSE format('{:.0f}', TRY_CAST(n AS DOUBLE)) IS DISTINCT FROM n END)"
    )
    # The first test spares nearly every row the second.
    suspect = rf"regexp_matches({cell}, '[\[:,]-?\d{{16}}|[eE]\+?\d{{3}}')"
    return f"({check} OR CASE WHEN {suspect} THEN len({rounded}) > 0 ELSE false END)"


def _doubles_as_text(structure: Structure) -> Structure | None:
    """Keep only the doubles of an outline, and ask for them as they are spelled."""
    if isinstance(structure, dict):
        inner = {name: _doubles_as_text(each) for name, each in structure.items()}
        return {name: each for name, each in inner.items() if each is not None} or None
    if isinstance(structure, list):
        return (element := _doubles_as_text(structure[0])) and [element]
    return "VARCHAR" if structure == "DOUBLE" else None


def _without_mark(path: Path, context: Context) -> Path:
    with path.open("rb") as stream:
        return context.spool(stream) if stream.read(3) == codecs.BOM_UTF8 else path
