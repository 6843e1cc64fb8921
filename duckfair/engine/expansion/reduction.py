"""The steps of a plan in which DuckDB reduces a large table to grid cells, on all its threads.

Rows reach Python one thread at a time, which is most of the cost of a scan. These steps run before
it: they count the rows, draw a sample for `duckfair_grid`, keep one row of each cell, and hand
those to the job. Each joins the table to a row that is missing when the step is not wanted, and
DuckDB then reads nothing. `pipeline/cells.py` says what the cells prove.
"""

from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa
from sqlglot import exp

from duckfair.engine.columns import checksums, selection
from duckfair.engine.columns.decoder import Decoder
from duckfair.engine.template import Filling, fill
from duckfair.pipeline import cells
from duckfair.pipeline.cells import Cells, Spread
from duckfair.plan import routes
from duckfair.request.request import Request
from duckfair.scan.grid.fit import SAMPLE_ROWS, numbering
from duckfair.scan.grid.outermost import TIE_BREAK

GRID = "STRUCT(middle DOUBLE[], densities DOUBLE[], shift DOUBLE)"

_TYPES = "(U?(TINY|SMALL|BIG)INT|U?INTEGER|FLOAT|DOUBLE)"
_STEPS = 2**31  # Of a column's range, for sums that no order changes. Their squares fit 64 bits.
_ID_BITS = 63
_REACH_UNIT = 2**38  # The fourth root of a reach is about 2**24 at most, so this fits a BIGINT.
_PAST_THE_GRID = 2**53  # No cell's number is so high.

# `{...}` stands for the expression in `_FOR_EACH_COLUMN`, written out for each distance column.
_SAMPLED = """
WITH df_all AS NOT MATERIALIZED ($rows),
df_doubles AS NOT MATERIALIZED (SELECT *, {doubles} FROM df_all),
df_size AS MATERIALIZED (
    SELECT count(*) AS df_rows, CAST(least($drawn / df_rows, 1.8e19) AS UBIGINT) AS df_drawn
    FROM df_all WHERE {typed} HAVING count(*) >= $fewest),
df_sample AS MATERIALIZED (
    SELECT list(df_point) AS df_sample FROM (
        SELECT DISTINCT [{point}, CAST(hash($groups, 0) >> 12 AS DOUBLE)] AS df_point
        FROM df_doubles, df_size WHERE CASE WHEN hash({point}) < df_drawn THEN {finite} END))
SELECT 1"""
_RANGES = """
WITH df_ranges AS MATERIALIZED (
    SELECT {ends}, $checksum AS df_checksum FROM df_doubles, df_size WHERE {finite}
    HAVING count(*) > 0)
SELECT 1"""
_SUMS = """
WITH df_sums AS MATERIALIZED (
    SELECT CAST([count(*), {sums}] AS TEXT[]) AS df_sums, $checksum AS df_checksum
    FROM (SELECT *, {steps} FROM df_doubles, df_ranges WHERE {finite}))
SELECT 1"""
# DuckDB's `pow` is many times slower than these products.
_PLACED = """
SELECT *, {places}, {powers}, {squares} AS df_length,
       {eighths} + $tie_break * (df_length * df_length) * (df_length * df_length) AS df_reach,
       CASE WHEN df_length < $limit THEN CAST({cell} AS BIGINT)
            WHEN {finite} THEN df_id + $past_the_grid END AS df_cell,
       (CAST(CASE WHEN df_length < $limit THEN CAST(sqrt(sqrt(df_reach)) * $reach_unit AS BIGINT)
                  ELSE 0 END AS HUGEINT) << $id_bits) - df_id AS df_priority
FROM ($rows), df_grid"""
# A row outside the grid has a cell of its own, and the rows that lack a value share the cell NULL.
# A row's priority holds its reach and then its id: `arg_max` would leave ties to the threads'
# timing. The winners are read again, and listed only if they still have that priority and group.
# As a WHERE, that test would become a second key of the join, which then could not skip rows.
_REDUCED = """
WITH df_grid AS MATERIALIZED (
    SELECT {grid}, df_fitted.shift AS df_shift FROM (
        SELECT duckfair_grid(df_job, df_rows, df_sample, $ranges, $sums) AS df_fitted
        FROM df_opened, df_size, df_sample)
    WHERE df_fitted IS NOT NULL),
df_cells AS MATERIALIZED (
    SELECT CASE WHEN df_cell IS NOT NULL THEN max(df_priority) END AS df_best,
           CAST(-df_best & $id_mask AS BIGINT) AS df_id, hash($groups, 0) AS df_group,
           count(*) AS df_count, $checksum AS df_checksum
    FROM ($placed) GROUP BY $groups, df_cell LIMIT $most),
df_started AS MATERIALIZED (
    SELECT duckfair_start(
        df_job,
        (SELECT list(struct_pack(df_count, df_id, $scanned) ORDER BY df_id ASC)
             FILTER (df_priority = df_best AND hash($groups, 0) = df_group)
         FROM ($winners)),
        (SELECT struct_pack(
             cut := count(*) >= $most,
             skipped := CAST(coalesce(sum(df_count) FILTER (df_id IS NULL), 0) AS BIGINT),
             checksums := list_value(bit_xor(df_checksum) FILTER (df_id IS NOT NULL), $checksums))
         FROM df_cells)) AS df_job
    FROM df_opened)
SELECT 1"""
_FOR_EACH_COLUMN = {
    "typed": (" AND ", f"regexp_full_match(typeof(df_#), '{_TYPES}')"),
    "doubles": (", ", "TRY_CAST(df_# AS DOUBLE) AS df_x#"),
    "finite": (" AND ", "isfinite(df_x#)"),
    "point": (", ", "df_x#"),
    "ends": (", ", "min(df_x#) AS df_low#, max(df_x#) AS df_high#"),
    "ranges": (", ", "[df_low#, df_high#]"),
    "steps": (
        ", ",
        "CAST((df_x# / 2 - df_low# / 2) / nullif(df_high# / 2 - df_low# / 2, 0)"
        f" * {_STEPS} AS BIGINT) AS df_step#",
    ),
    "sums": (", ", "sum(df_step#), sum(df_step# * df_step#)"),
    "grid": (", ", "df_fitted.middle[# + 1] AS df_m#, df_fitted.densities[# + 1] AS df_d#"),
    "places": (", ", "(df_x# - df_m#) * df_d# AS df_u#"),
    "powers": (", ", "df_u# * df_u# AS df_square#, df_square# * df_square# AS df_fourth#"),
    "squares": (" + ", "df_square#"),
    "eighths": (" + ", "df_fourth# * df_fourth#"),
}


