"""What a file holds is what is measured, and what the command writes."""

import json
import struct
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import duckfair
from duckfair.files.write.formats import write_rows

keys = st.sampled_from(["a", "A", "b", "", " ", "a/b~", "*", "0", '"', "\0", "é"])
scalars = st.one_of(
    st.sampled_from([None, True, "NA", "", "1", "2024-01-02T03:04:05Z", 2**53 + 1, -(10**30)]),
    st.integers(),
    st.floats(allow_nan=False, allow_infinity=False),
    st.text(max_size=3),
)
values = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=3),
    max_leaves=6,
)


@settings(
    max_examples=10,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    others=st.lists(st.dictionaries(keys, values, max_size=4), min_size=3, max_size=8),
    as_array=st.booleans(),
)
@example(others=[{"m": [1, "a"], "n": {"e": {}}}], as_array=False)
@example(others=[{"m": {"a": 1}}, {"m": {"b": 1}}, {"m": None}, {}], as_array=True)
def test_json_records_come_back_exactly(run, others, as_array):
    records = [{**other, "x": x} for x, other in enumerate(others)]
    lines = list(map(json.dumps, records))
    Path("rows.json").write_text(json.dumps(records, indent=1) if as_array else "\n".join(lines))
    written = run(f"sample rows.json --dist x -k {len(records)} --format jsonl").stdout
    rows = sorted(map(json.loads, written.split("\n")[:-1]), key=lambda row: row["x"])
    assert list(map(json.dumps, rows)) == lines  # As text, 1 is neither 1.0 nor true.


def test_added_columns_follow_a_records_own_text(run):
    Path("rows/g=a").mkdir(parents=True)
    Path("rows/g=a/part.jsonl").write_text('{"x": "1", "pi": 3.14159265358979323846}\n{ }\n')
    assert run("centers rows --dist x -k 1 --assign --format jsonl").stdout.splitlines() == [
        '{"x": "1", "pi": 3.14159265358979323846,"g":"a","center":1,"center_distance":0.0}',
        '{"g":"a","center":null,"center_distance":null}',
    ]


def test_irregular_json_is_json_in_other_formats(run):
    Path("rows.jsonl").write_text('{"x":1,"m":[1,"a"],"s":"a"}\n{"x":2,"s":{}}\n')
    lines = run("sample rows.jsonl --dist x -k 2").stdout.splitlines()
    assert sorted(lines) == ['1,"[1,""a""]",a', "2,,{}", "x,m,s"]
    run("sample rows.jsonl --dist x -k 2 -o rows.parquet")
    written = run("sample rows.parquet --dist x -k 2 --format jsonl").stdout.splitlines()
    assert sorted(written) == ['{"x":1,"m":[1,"a"],"s":"a"}', '{"x":2,"m":null,"s":{}}']


@pytest.mark.parametrize("extension", ["csv", "jsonl", "parquet", "xlsx", "arrow"])
def test_names_that_differ_only_in_case_stay_apart(run, extension):
    rows, path = pa.table({"t": [0, 1, 2], "T": [5, 100, 0]}), f"rows.{extension}"
    if extension == "arrow":
        with pa.ipc.new_file(path, rows.schema) as writer:
            writer.write(rows)
    else:
        write_rows(rows, None, Path(path), extension)
    result = run(f"sample {path} --dist T -k 2")
    assert "diversity 100" in result.stderr
    assert sorted(result.stdout.splitlines()) == ["1,100", "2,0", "t,T"]


def test_nanoseconds_in_a_csv_file_come_back(run):
    lines = ["2024-01-02 03:04:05.123456789", "2024-01-03 00:00:00.000000001"]
    written = run("sample - --dist t -k 2", stdin="\n".join(["t", *lines])).stdout
    assert sorted(written.splitlines()) == [*lines, "t"]


@pytest.mark.parametrize("extension", ["csv", "xlsx"])
def test_cells_that_spell_lists_are_tags_under_overlap(run, extension):
    rows = pa.table({"x": [0, 1, 9], "tags": ['["a","b"]', '["b"]', '["c"]']})
    write_rows(rows, None, name := Path(f"rows.{extension}"), extension)
    flags = "--dist x --group tags --overlap --quota tags:b=2 -k 2 --format jsonl"
    assert sorted(run(f"sample {name} {flags}").stdout.splitlines()) == [
        '{"x":0,"tags":["a","b"]}',
        '{"x":1,"tags":["b"]}',
    ]


def test_a_parquet_folder_is_sampled_by_its_keys_and_its_own_values(run):
    for folder, x in {"x=5/g=a": [0, 1], "x=5/g=b": [2, 9]}.items():
        Path("sales", folder).mkdir(parents=True)
        pq.write_table(pa.table({"x": x}), Path("sales", folder, "part.parquet"))
    Path("sales/_SUCCESS").touch()
    written = run("sample sales --dist x --group g --quotas equal -k 2").stdout
    assert sorted(written.splitlines()) == ["0,a", "9,b", "x,g"]
    assert duckfair.sample("sales/x=5/g=b/part.parquet", "x", k=2).diversity == 7


def test_a_file_without_a_header_is_read_as_the_message_says(run):
    rows = "5.1,a\n4.9,b\n"
    assert "--header-row 0" in run("sample - --dist column1 -k 2", stdin=rows, status=2).stderr
    assert "5.1,a" in run("sample - --dist column1 -k 2 --header-row 0", stdin=rows).stdout


def save_places(path, code=27700):
    crs = {"type": "ProjectedCRS", "name": "A grid", "id": {"authority": "EPSG", "code": code}}
    shape = {"encoding": "WKB", "geometry_types": ["Point"], "crs": crs, "bbox": [0, 0, 9, 9]}
    geo = {"version": "1.1.0", "primary_column": "at", "columns": {"at": shape}}
    x = pa.field("x", pa.int64(), metadata={"unit": "m"})
    schema = pa.schema([x, ("at", pa.binary()), ("seen", pa.timestamp("ms", "Asia/Tokyo"))])
    columns = [[0, 9], [struct.pack("<BIdd", 1, 1, x, x) for x in (0, 9)], [0, 1]]
    pq.write_table(pa.table(columns, schema=schema.with_metadata({"geo": json.dumps(geo)})), path)
    return crs


@pytest.mark.parametrize(
    "command", ["sample places.parquet --dist x -k 2", "sql 'FROM places.parquet'"]
)
def test_geoparquet_stays_geoparquet(run, command):
    crs = save_places("places.parquet")
    run(command, "-o", "out.parquet")
    before, after = (pq.read_table(name).sort_by("x") for name in ("places.parquet", "out.parquet"))
    geo = json.loads(after.schema.metadata[b"geo"])
    assert (geo["primary_column"], geo["columns"]["at"]["crs"]) == ("at", crs)
    assert after["at"].to_pylist() == before["at"].to_pylist()
    assert "POINT (9 9)" in run(command).stdout


def test_a_parquet_file_keeps_its_zones_and_notes(run):
    save_places("places.parquet")
    run("sample places.parquet --dist x -k 2 -o out.parquet")
    schema = pq.read_schema("out.parquet")
    assert (schema.field("x").metadata, schema.field("seen").type.tz) == (
        {b"unit": b"m"},
        "Asia/Tokyo",
    )


def test_files_in_two_coordinate_systems_are_not_mixed(run):
    save_places("a.parquet")
    save_places("b.parquet", code=3857)
    assert "coordinate system" in run("sample *.parquet --dist x -k 2", status=2).stderr
