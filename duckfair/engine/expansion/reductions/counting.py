"""What every reduction finds of all the rows: their number, and the spread of each column.

A reduction's own steps come between `first_steps` and `last_steps`. They define:

    df_passed   the rows for the job: `df_id`, `df_count` and the named columns
    df_totals   one row: `df_skipped`, `df_cut` if a limit was reached, and a list `df_checksums`
"""

from fractions import Fraction
from itertools import compress
from typing import NamedTuple, Protocol, TypedDict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from sqlglot import exp

from duckfair.engine.columns import checksums, selection
from duckfair.engine.columns.decoder import Decoder
from duckfair.engine.template import Filling, fill
from duckfair.pipeline.count import Skipped
from duckfair.pipeline.dispatch import ReducedSource
from duckfair.pipeline.read.batch import Batch
from duckfair.pipeline.reduced.counted import Spread, needs_spread
from duckfair.request.request import Request
from duckfair.scan import Array

WHOLE_TYPES = "U?(TINY|SMALL|BIG)INT|U?INTEGER"
_STEPS = 2**31  # Of a column's range, for sums that no order changes. Their squares fit 64 bits.


class PerColumn(NamedTuple):
    """SQL that is written out for each distance column, with the column's number for `#`."""

    each: str
    between: str = ", "
    if_none: str = "NULL"


_PER_COLUMN = {
    "typed": PerColumn(
        f"regexp_full_match(typeof(df_#), '{WHOLE_TYPES}|FLOAT|DOUBLE')", " AND ", "TRUE"
    ),
    "doubles": PerColumn("TRY_CAST(df_# AS DOUBLE) AS df_x#", if_none="NULL AS df_no_column"),
    "finite": PerColumn("isfinite(df_x#)", " AND ", "TRUE"),
    "gaps": PerColumn("bool_or(isfinite(df_x#) IS NOT TRUE)", if_none="bool_or(FALSE)"),
    "point": PerColumn("df_x#"),
    "ends": PerColumn("min(df_x#) AS df_low#, max(df_x#) AS df_high#"),
    "ranges": PerColumn("[df_low#, df_high#]"),
    "steps": PerColumn(
        "CAST((df_x# / 2 - df_low# / 2) / nullif(df_high# / 2 - df_low# / 2, 0)"
        f" * {_STEPS} AS BIGINT) AS df_step#"
    ),
    "sums": PerColumn("sum(df_step#), sum(df_step# * df_step#)"),
}

_SIZE = """
WITH df_all AS NOT MATERIALIZED ($rows),
df_doubles AS NOT MATERIALIZED (SELECT *, {doubles} FROM df_all),
df_size AS MATERIALIZED (
    SELECT count(*) AS df_length FROM df_all WHERE {typed} AND $usable HAVING count(*) >= $fewest)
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
_STARTED = """
WITH df_gaps AS MATERIALIZED (
    SELECT list_value({gaps}) AS df_gaps
    FROM df_doubles, (SELECT 1 FROM df_totals WHERE df_skipped > 0)),
df_started AS MATERIALIZED (
    SELECT duckfair_start(
        df_job,
        (SELECT list(struct_pack(df_count, df_id, $scanned)) FROM df_passed),
        (SELECT struct_pack(
             cut := df_cut,
             skipped := CAST(df_skipped AS BIGINT),
             gaps := df_gaps,
             checksums := list_concat(df_checksums, list_value($checksums)))
         FROM df_totals, df_gaps)) AS df_job
    FROM df_opened)
SELECT 1"""


class Totals(TypedDict):
    """What `df_started` tells the job, beside the rows."""

    cut: bool
    skipped: int
    gaps: list[bool | None]
    """For each distance column, whether a skipped row lacks its value."""
    checksums: list[int | None]
    """One for each read of files whose figures are combined."""


class Reduction(Protocol):
    """A job's side of a reduction that is under way."""

    def source(self, decoder: Decoder, listed: pa.Array, totals: Totals) -> ReducedSource | None:
        """From a list of `df_passed`. Raises `DataError` if the files changed between reads."""


