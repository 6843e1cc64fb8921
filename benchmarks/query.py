"""The whole query: beside fpsample on each group, on wide rows, on a small table, and from cold."""

import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import median
from unittest.mock import patch

import fpsample
import numpy as np
import pyarrow as pa
from common import heading, in_new_process, row, side_by_side
from datasets import FLIGHTS, clustered, flights, uniform

import duckfair
from duckfair.scan.runner import Runner

con = duckfair.connect()
DEMO = f"import runpy; runpy.run_path({str(Path('examples/demo.py'))!r}, run_name='__main__')"


def store(points, groups):
    frame = pa.table(dict(zip("xyz", points.astype(float).T, strict=True)) | {"g": groups})
    con.from_arrow(frame).query(
        "frame", "CREATE OR REPLACE TABLE t AS SELECT x, y, z, 'g' || g AS g FROM frame"
    )


def ours(table="t", k=100, effort=None):
    query = "FROM fair_diverse_sample(?, ['x', 'y', 'z'], 'g', 'equal', ?, effort := ?)"
    return con.execute(query, [table, k, effort]).fetchall()


def pipeline():
    """Export each group, run fpsample's fastest method on it, and fetch the rows by id."""
    groups, ids = con.sql("SELECT DISTINCT g FROM t").fetchall(), []
    for group in groups:
        query = "SELECT rowid, x::FLOAT AS x, y::FLOAT AS y, z::FLOAT AS z FROM t WHERE g = ?"
        part = con.execute(query, group).fetchnumpy()
        points = np.column_stack([part[name] for name in "xyz"])
        picks = fpsample.bucket_fps_kdline_sampling(points, 100 // len(groups), h=5, start_idx=0)
        ids += part["rowid"][picks].tolist()
    return con.sql(f"FROM t WHERE rowid IN {tuple(ids)}").fetchall()


def diversity(rows):
    return duckfair.select([each[:3] for each in rows], k=len(rows)).diversity


def against_the_pipeline():
    heading(
        "Data", "Effort", "Seconds", "Pipeline (s)", "Ratio", "Times the export", "Diversity",
        "Pipeline's",
    )  # fmt: skip
    tables = {make.__name__: partial(make, 10**7, 3) for make in (uniform, clustered)}
    efforts = {effort: partial(ours, effort=effort) for effort in ("balanced", "fast")}
    for name, make in (tables | {"flights": flights()[FLIGHTS[:3]].to_numpy}).items():
        points = make()
        store(points, np.random.default_rng(1).integers(5, size=len(points)))
        works = [*efforts.values(), pipeline, lambda: con.sql("FROM t").to_arrow_table()]
        *mine, theirs, export = side_by_side(works)
        for (effort, work), seconds in zip(efforts.items(), mine, strict=True):
            times = (f"{each:.2f}" for each in (seconds, theirs, seconds / theirs))
            spreads = (f"{diversity(each()):.3f}" for each in (work, pipeline))
            row(
                f"{name}, {len(points):,} rows", effort, *times, f"{seconds / export:.0f}", *spreads
            )


def stages():
    """Where the time goes, by the stages that the progress line names."""
    heading("Stage, 10,000,000 uniform rows", "Seconds")
    store(uniform(10**7, 3), np.random.default_rng(1).integers(5, size=10**7))
    began, spent = {}, defaultdict(list)

    def note(runner, stage):
        began.setdefault(stage.partition(":")[0], runner.seconds)

    query = "SELECT seconds FROM fair_diverse_report('t', ['x', 'y', 'z'], 'g', 'equal', 100)"
    for _ in range(5):
        began.clear()
        with patch.object(Runner, "announce", note):
            [(total,)] = con.execute(query).fetchall()
        for stage, seconds in zip(began, np.diff([*began.values(), total]), strict=True):
            spent[stage].append(seconds)
    for stage, seconds in spent.items():
        row(stage, f"{median(seconds):.2f}")


def wide_rows(folder):
    heading("1,000,000 rows", "Narrow (s)", "With 1 KB more a row (s)", "Ratio")
    store(uniform(10**6, 3), np.arange(10**6) % 5)
    padding = ", ".join(f"repeat(md5((rowid + {i})::TEXT), 4) AS p{i}" for i in range(8))
    con.execute(f"CREATE OR REPLACE TABLE wide AS SELECT *, {padding} FROM t")
    files = [str(folder / f"{table}.parquet") for table in ("t", "wide")]
    for table, file in zip(("t", "wide"), files, strict=True):
        con.table(table).write_parquet(file)
    for name, tables in (("Stored table", ["t", "wide"]), ("Parquet", files)):
        narrow, wide = side_by_side([partial(ours, table) for table in tables])
        row(name, f"{narrow:.2f}", f"{wide:.2f}", f"{wide / narrow:.2f}")


def latency(folder):
    heading("Latency", "Seconds")
    store(uniform(1000, 3), np.arange(1000) % 5)
    row("1,000 rows, k = 10, warm", f"{side_by_side([partial(ours, k=10)], 21)[0]:.3f}")
    cache = str(folder / "kernels")
    row("The demo, compiling", f"{in_new_process(DEMO, NUMBA_CACHE_DIR=cache)[0]:.1f}")
    row("The demo, in a new process", f"{in_new_process(DEMO, NUMBA_CACHE_DIR=cache)[0]:.1f}")


if __name__ == "__main__":
    against_the_pipeline()
    stages()
    with tempfile.TemporaryDirectory() as scratch:
        wide_rows(Path(scratch))
        latency(Path(scratch))
