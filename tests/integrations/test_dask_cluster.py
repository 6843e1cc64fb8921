"""Sampling Parquet files on a real cluster of worker processes."""

import os
from collections import Counter
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.spatial.distance import cdist

import duckfair
import oracle
from duckfair.integrations import dask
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


@pytest.mark.parametrize("metric", ["bits", "jaccard"])
def test_strings_of_bits(client, tmp_path, metric):
    flags = np.random.default_rng(0).integers(0, 2, (60, 70))
    for part, rows in enumerate(np.split(np.arange(60), 2)):
        texts = ["".join(map(str, row)) for row in flags[rows]]
        pq.write_table(pa.table({"id": rows, "fp": texts}), tmp_path / f"{part}.parquet")
    with pytest.warns(duckfair.SampleWarning, match="left out 'id'"):
        result = duckfair.sample(tmp_path, k=4, metric=metric, client=client)
    rows = result.rows["id"].to_pylist()
    assert result.diversity == pytest.approx(
        oracle.diversity(oracle.distances(flags, metric), rows)
    )


def zscores(files):
    points = np.array(
        duckdb.execute("SELECT x, y FROM read_parquet(?) ORDER BY id", [files]).fetchall(), float
    )
    return (points - points.mean(axis=0)) / points.std(axis=0)


def take(function, files, client, **options):
    return function(
        files, ["x", "y"], "g", k=10, scale="zscore", effort="fast", client=client, **options
    )


def test_columns_labels_and_ranks_are_settled_over_all_files(client, files):
    with pytest.warns(duckfair.SampleWarning, match=r"left out 'id' \(an id\)\."):
        found = duckfair.sample(files, k=8, scale="rank", effort="fast", client=client)
    table = duckdb.execute("FROM read_parquet(?) ORDER BY id", [files]).df()
    rows, ranks = found.rows["id"].to_numpy(), table[["x", "y", "pin", "part"]].rank()
    shares, labels = ((ranks - ranks.min()) / np.ptp(ranks, axis=0)).iloc[rows], table["g"][rows]
    matrix = (cdist(shares, shares, "cityblock") + oracle.gower([list(labels)])) / 5
    assert found.diversity == pytest.approx(oracle.diversity(matrix, range(8)), abs=1 / 512)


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


def test_a_representative_sample_stands_for_all_files(client, files):
    options = {"scale": "zscore", "annotate": True, "client": client}
    found = duckfair.representative_sample(files, ["x", "y"], "g", "equal", 60, **options)
    rows = found.df()
    assert rows.groupby("g")["sample_weight"].sum().tolist() == [12000, 6000, 2000]
    means = np.average(zscores(files)[rows["id"]], axis=0, weights=found.weights)
    assert np.abs(means).max() < 0.03  # A random sample's would be about 0.15.


def test_a_share_drawn_by_key_is_the_same_rows_in_the_same_order_as_on_one_machine(client, files):
    given = {"group_cols": "g", "k": "30%", "algorithm": "random", "key": "id", "annotate": True}
    there = duckfair.representative_sample(files, client=client, **given).rows
    here = duckfair.representative_sample(files, **given).rows
    assert len(there) == 6000
    assert there.to_pylist() == here.to_pylist()


def test_row_weights_are_added_up_over_all_files(client, files):
    found = duckfair.k_medoids(
        files, "y", k=2, row_weight="part", annotate=True, effort="fast", client=client
    )
    assert sum(found.rows["rows_represented"].to_pylist()) == 5000 * (1 + 2 + 3)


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


def write(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)


