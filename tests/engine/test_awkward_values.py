"""Distances are right for every metric and type, or the values are refused by name."""

import numpy as np
import pyarrow as pa
import pytest
from scipy.stats import zscore

import oracle
from checker import column, refused, report, value

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

SCALES = {
    "none": lambda points: points,
    "zscore": zscore,
    "minmax": lambda points: (points - points.min(axis=0)) / np.ptp(points, axis=0),
}


def assert_measured_as(con, arguments, matrix):
    ids = column(con, f"SELECT id FROM fair_diverse_sample({arguments}, k := 6, effort := 'fast')")
    found = report(con, f"{arguments}, k := 6, effort := 'fast'")["diversity"]
    assert found == pytest.approx(oracle.diversity(matrix, ids))
    least = oracle.diversity(matrix, range(len(matrix)))
    assert value(con, f"FROM diversity_score({arguments})") == pytest.approx(least, abs=1e-12)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev", "cosine"])
def test_scaled_and_weighted_embeddings_agree_with_scipy(con, metric, scale):
    points = np.random.default_rng(0).integers(-999, 999, (40, 6)) * [1, 10, 1, 2, 3, 4.0]
    columns = {"id": range(40), "list": points[:, 4:].tolist(), "n": points[:, 0].astype(int)}
    con.register("raw", pa.table(columns | {"v": points[:, 1:4].tolist()}))
    con.execute("CREATE TABLE t AS SELECT * REPLACE (v::FLOAT[3] AS v) FROM raw")
    arguments = f"'t', ['n', 'v', 'list'], metric := '{metric}', scale := '{scale}'"
    matrix = oracle.distances(SCALES[scale](points) * [2, 0.5, 0.5, 0.5, 1, 1], metric)
    assert_measured_as(con, f"{arguments}, weights := [2, 0.5, 1]", matrix)


def test_haversine_takes_columns_in_the_order_given(con):
    con.execute(
        "CREATE TABLE t AS SELECT id, x * 359 - 180 lon, y * 179 - 90 lat FROM cloud LIMIT 40"
    )
    matrix = oracle.distances(con.execute("SELECT lat, lon FROM t").fetchall(), "haversine")
    assert_measured_as(con, "'t', ['lat', 'lon'], metric := 'haversine'", matrix)


def test_jaccard_and_hamming_agree_with_scipy(con):
    bits = np.random.default_rng(1).random((30, 24)) < 0.4
    con.register("t", pa.table({"id": range(30), "v": bits.tolist()}))
    for metric in ("jaccard", "hamming"):
        assert_measured_as(con, f"'t', 'v', metric := '{metric}'", oracle.distances(bits, metric))


def test_hamming_compares_columns_of_any_type(con):
    codes = np.random.default_rng(2).integers(0, 4, (30, 4))
    con.register("raw", pa.table({"id": range(30), **dict(zip("abcd", codes.T, strict=True))}))
    con.execute("""CREATE TABLE t AS SELECT id, 'n' || a AS a, {'b': b} AS b,
                   (1 << 62::BIGINT) + c AS c, [d::TEXT] AS d FROM raw""")
    matrix = oracle.distances(codes, "hamming")
    assert_measured_as(con, "'t', ['a', 'b', 'c', 'd'], metric := 'hamming'", matrix)


@pytest.mark.parametrize(
    ("expression", "step"),
    [
        ("x * 1e300", 1e300),
        ("x * 1e-300", 1e-300),
        ("1e15 + x", 1),
        ("(x * 2 ** 100)::FLOAT", 2**100),
        ("9223372036854775797 + x", 1),
        ("(x - 5) * 1800000000000000000", 1.8e18),
        ("18446744073709551605::UBIGINT + x::UBIGINT", 1),
        ("(x * 25 - 128)::TINYINT", 25),
        ("(x * 25)::UTINYINT", 25),
        ("(1::HUGEINT << 125) + x", 1),
        ("(x - 5)::HUGEINT * (1::HUGEINT << 124)", 2.0**124),
        ("(1::UHUGEINT << 126) + x::UHUGEINT", 1),
        ("(x * 0.1)::DECIMAL(4, 1)", 0.1),
        ("-12345678901234567890123456.001 + x * 0.001", 0.001),
        ("DATE '1969-12-28' + x::INT", 1),
        ("TIMESTAMP '2262-01-01' + to_microseconds(x)", 1 / 86_400e6),
        ("make_timestamp_ns(1700000000000000000 + x)", 1 / 86_400e9),
        ("(TIMESTAMP '2020-01-01' + to_seconds(x))::TIMESTAMP_S", 1 / 86_400),
        ("to_timestamp(1604192400 + 3600 * x)", 1 / 24),
        ("TIME '01:00:00' + to_hours(x)", 1 / 24),
        ("[x, 1e300]", 1),
        ("[(1::HUGEINT << 100) + x]", 1),
    ],
)
def test_evenly_spaced_values_of_any_size_and_type_are_resolved(con, expression, step):
    con.execute("SET TimeZone = 'America/New_York'")
    con.execute(f"CREATE TABLE t AS SELECT x, {expression} AS v FROM line")
    assert sorted(column(con, "FROM fair_diverse_sample('t', 'v', k := 3)")) == [0, 5, 10]
    assert report(con, "'t', 'v', k := 3")["diversity"] == pytest.approx(5 * step, 1e-9, 0)
    scaled = report(con, "'t', 'v', k := 3, scale := 'zscore'")["diversity"]
    assert scaled == pytest.approx(5 / np.std(range(11)))


