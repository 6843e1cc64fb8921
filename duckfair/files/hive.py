"""Columns that a data set keeps in the names of its folders, as in `year=2024/part.csv`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote_to_bytes

from duckfair.files.opening import Column, Content, Opening, RawTable, loose
from duckfair.files.paths import fixed_parts
from duckfair.files.sql import literal
from duckfair.files.unpacking import File

NULL = "__HIVE_DEFAULT_PARTITION__"


def folders_in(path: Path, start: int = 0) -> dict[str, str]:
    """Return, by key, the folders of a file's path that are named `key=value`."""
    pairs = ((*folder.partition("="), folder) for folder in path.parts[start:-1])
    return {_decoded(key): folder for key, equals, _, folder in pairs if key and equals}


def keys_in(path: Path, start: int = 0) -> dict[str, str | None]:
    """Return the keys in a file's path, from its part number `start` on, with their values.

    >>> keys_in(Path("sales/city=New%20York/month=__HIVE_DEFAULT_PARTITION__/part.csv"))
    {'city': 'New York', 'month': None}
    """
    values = {key: folder.partition("=")[2] for key, folder in folders_in(path, start).items()}
    return {key: None if value == NULL else _decoded(value) for key, value in values.items()}


def with_keys(raw: RawTable, files: Sequence[File], opening: Opening) -> RawTable:
    """Add a column for each key, unless the files have one of that name themselves.

    A folder that the path spells out may be no part of the data set, so its key is added only if
    it was asked for. Parquet gets every key, as it does from DuckDB.
    """
    start = 0 if files[0].format == "parquet" else fixed_parts(opening.path)
    varying = {key for file in files for key in keys_in(file.found, start)}
    keys = [keys_in(file.found) for file in files]
    own = {loose(column.name) for column in raw.columns}
    names = [
        name
        for name in dict.fromkeys(key for each in keys for key in each)
        if loose(name) not in own and (name in varying or loose(name) in opening.loose_names)
    ]
    if not names:
        return raw
    columns = [Column(f"h{at}", name, Content.CELLS) for at, name in enumerate(names)]
    selection = ", ".join(
        f"{_texts([each.get(column.name) for each in keys])}[file_number + 1] AS {column.key}"
        for column in columns
    )
    query = f"SELECT *, {selection} FROM ({raw.query})"
    return replace(raw, query=query, columns=[*raw.columns, *columns])


def _decoded(text: str) -> str:
    return unquote_to_bytes(os.fsencode(text)).decode(errors="replace")


def _texts(values: Sequence[str | None]) -> str:
    items = ", ".join("NULL" if value is None else literal(value) for value in values)
    return f"CAST([{items}] AS VARCHAR[])"
