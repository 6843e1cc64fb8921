"""What a path stands for: its files, their format, and the columns in their folders' names."""

import glob
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from urllib.parse import unquote_to_bytes

from duckfair.errors import DataError, shown_path
from duckfair.files.options import GRID_FORMATS, INPUT_FORMATS

STANDARD_INPUT = "-"
HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"

_EXTENSIONS = {f".{name}": name for name in INPUT_FORMATS} | {
    ".ndjson": "jsonl",
    ".arrows": "arrow",
    ".feather": "arrow",
    ".ipc": "arrow",
}
_READ_BY_DUCKDB = re.compile(r"(?i)\.parquet$|\.(csv|tsv|json|jsonl|ndjson)(\.gz|\.zst)?$")
_URL = re.compile(r"(?i)[a-z][a-z0-9+]+://")
_LIKE_A_PATH = re.compile(r'(?i)^-$|^[^"]*([/\\]|\.(xlsx|txt|gz|arrows?|feather|ipc)$)')

# A lake's log says which rows of its files still count. Each is known by what its root holds.
_LAKES = {
    "_delta_log": ("Delta", "delta_scan"),
    ".hoodie": ("Hudi", None),
    "metadata/v[0-9]*.metadata.json": ("Iceberg", "iceberg_scan"),
    "metadata/[0-9]*-*.metadata.json": ("Iceberg", "iceberg_scan"),
    "snapshot/snapshot-[0-9]*": ("Paimon", None),
    "delete_delta_[0-9]*": ("Hive ACID", None),
}
_EXPORT = "Export its rows as Parquet or CSV."
_UNPACK = "Unpack it first. Only gzip is read as it is."
# These would be taken for CSV in some unknown encoding. Each is known by its first bytes.
_FOREIGN = {
    rb"SQLite format 3\0": (
        "a SQLite database",
        "Export a table as CSV or Parquet, or sample a CTE over DuckDB's sqlite_scan.",
    ),
    rb".{8}DUCK..\0{6}": (
        "a DuckDB database",
        "Open it with duckfair.connect or `duckfair sql --database`, and name a table.",
    ),
    rb"ORC[\0-\x1f].*\0": ("an ORC file", _EXPORT),
    rb"Obj\x01": ("an Avro file", _EXPORT),
    rb"FEA1\0": ("a Feather 1 file", _EXPORT),
    rb"\x89HDF": ("an HDF5 file", _EXPORT),
    rb"\x80[\x02-\x05]": ("a Python pickle", _EXPORT),
    rb"\x93NUMPY": ("a NumPy array", "Load it with numpy.load, and pass it to duckfair.select."),
    rb"(RDX\d\n)?X\n\0\0\0": ("an R data file", _EXPORT),
    rb"<stata_dta>|\$FL[23]@|\0{12}\xc2\xea\x81": ("a Stata, SPSS or SAS file", _EXPORT),
    rb"\0\0\x27\x0a\0": ("a shapefile", "Export it as GeoParquet."),
    rb"\x28\xb5\x2f\xfd|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf": ("a compressed file", _UNPACK),
}


@dataclass(frozen=True)
class Resolved:
    """The `files` that hold a path's rows, in order, and what else a folder has in `left_out`."""

    files: list[Path]
    left_out: list[Path]
    is_glob: bool
    is_folder: bool
    fixed_parts: int
    """How many leading parts of each file's path were spelled out, and not matched or found."""


def resolve(pattern: str) -> Resolved:
    """Find the files to read for a local path. Raises `DataError` if they are a lake table's."""
    found = find_files(pattern)
    if found.is_glob or found.is_folder:  # Whoever names one file means just its rows.
        data = [path for path in found.files if format_of(path.name) not in GRID_FORMATS]
        folders = {Path(os.path.realpath(folder)) for folder in {path.parent for path in data}}
        for root in sorted({above for folder in folders for above in (folder, *folder.parents)}):
            _refuse_lake(pattern, root)
    return found


