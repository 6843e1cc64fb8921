"""Read files as people save them, and write results safely.

Reading is a pipeline, which `reading` runs:

    paths, unpacking    find the files; undo gzip and encodings; tell the format
    delimited, workbook, records, parquet, arrow
                        describe each format's rows as an `opening.RawTable`
    hive                add the columns that the folders' names hold
    inference           choose for each text column one of the `spellings`, checked on every row
    restoring           give the chosen rows the names, types and records that SQL cannot carry

`writing`, a writer for each kind of format, and `destination` do the way back.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from duckfair.files.options import INPUT_FORMATS, OUTPUT_FORMATS, ReadOptions

if TYPE_CHECKING:
    from duckfair.files.arrow_types import portable
    from duckfair.files.destination import atomic_path
    from duckfair.files.reading import OpenedTable, open_table
    from duckfair.files.restoring import Records
    from duckfair.files.writing import check_output, write_stream, write_table

__all__ = [
    "INPUT_FORMATS",
    "OUTPUT_FORMATS",
    "OpenedTable",
    "ReadOptions",
    "Records",
    "atomic_path",
    "check_output",
    "open_table",
    "portable",
    "write_stream",
    "write_table",
]

# Loaded on first use, so that `--help` can list the options without importing DuckDB.
_MODULES = {
    "OpenedTable": "reading",
    "Records": "restoring",
    "atomic_path": "destination",
    "check_output": "writing",
    "open_table": "reading",
    "portable": "arrow_types",
    "write_stream": "writing",
    "write_table": "writing",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
