"""Scanning Parquet files on a Dask cluster.

Each pass of the pipeline becomes one task for each partition. A task is a pure function of its
files, so Dask can rerun it when a worker dies and the sample stays the same.
"""

import os
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import duckdb
import numpy as np
import pyarrow as pa

from duckfair.engine import names
from duckfair.engine.columns import ADDED
from duckfair.engine.decoder import Decoder
from duckfair.engine.execute import read_quota_rows
from duckfair.engine.partition import Partition, list_files
from duckfair.errors import ArgumentError, DataError, MissingExtraError
from duckfair.pipeline.read.batch import Partial, Step
from duckfair.pipeline.run import Outcome, Run
from duckfair.request import values
from duckfair.request.request import Request
from duckfair.scan.runner import Runner, usable_cores

if TYPE_CHECKING:
    from distributed import Client

Item = TypeVar("Item")

_MOST_PARTITIONS = 1024
_TASK_BUDGET = 256 << 20  # Fixed, since blocks decide the sample and workers may differ.


def connect_to_scheduler(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtraError("A cluster", "dask") from None
    try:
        return Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise ArgumentError(f"scheduler: no Dask scheduler at {address!r} ({error}).") from None


def execute_on_cluster(
    client: "Client", table: Any, request: Request, con: duckdb.DuckDBPyConnection | None
) -> tuple[pa.Table, Outcome]:
    """Scan on the workers, solve here, and fetch the chosen rows on the workers."""
    if not hasattr(client, "submit"):
        values.refuse("client", client, "a distributed.Client, from the extra duckfair[dask].")
    pattern = os.fspath(table) if isinstance(table, os.PathLike) else table
    if not isinstance(pattern, str) or not names.is_parquet(pattern):
        values.refuse("table", table, "a path or glob ending in .parquet when there is a client.")
    if request.options.assign:
        raise ArgumentError(
            "assign: true would bring every row of the cluster here. Take the centres, and label "
            "the rows where they are."
        )
    if quota_table := request.options.quota_table:
        quota_rows = read_quota_rows(con or duckdb.default_connection(), quota_table)
        request = request.with_quota_rows(quota_rows)

    with Runner(usable_cores(), request.options.time_limit) as runner:
        [files] = _gather(client, list_files, [pattern], runner)
        size = -(-len(files) // _MOST_PARTITIONS)
        partitions = [Partition(tuple(files[i : i + size]), i) for i in range(0, len(files), size)]
        [schema] = _gather(
            client, partial(Partition.schema, request=request), partitions[:1], runner
        )
        source = _Cluster(client, partitions, Decoder(request, schema))
        budget = request.options.memory_limit or _TASK_BUDGET
        run = Run(request, schema.groups, source, runner, budget, local=False, with_plot_data=True)
        outcome = run.outcome()
        return _fetch(client, partitions, request, outcome, runner), outcome


@dataclass(frozen=True)
class _Cluster:
    client: "Client"
    partitions: list[Partition]
    decoder: Decoder

    def map(self, step: Step[Partial], runner: Runner) -> list[Partial]:
        task = partial(Partition.map, decoder=self.decoder, step=step)
        return _gather(self.client, task, self.partitions, runner)


def _gather(
    client: "Client", task: Callable[[Item], Partial], items: Sequence[Item], runner: Runner
) -> list[Partial]:
    futures = client.map(task, items, pure=False, key=f"duckfair-{uuid.uuid4().hex}")
    try:
        results = []
        for done, future in enumerate(futures):
            runner.announce(f"scanning: {done:,} of {len(futures):,} partitions")
            results.append(future.result())
        return results
    finally:
        client.cancel(futures)  # type: ignore[no-untyped-call]


def _fetch(
    client: "Client",
    partitions: list[Partition],
    request: Request,
    outcome: Outcome,
    runner: Runner,
) -> pa.Table:
    picks = outcome.picks
    ids = picks.rows.ids if picks else np.empty(0, np.int64)
    holders = [each for each in partitions if each.holds(ids).any()] or partitions[:1]
    parts = _gather(client, partial(Partition.fetch, ids=ids), holders, runner)
    try:
        found = pa.concat_tables([rows for _, rows in parts], promote_options="permissive")
    except pa.ArrowException as error:
        raise DataError(f"table: the files disagree ({error}). Give them one schema.") from None
    places = {id: place for place, id in enumerate(id for held, _ in parts for id in held)}
    rows = found.take(np.array([places[id] for id in ids.tolist()], np.int64))
    if request.options.annotate:
        ranks = pa.array(range(1, len(ids) + 1), pa.int64())
        nearest = pa.array(picks.nearest_distances() if picks else [], pa.float64())
        for name, column in zip(ADDED["annotate"], (ranks, nearest), strict=True):
            rows = rows.append_column(name, column)
    return rows
