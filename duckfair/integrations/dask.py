"""Scanning Parquet files on a Dask cluster.

Each pass of the pipeline becomes one task for each shard. A task is a pure function of its
rows, so Dask can rerun it when a worker dies and the sample stays the same.
"""

import os
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import duckdb
import numpy as np
import pyarrow as pa

from duckfair.engine.columns import checksums, wildcard
from duckfair.engine.columns.decoder import Decoder
from duckfair.engine.execute import read_quota_rows
from duckfair.engine.expansion.replies import listed
from duckfair.engine.jobs.job import Finished
from duckfair.engine.shards import Shard, Survey
from duckfair.errors import ArgumentError, DataError, MissingExtraError
from duckfair.pipeline.dispatch import outcome_of
from duckfair.pipeline.outcome import Outcome
from duckfair.pipeline.read.batch import Partial, Step
from duckfair.pipeline.run import Run
from duckfair.request import values
from duckfair.request.request import Request
from duckfair.scan import Array
from duckfair.scan.runner import Runner, usable_cores

if TYPE_CHECKING:
    from distributed import Client

Item = TypeVar("Item")

_TASK_BUDGET = 256 << 20  # Fixed, since blocks decide the sample and workers may differ.


def connect_to_scheduler(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtraError("A cluster", "dask") from None
    # In two steps, since a client that fails to connect keeps its thread until it is closed.
    client = Client.__new__(Client)
    try:
        Client.__init__(client, address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        client.close()  # type: ignore[no-untyped-call]
        problem = f"no Dask scheduler at {address!r} ({error})."
        raise ArgumentError(problem, about="client") from None
    return client


def execute_on_cluster(
    client: "Client", table: Any, request: Request, con: duckdb.DuckDBPyConnection | None
) -> tuple[pa.Table, Finished]:
    """Scan on the workers, solve here, and fetch the chosen rows on the workers."""
    if not hasattr(client, "submit"):
        values.refuse("client", client, "a distributed.Client, from the extra duckfair[dask].")
    pattern = os.fspath(table) if isinstance(table, os.PathLike) else table
    if not isinstance(pattern, str):
        values.refuse(
            "table", table, "a path, glob or folder of Parquet files when there is a client."
        )
    if request.options.assign:
        raise ArgumentError(
            "it would bring every row of the cluster here.",
            "Take the centres, and label the rows where they are.",
            about="assign",
        )
    if quota_table := request.options.quota_table:
        quota_rows = read_quota_rows(con or duckdb.default_connection(), quota_table)
        request = request.with_quota_rows(quota_rows)

    with Runner(usable_cores(), request.options.time_limit) as runner:
        [survey] = _gather(client, partial(Survey.of, request=request), [pattern], runner)
        decoder = survey.decoder
        if decoder.schema.left_out is not None:
            task = partial(Shard.profiles, decoder=decoder)
            decoder = wildcard.narrowed(decoder, _gather(client, task, survey.shards, runner))
        request = decoder.request
        schema = decoder.schema
        cluster = _Cluster(client, survey.shards, decoder)
        run = Run(
            request,
            schema.groups,
            cluster,
            runner,
            request.options.memory_limit or _TASK_BUDGET,
            local=False,
            with_plot_data=True,
            notes=schema.warnings,
        )
        outcome = outcome_of(run)
        rows = _fetch(cluster, outcome, runner)
    written = {new: old for old, new in survey.renamed.items()}
    names = [written.get(name, name) for name in rows.column_names]
    return rows.rename_columns(names), Finished(outcome, decoder)


@dataclass
class _Cluster:
    client: "Client"
    shards: list[Shard]
    decoder: Decoder

    def map(self, step: Step[Partial], runner: Runner) -> list[Partial]:
        task = partial(Shard.map, decoder=self.decoder, step=step)
        results = _gather(self.client, task, self.shards, runner)
        self.shards = [
            replace(shard, checksum=checksum)
            for shard, (_, checksum) in zip(self.shards, results, strict=True)
        ]
        return [result for result, _ in results]


@dataclass(frozen=True)
class _Wanted:
    shard: Shard
    ids: Array

    def fetch(self, decoder: Decoder) -> tuple[list[pa.Array], pa.Table]:
        return self.shard.fetch(decoder, self.ids)


def _gather(
    client: "Client", task: Callable[[Item], Partial], items: Sequence[Item], runner: Runner
) -> list[Partial]:
    # The tasks are sent one by one, since Dask warns of a large message, and ids may make one.
    key = f"duckfair-{uuid.uuid4().hex}"
    futures = client.map(task, items, pure=False, key=key, batch_size=1)
    try:
        results = []
        for done, future in enumerate(futures):
            runner.announce(f"scanning: {done:,} of {len(futures):,} shards")
            results.append(future.result())
        return results
    finally:
        client.cancel(futures)  # type: ignore[no-untyped-call]


def _fetch(cluster: _Cluster, outcome: Outcome, runner: Runner) -> pa.Table:
    """The chosen rows, in the listing's order. Each task is sent only its own shard's ids."""
    decoder = cluster.decoder
    ids = np.sort(outcome.listing.ids)
    shares = [_Wanted(shard, shard.own_ids(ids)) for shard in cluster.shards]
    shares = [each for each in shares if len(each.ids)] or shares[:1]  # One gives the columns.
    parts = _gather(cluster.client, partial(_Wanted.fetch, decoder=decoder), shares, runner)
    scanned = list(map(pa.concat_arrays, zip(*(arrays for arrays, _ in parts), strict=True)))
    checksums.check_fetched(decoder, outcome, scanned)
    try:
        found = pa.concat_tables([rows for _, rows in parts], promote_options="permissive")
    except pa.ArrowException as error:
        problem = f"the files disagree ({error})."
        raise DataError(problem, "Give them one schema.", about="table") from None
    rows = found.take(np.searchsorted(ids, outcome.listing.ids))
    if decoder.request.options.annotate:
        ranks, second = listed(outcome.listing)
        second = second.cast(pa.int64()) if decoder.request.annotation_is_whole else second
        for name, column in zip(decoder.request.added_cols, (ranks, second), strict=True):
            rows = rows.append_column(name, column)
    return rows