class Writer:
    """Writes a reduction's SQL. In a template, `{name}` is a `PerColumn` and `$name` a filling."""

    def __init__(self, request: Request, **own: PerColumn) -> None:
        self.request = request
        numbers = list(map(str, range(len(request.dist_cols))))
        self._written = {
            name: sql.between.join(sql.each.replace("#", number) for number in numbers)
            or sql.if_none
            for name, sql in (_PER_COLUMN | own).items()
        }
        self._spread_steps: dict[str, str] = {}
        if numbers and needs_spread(request.options):
            self._spread_steps["df_ranges"] = _RANGES
            if request.options.scale == "zscore":
                self._spread_steps["df_sums"] = _SUMS

    def sql(self, template: str, **fillings: Filling) -> exp.Expr:
        groups = selection.groups(self.request)
        return fill(template.format(**self._written), groups=groups, **fillings)

    @property
    def reads_spread(self) -> bool:
        return bool(self._spread_steps)

    def checksum(self, wanted: bool) -> exp.Expr:
        """An aggregate of the eligible rows, which differs if a file has changed."""
        return self.sql(
            "bit_xor(hash(df_id, $groups, {point}))" if wanted else "CAST(0 AS UBIGINT)"
        )

    def first_steps(
        self, rows: exp.Expr, fewest: int, usable: exp.Expr, checksum: exp.Expr
    ) -> list[exp.Expr]:
        """`df_size` has a row if the query `rows` has `fewest` or more, and the types suit."""
        size = self.sql(_SIZE, rows=rows, fewest=fewest, usable=usable)
        return [size, *(self.sql(step, checksum=checksum) for step in self._spread_steps.values())]

    def spread(self) -> list[exp.Expr]:
        """Two arguments of a UDF, which `spread_of` reads."""
        ranges = "(SELECT [{ranges}] FROM df_ranges)" if self.reads_spread else "NULL"
        sums = "(SELECT df_sums FROM df_sums)" if "df_sums" in self._spread_steps else "NULL"
        return [self.sql(ranges), self.sql(sums)]

    def last_steps(self) -> exp.Expr:
        others = [fill(f"(SELECT df_checksum FROM {name})") for name in self._spread_steps]
        return self.sql(_STARTED, scanned=selection.scanned(self.request), checksums=others)


def spread_of(ranges: list[list[float]] | None, sums: list[str | None] | None) -> Spread | None:
    if ranges is None:
        return None
    low, high = np.array(ranges).T
    if sums is None:
        return Spread(low, high, 0 * low, 0 * low)
    rows, *by_column = (int(each or 0) for each in sums)
    totals = by_column[::2]
    squares = by_column[1::2]
    variances = [
        Fraction(rows * square - total**2, (rows * _STEPS) ** 2)
        for total, square in zip(totals, squares, strict=True)
    ]
    mean = np.array([total / (rows * _STEPS) for total in totals])
    return Spread(low, high, mean, np.sqrt(np.array(variances, float)))


def passed_rows(decoder: Decoder, listed: pa.Array) -> tuple[Batch, Array] | None:
    """The listed rows in the order of their ids, and each one's `df_count`; None if none."""
    rows = listed.flatten()
    if not len(rows):
        return None
    counts, *arrays = rows.take(pc.sort_indices(rows.field(1))).flatten()
    [batch] = decoder.batches([arrays])
    return batch, np.from_dlpack(counts)


def skipped_rows(request: Request, totals: Totals) -> Skipped:
    gaps = frozenset(compress(request.dist_cols, totals["gaps"]))
    return Skipped(totals["skipped"], gaps=gaps)


def check_unchanged(totals: Totals) -> None:
    if len(set(totals["checksums"])) > 1:
        raise checksums.changed()


def key_columns(request: Request) -> list[exp.Column]:
    """They are the last of the named columns."""
    named = selection.picked(request)
    return named[len(named) - len(request.options.key or ()) :]
