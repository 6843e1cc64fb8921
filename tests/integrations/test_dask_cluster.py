"""Sampling Parquet files on a real cluster of worker processes."""

import os
from collections import Counter
from pathlib import Path

import duckdb
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import duckfair
import oracle
from duckfair.integrations.dask import connect_to_scheduler

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        connect_to_scheduler(cluster.scheduler_address) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Four files that differ in their groups and ranges, so that no one's totals would do."""
    folder = tmp_path_factory.mktemp("cluster") / "rows"
    duckdb.connect().execute(f"""
        COPY (SELECT id, id // 5000 AS part, id + hash(id) % 999 AS x, hash(-id) % 997 / 997 AS y,
                     CASE WHEN id < 12000 THEN 'a' WHEN id < 18000 THEN 'b' ELSE 'c' END AS g,
                     id = 7777 AS pin
              FROM range(20000) t(id) ORDER BY id)
        TO '{folder}' (FORMAT parquet, PARTITION_BY part)""")
    return f"{folder}/*/*.parquet"


def zscores(files):
    points = np.array(
        duckdb.execute("SELECT x, y FROM read_parquet(?) ORDER BY id", [files]).fetchall(), float
    )
    return (points - points.mean(axis=0)) / points.std(axis=0)


def take(function, files, client, **options):
    return function(
        files, ["x", "y"], "g", k=10, scale="zscore", effort="fast", client=client, **options
    )


def test_scaling_and_quotas_use_the_totals_of_all_files(client, files):
    found, local = take(duckfair.sample, files, client), take(duckfair.sample, files, None)
    ids = found.rows["id"].to_pylist()
    source = duckdb.sql(f"FROM '{files}'").to_arrow_table().sort_by("id")
    assert found.rows.to_pylist() == source.take(ids).to_pylist()
    assert Counter(found.rows["g"].to_pylist()) == {"a": 6, "b": 3, "c": 1}
    least = oracle.diversity(oracle.distances(zscores(files)[ids]), range(10))
    assert found.diversity == pytest.approx(least)
    assert found.diversity <= local.upper_bound
    assert found.upper_bound >= local.diversity


def test_radius_is_over_all_files(client, files):
    found, points = take(duckfair.k_center, files, client, keep="pin"), zscores(files)
    ids = found.rows["id"].to_pylist()
    assert 7777 in ids
    assert found.radius == pytest.approx(cdist(points, points[ids]).min(axis=1).max())


def test_overlap_annotations_and_no_rows_work_too(client, files):
    quotas = {"g": {"c": 2}, "part": {0: 1}}
    found = duckfair.sample(
        files, "x", ["g", "part"], quotas, overlap=True, annotate=True, client=client
    )
    assert sorted(found.rows["part"].to_pylist()) == [0, 3, 3]
    assert found.rows["sample_rank"].to_pylist() == [1, 2, 3]
    assert duckfair.sample(files, "x", k=0, client=client).rows.shape == (0, 6)


def test_worker_s_error_keeps_its_type(client, files):
    with pytest.raises(duckfair.DataError, match="'a' is not a number"):
        duckfair.sample(files, "g", k=2, client=client)
    with pytest.raises(duckfair.DataError, match="no file"):
        duckfair.sample(files + "x.parquet", "x", k=2, client=client)


def test_files_that_disagree_on_a_type_are_refused(client, tmp_path):
    con = duckdb.connect()
    con.execute(f"COPY (SELECT 1 AS x, 'a' AS g) TO '{tmp_path}/1.parquet'")
    con.execute(f"COPY (SELECT 'two' AS x) TO '{tmp_path}/2.parquet'")
    with pytest.raises(duckfair.DataError, match=r"2\.parquet"):
        duckfair.sample(f"{tmp_path}/*.parquet", "x", "g", k=2, client=client)


def test_sample_is_the_same_when_a_worker_dies_in_mid_run(client, files, tmp_path):
    class DieOnce(distributed.WorkerPlugin):
        """Ends the first worker that starts a third task, which by then has scanned a file."""

        started = 0

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing"
            if self.started == 3:
                try:
                    Path(tmp_path, "died").touch(exist_ok=False)
                except FileExistsError:
                    return
                os._exit(1)

    expected = take(duckfair.sample, files, client)
    client.register_plugin(DieOnce(), name="die-once")
    found = take(duckfair.sample, files, client)
    assert (tmp_path / "died").exists()
    assert (found.rows, found.upper_bound) == (expected.rows, expected.upper_bound)
