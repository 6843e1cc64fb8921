"""A shard is one task's share of a cluster's scan: some Parquet files, or row groups of one.

Each is read by a DuckDB of its own.
"""

import glob
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
from sqlglot import exp

from duckfair.engine.columns import checksums, equality, selection, wildcard
from duckfair.engine.columns.arrow import values_of
from duckfair.engine.columns.checksums import Checksum
from duckfair.engine.columns.decoder import Decoder
from duckfair.engine.columns.schema import Schema
from duckfair.engine.execute import unreadable
from duckfair.engine.sources.source import (
    FILE_SHIFT,
    Files,
    describe,
    in_days,
    parquet_schema,
    renamed_in,
)
from duckfair.engine.template import fill, own, to_sql
from duckfair.errors import ArgumentError, DataError
from duckfair.files import arrow_types
from duckfair.files.paths import duckdb_reader, resolve
from duckfair.messages import Caller, Phrase
from duckfair.pipeline.profile import Profile
from duckfair.pipeline.read.batch import Partial, Step
from duckfair.request.column_types import Use
from duckfair.request.request import Request
from duckfair.request.values import fold
from duckfair.scan import Array
from duckfair.scan.runner import Runner

# A batch of this many rows is some megabytes, which repays a call into Python.
_ROWS_OF_SCALARS = 65_536
_ROWS_OF_VECTORS = 2048  # Likewise, for embeddings of some hundred numbers.

# Shards decide the sample, so the files alone decide the shards, and never the cluster's size.
_MOST_SHARDS = 1024  # Enough to keep a large cluster busy; each sends back its own candidates.
_SHARD_ROWS = 1 << 20  # So many rows, or bytes, are about a second's work, which repays a task.
_SHARD_BYTES = 128 << 20

_ROW_GROUPS = """
SELECT list(height ORDER BY row_group_id), sum(bytes) FROM (
    SELECT row_group_id, any_value(row_group_num_rows) AS height,
           sum(total_uncompressed_size) AS bytes
    FROM parquet_metadata(?) GROUP BY row_group_id)"""
_ID = f"((CAST(file_index AS BIGINT) + $first) << {FILE_SHIFT}) + file_row_number"
# DuckDB skips the row groups that a range of `file_row_number` rules out.
_SCAN = f"""
SELECT unnest(struct_pack(df_id, $scanned)) FROM (
    SELECT {_ID} AS df_id, $picked FROM $files AS df_source
    WHERE file_row_number >= $start AND file_row_number < $stop)"""
# The join on the row's number in its file lets DuckDB skip the row groups with no wanted row.
_FETCH = f"""
WITH df_fetched AS MATERIALIZED (
    SELECT {_ID} AS df_id, * FROM $files AS df_source
    SEMI JOIN df_wanted ON file_row_number = df_place AND {_ID} = df_pick
    WHERE file_row_number >= $start AND file_row_number < $stop)
SELECT struct_pack(df_id, $scanned), unnest(df_row)
FROM (SELECT df_id, struct_pack(*COLUMNS(* EXCLUDE (df_id))) AS df_row, $picked FROM df_fetched)
ORDER BY df_id ASC"""
_SURVEY = """
WITH df_scan AS NOT MATERIALIZED (SELECT $picked FROM $files AS df_source)
SELECT $alike, $partitions"""


@dataclass(frozen=True)
class Survey:
    """What must be settled once for all the files, so that every shard reads them alike."""

    shards: list["Shard"]
    renamed: dict[str, str]
    """DuckDB's name for each column that it renames."""
    decoder: Decoder
    """Its request has those names."""

    @staticmethod
    def of(pattern: str, request: Request) -> "Survey":
        with _connection() as con:
            found = _list_files(con, pattern)
            renamed = {}
            files = Files(tuple(map(glob.escape, found))).with_keys(con, Path(found[0]))
            first = replace(files, patterns=files.patterns[:1])
            types = describe(con, first.table())
            with suppress(OSError):  # It is not on a disk.
                renamed = renamed_in(Path(found[0]))
                request = in_days(request, list(map(Path, found)))
            request = request.renamed(renamed)
            _check_addressable(types)
            _check_exact(request, found[0])
            decoder = wildcard.decoder_for(request, types)
            # Parquet has no collations, so few columns are worth a pass on one worker.
            keys = " ".join(str(column.type) for column in decoder.schema.partitions)
            asks = "INTERVAL" in str(decoder.schema.types) or re.search(equality.SORTED_APART, keys)
            scan = exp.table_(own("scan").name)
            query = fill(
                _SURVEY,
                picked=selection.pick(request),
                files=files.table(),
                alike=equality.queries(request, [scan], with_keys=False) if asks else None,
                partitions=equality.partition_count(request, fill("SELECT * FROM df_scan")),
            )
            [(alike, partitions)] = con.execute(to_sql(query)).fetchall()
            request.check_partitions(partitions or 0)
            decoder = wildcard.decoder_for(request, types, list(map(equality.usual, alike or ())))
            # A shard's query names the columns that `'*'` has come to stand for.
            return Survey(_divide(con, files), renamed, replace(decoder, row_at=None))


