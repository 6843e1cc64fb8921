"""Dividing Parquet files among a cluster's tasks."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import duckfair
from duckfair.engine import shards
from duckfair.request.request import Request


@pytest.fixture(autouse=True)
def small_shards(monkeypatch):
    monkeypatch.setattr(shards, "_SHARD_ROWS", 300)


def write(path, rows, height=100):
    pq.write_table(pa.table({"x": np.arange(rows, dtype=float)}), path, row_group_size=height)


def survey(path):
    return shards.Survey.of(str(path), Request.parse("sample", {"dist_cols": "x", "k": 2}))


def read(found, shard):
    return shard.map(found.decoder, lambda batches, _: [id for each in batches for id in each.ids])[
        0
    ]


@pytest.mark.parametrize(
    ("limits", "sizes"),
    [
        ({}, [300, 300, 350, 0, 50, 900]),
        ({"_MOST_SHARDS": 4}, [500, 450, 0, 50, 900]),
        ({"_MOST_SHARDS": 2}, [950, 950]),
        ({"_SHARD_BYTES": 1}, [*[100] * 9, 50, 0, 50, 900]),
    ],
)
def test_each_row_is_in_one_shard(tmp_path, monkeypatch, limits, sizes):
    for name, limit in limits.items():
        monkeypatch.setattr(shards, name, limit)
    for name, rows, height in ("a[1]", 950, 100), ("b", 0, 100), ("c", 50, 100), ("d", 900, 900):
        write(tmp_path / f"{name}.parquet", rows, height)
    found = survey(tmp_path)
    parts = [read(found, shard) for shard in found.shards]
    assert list(map(len, parts)) == sizes
    ids = np.unique([id for part in parts for id in part])
    assert len(ids) == 1900
    assert [shard.own_ids(ids).tolist() for shard in found.shards] == parts


def test_shard_reads_no_other_s_row_groups(tmp_path):
    write(path := tmp_path / "t.parquet", 900)
    found = survey(path)
    with path.open("r+b") as file:
        layout = pq.read_metadata(path)
        for group in (2, 6):
            file.seek(layout.row_group(group).column(0).dictionary_page_offset)
            file.write(b"\xff" * 64)
    assert read(found, found.shards[1]) == list(range(300, 600))
    for damaged in found.shards[::2]:
        with pytest.raises(duckfair.DataError):
            read(found, damaged)