def find_files(pattern: str) -> Resolved:
    """Find the files of a path, glob or folder. A name that exists is never a glob.

    Markers such as `_SUCCESS` are passed over.
    """
    # Unlike pathlib, `os.path` and `glob` accept absolute patterns, overlong names and `~nobody`.
    pattern = os.path.expanduser(pattern)  # noqa: PTH111
    parts = Path(pattern).parts
    is_glob = not os.path.lexists(pattern)
    matches = [Path(pattern)]
    fixed = len(parts)
    if is_glob:
        found = [] if "\0" in pattern else glob.glob(pattern, recursive=True)  # noqa: PTH207
        matches = sorted(p for p in map(Path, found) if format_of(p.name) or not _is_marker(p.name))
        fixed = next((at for at, part in enumerate(parts) if glob.has_magic(part)), fixed)
    if files := [path for path in matches if not path.is_dir()]:
        return Resolved(files, [], is_glob, False, fixed)
    inside = sorted({path for folder in matches for path in _walk(folder, set())})
    files = [path for path in inside if format_of(path.name)] or inside
    return Resolved(files, sorted(set(inside) - set(files)), is_glob, not is_glob, fixed)


def refuse_foreign(name: str, start: bytes) -> None:
    """Raise `DataError` if a file's first bytes are those of a format that is not read."""
    for mark, (kind, remedy) in _FOREIGN.items():
        if re.match(mark, start, re.DOTALL):
            raise DataError(f"Cannot read {name}: it is {kind}.", remedy)


def is_local_path(text: str) -> bool:
    """Tell a file's path from a table's name, and from a URL, for which DuckDB has credentials."""
    if _URL.match(text) or "\0" in text:
        return False
    known = duckdb_reader(text) or _LIKE_A_PATH.search(text)
    return bool(known) or ("." in text and os.path.isfile(text))  # noqa: PTH113 (it never raises)


def is_plain(path: str) -> bool:
    """Tell whether DuckDB takes a path as it is written, and not as a glob."""
    return path.isprintable() and not set(path.replace(os.sep, "/")) & set("*?[\\")


def format_of(path: str) -> str | None:
    """Return the format that a file's name stands for, looking past `.gz`.

    >>> format_of("rows.NDJSON.gz")
    'jsonl'
    """
    return _EXTENSIONS.get(PurePath(path.lower().removesuffix(".gz")).suffix)


def duckdb_reader(path: str) -> str | None:
    """Return "csv", "json" or "parquet" if DuckDB reads a file of this name by itself."""
    if not (match := _READ_BY_DUCKDB.search(path)):
        return None
    return "parquet" if not match[1] else "json" if "json" in match[1].lower() else "csv"


def hive_folders(path: Path, start: int = 0) -> dict[str, str]:
    """Return, by key, the folders named `key=value` from part number `start` of a file's path."""
    pairs = ((*folder.partition("="), folder) for folder in path.parts[start:-1])
    return {_unquote(key): folder for key, equals, _, folder in pairs if key and equals}


def hive_values(path: Path) -> dict[str, str | None]:
    """Return the keys in a file's path with their values.

    >>> hive_values(Path("sales/city=New%20York/month=__HIVE_DEFAULT_PARTITION__/part.csv"))
    {'city': 'New York', 'month': None}
    """
    values = {key: folder.partition("=")[2] for key, folder in hive_folders(path).items()}
    return {key: None if value == HIVE_NULL else _unquote(value) for key, value in values.items()}


def _refuse_lake(pattern: str, root: Path) -> None:
    for mark, (kind, reader) in _LAKES.items():
        if glob.glob(mark, root_dir=root):  # noqa: PTH207 (it never raises)
            export = f"Export the table as Parquet with a tool that reads {kind}."
            path = root.as_posix().replace("'", "''")
            raise DataError(
                f"{shown_path(pattern)} holds files of the {kind} table {shown_path(root)}, in "
                "which rows may have been deleted or replaced.",
                f"Sample a CTE over DuckDB's {reader}('{path}')." if reader else export,
            )


def _unquote(text: str) -> str:
    return unquote_to_bytes(os.fsencode(text)).decode(errors="replace")


def _is_marker(name: str) -> bool:
    """Tell whether Spark, Hive and Arrow keep this name for what is not data."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _walk(folder: Path, above: set[Path]) -> Iterator[Path]:
    if (real := folder.resolve()) in above:  # A link leads back to a folder that holds it.
        return
    for path in folder.iterdir():
        if _is_marker(path.name):
            continue
        if path.is_dir():
            yield from _walk(path, above | {real})
        elif path.stat().st_size:  # Spark leaves an empty file for a task without rows.
            yield path