@dataclass(frozen=True)
class Shard:
    files: Files
    first: int
    """The first file's number among all of the table's."""
    start: int = 0
    stop: int = 1 << FILE_SHIFT
    """It has the rows of each file from `start` up to this."""
    checksum: Checksum | None = None
    """Of its rows, once a pass has read them."""

    def map(self, decoder: Decoder, step: Step[Partial]) -> tuple[Partial, Checksum]:
        """Run one pass, on one thread: the cluster's scheduler runs shards side by side."""
        with _connection() as con, Runner() as runner:
            batches = decoder.batches(self._tables(con, decoder))
            return checksums.checked_pass(step, batches, runner, self.checksum)

    def profiles(self, decoder: Decoder) -> list[Profile]:
        with _connection() as con:
            return wildcard.profiles(decoder, self._tables(con, decoder))

    def _tables(self, con: duckdb.DuckDBPyConnection, decoder: Decoder) -> Iterator[list[pa.Array]]:
        request = decoder.request
        wide = any(type.endswith("]") for type in decoder.schema.dist_types)
        query = self._query(_SCAN, request)
        self._check_like_the_first(con, decoder)
        reader = con.sql(query).to_arrow_reader(_ROWS_OF_VECTORS if wide else _ROWS_OF_SCALARS)
        return (batch.columns for batch in reader)

    def own_ids(self, ids: Array) -> Array:
        """Those of some ascending `ids` that are here. A shard of several files has them whole."""
        last = self.first + len(self.files.patterns) - 1
        ends = (self.first << FILE_SHIFT) + self.start, (last << FILE_SHIFT) + self.stop
        return ids[slice(*np.searchsorted(ids, ends))]

    def fetch(self, decoder: Decoder, ids: Array) -> tuple[list[pa.Array], pa.Table]:
        """The rows with these `ids`, all held here: as a pass would give them, and whole."""
        query = self._query(_FETCH, decoder.request)
        wanted = {own("pick").name: ids, own("place").name: ids % 2**FILE_SHIFT}
        with _connection() as con:
            self._check_like_the_first(con, decoder)
            con.register(own("wanted").name, pa.table(wanted))
            rows = con.sql(query).to_arrow_table()
            scanned = rows.column(0).combine_chunks().flatten()
            rows = rows.remove_column(0)
            files, places = np.divmod(values_of(scanned[0]), 1 << FILE_SHIFT)
            parts = []
            for file in np.unique(files).tolist() or [self.first]:
                path = self.files.paths[file - self.first]
                start, stop = np.searchsorted(files, [file, file + 1])
                parts.append(_unchanged(rows[start:stop], path, places[start:stop]))
        return scanned, pa.concat_tables(parts, promote_options="permissive")

    def _check_like_the_first(self, con: duckdb.DuckDBPyConnection, decoder: Decoder) -> None:
        """No one reader sees all the files, so none would notice that they disagree."""
        with suppress(ArgumentError):
            _check_addressable(types := describe(con, self.files.table()))
            if Schema.check(decoder.request, types).types == decoder.schema.types:
                return
        if self.checksum:
            raise checksums.changed()
        raise DataError(
            f"{self.files.patterns[0]!r} lacks a named column, or has it in another type than the "
            "first file.",
            "Write all the files with one schema.",
            about="table",
        )

    def _query(self, template: str, request: Request) -> str:
        query = fill(
            template,
            files=self.files.table(),
            first=self.first,
            start=self.start,
            stop=self.stop,
            picked=selection.pick(request),
            scanned=selection.scanned(request),
        )
        return to_sql(query)


def _changed_by_duckdb(path: str) -> list[pa.Field]:
    """The columns of a local file that DuckDB reads without some digits, a unit or a zone."""

    def is_changed(kind: pa.DataType) -> bool:
        has_zone = pa.types.is_timestamp(kind) and kind.tz
        return has_zone or pa.types.is_duration(kind) or arrow_types.is_wide_decimal(kind)

    with suppress(OSError, pa.ArrowException):  # It is not on a disk, or only DuckDB reads it.
        fields = parquet_schema(Path(path))
        return [field for field in fields if any(map(is_changed, arrow_types.within(field.type)))]
    return []