def test_smallest_doubles_are_resolved_but_have_no_deviation(con):
    con.execute("CREATE TABLE t AS SELECT x * 5e-324 AS v FROM line")
    assert report(con, "'t', 'v', k := 3")["diversity"] == 5 * 5e-324
    refused(con, "FROM fair_diverse_sample('t', 'v', k := 3, scale := 'zscore')", "'v' varies")


@pytest.mark.parametrize("scale", SCALES)
def test_constant_column_adds_nothing(con, scale):
    con.execute("CREATE TABLE t AS SELECT x, 7.5 AS same FROM line")
    query = f"FROM fair_diverse_sample('t', ['same', 'x'], k := 3, scale := '{scale}')"
    assert sorted(column(con, query)) == [0, 5, 10]
    assert report(con, f"'t', 'same', k := 3, scale := '{scale}'")["diversity"] == 0


@pytest.mark.parametrize(
    "expression",
    [
        "[x, nullif(x, 0)]",
        "CASE WHEN x > 0 THEN [x, x] END::INT[2]",
        "[x, if(x > 0, 1, 'nan'::DOUBLE)]",
        "if(x > 0, DATE '2020-01-01' + x::INT, DATE '-infinity')",
        "if(x > 0, to_timestamp(x), TIMESTAMPTZ 'infinity')",
    ],
)
def test_row_with_a_gap_in_its_value_is_skipped(con, expression):
    con.execute(f"CREATE TABLE t AS SELECT x, {expression} AS v FROM line")
    assert sorted(column(con, "FROM fair_diverse_sample('t', 'v', k := 2)")) == [1, 10]


@pytest.mark.parametrize(
    ("expression", "metric", "words"),
    [
        ("range(2 + x // 10)", "euclidean", ["'v'", "length 2", "length 3"]),
        ("[]::INT[]", "euclidean", ["there are 0", "lack a distance value"]),
        ("[[x]]", "euclidean", ["'v'", "BIGINT[][]"]),
        ("{'a': x}", "euclidean", ["'v'", "STRUCT"]),
        ("x::TEXT", "euclidean", ["'v' is text", "cast to DOUBLE"]),
        ("if(x = 9, 'NA', x::TEXT)", "euclidean", ["'v'", "'NA'", "nullstr"]),
        ("(x - 5) * 3e307", "euclidean", ["'v'", "overflow"]),
        ("[x * 10, 0]", "haversine", ["latitude 100"]),
        ("x", "haversine", ["two numbers"]),
        ("[x, 1]", "jaccard", ["'v' holds 2"]),
        ("range(65537)", "euclidean", ["65,537", "limit"]),
    ],
)
def test_value_with_no_distance_is_refused(con, expression, metric, words):
    con.execute(f"CREATE TABLE t AS SELECT {expression} AS v FROM line")
    refused(con, f"FROM fair_diverse_sample('t', 'v', k := 2, metric := '{metric}')", *words)


@pytest.mark.parametrize(
    "call",
    [
        "fair_diverse_sample('{}', ['x', 'y'], 'g', 'equal', 12, scale := 'zscore'",
        "fair_diverse_sample('{}', ['x', 'y'], 'g', 'equal', 12, algorithm := 'fair_flow'",
        "fair_diverse_sample('{}', ['x', 'y'], ['g', 'h'], 'equal', 12, overlap := true",
        "fair_k_center('{}', ['x', 'y'], 'g', 'equal', 12",
    ],
)
def test_same_points_whatever_the_threads_and_row_order(con, call):
    con.execute("""CREATE TABLE grid AS SELECT i % 101 AS x, i % 103 AS y, i % 3 AS g, i % 2 AS h
                   FROM range(130000) t(i);
                   CREATE TABLE shuffled AS FROM grid ORDER BY hash(rowid)""")
    samples = []
    for threads, table in [(1, "grid"), (4, "grid"), (3, "shuffled")]:
        con.execute(f"SET threads = {threads}")
        query = f"SELECT x, y, g FROM {call.format(table)}, effort := 'fast')"
        samples.append(con.execute(query).fetchall())
    assert samples[0] == samples[1] == samples[2]


def test_another_seed_gives_another_sample(con):
    query = "FROM fair_diverse_sample('cloud', ['x', 'y'], k := 9, algorithm := 'gmm', seed := ?)"
    assert len({tuple(column(con, query, [seed])) for seed in (0, 1, -1, 2**70)}) > 1
