"""The table functions, called from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import duckdb

from duckfair.api import exports, sources
from duckfair.api.excerpts import Excerpt
from duckfair.api.explaining import FOR_TABLES, explained
from duckfair.api.frames import as_frame
from duckfair.api.results import Centers, Medoids, RepresentativeSample, Sample, warned
from duckfair.engine.columns.decoder import Decoder
from duckfair.engine.execute import execute
from duckfair.engine.jobs.interrupts import as_keyboard_interrupt
from duckfair.errors import ArgumentError, Language, errors_worded
from duckfair.integrations.dask import execute_on_cluster
from duckfair.integrations.wording import measured_as
from duckfair.request.options import Task
from duckfair.request.request import Request

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result", Sample, Centers, Medoids, RepresentativeSample)


@explained(FOR_TABLES)
def sample(
    table: Any,
    dist_cols: str | Sequence[str] | None = None,
    group_cols: str | Sequence[str] | None = None,
    quotas: str | Mapping[Any, Any] | None = None,
    k: int | None = None,
    *,
    con: duckdb.DuckDBPyConnection | None = None,
    client: "Client | None" = None,
    read_options: Mapping[str, Any] | None = None,
    metric: str | None = None,
    scale: str = "none",
    weights: Sequence[float] | None = None,
    missing: str | None = None,
    algorithm: str = "auto",
    effort: str = "balanced",
    time_limit: float | None = None,
    epsilon: float | None = None,
    seed: int = 0,
    min_per_group: int | None = None,
    max_per_group: int | None = None,
    quota_table: str | None = None,
    keep: str | None = None,
    overlap: bool = False,
    annotate: bool = False,
    memory_limit: str | int | None = None,
    assign: bool = False,
    shortfall: str | None = None,
    score: str | None = None,
    spread: float | None = None,
    min_distance: float | None = None,
    partition_by: str | Sequence[str] | None = None,
    outliers: float | None = None,
    explain: bool = False,
    key: str | Sequence[str] | None = None,
    row_weight: str | None = None,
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
    return _run(Sample, "sample", locals())


@explained(FOR_TABLES)
def k_center(
    table: Any,
    dist_cols: str | Sequence[str] | None = None,
    group_cols: str | Sequence[str] | None = None,
    quotas: str | Mapping[Any, Any] | None = None,
    k: int | None = None,
    *,
    con: duckdb.DuckDBPyConnection | None = None,
    client: "Client | None" = None,
    read_options: Mapping[str, Any] | None = None,
    metric: str | None = None,
    scale: str = "none",
    weights: Sequence[float] | None = None,
    missing: str | None = None,
    algorithm: str = "auto",
    effort: str = "balanced",
    time_limit: float | None = None,
    epsilon: float | None = None,
    seed: int = 0,
    min_per_group: int | None = None,
    max_per_group: int | None = None,
    quota_table: str | None = None,
    keep: str | None = None,
    overlap: bool = False,
    annotate: bool = False,
    memory_limit: str | int | None = None,
    assign: bool = False,
    shortfall: str | None = None,
    partition_by: str | Sequence[str] | None = None,
    outliers: float | None = None,
    explain: bool = False,
    key: str | Sequence[str] | None = None,
    row_weight: str | None = None,
) -> Centers:
    """Choose `k` centres that meet the quotas and leave no row of `table` far from one.

    The radius is at most `report.guarantee` times the optimum, which is 3 in memory. Time is linear
    in the rows. `overlap` is refused.

    >>> import pyarrow as pa
    >>> c = k_center(pa.table({"x": range(10)}), "x", k=2)
    >>> sorted(c.rows["x"].to_pylist()), c.radius
    ([2, 7], 2.0)
    """
    return _run(Centers, "k_center", locals())


@explained(FOR_TABLES)
def k_medoids(
    table: Any,
    dist_cols: str | Sequence[str] | None = None,
    group_cols: str | Sequence[str] | None = None,
    quotas: str | Mapping[Any, Any] | None = None,
    k: int | None = None,
    *,
    con: duckdb.DuckDBPyConnection | None = None,
    client: "Client | None" = None,
    read_options: Mapping[str, Any] | None = None,
    metric: str | None = None,
    scale: str = "none",
    weights: Sequence[float] | None = None,
    missing: str | None = None,
    algorithm: str = "auto",
    effort: str = "balanced",
    time_limit: float | None = None,
    epsilon: float | None = None,
    seed: int = 0,
    min_per_group: int | None = None,
    max_per_group: int | None = None,
    quota_table: str | None = None,
    keep: str | None = None,
    overlap: bool = False,
    annotate: bool = False,
    memory_limit: str | int | None = None,
    assign: bool = False,
    shortfall: str | None = None,
    partition_by: str | Sequence[str] | None = None,
    outliers: float | None = None,
    explain: bool = False,
    key: str | Sequence[str] | None = None,
    row_weight: str | None = None,
) -> Medoids:
    """Choose `k` typical rows: they meet the quotas, and the others are near one on average.

    The rows that stand for most others come first. The quotas are always met and `mean_distance`
    is exact, but nothing is proven about how low it is. Time is linear in the rows.

    >>> import pyarrow as pa
    >>> m = k_medoids(pa.table({"x": [0, 1, 2, 10, 11, 12, 13, 14]}), "x", k=2)
    >>> m.rows["x"].to_pylist(), m.mean_distance
    ([12, 1], 1.0)
    """
    return _run(Medoids, "k_medoids", locals())


@explained(FOR_TABLES)
def representative_sample(
    table: Any,
    dist_cols: str | Sequence[str] | None = None,
    group_cols: str | Sequence[str] | None = None,
    quotas: str | Mapping[Any, Any] | None = None,
    k: int | None = None,
    *,
    con: duckdb.DuckDBPyConnection | None = None,
    client: "Client | None" = None,
    read_options: Mapping[str, Any] | None = None,
    metric: str | None = None,
    scale: str = "none",
    weights: Sequence[float] | None = None,
    missing: str | None = None,
    algorithm: str = "auto",
    effort: str = "balanced",
    time_limit: float | None = None,
    epsilon: float | None = None,
    seed: int = 0,
    min_per_group: int | None = None,
    max_per_group: int | None = None,
    quota_table: str | None = None,
    keep: str | None = None,
    overlap: bool = False,
    annotate: bool = False,
    memory_limit: str | int | None = None,
    assign: bool = False,
    shortfall: str | None = None,
    partition_by: str | Sequence[str] | None = None,
    outliers: float | None = None,
    explain: bool = False,
    key: str | Sequence[str] | None = None,
    row_weight: str | None = None,
) -> RepresentativeSample:
    """Draw `k` rows at random that meet the quotas and, once weighted, stand for `table`.

    Over `seed`, each eligible row's chance is exactly its group's count over its group's rows. So
    sums that are weighted by the result's `weights` are unbiased for every column. Among such
    samples it prefers those whose `dist_cols` are distributed as the table's are. Time is about
    linear in the rows and in `k`. `overlap` and `outliers` are refused.

    >>> import pyarrow as pa
    >>> r = representative_sample(pa.table({"x": range(100)}), "x", k=10)
    >>> r.weights.tolist() == [10] * 10, bool(abs(r.weights @ r.rows["x"] - 4950) < 300)
    (True, True)
    """
    return _run(RepresentativeSample, "representative", locals())


def _run(result: type[Result], task: Task, given: Mapping[str, Any]) -> Result:
    """`given` is the caller's `locals()`, so that its signature is the one list of arguments."""
    language = _language(given["table"])
    with errors_worded(language), as_keyboard_interrupt():
        found = (_here if given["client"] is None else _on_cluster)(result, task, given)
    return replace(found, report=warned(found.report, language, stacklevel=3))


