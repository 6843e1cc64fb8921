"""What a name or a path stands for, and how a plan reads it.

DuckDB reads a path well enough by itself, but for five things: it reads no folder, takes a file's
own name for a glob, lets a folder `x=5` replace the file's column `x`, renames one of two columns
that differ only in case, and drops a duration's unit. `locate` looks at a local path for these
before the plan is bound.
"""

import glob
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
from sqlglot import exp

from duckfair.engine.template import by_name, fill, identifier, to_sql
from duckfair.errors import ArgumentError, DataError, listing, shown
from duckfair.files.paths import duckdb_reader, format_of, hive_folders, resolve
from duckfair.messages import Caller
from duckfair.request.request import Request
from duckfair.request.values import fold

FILE_SHIFT = 40
"""A Parquet row's id is its file's number, shifted by this, plus its number in the file."""

_ESCAPED = re.compile(r"\[[\[*?]]")
_QUERY = re.compile(r"(?is)[\s(]*(select\s+[*\d]|select\s.*\sfrom\s|with\s.*\sas\s*\(|(from)\s)")
_HEADER_BYTES = 1 << 20  # Enough for tens of thousands of names.
_PART = r'"(?:[^"]|"")+"|[^\W\d][\w$]*'
_DOTTED = re.compile(rf"({_PART})(?:\.({_PART}))?(?:\.({_PART}))?")


@dataclass(frozen=True)
class Files:
    """Files of one format, each a pattern of DuckDB's, as one table."""

    patterns: tuple[str, ...]
    keys: tuple[tuple[str, str], ...] | None = None
    """The name and type of each column that folders give. None leaves them to DuckDB."""
    shadowed: bool = False
    """Whether a folder's key is also a column of the files, which then wins."""

    @property
    def paths(self) -> list[str]:
        """The files themselves, if each pattern is an escaped path."""
        return [_ESCAPED.sub(lambda escaped: escaped[0][1], each) for each in self.patterns]

    def table(self) -> exp.Table:
        if self.keys is None:
            return self._read()
        own = self._read(hive_partitioning=exp.false())
        if not self.keys:
            return own
        types = [by_name(identifier(name), exp.convert(type)) for name, type in self.keys]
        keyed = self._read(hive_types=exp.Anonymous(this="struct_pack", expressions=types))
        if not self.shadowed:
            return keyed
        # DuckDB takes all of the keys or none, so the rest come from a second reader.
        rest = [exp.column(identifier(name)) for name, _ in self.keys]
        beside = fill("(SELECT $rest FROM $keyed)", rest=rest, keyed=keyed)
        own.set("joins", [exp.Join(this=beside, method="POSITIONAL")])
        return own

    def with_keys(self, con: duckdb.DuckDBPyConnection, path: Path) -> "Files":
        """Ask DuckDB for the types of the keys over all the files, of which `path` is one."""
        own = describe(con, self._read(united=False, hive_partitioning=exp.false()))
        both = describe(con, self._read(united=False))
        keys = tuple((name, type) for name, type in both.items() if name not in own)
        return replace(self, keys=keys, shadowed=_shadows(path, list(own)))

    def _read(self, united: bool = True, **options: exp.Expr) -> exp.Table:
        if united and len(self.patterns) > 1:  # Or DuckDB would cast all to the first's types.
            options["union_by_name"] = exp.true()
        paths = exp.Array(expressions=[exp.convert(pattern) for pattern in self.patterns])
        named = [by_name(exp.to_identifier(name), value) for name, value in options.items()]
        call = exp.Anonymous(
            this=f"read_{duckdb_reader(self.patterns[0])}", expressions=[paths, *named]
        )
        return exp.Table(this=call)


class Origin(Enum):
    """What is known of the rows behind a name. It decides how a plan reads and numbers them."""

    STORED = auto()
    """A stored table or a file, unless a CTE hides it."""
    PLAIN_VIEW = auto()
    """A view that gives the same rows in the same order each time, unless a CTE hides it."""
    ORDERED = auto()
    """Rows that have an order, but can be read only once: a frame or a file from Python."""
    PERHAPS_ORDERED = auto()
    """Rows that can be read only once, and have an order unless they are a query's on a frame.

    DuckDB 2.0 does not tell a frame from a GROUP BY on one, nor from a CTE that hides it.
    """
    QUERY = auto()
    """A CTE, or any other view."""


