"""Paths, options, names, and what opening a file does to the user's connection."""

import bz2
import gzip
import pickle
import sqlite3
import sys
import tempfile
from contextlib import closing
from io import BytesIO, TextIOWrapper

import duckdb
import numpy as np
import pyarrow as pa
import pytest

import duckfair
from duckfair.errors import ArgumentError, DataError
from duckfair.files.options import OUTPUT_FORMATS, ReadOptions
from duckfair.files.read.context import Role, Roles
from duckfair.files.read.table import open_table

ASKED = {"roles": Roles({Role.DISTANCE: ["x"]}), "options": ReadOptions(), "origin": "#"}


@pytest.mark.parametrize("file_format", OUTPUT_FORMATS)
def test_standard_input_is_recognised_by_content(read_path, written, monkeypatch, file_format):
    rows = pa.table({"x": [1, 2], "g": ["a", "b"]})
    monkeypatch.setattr(
        sys, "stdin", TextIOWrapper(BytesIO(gzip.compress(written(rows, file_format))))
    )
    assert read_path("-", ["x"]).columns == rows.to_pydict()


def test_a_glob_matches_columns_by_name(read_path, tmp_path):
    (tmp_path / "a.csv").write_text("x,id\n1,12\n")
    (tmp_path / "b.csv").write_text("ID;X\n007;2,5\n", encoding="utf-16")
    assert read_path(tmp_path / "*.csv", ["x"]).columns == {"x": [1, 2.5], "id": ["12", "007"]}
    (tmp_path / "c.csv").write_text("x,other\n1,2\n")
    with pytest.raises(DataError, match="different columns: only one has 'id', 'other'"):
        read_path(tmp_path / "*.csv")


def test_a_name_that_exists_is_not_a_glob(read, tmp_path):
    (tmp_path / "a1.csv").write_text("x\n1\n")
    assert read("x\n2\n", name="a[1].csv")["x"] == [2]


@pytest.mark.parametrize(
    ("name", "message"), [("none.csv", "No file matches"), ("", "holds no data file")]
)
def test_a_path_without_a_file_is_refused(read_path, tmp_path, name, message):
    with pytest.raises(DataError, match=message):
        read_path(tmp_path / name)


def test_another_format_is_called_what_it_is(tmp_path):
    with closing(sqlite3.connect(tmp_path / "SQLite")) as database:
        database.execute("CREATE TABLE t (x)")
    duckdb.connect(tmp_path / "DuckDB").close()
    np.save(tmp_path / "NumPy.npy", np.eye(2))
    (tmp_path / "pickle").write_bytes(pickle.dumps([1]))
    (tmp_path / "compressed.csv").write_bytes(bz2.compress(b"x\n1\n"))
    for path in tmp_path.iterdir():
        with pytest.raises(DataError, match=f"it is a .*{path.stem}"):
            duckfair.sample(path, k=1)


def test_names_match_despite_spaces_and_case(read):
    opened = read("Body Mass ,SEX\n1,f\n", ["body  mass"], ["sex", "age"]).opened
    assert opened.columns == {"body  mass": "Body Mass", "sex": "SEX", "age": "age"}


def test_names_and_options_never_become_sql(read):
    name = "x\" FROM t; --'\\"
    result = read(f"{name}|k0\n1|2\n", [name], name="it's.csv", quote="none", date_format="%Y');")
    assert result.columns == {name: [1], "k0": [2]}


@pytest.mark.parametrize(
    "options",
    [
        {"input_format": "xml"},
        {"encoding": "base64"},
        {"delimiter": "ab"},
        {"delimiter": '"'},
        {"quote": ""},
        {"decimal": ";"},
        {"date_format": "dd/mm/yyyy"},
        {"header_row": -1},
        {"header_row": True},
        {"sheet": 1},
    ],
)
def test_a_bad_option_is_refused_by_name(options):
    with pytest.raises(ArgumentError, match=rf"^read_options\[{next(iter(options))!r}"):
        ReadOptions(**options)


def test_an_option_for_another_format_is_refused(read):
    with pytest.raises(ArgumentError, match=r"'sheet'.* xlsx only"):
        read("x\n1\n", sheet="1")


def test_a_read_only_transaction_survives_good_and_bad_files(tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    (tmp_path / "good.csv").write_text("x\n1\n", encoding="utf-16")
    (tmp_path / "bad.csv").write_text('x\n"1\n', encoding="utf-16")
    duckdb.connect(tmp_path / "user.db").close()
    with duckdb.connect(tmp_path / "user.db", read_only=True) as con:
        con.begin()
        with pytest.raises(DataError), open_table(con, str(tmp_path / "bad.csv"), **ASKED):
            pass
        with open_table(con, str(tmp_path / "good.csv"), **ASKED) as opened:
            assert con.table(opened.table).fetchall() == [(1,)]
        assert con.sql("SHOW TABLES").fetchall() == []
        con.commit()
    assert not list(scratch.iterdir())


def test_the_callers_own_error_passes_through(tmp_path):
    (tmp_path / "rows.csv").write_text("x\n1\n")
    with duckdb.connect() as con:
        con.begin()
        opening = open_table(con, str(tmp_path / "rows.csv"), **ASKED)
        with pytest.raises(duckdb.Error, match="mine"), opening:
            con.execute("SELECT error('mine')").fetchall()
        con.rollback()
        assert con.sql("SHOW TABLES").fetchall() == []
