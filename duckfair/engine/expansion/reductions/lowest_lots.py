"""DuckDB counts the groups, and passes on only the rows whose lot is under their group's limit.

It computes the high half of the lot of `scan/lots.py`, from a row's id or a whole number as its
key. `pipeline/reduced/lowest_lots.py` says why those rows are enough for a draw.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pyarrow as pa
from sqlglot import exp

from duckfair.engine.columns import selection
from duckfair.engine.columns.decoder import Decoder
from duckfair.engine.expansion.reductions import counting
from duckfair.engine.expansion.reductions.counting import WHOLE_TYPES, Totals
from duckfair.engine.template import by_name, fill, own
from duckfair.pipeline.read.text_keys import EMPTY_KEY
from duckfair.pipeline.reduced.counted import Counted, Spread, group_sizes
from duckfair.pipeline.reduced.lowest_lots import LowestLots, shares_to_pass
from duckfair.pipeline.run import Run
from duckfair.plan import routes
from duckfair.request.quotas import Key
from duckfair.request.request import Request
from duckfair.scan import lots, mixing

_WORD = 2**32

# Each statement gives `df_word` a new value. They are nested queries, since DuckDB writes an alias
# out again wherever it is used, and each of these uses the last twice.
_MIX = (
    *(
        f"(xor(df_word, df_word >> {shift}) * CAST({multiplier} AS UBIGINT)) & {_WORD - 1}"
        for shift, multiplier in zip(mixing.SHIFTS, mixing.MULTIPLIERS, strict=False)
    ),
    f"xor(df_word, df_word >> {mixing.SHIFTS[-1]})",
)
_WORDS = (*_MIX, "xor(xor(df_word, $high), CAST($second AS UBIGINT))", *_MIX)
_WITH_LOTS = reduce(
    lambda query, word: f"SELECT * REPLACE ({word} AS df_word) FROM ({query})",
    _WORDS,
    "SELECT *, xor($low, CAST($first AS UBIGINT)) AS df_word FROM ($rows)",
)
# Half of a key's 64 bits. Every cast is written with TRY, since it is bound for a key of any type.
_HALF = f"""coalesce(
    CASE WHEN typeof($key) = 'UBIGINT' THEN (TRY_CAST($key AS UBIGINT) >> $shift) & {_WORD - 1}
         ELSE CAST((TRY_CAST($key AS BIGINT) >> $shift) & {_WORD - 1} AS UBIGINT) END,
    CAST($if_null AS UBIGINT))"""

_LIMITS = """
WITH df_groups AS MATERIALIZED (
    SELECT row_number() OVER () AS df_number, * FROM (
        SELECT $groups, count(*) AS df_count, $checksum AS df_checksum
        FROM df_doubles, df_size WHERE {finite} GROUP BY $keys HAVING count(*) > 0 LIMIT $most)),
df_limits AS MATERIALIZED (
    SELECT $groups, df_limits[df_number] AS df_limit FROM df_groups, (
        SELECT duckfair_limits(
            df_job, df_length,
            (SELECT list(struct_pack(df_count, $labels) ORDER BY df_number ASC) FROM df_groups),
            $spread) AS df_limits
        FROM df_opened, df_size)
    WHERE df_limit > 0)
SELECT 1"""
# Few rows are under the highest limit, so few are joined to their own group's. The table is counted
# again only if it is files, which may have changed.
_PASSED = """
WITH df_passed AS MATERIALIZED (
    SELECT df_low.*, CAST(1 AS BIGINT) AS df_count FROM (
        SELECT * FROM ($lots)
        WHERE CASE WHEN df_word < df_highest THEN {finite} END) AS df_low
    SEMI JOIN df_limits ON $same_group AND df_word < df_limit),
df_again AS MATERIALIZED (
    SELECT $checksum AS df_checksum
    FROM df_doubles, (SELECT 1 FROM df_passed WHERE $changeable LIMIT 1) WHERE {finite}),
