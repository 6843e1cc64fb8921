"""Requests across every function, metric, route and source, whose results are on record.

`results.jsonl` has each one's rows and report. After a change that is meant to alter some, run
`python tests/recorded/record.py`, which shows how each one's measures moved.
"""

import hashlib
import json
import warnings
from dataclasses import asdict
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from click.testing import CliRunner
from scipy.spatial.distance import cdist

import duckfair
from duckfair.cli import main

RESULTS = Path(__file__).with_name("results.jsonl")
PENGUINS = str(Path(__file__).parents[2] / "examples/penguins.csv")
BILLS = ["bill_length_mm", "bill_depth_mm"]
XYZ = ["x", "y", "z"]
MOST_LISTED = 30  # Rows. A longer list is recorded as a digest.


@cache
def table(rows):
    """Skewed numbers, places, labels, sets and vectors. `RandomState` never changes its stream."""
    random = np.random.RandomState(rows)
    blobs = random.normal(size=(7, 3))[random.randint(7, size=rows)]
    x, y, z = (blobs + 0.4 * random.normal(size=(rows, 3)) * [1, 2, 0.5]).T
    columns = {"id": np.arange(rows), "x": x, "y": y, "z": z * z}
    columns["g"] = random.choice(list("abc"), rows, p=[0.6, 0.3, 0.1])
    columns["two"] = random.rand(rows) < 0.3
    columns["lat"], columns["lon"] = np.clip(20 * x, -89, 89), np.clip(35 * y, -179, 179)
    columns["s"] = random.rand(rows) + x / 4
    columns["pin"] = np.arange(rows) % (rows // 3 + 1) == 1
    columns["part"] = random.randint(12, size=rows)
    columns["level"] = random.randint(9, size=rows)
    if rows <= 10_000:
        topics = random.normal(size=(20, 96))[random.randint(20, size=rows)]
        vectors = (topics + random.normal(size=(rows, 96))).astype(np.float32)
        columns["e"] = pa.FixedSizeListArray.from_arrays(vectors.ravel(), 96)
        columns["v"] = (vectors[:, :16] + np.zeros(16)).tolist()
        columns["flags"] = (vectors > 1).astype(int).tolist()
        columns["tags"] = [[f"t{j}" for j in np.flatnonzero(row > 1.5)] for row in vectors[:, :30]]
    return pa.table(columns)


def points(rows, columns):
    return np.column_stack([table(rows)[name].to_pylist() for name in columns])


def on_table(function, rows, *arguments, source="stored", **options):
    """A request of `sample`, `k_center` or `k_medoids`, which reads its rows from `source`."""

    def run(folder):
        data, path = table(rows), str(folder / "rows.parquet")
        with duckfair.connect() as con:
            con.from_arrow(data).create("stored")
            con.execute("CREATE VIEW filtered AS FROM stored WHERE id % 7 > 0")
            if source in ("parquet", "dask"):
                pq.write_table(data, path, row_group_size=rows // 3)
            if source == "dask":
                result = on_dask(function, path, *arguments, **options)
            elif source in ("stored", "filtered"):
                result = function(source, *arguments, con=con, **options)
            else:
                given = {
                    "parquet": lambda: path,
                    "arrow": lambda: data,
                    "pandas": data.to_pandas,
                    "polars": con.table("stored").pl,
                    "relation": lambda: con.table("stored").filter("x > 0"),
                }
                result = function(given[source](), *arguments, **options)
        listed = result.rows["center" if options.get("assign") else "id"]
        return listed.to_pylist(), asdict(result.report)

    return run


def on_dask(function, *arguments, **options):
    from distributed import Client

    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with Client(processes=False, n_workers=1, protocol="tcp", **quiet) as client:
        return function(*arguments, client=client, **options)


def sample(*arguments, **options):
    return on_table(duckfair.sample, *arguments, **options)


def centers(*arguments, **options):
    return on_table(duckfair.k_center, *arguments, **options)


def medoids(*arguments, **options):
    return on_table(duckfair.k_medoids, *arguments, **options)


def select(rows, columns, *arguments, **options):
    def run(_folder):
        given = points(rows, columns)
        if options.get("metric") == "precomputed":
            given = cdist(given, given)
        result = duckfair.select(given, table(rows)["g"].to_pylist(), *arguments, **options)
        return result.indices.tolist(), asdict(result.report)

    return run


def farthest_first(rows, columns, k, kind=float, **options):
    def run(_folder):
        given = points(rows, columns).astype(kind)
        return duckfair.farthest_first(given, k, **options).tolist(), {}

    return run


def sql(query):
    def run(_folder):
        with duckfair.connect() as con:
            con.from_arrow(table(3000)).create("t")
            return [str(row) for row in con.sql(query).fetchall()], {}

    return run


def command(*words):
    def run(folder):
        rows, report = folder / "rows.csv", folder / "report.json"
        done = CliRunner().invoke(main, [*words, "-o", str(rows), "--report", str(report)])
        assert done.exit_code == 0, done.output
        return rows.read_text().splitlines(), json.loads(report.read_text())

    return run


BY_METRIC = {
    "euclidean": XYZ,
    "manhattan": XYZ,
    "chebyshev": XYZ,
    "cosine": "e",
    "haversine": ["lat", "lon"],
    "hamming": ["level", "part", "two", "flags"],
    "jaccard": "flags",
    "gower": ["x", "z", "two", "tags"],
}
FAIR = "g", "equal"
TAGGED = ["g", "two"], {"g": {"a": 3, "c": [2, 4]}, "two": 5}
RANGES = "g", {"a": [2, 8], "b": [1, None], "c": [3, 5]}
IN_BLOCKS = {"memory_limit": "1MB"}

REQUESTS = {
    **{f"max-min, {m}": sample(3000, on, *FAIR, 24, metric=m) for m, on in BY_METRIC.items()},
    **{f"small, {m}": sample(200, on, *FAIR, 9, metric=m) for m, on in BY_METRIC.items()},
    **{f"k-center, {m}": centers(1000, on, *FAIR, 6, metric=m) for m, on in BY_METRIC.items()},
    **{f"k-medoids, {m}": medoids(1000, on, *FAIR, 6, metric=m) for m, on in BY_METRIC.items()},
    **{
        f"from {source}": sample(3000, XYZ, *FAIR, 15, source=source, effort="fast")
        for source in ("filtered", "parquet", "arrow", "pandas", "polars", "relation", "dask")
    },
    **{f"scale {s}": sample(3000, XYZ, *FAIR, 30, scale=s) for s in ("zscore", "minmax", "rank")},
    "sets of text": sample(1000, "tags", k=12, metric="jaccard"),
    "wide doubles": sample(3000, "v", *FAIR, 30),
    "wide manhattan": sample(3000, "v", *FAIR, 12, metric="manhattan"),
    "every column": sample(1000, k=10),
    "weights": sample(3000, XYZ, "g", k=20, weights=[1, 3, 0.5], seed=7),
    "ranges": sample(3000, XYZ, *RANGES, 14),
    "kept rows": sample(3000, XYZ, *FAIR, 18, keep="pin"),
    "overlap": sample(3000, XYZ, *TAGGED, 12, overlap=True),
    "overlap without k": sample(3000, XYZ, *TAGGED, overlap=True),
    "outliers": sample(3000, XYZ, *FAIR, 12, outliers=0.02),
    "outliers among wide rows": sample(3000, "e", k=12, outliers=0.02, metric="cosine"),
    "proven on a map": sample(10_000, ["x", "y"], k=6),
    "thorough": sample(1000, ["x", "y"], k=8, effort="thorough"),
    "large sample": sample(10_000, XYZ, *FAIR, 300, effort="fast"),
    "many groups": sample(10_000, XYZ, ["part", "level"], "equal", 108, effort="fast"),
    "gmm": sample(10_000, XYZ, k=25, algorithm="gmm"),
    "fair_swap": sample(3000, XYZ, "two", "equal", 12, algorithm="fair_swap"),
    "fair_flow": sample(3000, XYZ, *FAIR, 12, algorithm="fair_flow"),
    "fair_gmm": sample(3000, XYZ, *FAIR, 6, algorithm="fair_gmm"),
    "fair+-swap": sample(
        3000, XYZ, ["two", "pin"], {"two": 4, "pin": 2}, overlap=True, algorithm="fair_swap"
    ),
    "fair+-flow": sample(1000, XYZ, *TAGGED, 12, overlap=True, algorithm="fair_flow"),
    "exact": sample(1000, XYZ, *FAIR, 6, algorithm="exact"),
    "exact on rows": sample(200, "v", *FAIR, 6, algorithm="exact"),
    "small with ranges and kept rows": sample(200, XYZ, *RANGES, 12, keep="pin"),
    "small and fast": sample(200, XYZ, *FAIR, 12, effort="fast"),
    "small with overlap": sample(200, XYZ, *TAGGED, 10, overlap=True),
    "cells": sample(300_000, XYZ, *FAIR, 30),
    "cells of a map": sample(300_000, ["lat", "lon"], k=40, metric="haversine", source="parquet"),
    "cells, scaled": sample(300_000, ["x", "z"], *FAIR, 24, scale="zscore"),
    "a long scan": sample(300_000, XYZ, *FAIR, 30, keep="pin"),
    "blocks": sample(30_000, XYZ, *FAIR, 15, **IN_BLOCKS),
    "blocks of wide rows": sample(10_000, "e", *FAIR, 15, metric="cosine", **IN_BLOCKS),
    "blocks, score": sample(30_000, XYZ, *FAIR, 9, score="s", **IN_BLOCKS),
    "blocks, thinning": sample(30_000, XYZ, "g", min_distance=0.3, **IN_BLOCKS),
    "blocks, k-center": centers(30_000, XYZ, *FAIR, 9, effort="fast", **IN_BLOCKS),
    "blocks, k-medoids": medoids(30_000, XYZ, *FAIR, 9, effort="fast", **IN_BLOCKS),
    "score": sample(3000, XYZ, *FAIR, 12, score="s"),
    "score, wide": sample(3000, "e", k=10, score="s", metric="cosine", spread=0.8),
    "score, at a distance": sample(3000, XYZ, *RANGES, 10, score="s", min_distance=1.5),
    "score, overlap": sample(1000, XYZ, *TAGGED, 10, overlap=True, score="s"),
    "score, exact": sample(200, XYZ, *FAIR, 9, score="s", algorithm="exact", min_distance=1.2),
    "score, small": sample(200, "e", k=10, score="s", metric="cosine"),
    "score, small at a distance": sample(200, XYZ, *FAIR, 9, score="s", min_distance=1.2),
    "thinning": sample(10_000, XYZ, "g", min_distance=0.2),
    "thinning by score": sample(1000, XYZ, min_distance=0.8, score="s", keep="pin"),
    "thinning, wide": sample(3000, "e", min_distance=0.45, metric="cosine", assign=True),
    "thinning, gower": sample(3000, ["x", "g", "tags"], min_distance=0.3, metric="gower"),
    "partitions": sample(1000, XYZ, *FAIR, 6, partition_by="part"),
    "partitions, score": sample(1000, "e", k=5, score="s", metric="cosine", partition_by="part"),
    "partitions, scaled": sample(1000, XYZ, k=5, scale="zscore", partition_by="g"),
    "partitions, large": sample(3000, XYZ, k=25, partition_by="two", effort="fast"),
    "partitions, k-medoids": medoids(1000, XYZ, k=3, partition_by="g"),
    "k-center, in rounds": centers(30_000, XYZ, k=20, effort="fast"),
    "k-center, assigned": centers(1000, XYZ, *RANGES, 9, keep="pin", assign=True, effort="fast"),
    "k-center, gmm": centers(3000, XYZ, k=12, algorithm="gmm"),
    "k-center, fair_flow": centers(3000, XYZ, *FAIR, 12, algorithm="fair_flow"),
    "k-center, exact": centers(200, ["x", "y"], *FAIR, 4, algorithm="exact"),
    "k-medoids, many": medoids(10_000, XYZ, "g", k=60, effort="fast"),
    "k-medoids, overlap": medoids(1000, XYZ, *TAGGED, 9, overlap=True, keep="pin"),
    "arrays": select(3000, XYZ, "equal", 21),
    "arrays, long": select(300_000, ["x", "y"], "equal", 45),
    "arrays, precomputed": select(1000, XYZ, "equal", 9, metric="precomputed"),
    "farthest-first": farthest_first(30_000, XYZ, 200),
    "farthest-first, singles": farthest_first(30_000, XYZ, 50, np.float32, metric="chebyshev"),
    "farthest-first, wide": farthest_first(10_000, ["e"], 120, np.float32, start=5),
    "SQL, a CTE": sql("""
        WITH near AS (FROM t WHERE x > 0) SELECT id, sample_rank, round(nearest_distance, 9)
        FROM fair_diverse_sample('near', ['x', 'y'], 'g', 'equal', 21, annotate := true)"""),
    "SQL, diversity": sql("SELECT round(diversity, 9) FROM diversity_score('t', 'e')"),
    "command, sample": command("sample", PENGUINS, "-k", "8"),
    "command, centers": command("centers", PENGUINS, "--dist", ",".join(BILLS), "-k", "5"),
    "command, medoids": command("medoids", PENGUINS, "--group", "species", "-k", "6"),
}


def result_of(name, folder):
    """The request's rows and report as JSON holds them, without times or empty fields."""
    with warnings.catch_warnings(action="ignore", category=duckfair.SampleWarning):
        rows, report = REQUESTS[name](folder)
    if len(rows) > MOST_LISTED:
        rows = f"{len(rows)} rows, {hashlib.sha256(str(rows).encode()).hexdigest()[:16]}"
    return json.loads(json.dumps({"name": name, "rows": rows, **_lasting(report)}))


def _lasting(report):
    found = {key: value for key, value in report.items() if value is not None and key != "seconds"}
    if found.get("optimal"):  # The way to a proof may depend on the version of HiGHS.
        found.pop("candidates", None)
    if "groups" in found:
        found["groups"] = [list(group.values()) for group in found["groups"]]
    if "partitions" in found:
        found["partitions"] = list(map(_lasting, found["partitions"]))
    return found


def same(then, now):
    """Equal, but for the last digits of distances."""
    if isinstance(then, dict) and isinstance(now, dict):
        return then.keys() == now.keys() and all(same(then[key], now[key]) for key in then)
    if isinstance(then, list) and isinstance(now, list):
        return len(then) == len(now) and all(map(same, then, now))
    if isinstance(then, float) and isinstance(now, float):
        return abs(then - now) <= 1e-9 * abs(then)
    return then == now


@cache
def on_record():
    return {each["name"]: each for each in map(json.loads, RESULTS.read_text().splitlines())}