def _language(table: object) -> Language:
    if sources.is_path(table):
        return "plain"
    return "sql" if isinstance(table, str | duckdb.DuckDBPyRelation) else "python"


def _here(result: type[Result], task: Task, given: Mapping[str, Any]) -> Result:
    table, con, read_options = given["table"], given["con"], given["read_options"]
    is_relation = isinstance(table, duckdb.DuckDBPyRelation)
    frame = as_frame(sources.held_if_lossy(table, con) if is_relation else table)
    excerpt = None if frame is None else Excerpt(frame, task, given)
    request = excerpt.request if excerpt else Request.parse(task, given)
    with sources.readable(
        excerpt.table if excerpt else table, request, con, read_options
    ) as source:
        rows, (outcome, decoder) = execute(source.con, source.table, source.request, exports.fetch)
        rows, records = source.restore(rows)
    report = replace(outcome.report, warnings=source.warnings + outcome.report.warnings)
    found = result(
        rows, report, _measured(decoder), outcome.plot_data, outcome.weights, _records=records
    )
    if not excerpt:
        return found
    taken = excerpt.rows(rows)
    return replace(
        found, rows=taken.rows, report=excerpt.report(report), _taken=None if is_relation else taken
    )


def _measured(decoder: Decoder) -> str:
    return measured_as(decoder.request.options.metric, decoder.meanings())


def _on_cluster(result: type[Result], task: Task, given: Mapping[str, Any]) -> Result:
    request = Request.parse(task, given)
    if given["read_options"]:
        raise ArgumentError("read_options: a cluster reads Parquet, which needs none.")
    rows, (outcome, decoder) = execute_on_cluster(
        given["client"], given["table"], request, given["con"]
    )
    return result(rows, outcome.report, _measured(decoder), outcome.plot_data, outcome.weights)
