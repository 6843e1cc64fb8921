"""DuckDB keeps the outermost row of each cell of a grid, which is fitted to a sample of the rows.

`pipeline/reduced/cells.py` says what the cells prove.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from sqlglot import exp

from duckfair.engine.columns import checksums
from duckfair.engine.columns.decoder import Decoder
from duckfair.engine.expansion.reductions import counting
from duckfair.engine.expansion.reductions.counting import PerColumn, Totals
from duckfair.engine.template import fill
from duckfair.pipeline.reduced import cells
from duckfair.pipeline.reduced.counted import Counted, Spread, group_sizes
from duckfair.plan import routes
from duckfair.request.request import Request
from duckfair.scan.grid.fit import SAMPLE_ROWS, Grid, numbering
from duckfair.scan.grid.outermost import TIE_BREAK

_REACH_UNIT = 2**38  # The fourth root of a reach is about 2**24 at most, so this fits a BIGINT.
_PAST_THE_GRID = 2**53  # No cell's number is so high.

_PER_COLUMN = {
    "grid": PerColumn(
        "df_fitted.middle[# + 1] AS df_middle#, df_fitted.densities[# + 1] AS df_density#, "
        "df_fitted.strides[# + 1] AS df_stride#"
    ),
    "places": PerColumn("(df_x# - df_middle#) * df_density# AS df_u#"),
    "powers": PerColumn("df_u# * df_u# AS df_square#, df_square# * df_square# AS df_fourth#"),
    "squares": PerColumn("df_square#", " + "),
    "eighths": PerColumn("df_fourth# * df_fourth#", " + "),
    "cell": PerColumn("floor(df_u# + df_shift) * df_stride#", " + "),
}

_GRID = """
WITH df_sample AS MATERIALIZED (
    SELECT list(df_point) AS df_sample FROM (
        SELECT DISTINCT [{point}, CAST(hash($groups, 0) >> 12 AS DOUBLE)] AS df_point
        FROM df_doubles,
             (SELECT CAST(least($drawn / df_length, 1.8e19) AS UBIGINT) AS df_drawn FROM df_size)
        WHERE CASE WHEN hash({point}) < df_drawn THEN {finite} END)),
df_grid AS MATERIALIZED (
    SELECT {grid}, df_fitted.shift AS df_shift FROM (
        SELECT duckfair_grid(df_job, df_length, df_sample, $spread) AS df_fitted
        FROM df_opened, df_size, df_sample)
    WHERE df_fitted IS NOT NULL)
SELECT 1"""
# A row's reach says how far out it lies. DuckDB's `pow` is many times slower than these products.
# A row outside the grid has a cell of its own, and the rows that lack a value share the cell NULL.
# A row's priority is its reach and then its lot, so that no tie is left to the threads' timing.
_PLACED = """
SELECT *, {places}, {powers}, {squares} AS df_norm,
       {eighths} + $tie_break * (df_norm * df_norm) * (df_norm * df_norm) AS df_reach,
       CASE WHEN df_norm < $limit THEN CAST({cell} AS BIGINT)
            WHEN {finite} THEN df_id + $past_the_grid END AS df_cell,
       (CAST(CASE WHEN df_norm < $limit THEN CAST(sqrt(sqrt(df_reach)) * $reach_unit AS BIGINT)
                  ELSE 0 END AS HUGEINT) << 64) + $lot AS df_priority
FROM ($rows), df_grid"""
# The winners are read again, and passed on only if they still have that priority and group. As a
# plain WHERE, that test would become a second key of the join, which then could not skip rows.
_CELLS = """
WITH df_cells AS MATERIALIZED (
    SELECT max(df_priority) AS df_best,
           CASE WHEN df_cell IS NOT NULL THEN arg_max(df_id, df_priority) END AS df_id,
           hash($groups, 0) AS df_group, count(*) AS df_count, $checksum AS df_checksum
    FROM ($placed) GROUP BY $groups, df_cell LIMIT $most),
df_passed AS NOT MATERIALIZED (
    SELECT * FROM ($winners)
    WHERE CASE WHEN df_priority = df_best THEN hash($groups, 0) = df_group END),