def _unchanged(rows: pa.Table, path: str, places: Array) -> pa.Table:
    """Take such columns from the file itself, for the rows at these ascending places in it."""
    if not (fields := [f for f in _changed_by_duckdb(path) if f.name in rows.column_names]):
        return rows
    import pyarrow.parquet

    names = [field.name for field in fields]
    parts = [pa.schema(fields).empty_table()]
    start = 0
    with pyarrow.parquet.ParquetFile(pa.OSFile(path)) as file:
        for group in range(file.num_row_groups):
            stop = start + file.metadata.row_group(group).num_rows
            if len(inside := places[(start <= places) & (places < stop)]):
                parts.append(file.read_row_group(group, names).select(names).take(inside - start))
            start = stop
    for field, column in zip(fields, pa.concat_tables(parts).columns, strict=True):
        rows = rows.set_column(rows.column_names.index(field.name), field, column)
    return rows


def _check_exact(request: Request, path: str) -> None:
    for field in _changed_by_duckdb(path):
        is_rounded = any(map(arrow_types.is_wide_decimal, arrow_types.within(field.type)))
        if is_rounded and request.use_of(field.name) is Use.COMPARED:
            raise DataError(
                f"column {field.name!r} has the type {field.type}, which a cluster reads as "
                "doubles, so labels could merge.",
                _or_no_cluster("Write it as text"),
                about="table",
            )


def _divide(con: duckdb.DuckDBPyConnection, files: Files) -> list[Shard]:
    """Join files if there are very many, and otherwise cut the large ones between row groups."""
    patterns = files.patterns
    size = -(-len(patterns) // _MOST_SHARDS)
    whole = [
        Shard(replace(files, patterns=patterns[first : first + size]), first)
        for first in range(0, len(patterns), size)
    ]
    if size > 1 or files.shadowed:  # A shadowed key takes two readers, which skip no row groups.
        return whole
    layouts = [_layout(con, pattern) for pattern in patterns]
    unit = max(1.0, sum(work for _, work in layouts) / _MOST_SHARDS)
    return [
        replace(shard, start=start, stop=stop)
        for shard, (heights, work) in zip(whole, layouts, strict=True)
        for start, stop in pairwise([shard.start, *_cuts(heights, round(work / unit)), shard.stop])
    ]


def _layout(con: duckdb.DuckDBPyConnection, pattern: str) -> tuple[list[int], float]:
    """The rows in each of a file's row groups, and how many shards' worth of work it is."""
    [(heights, size)] = con.execute(_ROW_GROUPS, [pattern]).fetchall()
    return (heights, max(sum(heights) / _SHARD_ROWS, size / _SHARD_BYTES)) if heights else ([], 0)


def _cuts(heights: list[int], parts: int) -> list[int]:
    """The first rows of those row groups that come closest to making equal parts."""
    edges = np.cumsum([0, *heights])
    total = sum(heights)
    nearest = {int(edges[abs(edges - total * part / parts).argmin()]) for part in range(1, parts)}
    return sorted(nearest - {0, total})


def _list_files(con: duckdb.DuckDBPyConnection, pattern: str) -> list[str]:
    if "://" in pattern:
        query = "SELECT file FROM glob(?) ORDER BY file"
        found = [file for (file,) in con.execute(query, [pattern]).fetchall()]
    else:
        found = [str(path) for path in resolve(pattern).files]
    if not found:
        problem = f"the workers see no file that matches {pattern!r}."
        raise DataError(problem, "Check the path.", about="table")
    if other := next((file for file in found if duckdb_reader(file) != "parquet"), None):
        raise ArgumentError(
            f"a cluster reads only files that end in .parquet, and {other!r} does not.",
            _or_no_cluster("Write the rows as Parquet"),
            about="table",
        )
    return found


def _check_addressable(types: dict[str, str]) -> None:
    for name in types:
        if fold(name) in ("file_index", "file_row_number"):
            raise DataError(
                f"the files have a column {name!r}, which hides the row address that a cluster "
                "fetches by.",
                _or_no_cluster("Rename it"),
                about="table",
            )


def _or_no_cluster(remedy: str) -> Phrase:
    def worded(say: Caller) -> str:
        cluster = "--scheduler" if say is Caller.COMMAND_LINE else "a client"
        return f"{remedy}, or sample without {cluster}."

    return worded


@contextmanager
def _connection() -> Iterator[duckdb.DuckDBPyConnection]:
    with duckdb.connect(config={"threads": 1}) as con:
        try:
            yield con
        except (duckdb.Error, OSError) as error:  # Arrow raises the second, in mid-scan.
            raise unreadable(error) from None
