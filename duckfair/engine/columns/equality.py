"""Asking DuckDB which values are equal though they are written differently.

Labels leave DuckDB as text, and values under Hamming as bytes. A collation, an interval or a nested
type can make several such *spellings* one value, by rules that only GROUP BY knows. So it is run
before the scan, on the rows and on the quotas' keys. For a plain column its condition is a constant
false, and DuckDB prunes it. The same query tells how the partitions of such a column sort.
"""

import re
from collections.abc import Sequence
from typing import TypeAlias

from sqlglot import exp

from duckfair.engine.columns import selection
from duckfair.engine.template import PREFIX, fill, union_all
from duckfair.request.labels import as_text
from duckfair.request.limits import MOST_PARTITIONS
from duckfair.request.request import Request

Alike: TypeAlias = Sequence[Sequence[bytes]] | None
"""The spellings of each value that has more than one; for a partition, of each value in order."""

SPELLED_APART = r"INTERVAL|VARIANT|STRUCT|MAP|UNION|]\[|CHAR\[\d"
"""The types in which equal values may print differently."""
SORTED_APART = r"INTERVAL|VARIANT|STRUCT|MAP|UNION|]|ENUM|BLOB|BIT|BIGNUM|ZONE"
"""Those, and the types whose values do not sort as their text does."""

_KEY_MARK = b"\xff"  # No UTF-8 has it, so a quota's key sorts after the rows' own spellings.
_NOT_SQL = re.compile("[\0\ud800-\udfff]")

# A type does not show its collation, but a CASE takes the collation of any branch. So two pairs of
# constants are compared through one, and every collation changes the order of one of those pairs.
_ALIKE = r"""(
SELECT list(df_all ORDER BY df_value ASC) FILTER (len(df_all) >= $fewest) FROM (
    SELECT df_value, list(DISTINCT df_spelling) AS df_all FROM $values
    WHERE df_value IS NOT NULL AND (
        regexp_matches(typeof(df_value), $types)
        OR CASE WHEN FALSE THEN $text ELSE 'a' END < 'B'
        OR CASE WHEN FALSE THEN $text ELSE chr(225) END <= 'a' || chr(769))
    GROUP BY df_value))"""
_COUNT = "(SELECT count(*) FROM (SELECT DISTINCT * FROM (SELECT $keys FROM ($rows) LIMIT $most)))"
_ROWS_COUNTED = 4 * MOST_PARTITIONS  # Enough to catch a column of ids, in a second or so.
_TEXT = "encode(CAST($value AS TEXT))"
_ROWS = "SELECT $value AS df_value, $spelling AS df_spelling FROM $rows"
_KEYS = r"""
SELECT $value, CAST('\xFF' AS BLOB) || encode(df_key)
FROM (SELECT $picked FROM df_head), ($keys) AS df_keys(df_key)"""
# Nothing can be cast to the type NULL, which the literal turns into text.
_TYPED_KEY = """
CASE WHEN df_key IS NULL THEN $column ELSE TRY(cast_to_type(df_key, coalesce($column, ''))) END"""


def queries(request: Request, scans: Sequence[exp.Table], with_keys: bool = True) -> exp.Expr:
    """A list with an `Alike` for each group and partition column, then any compared as labels."""
    found = []
    for number, column in enumerate(selection.groups(request)):
        if request.options.overlap:
            value = fill("unnest($tags)", tags=selection.tags(column))
            key = fill("df_key")
        else:
            value = column
            key = fill(_TYPED_KEY, column=column)
        parts = _rows(scans, value, fill(_TEXT, value=value))
        if with_keys and (keys := _keys(request, number)):
            parts.append(fill(_KEYS, value=key, picked=selection.pick(request), keys=keys))
        found.append(_alike(parts))
    for column in selection.partitions(request):
        found.append(_alike(_rows(scans, column, fill(_TEXT, value=column)), ordered=True))
    for column in selection.compared(request):
        found.append(_alike(_rows(scans, column, selection.as_bytes(column))))
    if request.options.metric == "gower":
        for column in selection.distances(request):
            found.append(_alike(_rows(scans, column, fill(_TEXT, value=column))))
    # Early releases of sqlglot 30 write `[a, b]` as `ARRAY(a)` if `a` is a subquery.
    return exp.Anonymous(this="list_value", expressions=found)


def partition_count(request: Request, rows: exp.Expr) -> exp.Expr | None:
    """A query for how many partitions the first rows have. DuckDB counts far sooner than a scan."""
    keys = selection.partitions(request)
    return fill(_COUNT, keys=keys, rows=rows, most=_ROWS_COUNTED) if keys else None


def usual(alike: Alike) -> dict[bytes, bytes]:
    """Map each spelling to the least in the rows, which does not depend on their order.

    >>> usual([[b"a", b"A"]])
    {b'a': b'A', b'A': b'A'}
    """
    return {
        spelling.removeprefix(_KEY_MARK): least.removeprefix(_KEY_MARK)
        for spellings in alike or ()
        for least in [min(spellings)]
        for spelling in spellings
    }


def _rows(scans: Sequence[exp.Table], value: exp.Expr, spelling: exp.Expr) -> list[exp.Expr]:
    return [fill(_ROWS, value=value, spelling=spelling, rows=scan) for scan in scans]


def _keys(request: Request, number: int) -> exp.Expr | None:
    """A query for text among which are the keys of one group column."""
    if request.options.quota_table:
        return fill("SELECT unnest([*COLUMNS(*)]) FROM df_quotas")
    place = 1 if request.options.overlap else number
    keys = sorted({as_text(quota.key[place]) for quota in request.quotas.entries})
    if not keys:
        return None
    joined = PREFIX.join(key for key in keys if not _NOT_SQL.search(key))  # One node, however many.
    return fill("SELECT unnest(string_split($keys, $between))", keys=joined, between=PREFIX)


def _alike(parts: Sequence[exp.Expr], ordered: bool = False) -> exp.Expr:
    text = fill("($tags)[1]", tags=selection.tags(fill("df_value")))
    values = exp.Subquery(this=union_all(parts))
    types = SORTED_APART if ordered else SPELLED_APART
    return fill(_ALIKE, values=values, text=text, types=types, fewest=1 if ordered else 2)