@dataclass(frozen=True)
class NamedSource:
    """What the argument `table` stands for."""

    text: str
    files: Files | None = None
    """None if DuckDB reads `text` rightly by itself."""
    origin: Origin = Origin.STORED

    @property
    def is_parquet(self) -> bool:
        return duckdb_reader(self.files.patterns[0] if self.files else self.text) == "parquet"

    @property
    def is_text(self) -> bool:
        return duckdb_reader(self.files.patterns[0] if self.files else self.text) in ("csv", "json")

    @property
    def may_have_addresses(self) -> bool:
        """Whether a row could be found again by its number, without holding the source."""
        if self.is_parquet:  # DuckDB 1.5 globs the files' names again when it copies a scan.
            return not (self.files and any(map(_ESCAPED.search, self.files.patterns)))
        # Over a glob of databases, `rowid` starts again in each.
        is_one_table = not (self.files or self.is_text or glob.has_magic(self.text))
        return self.origin is Origin.STORED and is_one_table

    def table(self) -> exp.Table:
        return self.files.table() if self.files else named_table(self.text)


def locate(text: str, request: Request) -> tuple[NamedSource, Request]:
    """Return how to read `text`, and the request in terms of the columns as DuckDB reads them."""
    if is_name(text) and not (format_of(text) or duckdb_reader(text)):
        return NamedSource(text), request
    found = resolve(text)
    files = None
    if format_of(text) == "arrow" and found.files:
        raise DataError(
            f"{text!r} is Arrow IPC, which DuckDB does not read by itself.",
            "Pass the path to duckfair.sample, or register pyarrow.feather.read_table(path) and "
            "give its name.",
            about="table",
        )
    is_folder = found.is_folder and not is_name(text)
    if is_folder:
        _check_one_format(text, found.files)
    elif not (found.files and duckdb_reader(text)):
        return NamedSource(text), request
    if is_folder or (glob.has_magic(text) and not found.is_glob):
        files = Files(tuple(glob.escape(str(path)) for path in found.files))
    path = found.files[0]
    renamed: dict[str, str] = {}
    with suppress(duckdb.Error, pa.ArrowException, OSError):  # The plan will say what is wrong.
        renamed = renamed_in(path)
        request = in_days(request, found.files)
        if hive_folders(path) and _shadows(path, _own_names(path)):
            with duckdb.connect() as con:
                files = (files or Files((text,))).with_keys(con, path)
    return NamedSource(text, files), request.renamed(renamed)


def _check_one_format(folder: str, found: Sequence[Path]) -> None:
    formats = {duckdb_reader(path.name) or path.suffix or "unknown" for path in found}
    if len(formats) != 1 or not duckdb_reader(found[0].name):
        raise DataError(
            f"the folder {folder!r} holds {listing(sorted(formats)) or 'no'} files.",
            "It must hold Parquet, CSV or JSON files, of one kind; or give a glob for those that "
            "you mean.",
            about="table",
        )


def in_days(request: Request, files: Sequence[Path]) -> Request:
    """Weigh the durations in Parquet files so that they are measured in days, as a frame's are.

    DuckDB reads one as a bare count. Raises `DataError` where a weight cannot make up for that.
    """
    if duckdb_reader(files[0].name) != "parquet" or not (units := _duration_units(files[0])):
        return request
    if other := next((path for path in files[1:] if _duration_units(path) != units), None):
        raise DataError(
            f"{str(files[0])!r} and {str(other)!r} hold the durations {listing(list(units))} in "
            "different units.",
            "Pass the path to duckfair.sample without a client, which reads each file's unit.",
            about="table",
        )
    options = request.options
    names = list(map(fold, request.dist_cols))
    is_gower = "metric" in request.left_open or options.metric == "gower"
    has_no_unit = options.metric in ("hamming", "jaccard", "haversine", "bits")
    if is_gower or has_no_unit or options.scale != "none":
        return request  # The unit changes no distance.
    if request.every_column:
        raise DataError(
            f"{listing(list(units))} holds durations, which can be measured in days only if the "
            "columns are named.",
            lambda say: f"Name them, or use {say.setting('scale', 'zscore')}.",
            about="dist_cols",
        )
    days = {fold(name): np.timedelta64(1, units[name]) / np.timedelta64(1, "D") for name in units}
    if not days.keys() & set(names):
        return request
    pairs = zip(names, options.weights or [1.0] * len(names), strict=True)
    weights = tuple(float(weight * days.get(name, 1)) for name, weight in pairs)
    return replace(request, options=replace(options, weights=weights))


