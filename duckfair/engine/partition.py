"""Some Parquet files, read by a DuckDB of their own: one worker's share of a cluster's scan."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import duckdb
import numpy as np
import pyarrow as pa
from sqlglot import exp

from duckfair.engine import columns
from duckfair.engine.columns import Schema
from duckfair.engine.decoder import Decoder
from duckfair.engine.execute import unreadable
from duckfair.engine.plan import FILE_SHIFT
from duckfair.engine.template import fill, to_sql
from duckfair.errors import ArgumentError, DataError
from duckfair.pipeline.read.batch import Partial, Step
from duckfair.request.request import Request
from duckfair.request.values import fold
from duckfair.scan.jit import Array
from duckfair.scan.runner import Runner

_ID = f"((CAST(file_index AS BIGINT) + $first) << {FILE_SHIFT}) + file_row_number"
_SCAN = f"""
SELECT df_id, $scanned FROM (SELECT {_ID} AS df_id, $picked FROM read_parquet([$files]))"""
_FETCH = f"""
SELECT {_ID} AS df_id, * FROM read_parquet([$files])
WHERE file_row_number IN ($places) AND df_id IN ($ids)"""


@dataclass(frozen=True)
class Partition:
    files: tuple[str, ...]
    first: int
    """The first file's number among all of the table's."""

    def schema(self, request: Request) -> Schema:
        with _connection() as con:
            described = con.execute("DESCRIBE FROM read_parquet(?)", [list(self.files)])
            types = {name: type for name, type, *_ in described.fetchall()}
        for name in types:
            if fold(name) in ("file_index", "file_row_number"):
                raise DataError(
                    f"table: the files have a column {name!r}, which hides the row address that "
                    "a cluster fetches by. Rename it, or sample without a client."
                )
        return Schema.check(request, types)

    def map(self, decoder: Decoder, step: Step[Partial]) -> Partial:
        """Run one pass, on one thread: the cluster's scheduler runs partitions side by side."""
        request = decoder.request
        self._check_like_the_first(decoder)
        wide = any(type.endswith("]") for type in decoder.schema.dist_types)
        query = self._query(_SCAN, scanned=columns.scanned(request), picked=columns.pick(request))
        with _connection() as con, Runner() as runner:
            reader = con.sql(query).to_arrow_reader(2048 if wide else 65_536)
            return step(decoder.batches(batch.columns for batch in reader), runner)

    def holds(self, ids: Array) -> Array:
        return np.isin(ids >> FILE_SHIFT, self.first + np.arange(len(self.files)))

    def fetch(self, ids: Array) -> tuple[list[int], pa.Table]:
        """Those of `ids` that are here, and their whole rows in the same order."""
        ids = ids[self.holds(ids)]
        wanted = [exp.convert(each) for each in [-1, *ids.tolist()]]
        places = [exp.convert(each) for each in [-1, *(ids % 2**FILE_SHIFT).tolist()]]
        with _connection() as con:
            rows = con.sql(self._query(_FETCH, ids=wanted, places=places)).to_arrow_table()
        return rows.column(0).to_pylist(), rows.remove_column(0)

    def _check_like_the_first(self, decoder: Decoder) -> None:
        """No one reader sees all the files, so none would notice that they disagree."""
        with suppress(ArgumentError):
            if self.schema(decoder.request).dist_types == decoder.schema.dist_types:
                return
        raise DataError(
            f"table: {self.files[0]!r} lacks a named column, or has it in another type than the "
            "first file. Write all the files with one schema."
        )

    def _query(self, template: str, **fillings: list[exp.Expr]) -> str:
        files = [exp.convert(file) for file in self.files]
        return to_sql(fill(template, first=self.first, files=files, **fillings))


def list_files(pattern: str) -> list[str]:
    with _connection() as con:
        found = con.execute("SELECT file FROM glob(?) ORDER BY file", [pattern]).fetchall()
    if not found:
        raise DataError(f"table: the workers see no file that matches {pattern!r}. Check the path.")
    return [file for (file,) in found]


@contextmanager
def _connection() -> Iterator[duckdb.DuckDBPyConnection]:
    with duckdb.connect(config={"threads": 1}) as con:
        try:
            yield con
        except duckdb.Error as error:
            raise unreadable(error) from None
