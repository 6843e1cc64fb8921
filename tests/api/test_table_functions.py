"""`duckfair.sample` and `duckfair.k_center`."""

import datetime
import inspect
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import duckfair
from checker import column, report, value
from duckfair.request.options import DECLARED, Options, options_of

LINE = {"x": list(range(11)), "even": [x % 2 == 0 for x in range(11)]}
QUOTAS = {True: 2, False: 1}


def xs(result):
    return sorted(result.rows["x"].to_pylist())


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (duckfair.sample, {*options_of("sample"), "con", "client", "read_options"}),
        (duckfair.k_center, {*options_of("k_center"), "con", "client", "read_options"}),
        (duckfair.k_medoids, {*options_of("k_center"), "con", "client", "read_options"}),
        (
            duckfair.representative_sample,
            {*options_of("k_center"), "con", "client", "read_options"},
        ),
        (duckfair.select, {*options_of("report")} - {"quota_table", "annotate"}),
    ],
)
def test_signature_spells_out_the_declared_options(function, expected):
    parameters = inspect.signature(function).parameters.values()
    defaults = {each.name: each.default for each in parameters if each.kind == each.KEYWORD_ONLY}
    assert set(defaults) == expected
    given = {name: defaults[name] for name in expected & set(DECLARED)}
    assert Options.parse(given) == Options()


@pytest.mark.parametrize("on_connection", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        pa.table,
        pd.DataFrame,
        pl.DataFrame,
        pl.LazyFrame,
        pa.record_batch,
        lambda columns: pa.table(columns).to_reader(3),
    ],
)
def test_any_frame_or_relation_is_a_table(con, make, on_connection):
    found = duckfair.sample(make(LINE), "x", "even", QUOTAS, con=con if on_connection else None)
    assert (xs(found), found.diversity) == ([0, 5, 10], 5)
    assert column(con, "SHOW TABLES") == ["cloud", "line"]


def test_names_relations_and_paths_are_tables(con, tmp_path):
    con.execute(f"COPY line TO '{tmp_path}/t.csv'; COPY line TO '{tmp_path}/t.parquet'")
    for table in ("line", con.table("line"), tmp_path / "t.csv", f"{tmp_path}/*.parquet"):
        assert xs(duckfair.sample(table, "x", k=3, con=con)) == [0, 5, 10]


def test_relation_needs_no_connection_and_takes_no_other(con):
    assert xs(duckfair.sample(con.table("line"), "x", k=3)) == [0, 5, 10]
    with pytest.raises(duckfair.DataError, match="another"):
        duckfair.sample(con.table("line"), "x", k=3, con=duckdb.connect())


def test_name_without_a_connection_is_on_duckdb_s_default():
    duckdb.execute("CREATE TEMP TABLE default_line AS FROM range(11) t(x)")
    assert xs(duckfair.sample("default_line", "x", k=3)) == [0, 5, 10]
    duckdb.execute("DROP TABLE default_line")


def test_python_and_sql_agree(con):
    found = duckfair.sample("cloud", ["x", "y"], "g", "equal", 9, scale="zscore", con=con)
    arguments = "'cloud', ['x', 'y'], 'g', 'equal', 9, scale := 'zscore'"
    assert found.rows["id"].to_pylist() == column(con, f"FROM fair_diverse_sample({arguments})")
    assert found.upper_bound == report(con, arguments)["upper_bound"]
    assert found.report.groups[0] == duckfair.GroupReport("a", 150, 3, 3, 3)


@pytest.mark.parametrize(
    ("label", "key"),
    [
        (1, np.int64(1)),
        (True, np.True_),
        (None, None),
        (0.1, 0.1),
        (Decimal("1.50"), 1.5),
        (datetime.date(2020, 1, 2), datetime.date(2020, 1, 2)),
        (datetime.datetime(2020, 1, 2), pd.Timestamp("2020-01-02")),
        (b"\xff'a", b"\xff'a"),
        (datetime.timedelta(hours=36), datetime.timedelta(hours=36)),
    ],
)
def test_quota_keys_are_python_values(label, key):
    table = pa.table(LINE | {"g": [label] * 11})
    assert xs(duckfair.sample(table, "x", "g", {key: np.int32(2)})) == [0, 10]
    quotas = {(key, True): 2, (key, False): 1}
    assert xs(duckfair.sample(table, "x", ("g", "even"), quotas)) == [0, 5, 10]


