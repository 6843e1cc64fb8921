"""`dist_cols` left out, or `'*'`."""

import duckdb
import pandas as pd
import pyarrow.feather
import pytest
from click.testing import CliRunner

import duckfair
from duckfair.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

USEFUL = ["size", "day", "colour", "tags", "is_new"]
LEFT_OUT = ["n", "userId", "note", "blank", "uneven", "nested"]


@pytest.fixture(scope="module")
def con():
    with duckfair.connect() as con:
        con.execute("""CREATE TABLE shop AS SELECT
            i + 1 AS n, i * 7 % 31 AS userId, 'note ' || i AS note, NULL::DOUBLE AS blank,
            range(i % 3 + 1) AS uneven, {'a': i} AS nested, (i * i % 97)::DOUBLE AS size,
            DATE '2024-01-01' + (i * 13 % 50)::INTEGER AS day,
            ['red', 'blue', 'tan'][i % 3 + 1] AS colour,
            ['a', 'b', 'c'][1:i % 4] AS tags, i % 5 = 0 AS is_new FROM range(60) AS t(i)""")
        yield con


def assert_as_if_named(con, found, names=USEFUL, **options):
    named = duckfair.k_center("shop", names, k=5, con=con, **{"metric": "gower"} | options)
    assert found.radius == pytest.approx(named.radius)
    [warning] = found.report.warnings
    assert all(f"{name!r} (" in warning for name in LEFT_OUT)
    assert not any(f"{name!r} (" in warning for name in names)


@pytest.mark.parametrize("source", ["table", "view", "pandas", "parquet", "arrow", "json"])
def test_every_source_measures_the_useful_columns_and_names_the_rest(con, source, tmp_path):
    table = path = tmp_path / f"shop.{source}"
    if source == "table":
        table = "shop"
    elif source == "view":
        table = con.table("shop")
    elif source == "pandas":
        table = con.table("shop").df()
    elif source == "arrow":
        pyarrow.feather.write_feather(con.table("shop").to_arrow_table(), path)
    else:
        con.execute(f"COPY shop TO '{path}'")
    found = duckfair.k_center(table, k=5, con=con)
    assert_as_if_named(con, found)
    assert found.rows.column_names == LEFT_OUT + USEFUL


def test_a_column_with_another_role_is_not_measured(con):
    found = duckfair.k_center("shop", "*", "colour", k=5, con=con)
    assert_as_if_named(con, found, ["size", "day", "tags", "is_new"], group_cols="colour")


@pytest.mark.parametrize(
    ("metric", "names"),
    [("manhattan", ["size", "day", "is_new"]), ("jaccard", ["tags", "is_new"])],
)
def test_another_metric_takes_the_columns_that_it_can(con, metric, names):
    found = duckfair.k_center("shop", k=5, metric=metric, con=con)
    assert found.radius == duckfair.k_center("shop", names, k=5, metric=metric, con=con).radius


def test_hamming_counts_labels_too(con):
    rows = "WITH t AS (FROM (VALUES (1, 'a'), (5, 'b'), (9, 'c')))"
    assert con.sql(f"{rows} FROM diversity_score('t', metric := 'hamming')").fetchall() == [(2,)]


def test_sql_needs_only_a_table_and_k(con):
    assert len(con.sql("FROM fair_diverse_sample('shop', k := 7)").fetchall()) == 7
    assigned = con.sql("FROM fair_k_center('shop', k := 3, assign := true)")
    assert assigned.aggregate("count(center), count(DISTINCT center)").fetchall() == [(60, 3)]


def test_the_command_needs_only_a_file_and_k(con, tmp_path):
    con.execute(f"COPY shop TO '{(path := tmp_path / 'shop.csv')}'")
    result = CliRunner().invoke(main, ["sample", str(path), "-k", "4"])
    assert (result.exit_code, len(result.stdout.splitlines())) == (0, 5)
    assert "'note' (an id or free text)" in result.stderr


