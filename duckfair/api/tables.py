"""The table functions, called from Python."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import duckdb
import pyarrow as pa

from duckfair.api.results import Centers, Sample
from duckfair.api.sources import readable
from duckfair.engine.execute import execute
from duckfair.engine.interrupts import as_keyboard_interrupt
from duckfair.errors import ArgumentError, SampleWarning
from duckfair.integrations.dask import execute_on_cluster
from duckfair.pipeline.report.fields import PlotData, Report
from duckfair.request.options import Task
from duckfair.request.request import Request

if TYPE_CHECKING:
    from distributed import Client


def sample(
    table: Any,
    dist_cols: str | Sequence[str],
    group_cols: str | Sequence[str] | None = None,
    quotas: str | Mapping[Any, Any] | None = None,
    k: int | None = None,
    *,
    con: duckdb.DuckDBPyConnection | None = None,
    client: "Client | None" = None,
    read_options: Mapping[str, Any] | None = None,
    metric: str = "euclidean",
    scale: str = "none",
    weights: Sequence[float] | None = None,
    missing: str = "skip",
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
) -> Sample:
    """Choose `k` rows of `table` that meet the quotas and lie as far apart as possible.

    `table` is a name on `con`, a path, a DuckDB relation, or a pandas, Polars or Arrow table. With
    a Dask `client` it is a glob of Parquet files, which the workers scan. The options are those of
    `fair_diverse_sample`; see docs/sql.md.

    The quotas are always met, and the diversity is at least `report.guarantee` times the optimum.
    Time is linear in the rows. Raises a `duckfair.Error` that says what to change.

    >>> line = pa.table({"x": range(11), "even": [x % 2 == 0 for x in range(11)]})
    >>> s = sample(line, "x", "even", {True: 2, False: 1})
    >>> sorted(s.rows["x"].to_pylist()), s.diversity
    ([0, 5, 10], 5.0)
    """
    return Sample(*_run("sample", locals()))


def k_center(
    table: Any,
    dist_cols: str | Sequence[str],
    group_cols: str | Sequence[str] | None = None,
    quotas: str | Mapping[Any, Any] | None = None,
    k: int | None = None,
    *,
    con: duckdb.DuckDBPyConnection | None = None,
    client: "Client | None" = None,
    read_options: Mapping[str, Any] | None = None,
    metric: str = "euclidean",
    scale: str = "none",
    weights: Sequence[float] | None = None,
    missing: str = "skip",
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
) -> Centers:
    """Choose `k` centres that meet the quotas and leave no row of `table` far from one.

    The arguments are those of `sample`. With `assign`, the result has every row with its `center`
    and `center_distance`. The radius is at most `report.guarantee` times the optimum, which is 3
    in memory. Time is linear in the rows.

    >>> c = k_center(pa.table({"x": range(10)}), "x", k=2)
    >>> sorted(c.rows["x"].to_pylist()), c.radius
    ([2, 7], 2.0)
    """
    return Centers(*_run("k_center", locals()))


def _run(task: Task, given: Mapping[str, Any]) -> tuple[pa.Table, Report, PlotData | None]:
    request = Request.parse(task, given)
    table, con, client = given["table"], given["con"], given["client"]
    if client is None:
        with (
            as_keyboard_interrupt(),
            readable(table, request, con, given["read_options"]) as source,
        ):
            rows, outcome = execute(source.con, source.table, source.request)
        report = replace(outcome.report, warnings=source.warnings + outcome.report.warnings)
    elif given["read_options"]:
        raise ArgumentError("read_options: a cluster reads Parquet, which needs none.")
    else:
        rows, outcome = execute_on_cluster(client, table, request, con)
        report = outcome.report
    for message in report.warnings:
        warnings.warn(message, SampleWarning, stacklevel=3)
    return rows, report, outcome.plot_data
