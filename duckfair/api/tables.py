"""The table functions, called from Python."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import duckdb

from duckfair.api import running, sources
from duckfair.api.explaining import keywords_of, table_function
from duckfair.api.keywords import ChoosingKeywords, Columns, SampleKeywords, SplitKeywords
from duckfair.api.results import Centers, Medoids, RepresentativeSample, Sample, warned
from duckfair.api.splits import Split
from duckfair.errors import UnknownOptionError, errors_worded, suggestion
from duckfair.messages import Caller
from duckfair.request.options import DECLARED, Task, arguments_of

Quotas = str | Mapping[Any, Any] | None
Size = int | float | str | None


@table_function("sample")
def sample(
    table: Any,
    dist_cols: Columns = None,
    group_cols: Columns = None,
    quotas: Quotas = None,
    k: Size = None,
    **options: Unpack[SampleKeywords],
) -> Sample:
    """Choose `k` rows of `table` that meet the quotas and lie as far apart as possible.

    The quotas are always met, and the diversity is at least `report.guarantee` times the optimum.
    Time is linear in the rows. Raises a `duckfair.Error` that says what to change.

    >>> import pyarrow as pa
    >>> line = pa.table({"x": range(11), "even": [x % 2 == 0 for x in range(11)]})
    >>> s = sample(line, "x", "even", {True: 2, False: 1})
    >>> sorted(s.rows["x"].to_pylist()), s.diversity
    ([0, 5, 10], 5.0)
    """
    return _call("sample", (table, dist_cols, group_cols, quotas, k), options)


@table_function("k_center")
def k_center(
    table: Any,
    dist_cols: Columns = None,
    group_cols: Columns = None,
    quotas: Quotas = None,
    k: Size = None,
    **options: Unpack[ChoosingKeywords],
) -> Centers:
    """Choose `k` centres that meet the quotas and leave no row of `table` far from one.

    The radius is at most `report.guarantee` times the optimum, which is 3 in memory. Time is linear
    in the rows. `overlap` is refused.

    >>> import pyarrow as pa
    >>> c = k_center(pa.table({"x": range(10)}), "x", k=2)
    >>> sorted(c.rows["x"].to_pylist()), c.radius
    ([2, 7], 2.0)
    """
    return _call("k_center", (table, dist_cols, group_cols, quotas, k), options)


@table_function("k_medoids")
def k_medoids(
    table: Any,
    dist_cols: Columns = None,
    group_cols: Columns = None,
    quotas: Quotas = None,
    k: Size = None,
    **options: Unpack[ChoosingKeywords],
) -> Medoids:
    """Choose `k` typical rows: they meet the quotas, and the others are near one on average.

    The rows that stand for most others come first. The quotas are always met and `mean_distance`
    is exact, but nothing is proven about how low it is. Time is linear in the rows.

    >>> import pyarrow as pa
    >>> m = k_medoids(pa.table({"x": [0, 1, 2, 10, 11, 12, 13, 14]}), "x", k=2)
    >>> m.rows["x"].to_pylist(), m.mean_distance
    ([12, 1], 1.0)
    """
    return _call("k_medoids", (table, dist_cols, group_cols, quotas, k), options)


@table_function("representative")
def representative_sample(
    table: Any,
    dist_cols: Columns = None,
    group_cols: Columns = None,
    quotas: Quotas = None,
    k: Size = None,
    **options: Unpack[ChoosingKeywords],
) -> RepresentativeSample:
    """Draw `k` rows at random that meet the quotas and, once weighted, stand for `table`.

    Over `seed`, each eligible row's chance is exactly its group's count over its group's rows, or
    in proportion to its `row_weight`. So sums that are weighted by the result's `weights` are
    unbiased for every column. Among such samples it prefers those whose `dist_cols` are distributed
    as the table's are. `k` has no limit, and time is about linear in it and in the rows. `overlap`
    and `outliers` are refused.

    >>> import pyarrow as pa
    >>> r = representative_sample(pa.table({"x": range(100)}), "x", k=10)
    >>> r.weights.tolist() == [10] * 10, bool(abs(r.weights @ r.rows["x"] - 4950) < 300)
    (True, True)
    """
    return _call("representative", (table, dist_cols, group_cols, quotas, k), options)


@table_function("split")
def split(
    table: Any,
    dist_cols: Columns = None,
    group_cols: Columns = None,
    parts: int | Mapping[str, float | str] | None = None,
    **options: Unpack[SplitKeywords],
) -> Split:
    """Give every row of `table` a `part` at random, so that each part looks like the table.

    Each part has its share of the table and of every group, to within one row. Over `seed`, a row's
    chance of a part is that part's share. Among such splits it prefers those whose parts have the
    table's means and quantiles in `dist_cols`, whatever their units. No row is left out. Time is
    about linear in the rows. A table that has a column `part` is refused.

    >>> import pyarrow as pa
    >>> s = split(pa.table({"x": range(100)}), "x", parts={"train": 0.8, "test": 0.2})
    >>> len(s["test"]), abs(sum(s["test"]["x"].to_pylist()) / 20 - 49.5) < 2
    (20, True)
    """
    return _call("split", (table, dist_cols, group_cols, parts), options)


def _call(task: Task, arguments: tuple[Any, ...], options: Mapping[str, Any]) -> Any:
    """Run a function, and word its errors and warnings for Python."""
    given = dict(zip(arguments_of(task), arguments, strict=True))
    has_sql = isinstance(given["table"], str | duckdb.DuckDBPyRelation)
    caller = Caller.PYTHON_WITH_SQL if has_sql or sources.is_path(given["table"]) else Caller.PYTHON
    with errors_worded(caller):
        _check_names(task, options)
        result = running.run(task, given | dict(options))
    return replace(result, report=warned(result.report, caller, stacklevel=3))


def _check_names(task: Task, options: Mapping[str, Any]) -> None:
    known = [*arguments_of(task), *keywords_of(task)]
    for name in options:
        if name in known:
            continue
        if name in DECLARED:
            raise UnknownOptionError("this function does not take it.", "Leave it out.", about=name)
        remedy = suggestion(name, known).strip() or "help() lists the function's arguments."
        raise UnknownOptionError("there is no such argument.", remedy, about=name)