def test_a_column_called_star_wins(con, tmp_path):
    frame = pd.DataFrame({"*": [0.0, 3.0, 10.0], "y": [0.0, 90.0, 1.0]})
    frame.to_csv(path := tmp_path / "star.csv", index=False)
    con.register("starred", frame)
    for table in (frame, path, "starred"):
        assert duckfair.sample(table, "*", k=2, con=con).diversity == 10
        assert duckfair.sample(table, k=2, con=con).diversity == pytest.approx((0.7 + 89 / 90) / 2)


def test_many_nulls_are_kept_unless_skip_is_asked_for():
    frame = pd.DataFrame({"x": [1.5, 2, 3, 4], "y": [None, 1, None, 5]})
    kept, skipped = (duckfair.sample(frame, k=2, missing=each).report for each in (None, "skip"))
    assert (kept.rows_skipped, skipped.rows_skipped) == (0, 2)
    assert "NULL was kept as a value" in kept.warnings[0]


def test_a_null_in_a_column_that_is_left_out_skips_no_row():
    frame = pd.DataFrame({"x": [1.5, 2, 3, 4, 9], "id": ["a", "b", "c", "d", None]})
    assert duckfair.sample(frame, k=2, missing="error").report.rows_skipped == 0


def test_an_id_is_measured_if_there_is_nothing_else():
    assert sorted(duckfair.sample(pd.DataFrame({"id": range(9)}), k=2).index) == [0, 8]


def test_any_frame_will_do():
    frame = pd.DataFrame(
        [[1.5, 2.5, {1: "a"}, 1], [3.5, 0.5, object(), 9]], columns=["t", "t", 0, "T"]
    )
    frame["code"] = pd.Categorical([1, 2])
    assert duckfair.sample(frame, k=2).diversity == 1
    assert len(duckfair.sample(frame.iloc[:0], k=0)) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("'shop', k := 2, weights := [1, 2]", "weights: .* Name them in dist_cols"),
        ("'odd', k := 2", r"no column .* can be measured .* 'b' \(BLOB\)"),
        ("'shop', k := 2, metric := 'cosine', missing := 'keep'", "'keep' has no meaning"),
    ],
)
def test_what_cannot_be_done_is_refused(con, call, message):
    with pytest.raises(duckdb.Error, match=message):
        con.execute(f"WITH odd AS (SELECT 'x'::BLOB AS b) FROM fair_diverse_sample({call})")


@pytest.mark.parametrize("way", ["csv", "csv in SQL", "parquet", "read_csv", "reset_index"])
def test_the_index_that_pandas_saves_is_left_out(con, tmp_path, way):
    frame = pd.DataFrame({"x": [0.5, 1, 9, 4]}, index=[70, 900, 3, 41])
    frame.to_csv(csv := tmp_path / "t.csv")
    frame.to_parquet(parquet := tmp_path / "t.parquet")
    con.execute(f"CREATE OR REPLACE VIEW saved AS FROM '{csv}'")
    tables = {"csv": csv, "csv in SQL": "saved", "parquet": parquet, "read_csv": pd.read_csv(csv)}
    found = duckfair.sample(tables.get(way, frame.reset_index()), k=2, con=con)
    [warning] = found.report.warnings
    assert (found.diversity, warning[:19]) == (1, "dist_cols: left out")


def test_the_first_column_of_a_file_with_no_header_is_no_index():
    frame = pd.DataFrame({"column0": [0.5, 9], "column1": [1.5, 2]})
    assert duckfair.sample(frame, k=2).report.warnings == ()


def test_the_summary_says_which_columns_were_measured_and_as_what(con):
    found = duckfair.sample("shop", k=2, con=con)
    line = "size as numbers; day as times; colour as labels; tags as sets; is_new as flags"
    assert repr(found).splitlines()[1] == f"Measured under gower: {line}"
    assert line in found._repr_html_()
