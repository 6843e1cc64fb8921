"""Read JSON and JSON Lines: objects, in an array or one after another."""

import codecs
import json
import shutil
from collections.abc import Sequence
from pathlib import Path

import duckdb

from duckfair.errors import DataError
from duckfair.files.opening import Column, Content, Opening, RawTable, loose
from duckfair.files.sql import literal, literals, one_row, reason
from duckfair.files.unpacking import File, scratch_file


def read(files: Sequence[File], opening: Opening) -> RawTable:
    """Describe the records of JSON files, with a column for each key that any of them has."""
    paths = {_without_mark(file.path, opening): file.name for file in files}
    # `read_json` would guess at dates such as 01-02-03, and round long ids to doubles.
    objects = (
        f"read_json_objects({literals(paths)}, format = 'auto', compression = 'uncompressed', "
        "hive_partitioning = false)"
    )
    try:
        (found,) = one_row(opening.con, f"SELECT json_group_structure(json) FROM {objects}")
    except duckdb.InvalidInputException as error:
        message = reason(error)
        for path, name in paths.items():
            message = message.replace(f'"{path}"', name)
        raise DataError(f"Cannot read {opening.name} as JSON: {message}.") from error
    structure = json.loads(found or "null")
    if not isinstance(structure, dict) or not structure:
        raise DataError(
            f"Cannot read {opening.name} as a table: it must hold JSON objects and nothing else, "
            'such as {"x": 1}, in one array or one to a line.'
        )

    measured = set(map(loose, opening.measured))
    columns, selection = [], []
    for place, (name, kind) in enumerate(structure.items(), 1):
        value = f"cells[{place}]"
        content = Content.STRINGS if kind == "VARCHAR" else Content.SCALARS
        if not isinstance(kind, str) and loose(name) not in measured:
            value, content = _nested(value, kind), Content.TYPED
        columns.append(Column(f"k{place}", name.strip() or f"column{place}", content))
        selection.append(f"{value} AS k{place}")
    pointers = literals("/" + name.replace("~", "~0").replace("/", "~1") for name in structure)
    cells = f"SELECT json_extract_string(json, {pointers}) AS cells FROM {objects}"
    return RawTable(f"SELECT {', '.join(selection)} FROM ({cells})", columns)


def _nested(value: str, structure: object) -> str:
    if _has_sql_type(structure):
        return f"json_transform_strict({value}, {literal(json.dumps(structure))})"
    return f"CAST({value} AS JSON)"


def _has_sql_type(structure: object) -> bool:
    """Tell whether every object inside has keys that can name a STRUCT's fields."""
    if isinstance(structure, dict):
        names = {name.lower() for name in structure if name and "\0" not in name}
        return 0 < len(names) == len(structure) and all(map(_has_sql_type, structure.values()))
    return all(map(_has_sql_type, structure)) if isinstance(structure, list) else True


def _without_mark(path: Path, opening: Opening) -> Path:
    with path.open("rb") as stream:
        if stream.read(3) != codecs.BOM_UTF8:
            return path
        path = scratch_file(opening.scratch)
        with path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
    return path