def steps(request: Request, rows: exp.Expr, changeable: bool, fewest: int) -> list[exp.Expr]:
    """Queries whose CTEs lead from `df_opened` to `df_started`, for the query `rows`."""
    width = len(request.dist_cols)
    strides, limit = numbering(width)
    written = {
        name: between.join(each.replace("#", str(j)) for j in range(width))
        for name, (between, each) in _FOR_EACH_COLUMN.items()
    }
    written["cell"] = " + ".join(
        f"floor(df_u{j} + df_shift) * {stride:.0f}e0" for j, stride in enumerate(strides)
    )

    def sql(template: str, **fillings: Filling) -> exp.Expr:
        return fill(template.format(**written), groups=selection.groups(request), **fillings)

    def placed(rows: str) -> exp.Expr:
        return sql(
            _PLACED,
            rows=fill(rows),
            tie_break=fill(f"{TIE_BREAK:e}"),
            limit=int(limit),
            past_the_grid=_PAST_THE_GRID,
            reach_unit=_REACH_UNIT,
            id_bits=_ID_BITS,
        )

    ranged, summed = cells.needs_spread(request.options), request.options.scale == "zscore"
    # The figures that scale the columns come from reads of their own, and a file may change.
    checksum = sql("bit_xor(hash(df_id, {point}))" if changeable and ranged else "0")
    sampled = sql(_SAMPLED, rows=rows, drawn=2**64 * SAMPLE_ROWS, fewest=fewest)
    scaling = {"df_ranges": _RANGES, "df_sums": _SUMS} if summed else {"df_ranges": _RANGES}
    scaling = scaling if ranged else {}
    reduced = sql(
        _REDUCED,
        ranges=sql("(SELECT [{ranges}] FROM df_ranges)") if ranged else None,
        sums=fill("(SELECT df_sums FROM df_sums)") if summed else None,
        placed=placed("SELECT * FROM df_doubles"),
        winners=placed("SELECT * FROM df_doubles JOIN df_cells USING (df_id)"),
        id_mask=2**_ID_BITS - 1,
        most=routes.MOST_CELLS,
        scanned=selection.scanned(request),
        checksum=checksum,
        checksums=[fill(f"(SELECT df_checksum FROM {name})") for name in scaling],
    )
    return [sampled, *(sql(step, checksum=checksum) for step in scaling.values()), reduced]


class Reduction:
    """One job's way from a sample to its cells."""

    def __init__(
        self,
        request: Request,
        rows: int,
        sample: pa.Array,
        ranges: list[list[float]] | None,
        sums: list[str | None] | None,
    ) -> None:
        drawn = np.from_dlpack(sample.flatten().flatten()).reshape(-1, len(request.dist_cols) + 1)
        self._rows, self._spread = rows, None if ranges is None else _spread(ranges, sums)
        with np.errstate(all="ignore"):  # Huge values give a grid of no use, which is then refused.
            labels = drawn[:, -1].astype(np.uint64)
            self.grid = cells.grid_for(request, drawn[:, :-1], labels, rows, self._spread)

    def cells(self, decoder: Decoder, listed: pa.Array, totals: dict[str, Any]) -> Cells | None:
        """From a list of the cells' rows, each with its count first. None if there were too many.

        Raises `DataError` unless the cells account for every row, and all the reads agree.
        """
        if self.grid is None or totals["cut"]:
            return None
        counts, *arrays = listed.flatten().flatten()
        sizes = np.from_dlpack(counts)
        if sizes.sum() + totals["skipped"] != self._rows or len(set(totals["checksums"])) > 1:
            raise checksums.changed()
        if not len(sizes):
            return None
        [batch] = decoder.batches([arrays])
        return Cells(batch, sizes, totals["skipped"], self.grid, self._spread)


def _spread(ranges: list[list[float]], sums: list[str | None] | None) -> Spread:
    low, high = np.array(ranges).T
    if sums is None:
        return Spread(low, high, 0 * low, 0 * low)
    rows, *rest = (int(each or 0) for each in sums)
    totals, squares = rest[::2], rest[1::2]
    variances = [
        Fraction(rows * square - total**2, (rows * _STEPS) ** 2)
        for total, square in zip(totals, squares, strict=True)
    ]
    mean = np.array([total / (rows * _STEPS) for total in totals])
    return Spread(low, high, mean, np.sqrt(np.array(variances, float)))
