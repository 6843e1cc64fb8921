"""Each argument has one outcome for NULL, for its edge values and for a mistake."""

import warnings

import pytest

import duckfair
from checker import check, column, refused, report
from duckfair.request.options import options_of


@pytest.mark.parametrize("k", [0, 1, 2, 11])
def test_k_from_none_to_all_gives_k_rows(con, k):
    check(con, f"'line', 'x', 'even', k := {k}", source="line", dist="x", k=k)


@pytest.mark.parametrize("k", [5, 10])
def test_copies_of_a_point_are_different_rows(con, k):
    con.execute("CREATE TABLE t AS SELECT id, id % 3 AS x FROM range(10) t(id)")
    assert check(con, f"'t', 'x', k := {k}", source="t", dist="x", k=k)["diversity"] == 0


def test_null_option_is_its_default(con):
    nulls = ", ".join(f"{name} := NULL" for name in options_of("sample"))
    query = f"SELECT x FROM fair_diverse_sample('line', 'x', NULL, NULL, 3, {nulls}) ORDER BY x"
    assert column(con, query) == [0, 5, 10]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("NULL, 'x', k := 3", ["table: got NULL"]),
        ("'', 'x', k := 3", ["table: got ''"]),
        ("'lime', 'x', k := 3", ["lime", "does not exist"]),
        ("'nowhere/*.parquet', 'x', k := 3", ["nowhere/*.parquet"]),
        ("'line', [], k := 3", ["dist_cols: got []"]),
        ("'line', ['x', NULL], k := 3", ["dist_cols: got NULL"]),
        ("'line', ['x', 'X'], k := 3", ["each column once"]),
        ("'line', 'evn', k := 3", ["dist_cols", "Did you mean 'even'?"]),
        ("'line', 'x', 'evn', k := 3", ["group_cols", "Did you mean 'even'?"]),
        ("'line', 'x', 3", ["group_cols: got 3"]),
        ("'line', 'x', quotas := {'a': 1}", ["needs group_cols"]),
        ("'line', 'x', k := NULL", ["k: it is missing"]),
        ("'line', 'x', k := -1", ["k: got -1"]),
        ("'line', 'x', k := 2.5", ["k: got 2.5"]),
        ("'line', 'x', k := 'nan'::DOUBLE", ["k: got nan"]),
        ("'line', 'x', k := true", ["k: got"]),
        ("'line', 'x', k := 12", ["12 rows", "there are 11"]),
        ("'line', 'x', k := 100001", ["100,001", "limit of 100,000"]),
        ("'line', 'x', k := 3, metric := 'cosin'", ["metric", "Did you mean 'cosine'?"]),
        ("'line', 'x', k := 3, weights := [1, 2]", ["weights: got [1", "1 in all"]),
        ("'line', 'x', k := 3, weights := [0]", ["weights", "above 0"]),
        ("'line', 'x', k := 3, weights := [-1]", ["weights: got -1"]),
        ("'line', 'x', k := 3, memory_limit := 'lots'", ["memory_limit", "'512MB'"]),
        ("'line', 'x', k := 3, time_limit := -1", ["time_limit: got -1"]),
        ("'line', 'x', k := 3, epsilon := 0", ["epsilon: got 0"]),
        ("'line', 'x', k := 3, seed := 0.5", ["seed: got 0.5"]),
        ("'line', 'x', k := 3, annotate := 'yes'", ["annotate: got 'yes'"]),
        ("'line', 'x', k := 3, overlap := true", ["overlap", "group_cols"]),
        ("'line', 'x', k := 3, metric := 'hamming', scale := 'zscore'", ["scale", "hamming"]),
        ("'line', 'x', 'even', k := 3, algorithm := 'gmm'", ["'gmm' needs one group"]),
        ("'cloud', 'x', 'g', k := 6, algorithm := 'fair_swap'", ["at most two groups"]),
        ("'cloud', 'g', k := 3", ["column 'g' is text", "'a' is not a number", "hamming"]),
    ],
)
def test_mistake_gets_one_plain_message(con, arguments, words):
    refused(con, f"FROM fair_diverse_sample({arguments})", *words)


@pytest.mark.parametrize("algorithm", ["auto", "fair_swap", "fair_flow", "fair_gmm", "exact"])
def test_every_algorithm_is_within_its_guarantee(con, algorithm):
    arguments = f"'line', 'x', 'even', {{'true': 2, 'false': 1}}, algorithm := '{algorithm}'"
    found = check(con, arguments, source="line", dist="x", k=3, quotas={"even": 2})
    assert found["algorithm"] == algorithm
    assert found["guarantee"] * 5 <= found["diversity"] <= 5 <= found["upper_bound"]


def test_time_limit_of_zero_still_gives_a_valid_sample(con):
    query = "FROM fair_diverse_sample('cloud', ['x', 'y'], 'g', 'equal', 30, time_limit := 0)"
    assert column(con, f"SELECT count(DISTINCT id) {query} GROUP BY g") == [10, 10, 10]


def test_missing_values_are_skipped_and_counted_or_refused(con):
    con.execute("""CREATE TABLE t AS SELECT x::DOUBLE AS x FROM line
                   UNION ALL SELECT unnest([NULL, 'nan', 'inf', '-inf']::DOUBLE[])""")
    query = "FROM fair_diverse_sample('t', 'x', k := 3)"
    with pytest.warns(duckfair.SampleWarning, match="skipped 4 of 15"):
        assert sorted(column(con, query)) == [0, 5, 10]
    found = report(con, "'t', 'x', k := 3")
    assert (found["rows_scanned"], found["rows_skipped"], len(found["warnings"])) == (15, 4, 1)
    refused(con, "FROM fair_diverse_sample('t', 'x', k := 3, missing := 'error')", "'x' holds NULL")
    refused(con, "FROM fair_diverse_sample('t', 'x', k := 12)", "there are 11", "4 more")
    with warnings.catch_warnings(action="error"):
        refused(con, query, "skipped 4 of 15")


def test_swamping_column_is_warned_of_until_scaled(con):
    [warning] = report(con, "'cloud', ['id', 'x'], k := 3")["warnings"]
    assert warning.startswith("scale: column 'id'")
    assert report(con, "'cloud', ['id', 'x'], k := 3, scale := 'minmax'")["warnings"] == []
