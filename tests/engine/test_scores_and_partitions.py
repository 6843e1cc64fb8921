"""`score`, thinning and `partition_by` as SQL, frames and the command line have them."""

import json

import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner

import duckfair
from checker import column, diversity, refused, report, value
from duckfair.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

CLOUD = "'cloud', ['x', 'y']"


def test_scored_rows_come_best_first_and_the_report_adds_three_columns(con):
    call = f"{CLOUD}, 'g', 'equal', 6, score := 'ID', min_distance := 0.3"
    con.execute(f"CREATE TABLE best AS FROM fair_diverse_sample({call})")
    ids, found = column(con, "SELECT id FROM best"), report(con, call)
    assert ids == sorted(ids, reverse=True)
    assert diversity(con, "best", "xy") >= found["min_distance"] == 0.3
    assert (found["total_score"], found["top_score"]) == (
        sum(ids),
        149 + 148 + 249 + 248 + 299 + 298,
    )
    added = list(found)[len(report(con, f"{CLOUD}, k := 2")) :]
    assert added == ["total_score", "top_score", "min_distance"]


def test_a_null_score_is_treated_as_missing_says(con):
    con.execute("CREATE TABLE t AS SELECT x, nullif(x, 10)::DECIMAL(4, 1) AS s FROM line")
    assert column(con, "SELECT x FROM fair_diverse_sample('t', 'x', k := 1, score := 's')") == [9]
    refused(
        con,
        "FROM fair_diverse_sample('t', 'x', k := 1, score := 's', missing := 'error')",
        "the score holds NULL",
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("k := 3, score := 'g'", ["score: column 'g' has the type VARCHAR", "TRY_CAST"]),
        ("k := 3, score := 'rank'", ["score: the table has no column 'rank'"]),
        ("k := 3, score := 'id', spread := 1.5", ["spread: got 1.5", "from 0 to 1"]),
        ("k := 3, spread := 0.5", ["spread:", "Name the score's column"]),
        ("k := 3, score := 'id', spread := 0, min_distance := 1", ["Give one of them"]),
        ("k := 3, score := 'id', min_distance := 2", ["min_distance: 2 was asked", "Lower it"]),
        ("k := 3, score := 'id', algorithm := 'gmm'", ["algorithm: got 'gmm'", "with a score"]),
        ("k := 3, min_distance := 0.1, assign := true", ["It is for thinning"]),
        ("min_distance := 0", ["min_distance: got 0", "above 0"]),
        ("'g', 'proportional', min_distance := 0.1", ["thinning has none"]),
        ("k := 3, partition_by := 'h'", ["partition_by: the table has no column 'h'"]),
        ("k := 60, partition_by := 'g', shortfall := 'error'", ["in the partition 'c'"]),
    ],
)
def test_bad_input_gets_one_message_with_the_remedy(con, arguments, words):
    refused(con, f"FROM fair_diverse_sample({CLOUD}, {arguments})", *words)


@pytest.mark.parametrize("partition_by", ["NULL", "'g'"])
def test_thinning_assigns_every_row_a_near_one_that_stays(con, partition_by):
    con.execute("INSERT INTO cloud VALUES (300, NULL, 0, 'a')")
    call = f"{CLOUD}, min_distance := 0.1, partition_by := {partition_by}"
    same = "true" if partition_by == "NULL" else "a.g = b.g"
    checked = f"""
        SELECT count(*), count(b.id), max(a.center_distance),
               max(abs(a.center_distance - sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2)))
        FROM fair_diverse_sample({call}, assign := true) AS a
        LEFT JOIN fair_diverse_sample({call}, annotate := true) AS b
        ON a.center = b.sample_rank AND {same}"""
    rows, assigned, farthest, error = con.execute(checked).fetchone()
    assert (rows, assigned) == (301, 300)
    assert farthest < 0.1
    assert error < 1e-12


def test_thinning_may_return_more_rows_than_k_allows(con, tmp_path):
    path = tmp_path / "many.parquet"
    con.sql("SELECT i // 2 AS x FROM range(300_000) AS t(i)").write_parquet(str(path))
    assert (
        value(
            con,
            f"SELECT count(DISTINCT x) FROM fair_diverse_sample('{path}', 'x', min_distance := 1)",
        )
        == 150_000
    )