df_totals AS MATERIALIZED (
    SELECT count(*) >= $most AS df_cut,
           (SELECT df_length FROM df_size) - sum(df_count) AS df_skipped,
           [bit_xor(df_checksum), $again] AS df_checksums
    FROM df_groups)
SELECT 1"""
_WITH_HIGHEST = """
SELECT * FROM df_doubles, (SELECT max(df_limit) AS df_highest FROM df_limits HAVING count(*) > 0)"""


def steps(request: Request, rows: exp.Expr, changeable: bool, fewest: int) -> list[exp.Expr]:
    """Queries whose CTEs lead from `df_opened` to `df_started`, for the query `rows`."""
    writer = counting.Writer(request)
    [key] = counting.key_columns(request) or [own("id")]
    is_whole = fill("regexp_full_match(typeof($key), $types)", key=key, types=WHOLE_TYPES)
    groups = selection.groups(request)
    labels = list(map(by_name, (each.this for each in groups), selection.labels(request)))
    checksum = writer.checksum(changeable)
    return [
        *writer.first_steps(rows, fewest, is_whole, checksum),
        writer.sql(
            _LIMITS,
            checksum=checksum,
            most=routes.MOST_GROUPS_FOR_LOTS,
            keys=groups or exp.Tuple(),  # GROUP BY ALL would ignore a collation in DuckDB 1.5.
            labels=labels,
            spread=writer.spread(),
        ),
        writer.sql(
            _PASSED,
            lots=with_lots(fill(_WITH_HIGHEST), key, request.options.seed),
            same_group=exp.and_(exp.true(), *map(_same_group, groups)),
            checksum=checksum,
            changeable=changeable,
            again=[fill("(SELECT df_checksum FROM df_again)")] if changeable else [],
            most=routes.MOST_GROUPS_FOR_LOTS,
        ),
        writer.last_steps(),
    ]


def with_lots(rows: exp.Expr, key: exp.Expr, seed: int) -> exp.Expr:
    """Add to a query the column `df_word`: the high 32 bits of the lot of a whole number."""
    first, second = lots.seed_words(seed)
    low = fill(_HALF, key=key, shift=0, if_null=EMPTY_KEY % _WORD)
    high = fill(_HALF, key=key, shift=32, if_null=EMPTY_KEY // _WORD)
    return fill(_WITH_LOTS, rows=rows, low=low, high=high, first=first, second=second)


def _same_group(column: exp.Column) -> exp.Expr:
    ours = exp.column(column.name, own("low").name)
    theirs = exp.column(column.name, own("limits").name)
    return exp.NullSafeEQ(this=ours, expression=theirs)


@dataclass(frozen=True)
class LotLimits:
    """A job's side of this reduction."""

    limits: list[int]
    """For each row of `df_groups`, a number that the high half of a lot must be under."""
    sizes: Counter[Key]
    spread: Spread | None

    @staticmethod
    def of(
        decoder: Decoder, run: Run, rows: int, groups: pa.Array, spread: Spread | None
    ) -> "LotLimits | None":
        """From a list of each group's count and labels. None if the table is better scanned."""
        counts, *texts = groups.flatten().flatten()
        labels = decoder.groups(texts, len(counts))
        sizes = group_sizes(labels, np.from_dlpack(counts))
        skipped = rows - sizes.total()
        if len(counts) >= routes.MOST_GROUPS_FOR_LOTS:
            return None
        if skipped and run.request.options.missing != "skip":
            return None
        if (shares := shares_to_pass(run, sizes, skipped)) is None:
            return None
        by_code = [math.ceil(shares.get(key, 0) * _WORD) for key in labels.keys]
        return LotLimits([by_code[code] for code in labels.codes.tolist()], sizes, spread)

    def source(self, decoder: Decoder, listed: pa.Array, totals: Totals) -> LowestLots | None:
        if (found := counting.passed_rows(decoder, listed)) is None:
            return None
        counting.check_unchanged(totals)
        skipped = counting.skipped_rows(decoder.request, totals)
        return LowestLots(Counted(found[0], self.sizes, skipped, self.spread))