def test_large_file_is_scanned_in_shards_with_one_result_for_any_workers(
    client, tmp_path, monkeypatch
):
    path, (x, y) = tmp_path / "t.parquet", np.random.default_rng(0).random((2, 1_600_000))
    write(path, id=np.arange(len(x)), x=x, y=y, g=np.arange(len(x)) // 1_200_000)
    submit, tasks = client.map, []

    def on_one_worker(task, items, **options):
        tasks.append(len(items))
        return submit(task, items, workers=[min(client.nthreads())], **options)

    found = take(duckfair.sample, path, client)
    monkeypatch.setattr(client, "map", on_one_worker)
    assert take(duckfair.sample, path, client).rows == found.rows
    assert tasks[:3] == [1, 2, 2]
    assert found.rows["x"].to_pylist() == x[found.rows["id"]].tolist()
    assert [group.available for group in found.report.groups] == [1_200_000, 400_000]


def test_file_whose_name_looks_like_a_glob_is_read_once(client, tmp_path):
    write(tmp_path / "d[1].parquet", x=[0, 1])
    write(tmp_path / "d1.parquet", x=[5, 9])
    found = duckfair.sample(f"{tmp_path}/*.parquet", "x", k=4, client=client)
    assert sorted(found.rows["x"].to_pylist()) == [0, 1, 5, 9]


def test_folder_s_keys_have_the_types_that_all_files_give_them(client, tmp_path):
    duckdb.connect().execute(f"""
        COPY (SELECT x, [1, 2, NULL][x % 3 + 1] AS g FROM range(9) t(x))
        TO '{tmp_path}/t' (FORMAT parquet, PARTITION_BY g)""")
    found = duckfair.sample(tmp_path / "t", ["x"], "g", "equal", 9, client=client)
    local = duckdb.sql(f"FROM '{tmp_path}/t/*/*.parquet' ORDER BY x").to_arrow_table()
    assert found.rows.sort_by("x") == local
    assert [group.key for group in found.report.groups] == [1, 2, None]


def test_files_own_columns_beat_folders_and_their_twins(client, tmp_path):
    write(tmp_path / "t=7/g=a/1.parquet", t=[0, 1], T=[5, 100])
    write(tmp_path / "t=7/g=b/1.parquet", t=[2], T=[0])
    found = duckfair.sample(tmp_path, "T", k=2, client=client)
    assert found.rows.sort_by("t").to_pydict() == {"t": [1, 2], "T": [100, 0], "g": ["a", "b"]}


def test_other_formats_are_refused_with_a_remedy(client, tmp_path):
    (tmp_path / "a.csv").write_text("x\n1\n")
    with pytest.raises(duckfair.ArgumentError, match="without a client"):
        duckfair.sample(tmp_path, "x", k=1, client=client)


@pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")
def test_equal_intervals_are_no_distance_apart(client, tmp_path):
    for number, span in enumerate(["1 MONTH", "30 DAY"]):
        duckdb.connect().execute(
            f"COPY (SELECT INTERVAL {span} x) TO '{tmp_path}/{number}.parquet'"
        )
    assert duckfair.sample(tmp_path, "x", k=2, metric="hamming", client=client).diversity == 0


@pytest.mark.parametrize("passes", [1, 2])
def test_file_replaced_after_a_pass_is_an_error(client, tmp_path, monkeypatch, passes):
    write(tmp_path / "a.parquet", x=[0, 4, 9])
    run_pass, done = dask._Cluster.map, []

    def then_change(*arguments):
        done.append(run_pass(*arguments))
        if len(done) == passes:
            write(tmp_path / "a.parquet", x=[4, 0, 9])
        return done[-1]

    monkeypatch.setattr(dask._Cluster, "map", then_change)
    with pytest.raises(duckfair.DataError, match="the files changed"):
        duckfair.sample(tmp_path, "x", k=2, client=client)
    assert len(done) == passes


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


def test_medoids_and_outliers_are_measured_over_all_files(client, files):
    options = {"outliers": 0.01, "annotate": True, "quotas": {"a": 5, "c": 3, "z": 2}}
    found, local = (
        take(duckfair.k_medoids, files, each, shortfall="fill", **options)
        for each in (client, None)
    )
    assert Counter(found.rows["g"].to_pylist()) == {"a": 6, "c": 4}
    assert found.rows.schema == local.rows.schema
    assert found.report.rows_set_aside == local.report.rows_set_aside == 200
    assert sum(found.rows["rows_represented"].to_pylist()) == 19_800
    assert found.mean_distance == pytest.approx(local.mean_distance, rel=0.05)


def test_values_that_duckdb_would_change_come_back_as_they_do_locally(client, tmp_path):
    for part in (0, 1):
        numbers = range(3 * part, 3 * part + 3)
        big = pa.array([Decimal(10**45 + each) for each in numbers], pa.decimal256(50, 0))
        times = {"wait": pa.duration("ms"), "at": pa.timestamp("ms", "Asia/Tokyo")}
        others = {name: pa.array(numbers, type) for name, type in times.items()}
        table = pa.table({"x": numbers, "big": big, "list": [[each] for each in numbers], **others})
        pq.write_table(table, tmp_path / f"a[{part}].parquet", row_group_size=2)
    for k in (3, 0):
        found, local = (duckfair.sample(tmp_path, "x", k=k, client=c).rows for c in (client, None))
        assert found.sort_by("x").to_pylist() == local.sort_by("x").to_pylist()
        assert [found[name].type for name in ("big", *times)] == [big.type, *times.values()]
    with pytest.raises(duckfair.DataError, match="'big' has the type decimal256"):
        duckfair.sample(tmp_path, "x", "big", k=2, client=client)
    rows = duckfair.sample(tmp_path, "x", k=1, partition_by="list", client=client).rows
    assert rows["x"].to_pylist() == list(range(6))
