"""Arrow IPC files, and Parquet files that DuckDB would change, come back as they are."""

import json
from datetime import timedelta
from decimal import Decimal
from io import BytesIO

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import duckfair
from duckfair.errors import DataError
from duckfair.files.options import ReadOptions
from duckfair.files.read.context import Role, Roles
from duckfair.files.read.table import open_table

WIDE = Decimal("1" * 45 + ".5")
ROWS = pa.table(
    {
        "x": pa.array(np.float16([0.5, 2])),
        "wide": pa.array([WIDE, None], pa.decimal256(50, 1)),
        "seen": pa.array([1_123_456_789, None], pa.timestamp("ns", "Europe/Paris")),
        "wait": pa.array([1, None], pa.duration("ns")),
        "kind": pa.array(["a", "b"]).dictionary_encode(),
        "pair": [{"a": 1, "A": 2}, None],
    }
)


def packed(rows, new=pa.ipc.new_file):
    stream = BytesIO()
    with new(stream, rows.schema) as writer:
        writer.write_table(rows, 1)
    return stream.getvalue()


@pytest.mark.parametrize("new", [pa.ipc.new_file, pa.ipc.new_stream, pq.ParquetWriter])
def test_every_value_and_type_comes_back(read, new):
    result = read(packed(ROWS, new), ["x", "wide", "seen"], ["kind"], name="rows")
    assert result.table.schema.types == ROWS.schema.types
    assert result.table.drop_columns("kind").equals(ROWS.drop_columns("kind"))
    assert (result.types["x"], result.types["wide"]) == ("FLOAT", "DOUBLE")


def test_a_parquet_duration_keeps_its_unit(read):
    rows = ROWS.select(["wait"])
    assert read(packed(rows, pq.ParquetWriter), name="rows.parquet").table.equals(rows)


@pytest.mark.parametrize("new", [pa.ipc.new_file, pq.ParquetWriter])
def test_durations_are_measured_in_days_whatever_each_files_unit(tmp_path, new):
    waits = [timedelta(days=1), timedelta(days=3)]
    for x, (wait, unit) in enumerate(zip(waits, ["s", "us"], strict=True)):
        rows = pa.table({"x": [x], "wait": pa.array([wait], pa.duration(unit))})
        (tmp_path / unit).write_bytes(packed(rows, new))
    assert duckfair.sample(tmp_path, "wait", k=2).diversity == 2
    assert sorted(duckfair.sample(tmp_path, "x", k=2).rows["wait"].to_pylist()) == waits


def test_the_writers_keep_what_duckdb_would_change(written):
    assert pq.read_table(BytesIO(written(ROWS, "parquet"))).equals(ROWS)
    first = json.loads(written(ROWS, "json"), parse_float=Decimal)[0]
    assert first.pop("seen").startswith("1970-01-01 00:00:01.123456789")
    assert first == {"x": 0.5, "wide": WIDE, "wait": 1, "kind": "a", "pair": {"a": 1, "A": 2}}
    assert f"0.5,{WIDE},1970-01-01 00:00:01.123456789".encode() in written(ROWS, "csv")


def test_a_compressed_file_from_polars_is_read(read):
    frame = pl.DataFrame({"x": [1, 2], "g": ["a", None], "tags": [["a"], []]})
    frame = frame.with_columns(kind=pl.col("g").cast(pl.Categorical))
    content = frame.write_ipc(None, compression="zstd").getvalue()
    result = read(content, ["x"], ["g", "kind"], name="rows.feather")
    assert result.columns == frame.to_dict(as_series=False)


def test_a_column_that_sql_numbers_is_not_blank(tmp_path):
    (path := tmp_path / "rows.arrow").write_bytes(packed(pa.table({"t": [1], "T": [2]})))
    assert duckfair.sample(path, "T_2", k=1).rows.to_pylist() == [{"t": 1, "T": 2}]


def test_a_decimal_may_have_a_negative_scale(read, written):
    rows = pa.table({"x": pa.array([Decimal("12E2")], pa.decimal128(5, -2))})
    assert written(read(packed(rows), ["x"], name="rows.arrow").table, "csv") == b"x\n1200\n"


def test_runs_are_decoded(read):
    rows = pa.table({"x": pc.run_end_encode(pa.array([1, 1, 2]))})
    assert read(packed(rows), ["x"], name="rows.arrow")["x"] == [1, 1, 2]


def test_files_that_differ_get_the_widest_types(read_path, tmp_path):
    (tmp_path / "a.ipc").write_bytes(packed(pa.table({"x": [1], "a": ["a"]})))
    (tmp_path / "b.ipc").write_bytes(packed(pa.table({"x": [1.5]})))
    assert read_path(tmp_path, ["x"]).columns == {"x": [1, 1.5], "a": ["a", None]}


def test_rows_are_fetched_in_the_order_chosen_and_from_the_file_that_was_measured(tmp_path):
    path = tmp_path / "rows.arrow"
    path.write_bytes(packed(pa.table({"x": [0, 1, 2], "name": [*"abc"]})))
    asked = {"roles": Roles({Role.DISTANCE: ["x"]}), "options": ReadOptions(), "origin": "#"}
    with duckdb.connect() as con, open_table(con, str(path), **asked) as opened:
        chosen = con.sql(f"FROM {opened.table} WHERE x != 1 ORDER BY x DESC").to_arrow_table()
        assert opened.restore(chosen)[0]["name"].to_pylist() == ["c", "a"]
        path.write_bytes(packed(pa.table({"x": [2, 1, 0, 3], "name": [*"cbad"]})))
        with pytest.raises(DataError, match="changed while it was being read"):
            opened.restore(chosen)


@pytest.mark.parametrize("new", [pa.ipc.new_file, pa.ipc.new_stream])
def test_a_file_that_is_cut_short_is_refused(read, new):
    with pytest.raises(DataError, match=r"Cannot read .*rows.arrow"):
        read(packed(ROWS, new)[:-30], name="rows.arrow")
