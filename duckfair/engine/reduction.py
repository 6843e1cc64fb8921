"""The steps of a plan in which DuckDB reduces a large table to grid cells, on all its threads.

Rows reach Python one thread at a time, which is most of the cost of a scan. These steps run before
it: they count the rows, draw a sample for `duckfair_grid`, keep one row of each cell, and hand
those to the job. Each joins the table to a row that is missing when the step is not wanted, and
DuckDB then reads nothing. `pipeline/cells.py` says what the cells prove.
"""

from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
from sqlglot import exp

from duckfair.engine import columns
from duckfair.engine.decoder import Decoder
from duckfair.engine.template import fill, own
from duckfair.pipeline import cells
from duckfair.pipeline.cells import Cells, Spread
from duckfair.request.request import Request
from duckfair.scan.grid import SAMPLE_ROWS, TIE_BREAK, numbering

GRID = "STRUCT(middle DOUBLE[], densities DOUBLE[], shift DOUBLE)"

_TYPES = "(U?(TINY|SMALL|BIG)INT|U?INTEGER|FLOAT|DOUBLE)"
_STEPS = 2**31  # Of a column's range, for sums that no order changes. Their squares fit 64 bits.

_SAMPLED = f"""
WITH df_all AS NOT MATERIALIZED ($scans),
df_places AS NOT MATERIALIZED (SELECT *, $doubles FROM df_all),
df_points AS NOT MATERIALIZED (SELECT * FROM df_places WHERE $finite),
df_size AS MATERIALIZED (
    SELECT count(*) AS df_rows, CAST({2.0**64 * SAMPLE_ROWS} / df_rows AS UBIGINT) AS df_drawn
    FROM df_all WHERE $typed HAVING count(*) >= $fewest),
df_sample AS MATERIALIZED (
    SELECT list(df_point) AS df_sample FROM (
        SELECT DISTINCT [$point, CAST(hash($groups, 0) >> 12 AS DOUBLE)] AS df_point
        FROM df_places, df_size WHERE CASE WHEN hash($point) < df_drawn THEN $finite END))
SELECT 1"""
_RANGES = """
WITH df_ranges AS MATERIALIZED (
    SELECT [$lows] AS df_low, [$highs] AS df_high FROM df_points, df_size HAVING count(*) > 0)
SELECT 1"""
_SUMS = """(
SELECT CAST([count(*), $sums] AS TEXT[])
FROM (SELECT $steps FROM df_points, (SELECT $ends FROM df_ranges)))"""
_STEP = "CAST(($x / 2 - $low / 2) / nullif($high / 2 - $low / 2, 0) * $steps AS BIGINT)"
# A row outside the grid has a cell of its own, whose number is no whole one. Only such a row can
# lack a value, so no other is checked for that.
_REDUCED = """
WITH df_grid AS MATERIALIZED (
    SELECT $unpacked, df_fitted.shift AS df_shift FROM (
        SELECT duckfair_grid(df_job, df_rows, df_sample, $ranges, $sums) AS df_fitted
        FROM df_opened, df_size, df_sample)
    WHERE df_fitted IS NOT NULL),
df_cells AS MATERIALIZED (
    SELECT CASE WHEN df_cell IS NOT NULL THEN arg_max(df_id, df_reach) END AS df_id,
           count(*) AS df_count
    FROM (
        SELECT df_id, $groups, $powers,
               CASE WHEN df_length < $limit THEN $number WHEN $finite THEN df_id + 0.5e0 END
                   AS df_cell
        FROM (SELECT *, $places FROM df_places, df_grid))
    GROUP BY $groups, df_cell
    LIMIT $most),
df_started AS MATERIALIZED (
    SELECT duckfair_start(df_job, (
        SELECT list(struct_pack(df_count, df_id, $scanned)) FROM df_all JOIN df_cells USING (df_id)
    )) AS df_job
    FROM df_opened)
SELECT 1"""


def steps(request: Request, scans: list[exp.Table]) -> list[exp.Expr]:
    """Queries whose CTEs lead from `df_opened` to `df_started`."""
    width = len(request.dist_cols)
    named, groups = columns.picked(request)[:width], columns.groups(request)
    point, places = ([own(f"{letter}{j}") for j in range(width)] for letter in "xu")
    finite = exp.and_(*_each("isfinite($a)", point))
    sampled = fill(
        _SAMPLED,
        scans=reduce(_union, (fill("SELECT * FROM $rows", rows=scan) for scan in scans)),
        doubles=_each("TRY_CAST($a AS DOUBLE)", named, names=point),
        finite=finite,
        typed=exp.and_(*_each(f"regexp_full_match(typeof($a), '{_TYPES}')", named)),
        fewest=cells.FEWEST_ROWS,
        point=point,
        groups=groups,
    )
    ranged, (strides, limit) = cells.needs_spread(request.options), numbering(width)
    middle, densities = ([own(f"{letter}{j}") for j in range(width)] for letter in "md")
    shifted = [
        fill("($x - $m) * $d", x=x, m=m, d=d)
        for x, m, d in zip(point, middle, densities, strict=True)
    ]
    cell = [
        fill(f"floor($u + df_shift) * {stride}e0", u=u)
        for u, stride in zip(places, strides.astype(int), strict=True)
    ]
    reduced = fill(
        _REDUCED,
        unpacked=[
            *_elements("df_fitted.middle", middle),
            *_elements("df_fitted.densities", densities),
        ],
        ranges=fill("(SELECT [df_low, df_high] FROM df_ranges)") if ranged else None,
        sums=_sums(point) if request.options.scale == "zscore" else None,
        groups=groups,
        places=_each("$a", shifted, names=places),
        powers=_powers(places),
        finite=finite,
        limit=int(limit),
        number=reduce(_plus, cell),
        most=cells.MOST_CELLS,
        scanned=columns.as_fields(columns.scanned(request)),
    )
    ranges = fill(_RANGES, lows=_each("min($a)", point), highs=_each("max($a)", point))
    return [sampled, *[ranges] * ranged, reduced]