def _duration_units(path: Path) -> dict[str, Any]:
    return {f.name: f.type.unit for f in parquet_schema(path) if pa.types.is_duration(f.type)}


def parquet_schema(path: Path) -> pa.Schema:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(pa.OSFile(str(path))) as file:
        return file.schema_arrow


def renamed_in(path: Path) -> dict[str, str]:
    """DuckDB's name for each of a file's columns that differs from another only in case."""
    written = _written_names(path)
    if len(set(map(fold, written))) == len(set(written)):
        return {}
    read = _names_in_duckdb(path)
    if len(read) != len(written):
        return {}
    pairs = zip(written, read, strict=True)
    return {old: new for old, new in pairs if old not in read and new.startswith(old)}


def describe(con: duckdb.DuckDBPyConnection, table: exp.Table) -> dict[str, str]:
    query = to_sql(fill("SELECT * FROM $table", table=table))
    return {name: type for name, type, *_ in con.execute(f"DESCRIBE {query}").fetchall()}


def _shadows(path: Path, columns: Sequence[str]) -> bool:
    return not set(map(fold, columns)).isdisjoint(map(fold, hive_folders(path)))


def _own_names(path: Path) -> list[str]:
    return _written_names(path) if duckdb_reader(path.name) == "parquet" else _names_in_duckdb(path)


def _written_names(path: Path) -> list[str]:
    """The names in a Parquet file's footer, or in a plain header line."""
    if duckdb_reader(path.name) == "parquet":
        return list(parquet_schema(path).names)
    if path.suffix.lower() not in (".csv", ".tsv") or not path.is_file():
        return []
    with path.open(encoding="utf-8-sig", errors="replace") as lines:
        return [name.strip('"\n ') for name in re.split("[,;|\t]", lines.readline(_HEADER_BYTES))]


def _names_in_duckdb(path: Path) -> list[str]:
    with duckdb.connect() as con:
        return list(describe(con, Files((glob.escape(str(path)),), keys=()).table()))


def name_parts(text: str) -> list[str]:
    """Split a dotted name. Anything else, such as a path or SQL text, is one whole name.

    DuckDB reads a name that no table has as a file's, whether or not it is in parts.

    >>> name_parts('main."my ""t"".x"'), name_parts("data/*.csv")
    (['main', 'my "t".x'], ['data/*.csv'])
    """
    match = _DOTTED.fullmatch(text)
    if match is None or (text.count(".") > 1 and duckdb_reader(text)):
        return [text]
    parts = [part for part in match.groups() if part]
    return [part[1:-1].replace('""', '"') if part[0] == '"' else part for part in parts]


def is_name(text: str) -> bool:
    """Whether it could be a table's name, which a folder must not hide."""
    return text.startswith('"') or not (set(text) & set("/\\") or text in (".", ".."))


def refuse_query(text: str) -> None:
    """Raise `ArgumentError` if `text`, which no table has as its name, reads as a query."""
    found = _QUERY.match(text)
    if found is None or (found[2] and duckdb_reader(text)):  # Such as 'from london.csv'.
        return

    def remedy(say: Caller) -> str:
        if say is Caller.SQL:
            return "Make the query a CTE, as in WITH t AS (SELECT ...), and give its name: 't'."
        if say is Caller.COMMAND_LINE:
            return "Run it with `duckfair sql`, as a CTE whose name you give to the function."
        return 'Pass the query as a relation, as in duckdb.sql("SELECT ...").'

    problem = f"{shown(text)} looks like a query, and a table of that name does not exist."
    raise ArgumentError(problem, remedy, about="table")


def named_table(text: str) -> exp.Table:
    parts = map(identifier, reversed(name_parts(text)))
    return exp.Table(**dict(zip(("this", "db", "catalog"), parts, strict=False)))