@pytest.mark.parametrize("function", ["fair_diverse_sample", "fair_k_center"])
@pytest.mark.parametrize("table", ["cloud", "cloud.parquet"])
def test_each_partition_gets_its_own_sample_in_key_order(
    con, function, table, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    con.table("cloud").write_parquet("cloud.parquet")
    call = "['x', 'y'], k := 4, annotate := true, effort := 'fast'"
    together = con.execute(f"FROM {function}('{table}', {call}, partition_by := 'g')").fetchall()
    alone = f"WITH own AS (FROM cloud WHERE g = ?) FROM {function}('own', {call})"
    assert together == [row for g in "abc" for row in con.execute(alone, [g]).fetchall()]


def test_the_report_has_a_row_for_each_partition_with_its_typed_key_first(con):
    con.execute("""CREATE TABLE t AS SELECT *, if(x < 9, DATE '2024-01-01', NULL) AS day,
                   (['a', 'A'][x % 2 + 1]) COLLATE nocase AS name, if(x < 9, x, NULL) AS y
                   FROM line""")
    found = con.sql("FROM fair_diverse_report('t', 'y', k := 2, partition_by := ['day', 'name'])")
    assert (found.columns[:3], str(found.types[0])) == (["day", "name", "k"], "DATE")
    assert found.select("day IS NULL, k, diversity, rows_skipped").fetchall() == [
        (False, 2, 8, 0),
        (True, 0, None, 2),
    ]
    scores = "FROM diversity_score('line', 'x', partition_by := 'even')"
    assert con.execute(scores).fetchall() == [(False, 2), (True, 2)]
    con.execute("DELETE FROM line")
    assert con.execute(scores).fetchall() == []
    refused(con, "FROM diversity_score('line', 'z', partition_by := 'even')", "no column 'z'")
    refused(con, "FROM fair_diverse_report('t', 'y', k := 2, partition_by := 'K')", "of its own")


def test_a_frame_keeps_its_own_labels_for_partitions():
    frame = pd.DataFrame({"x": range(8), 7: pd.cut(range(8), [-1, 3, 9]), "s": [1, 5, 2, 0] * 2})
    result = duckfair.sample(frame, "x", k=2, score="s", spread=0, partition_by=7)
    assert result.index.tolist() == [1, 2, 5, 6]
    assert [each.partition for each in result.report.partitions] == [
        {7: b} for b in frame[7].unique()
    ]
    assert repr(result).startswith("4 of 8 rows in 2 partitions: total score 14")
    with pytest.raises(duckfair.ArgumentError, match="one partition"):
        result.plot()


def test_the_command_line_takes_the_same_options(con, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    con.table("cloud").write_csv("cloud.csv")
    flags = "--dist x,y -k 3 --score id --spread 0.2 --partition-by g --report r.json --format json"
    result = CliRunner().invoke(main, ["sample", "cloud.csv", *flags.split()])
    call = f"{CLOUD}, k := 3, score := 'id', spread := 0.2, partition_by := 'g'"
    expected = column(con, f"SELECT id FROM fair_diverse_sample({call})")
    assert [row["id"] for row in json.loads(result.stdout)] == expected
    written = json.loads((tmp_path / "r.json").read_text())
    assert written["total_score"] == sum(expected)
    assert [each["partition"] for each in written["partitions"]] == [{"g": g} for g in "abc"]


@pytest.mark.parametrize("more", ["", ", partition_by := 'p'"])
def test_of_two_copies_the_one_that_stays_has_a_rank(con, more):
    con.execute(
        "CREATE TABLE t AS FROM (VALUES (0, 1, 0), (0, 9, 0), (7, 2, 0), (NULL, 3, 0)) v(x, s, p)"
    )
    call = f"'t', 'x', min_distance := 1, score := 's', assign := true, annotate := true{more}"
    with pytest.warns(duckfair.SampleWarning, match="skipped"):
        rows = con.sql(f"SELECT s, center, sample_rank FROM fair_diverse_sample({call})").fetchall()
    assert rows == [(1, 1, None), (9, 1, 1), (2, 2, 2), (3, None, None)]


@pytest.mark.parametrize("function", ["fair_k_medoids", "fair_k_center"])
@pytest.mark.parametrize("more", ["", ", partition_by := 'p'", ", memory_limit := 1"])
def test_a_centre_that_copies_another_stands_for_itself(con, function, more):
    con.execute("CREATE TABLE t AS SELECT unnest([0, 0, 0, 5]) AS x, 0 AS p")
    call = f"{function}('t', 'x', k := 3, annotate := true{more}"
    own = f"SELECT center FROM {call}, assign := true) WHERE center = sample_rank ORDER BY center"
    assert con.sql(own).fetchall() == [(1,), (2,), (3,)]
    if function == "fair_k_medoids":
        assert con.sql(f"SELECT rows_represented FROM {call})").fetchall() == [(2,), (1,), (1,)]


@pytest.mark.parametrize(
    "key",
    [
        "['mid', 'high', 'low', NULL][x % 4 + 1]::ENUM('low', 'mid', 'high')",
        "[x]",
        "{'n': x}",
        "['b', 'A', 'C', 'a'][x % 4 + 1] COLLATE NOCASE",
    ],
)
def test_partitions_come_in_the_order_of_order_by(con, key):
    con.execute(f"CREATE VIEW t AS SELECT x, {key} AS p, x < 99 AS q FROM line")
    for function in ("fair_diverse_sample", "fair_diverse_report"):
        rows = con.sql(f"SELECT p FROM {function}('t', 'x', k := 1, partition_by := ['q', 'p'])")
        assert rows.fetchall() == rows.order("p").fetchall()


@pytest.mark.parametrize(
    "labels",
    [
        pd.Series(pd.Categorical(["mid", "high", "low"], ["low", "mid", "high"])),
        pd.Series(pd.cut([7, 20, 1], [0, 5, 10, 30])),
        pl.Series(["mid", "high", "low"], dtype=pl.Enum(["low", "mid", "high"])),
    ],
    ids=["categorical", "bins", "enum"],
)
def test_a_frame_s_partitions_come_in_the_order_of_their_categories(labels):
    frame = (pd if isinstance(labels, pd.Series) else pl).DataFrame({"x": range(3), "p": labels})
    assert list(duckfair.sample(frame, "x", k=1, partition_by="p").index) == [2, 0, 1]
    assert list(duckfair.select(range(3), k=1, partition_by=labels).indices) == [2, 0, 1]


def test_too_many_partitions_are_refused_before_any_row_leaves_duckdb(con, monkeypatch):
    monkeypatch.setattr("duckfair.request.limits.MOST_PARTITIONS", 10)
    monkeypatch.setattr("duckfair.engine.jobs.job.Job.start", None)
    call = "FROM fair_diverse_sample('line', 'x', k := 1, partition_by := 'x')"
    refused(con, call, "partition_by: x makes more than 10 partitions")