df_totals AS MATERIALIZED (
    SELECT count(*) >= $most AS df_cut,
           coalesce(sum(df_count) FILTER (df_id IS NULL), 0) AS df_skipped,
           [bit_xor(df_checksum) FILTER (df_id IS NOT NULL)] AS df_checksums
    FROM df_cells)
SELECT 1"""
# DuckDB's own hash serves as the lot here, since that of `scan/lots.py` would add a third to the
# time. It takes a key of any type, and rows that share a key differ in the low bits.
_LOT_OF_ID = "hash(hash(CAST($seed AS UBIGINT), df_id))"
_LOT_OF_KEY = "xor(hash(hash(CAST($seed AS UBIGINT), $key)), hash(df_id) >> 32)"


def steps(request: Request, rows: exp.Expr, changeable: bool, fewest: int) -> list[exp.Expr]:
    """Queries whose CTEs lead from `df_opened` to `df_started`, for the query `rows`."""
    writer = counting.Writer(request, **_PER_COLUMN)
    _, limit = numbering(len(request.dist_cols))
    key = counting.key_columns(request)
    lot = fill(_LOT_OF_KEY if key else _LOT_OF_ID, seed=request.options.seed % 2**64, key=key)

    def placed(rows: str) -> exp.Expr:
        return writer.sql(
            _PLACED,
            rows=fill(rows),
            tie_break=fill(f"{TIE_BREAK:e}"),
            limit=int(limit),
            past_the_grid=_PAST_THE_GRID,
            reach_unit=_REACH_UNIT,
            lot=lot,
        )

    # The figures that scale the columns come from reads of their own, and a file may change.
    checksum = writer.checksum(changeable and writer.reads_spread)
    return [
        *writer.first_steps(rows, fewest, exp.true(), checksum),
        writer.sql(_GRID, drawn=2**64 * SAMPLE_ROWS, spread=writer.spread()),
        writer.sql(
            _CELLS,
            placed=placed("SELECT * FROM df_doubles"),
            winners=placed("SELECT * FROM df_doubles JOIN df_cells USING (df_id)"),
            most=routes.MOST_CELLS,
            checksum=checksum,
        ),
        writer.last_steps(),
    ]


@dataclass(frozen=True)
class FittedGrid:
    """A job's side of this reduction."""

    grid: Grid
    rows: int
    """All of the table's, eligible or not."""
    spread: Spread | None

    @staticmethod
    def of(
        request: Request, rows: int, sample: pa.Array, spread: Spread | None
    ) -> "FittedGrid | None":
        """From a list of points, each followed by a hash of its group. None if no grid helps."""
        drawn = np.from_dlpack(sample.flatten().flatten()).reshape(-1, len(request.dist_cols) + 1)
        with np.errstate(all="ignore"):  # Huge values give a grid of no use, which is then refused.
            labels = drawn[:, -1].astype(np.uint64)
            grid = cells.grid_for(request, drawn[:, :-1], labels, rows, spread)
        return None if grid is None else FittedGrid(grid, rows, spread)

    def reply(self) -> dict[str, object]:
        """A value of the type `replies.GRID`."""
        return {
            "middle": self.grid.middle.tolist(),
            "densities": self.grid.densities.tolist(),
            "shift": self.grid.shift,
            "strides": self.grid.strides.tolist(),
        }

    def source(self, decoder: Decoder, listed: pa.Array, totals: Totals) -> cells.Cells | None:
        """None if there were too many cells, or none. They must account for every row."""
        if totals["cut"]:
            return None
        counting.check_unchanged(totals)
        found = counting.passed_rows(decoder, listed)
        if totals["skipped"] + (found[1].sum() if found else 0) != self.rows:
            raise checksums.changed()
        if found is None:
            return None
        batch, counts = found
        skipped = counting.skipped_rows(decoder.request, totals)
        counted = Counted(batch, group_sizes(batch.labels, counts), skipped, self.spread)
        return cells.Cells(counted, self.grid)