def test_quotas_may_be_a_series_or_a_table(con):
    assert xs(duckfair.sample("line", "x", "even", pd.Series(QUOTAS), con=con)) == [0, 5, 10]
    con.execute("CREATE TABLE q AS FROM (VALUES (true, 2), (false, 1)) v(even, quota)")
    assert xs(duckfair.sample(pa.table(LINE), "x", "even", quota_table="q", con=con)) == [0, 5, 10]


def test_k_center_gives_centres_or_labels(con):
    centres = duckfair.k_center("line", "x", k=1, con=con)
    assert (xs(centres), centres.radius) == ([5], 5)
    labelled = duckfair.k_center("line", "x", k=1, assign=True, con=con).rows
    assert labelled["center_distance"].to_pylist() == [abs(x - 5) for x in range(11)]


def test_warning_points_at_the_caller():
    with pytest.warns(duckfair.SampleWarning, match="skipped 1 of 3") as caught:
        duckfair.sample(pa.table({"x": [1, None, 2]}), "x", k=2)
    assert [each.filename for each in caught] == [__file__]


def test_sampling_joins_the_caller_s_transaction(con):
    con.execute("BEGIN; INSERT INTO line VALUES (20, true)")
    assert xs(duckfair.sample("line", "x", k=3, con=con)) == [0, 10, 20]
    con.execute("COMMIT")


def test_failure_inside_a_transaction_is_still_duckfair_s(con):
    con.execute("BEGIN")
    with pytest.raises(duckfair.QuotaError, match="there are 11"):
        duckfair.sample(pa.table(LINE), "x", k=12, con=con)
    con.execute("ROLLBACK")
    assert column(con, "SHOW TABLES") == ["cloud", "line"]


def closed():
    con = duckdb.connect()
    con.close()
    return con


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"table": "lime"}, duckfair.DataError, "lime does not exist"),
        ({"table": "nowhere.csv"}, duckfair.Error, "nowhere.csv"),
        ({"table": "x" * 300 + ".y"}, duckfair.Error, "table"),
        ({"table": "a\0b"}, duckfair.ArgumentError, "table"),
        ({"table": None}, duckfair.ArgumentError, "table"),
        ({"table": LINE}, duckfair.ArgumentError, "table"),
        ({"table": np.ones((3, 2))}, duckfair.ArgumentError, "table"),
        ({"table": pd.Series([1, 2])}, duckfair.Error, "table"),
        ({"table": pa.array([1, 2])}, duckfair.Error, "table"),
        ({"table": pd.DataFrame()}, duckfair.Error, "table"),
        ({"table": pd.DataFrame({"x": [1j]})}, duckfair.DataError, "'1j' is not a number"),
        ({"dist_cols": "y"}, duckfair.ArgumentError, "no column 'y'"),
        ({"dist_cols": 0}, duckfair.ArgumentError, "dist_cols"),
        ({"k": 12}, duckfair.QuotaError, "there are 11"),
        ({"k": "3"}, duckfair.ArgumentError, "k: got '3'"),
        ({"k": 10**6}, duckfair.LimitError, "limit"),
        ({"quotas": {"odd": 3}, "group_cols": "even"}, duckfair.QuotaError, "'odd'"),
        ({"quota_table": "nope", "group_cols": "even"}, duckfair.Error, "nope"),
        ({"keep": [True] * 11}, duckfair.ArgumentError, "keep"),
        ({"annotate": np.ones(2)}, duckfair.ArgumentError, "annotate"),
        ({"annotate": pd.NA}, duckfair.ArgumentError, "annotate"),
        ({"con": "data.duckdb"}, duckfair.ArgumentError, "con"),
        ({"con": closed()}, duckfair.ArgumentError, "con"),
        ({"client": "elsewhere"}, duckfair.ArgumentError, "client"),
        ({"read_options": {"delimiter": ";"}}, duckfair.ArgumentError, "read_options"),
        ({"table": "t.csv", "read_options": ";"}, duckfair.ArgumentError, "read_options"),
    ],
)
def test_bad_input_raises_only_duckfair_s_errors(con, change, error, words):
    with pytest.raises(error, match=words) as caught:
        duckfair.sample(**{"table": "line", "dist_cols": "x", "k": 3, "con": con} | change)
    assert "duckfair_" not in str(caught.value)
    assert value(con, "SELECT 42") == 42
