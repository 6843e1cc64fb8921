"""A folder or a glob is one table, with a column for each key in the folders' names."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import duckfair
from checker import refused
from duckfair.errors import ArgumentError, DataError
from duckfair.files.write.destination import check_destination

FORMATS = ["csv", "jsonl", "parquet", "arrow"]


def save(path, x, file_format=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = pa.table({"x": x})
    match file_format or path.suffix[1:]:
        case "csv":
            path.write_text("x\n" + "".join(f"{value}\n" for value in x))
        case "jsonl":
            path.write_text("\n".join(map(json.dumps, rows.to_pylist())))
        case "parquet":
            pq.write_table(rows, path)
        case "arrow":
            with pa.ipc.new_file(path, rows.schema) as writer:
                writer.write(rows)


@pytest.mark.parametrize("pattern", ["", "g=*/*/*", "g=*"])
@pytest.mark.parametrize("file_format", FORMATS)
def test_keys_become_columns_and_markers_are_passed_over(read_path, tmp_path, file_format, pattern):
    save(tmp_path / f"g=a%2Fb/n=1/part.{file_format}", [1, 2])
    save(tmp_path / f"g=c/n=__HIVE_DEFAULT_PARTITION__/part.{file_format}", [3])
    for marker in ("_SUCCESS", "g=c/n=2/_metadata", "g=c/n=2/.part.crc", "_temporary/0/part.csv"):
        save(tmp_path / marker, [9], "csv")
    result = read_path(tmp_path / pattern, ["x"])
    assert result.columns == {"x": [1, 2, 3], "g": ["a/b", "a/b", "c"], "n": [1, 1, None]}
    assert result.warnings == ()


@pytest.mark.parametrize("pattern", ["", "X=5/g=a/part.{}"])
@pytest.mark.parametrize("file_format", FORMATS)
def test_the_data_beats_a_folders_name(read_path, tmp_path, file_format, pattern):
    save(tmp_path / f"X=5/g=a/part.{file_format}", [0, 1, 9])
    result = read_path(tmp_path / pattern.format(file_format), ["x"], ["g"])
    assert result.columns == {"x": [0, 1, 9], "g": ["a"] * 3}


def test_keys_follow_their_files_through_different_layouts(read_path, tmp_path):
    for key, content in enumerate(["x,y\n0,0\n,\n", "y; x\n1; 1\n", "x,y\n2,2\n", "y; x\n3; 3\n"]):
        (tmp_path / f"n={key}").mkdir()
        (tmp_path / f"n={key}/part.csv").write_text(content)
    result = read_path(tmp_path, ["n"])
    assert result["n"] == result["x"]
    assert sorted(result["n"]) == [0, 1, 2, 3]


def test_a_folder_above_the_data_set_adds_no_column_to_text_files(read_path, tmp_path):
    save(tmp_path / "run=7/part.csv", [1])
    for pattern in ("run=7", "run=7/part.csv", "run=7/*.csv"):
        assert read_path(tmp_path / pattern).columns == {"x": [1]}


@pytest.mark.parametrize("name", ["part.parquet", "000000_0"])
def test_a_parquet_folder_reaches_the_engine_as_a_glob(read_path, tmp_path, name):
    save(tmp_path / "g=a" / name, [1], "parquet")
    save(tmp_path / "g=b" / name, [2], "parquet")
    result = read_path(tmp_path)
    assert result.opened.table.endswith("*.parquet")
    assert result.columns == {"x": [1, 2], "g": ["a", "b"]}


@pytest.mark.parametrize("file_format", ["csv", "parquet"])
def test_a_file_without_a_key_has_null(read_path, tmp_path, file_format):
    save(tmp_path / f"a.{file_format}", [1])
    save(tmp_path / f"g=b/b.{file_format}", [2.5])
    assert read_path(tmp_path, ["x"]).columns == {"x": [1, 2.5], "g": [None, "b"]}


def test_what_else_a_folder_holds_is_left_out_with_a_warning(read_path, tmp_path):
    save(tmp_path / "a.csv", [1])
    (tmp_path / "empty.csv").touch()
    (tmp_path / "README.md").write_text("x\n2\n")
    result = read_path(tmp_path)
    assert result["x"] == [1]
    assert "README.md" in result.warnings[0]


def test_a_link_back_to_the_folder_is_not_followed(read_path, tmp_path, symlink):
    save(tmp_path / "a.csv", [1])
    symlink(tmp_path / "loop", tmp_path)
    assert read_path(tmp_path)["x"] == [1]


@pytest.mark.parametrize("inner", ["", "/data/g=a", "/**/*.parquet"])
@pytest.mark.parametrize(
    ("kind", "log"),
    [
        ("Delta", "_delta_log/0.json"),
        ("Hudi", ".hoodie/hoodie.properties"),
        ("Iceberg", "metadata/00001-9c12.metadata.json"),
    ],
)
def test_a_lake_table_is_not_read_as_its_files(tmp_path, kind, log, inner):
    save(part := tmp_path / "data/g=a/part.parquet", [1])
    save(tmp_path / log, [1], "jsonl")
    with pytest.raises(DataError, match=f"the {kind} table"):
        duckfair.sample(f"{tmp_path}{inner}", "x", k=1)
    if not inner:
        assert len(duckfair.sample(part, "x", k=1)) == 1


def test_sql_refuses_a_lake_table_too(con, tmp_path):
    save(tmp_path / "data/part.parquet", [1])
    (tmp_path / ".hoodie").mkdir()
    for path in ("data/", "*/*.parquet"):
        refused(con, f"FROM fair_diverse_sample('{tmp_path}/{path}', 'x', k := 1)", "Hudi")


def test_a_file_in_an_input_folder_is_never_written_over(tmp_path):
    save(tmp_path / "g=a/part.csv", [1])
    with pytest.raises(ArgumentError, match="is an input"):
        check_destination(str(tmp_path / "g=a/part.csv"), inputs=[str(tmp_path)])