def _powers(places: list[exp.Column]) -> list[exp.Expr]:
    """Select `df_length` and `df_reach`, by products: DuckDB's `pow` is many times slower."""
    squares, fourths = ([own(f"{letter}{j}") for j in range(len(places))] for letter in "qf")
    reach = fill(
        "$eighths + $share * (df_length * df_length) * (df_length * df_length)",
        eighths=reduce(_plus, _each("$a * $a", fourths)),
        share=fill(f"{TIE_BREAK:e}"),
    )
    return [
        *_each("$a * $a", places, names=squares),
        *_each("$a * $a", squares, names=fourths),
        exp.alias_(reduce(_plus, _each("$a", squares)), own("length").name),
        exp.alias_(reach, own("reach").name),
    ]


def _sums(point: list[exp.Column]) -> exp.Expr:
    lows, highs, steps = ([own(f"{letter}{j}") for j in range(len(point))] for letter in "lhs")
    each = [
        fill(_STEP, x=x, low=low, high=high, steps=_STEPS)
        for x, low, high in zip(point, lows, highs, strict=True)
    ]
    return fill(
        _SUMS,
        sums=[*_each("sum($a)", steps), *_each("sum($a * $a)", steps)],
        steps=_each("$a", each, names=steps),
        ends=[*_elements("df_low", lows), *_elements("df_high", highs)],
    )


def _each(
    template: str, values: list[Any], names: list[exp.Column] | None = None
) -> list[exp.Expr]:
    filled = [value if template == "$a" else fill(template, a=value) for value in values]
    if names is None:
        return filled
    return [exp.alias_(value, name.name) for value, name in zip(filled, names, strict=True)]


def _elements(of: str, names: list[exp.Column]) -> list[exp.Expr]:
    return [exp.alias_(fill(f"{of}[{j}]"), name.name) for j, name in enumerate(names, 1)]


def _plus(left: exp.Expr, right: exp.Expr) -> exp.Expr:
    return exp.Add(this=left, expression=right)


def _union(left: exp.Expr, right: exp.Expr) -> exp.Expr:
    return exp.Union(this=left, expression=right, distinct=False)


class Reduction:
    """One job's way from a sample to its cells."""

    def __init__(
        self, request: Request, rows: int, sample: pa.Array, ranges: list[list[float]] | None,
        sums: list[str | None] | None,
    ) -> None:  # fmt: skip
        drawn = np.from_dlpack(sample.flatten().flatten()).reshape(-1, len(request.dist_cols) + 1)
        self._rows, self._spread = rows, None if ranges is None else _spread(ranges, sums)
        with np.errstate(all="ignore"):  # Huge values give a grid of no use, which is then refused.
            labels = drawn[:, -1].astype(np.uint64)
            self.grid = cells.grid_for(request, drawn[:, :-1], labels, rows, self._spread)

    def cells(self, decoder: Decoder, listed: pa.Array) -> Cells | None:
        """From a list of the cells' rows, each with its count first."""
        counts, *arrays = listed.flatten().flatten()
        if self.grid is None or not 0 < len(counts) < cells.MOST_CELLS:
            return None
        [batch], sizes = decoder.batches([arrays]), np.from_dlpack(counts)
        return Cells(batch, sizes, self._rows - int(sizes.sum()), self.grid, self._spread)


def _spread(ranges: list[list[float]], sums: list[str | None] | None) -> Spread:
    low, high = np.array(ranges)
    if sums is None:
        return Spread(low, high, 0 * low, 0 * low)
    rows, *rest = (int(each or 0) for each in sums)
    totals, squares = rest[: len(low)], rest[len(low) :]
    variances = [
        Fraction(rows * square - total**2, (rows * _STEPS) ** 2)
        for total, square in zip(totals, squares, strict=True)
    ]
    mean = np.array([total / (rows * _STEPS) for total in totals])
    return Spread(low, high, mean, np.sqrt(np.array(variances, float)))
