"""A path inside SQL means the files that it names, with the columns that they hold."""

import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet
import pytest

import duckfair
from checker import column, picked, refused, report

FORMATS = pytest.mark.parametrize("format", ["parquet", "csv"])


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(tmp_path):
    def write(name, **columns):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        writer = pyarrow.csv.write_csv if path.suffix == ".csv" else pyarrow.parquet.write_table
        writer(pa.table(columns), path)

    return write


def ends(con, path):
    return con.execute("FROM fair_diverse_sample(?, 'x', k := 2) ORDER BY x", [path]).fetchall()


@FORMATS
def test_names_that_differ_only_in_case_are_two_columns(con, write, format):
    write(f"d/a.{format}", t=[0, 1, 2], T=[5, 100, 0])
    for path in (f"d/a.{format}", f"d/*.{format}", "d/"):
        assert report(con, f"'{path}', 'T', k := 2")["diversity"] == 100
        assert report(con, f"'{path}', 't', k := 2")["diversity"] == 2


def test_name_that_duckdb_may_have_changed_is_warned_of(con):
    con.register("twins", pa.table({"t": [0, 1, 2], "T": [5, 100, 0]}))
    with pytest.warns(duckfair.SampleWarning, match="ask for 'T_1'"):
        column(con, "FROM fair_diverse_sample('twins', 'T', k := 2)")


@FORMATS
def test_file_s_own_column_beats_a_folder_s_name(con, write, format):
    write(f"x=5/a.{format}", x=[0, 1, 9])
    assert ends(con, f"x=5/a.{format}") == ends(con, f"*/a.{format}") == [(0,), (9,)]
    write(f"d/X=5/g=a/1.{format}", x=[0, 1])
    write(f"d/X=5/g=b/1.{format}", x=[4, 9])
    assert ends(con, f"d/*/*/*.{format}") == ends(con, "d/") == [(0, "a"), (9, "b")]


@FORMATS
def test_folder_is_read_with_its_keys_and_without_its_markers(con, write, tmp_path, format):
    write(f"d/g=a/[1].{format}", x=[0, 1])
    write(f"d/g=b/1.{format}", x=[2.5, 9.5])
    write(f"d/_temporary/1.{format}", x=[99])
    (tmp_path / "d/_SUCCESS").touch()
    assert ends(con, "./d") == ends(con, f"{tmp_path}/d") == [(0, "a"), (9.5, "b")]
    assert picked(con, "'d/', 'x', 'g', 'equal', 2") == {"a": 1, "b": 1}


def test_lists_in_the_cells_of_a_csv_file_are_tags(con, write):
    write("a.csv", x=[0, 1, 2, 3], g=['["a","b"]', '["b"]', "[]", "c"])
    arguments = "'a.csv', 'x', 'g', {'g': {'a': 1, 'b': 2, 'c': 1}}, overlap := true"
    assert sorted(column(con, f"FROM fair_diverse_sample({arguments})")) == [0, 1, 3]


def test_folder_does_not_hide_a_table(con, write):
    write("line/a.parquet", x=[50, 60])
    assert ends(con, "line") == [(0, True), (10, True)]


def test_folder_of_no_one_format_is_refused(con, write, tmp_path):
    (tmp_path / "d").mkdir()
    refused(con, "FROM fair_diverse_sample('d/', 'x', k := 1)", "holds no files")
    write("d/a.csv", x=[1])
    write("d/a.parquet", x=[1])
    refused(con, "FROM fair_diverse_sample('d/', 'x', k := 1)", "holds csv, parquet files")


def test_name_of_a_file_is_no_glob(con, write):
    write("d[1].parquet", x=[0, 9])
    write("d1.parquet", x=[50, 60])
    assert ends(con, "d[1].parquet") == [(0,), (9,)]


def test_arrow_file_is_refused_with_a_remedy(con):
    pyarrow.feather.write_feather(pa.table({"x": [1]}), "a.arrow")
    refused(con, "FROM fair_diverse_sample('a.arrow', 'x', k := 1)", "IPC", "duckfair.sample")


def test_disk_is_not_looked_at_without_external_access(con, write):
    write("d/private.parquet", x=[1])
    con.execute("SET enable_external_access = false")
    assert "private" not in refused(con, "FROM fair_diverse_sample('d/', 'x', k := 1)")


def test_half_floats_and_zoned_nanoseconds_are_measured(con, write):
    halves = pa.array([[0, 0], [3, 4]], pa.list_(pa.float32())).cast(pa.list_(pa.float16()))
    times = pa.array([0, 43_200 * 10**9], pa.timestamp("ns", "Asia/Tokyo"))
    write("a.parquet", v=halves, t=times)
    assert report(con, "'a.parquet', 'v', k := 2")["diversity"] == 5
    assert report(con, "'a.parquet', 't', k := 2")["diversity"] == 0.5


def test_durations_are_measured_in_days_or_refused(con, write):
    write("a.parquet", x=[0, 4], wait=pa.array([0, 3 * 86_400_000], pa.duration("ms")))
    assert report(con, "'a.parquet', ['x', 'wait'], k := 2")["diversity"] == pytest.approx(5)
    write("b.parquet", x=[1], wait=pa.array([1], pa.duration("s")))
    refused(con, "FROM fair_diverse_sample('*.parquet', 'x', k := 2)", "wait in different units")
