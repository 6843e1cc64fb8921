"""One request gives the same groups and row counts however the table arrives."""

from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import duckfair

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

ROWS, K = 400, 12
RANDOM = np.random.default_rng(14)
SHOPS = [2**60 + 1, 2**60 + 2, None]
TABLE = pa.table(
    {
        "x": pa.array(RANDOM.random(ROWS), mask=np.arange(ROWS) % 17 == 0),
        "y": RANDOM.integers(0, 100, ROWS),
        "shop": [SHOPS[i] for i in RANDOM.choice(3, ROWS, p=[0.6, 0.3, 0.1])],
        "town": [["Köln", "a, b"][i] for i in RANDOM.integers(0, 2, ROWS)],
    }
)
REQUEST = (["x", "y"], ["shop", "town"], "equal", K)
ELIGIBLE = Counter((row["shop"], row["town"]) for row in TABLE.to_pylist() if row["x"] is not None)


def check(report, rows):
    assert {group.key: group.available for group in report.groups} == ELIGIBLE
    assert (report.k, report.rows_skipped) == (K, TABLE["x"].null_count)
    assert {group.key: group.picked for group in report.groups} == dict.fromkeys(ELIGIBLE, 2)
    assert Counter((row["shop"], row["town"]) for row in rows) == dict.fromkeys(ELIGIBLE, 2)
    assert all(row in TABLE.to_pylist() for row in rows)


def as_pandas():
    return TABLE.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)


def test_sql(con):
    con.from_arrow(TABLE).create("t")
    call = f"('t', ['x', 'y'], ['shop', 'town'], 'equal', {K})"
    [report] = con.sql(f"FROM fair_diverse_report{call}").to_arrow_table().to_pylist()
    for number, group in enumerate(report["groups"]):
        shop, town = group["key"]
        report["groups"][number] = duckfair.GroupReport(
            **group | {"key": (shop and int(shop), town)}
        )
    rows = con.sql(f"FROM fair_diverse_sample{call}").to_arrow_table().to_pylist()
    check(duckfair.Report(**report), rows)


@pytest.mark.parametrize("make", [as_pandas, lambda: pl.DataFrame(TABLE), TABLE.to_reader])
def test_frames(make):
    found = duckfair.sample(make(), *REQUEST)
    check(found.report, found.rows.to_pylist())


@pytest.mark.parametrize("make", [as_pandas, lambda: pl.DataFrame(TABLE)])
def test_arrays(make):
    frame = make()
    found = duckfair.select(frame[REQUEST[0]], frame[REQUEST[1]], "equal", K)
    check(found.report, TABLE.take(found.indices).to_pylist())


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet", "arrow"])
def test_files(con, tmp_path, suffix):
    path = tmp_path / f"t.{suffix}"
    if suffix == "arrow":
        pyarrow.feather.write_feather(TABLE, path)
    else:
        con.register("t", TABLE).execute(f"COPY t TO '{path}'")
    found = duckfair.sample(path, *REQUEST, con=con)
    check(found.report, found.rows.to_pylist())


def test_dask(tmp_path):
    distributed = pytest.importorskip("distributed")
    for number in range(2):
        pyarrow.parquet.write_table(TABLE.slice(200 * number, 200), tmp_path / f"{number}.parquet")
    settings = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(
        n_workers=1, processes=False, set_as_default=False, **settings
    ) as client:
        found = duckfair.sample(f"{tmp_path}/*.parquet", *REQUEST, client=client)
    check(found.report, found.rows.to_pylist())
