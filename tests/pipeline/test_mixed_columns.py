"""Gower's distance, sets and ranks, against plain Python and brute force."""

from datetime import date, timedelta
from itertools import combinations

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.stats import rankdata

import duckfair
import oracle
from duckfair.engine.columns.distances import read_distance
from duckfair.pipeline import count
from duckfair.pipeline.encode import direct
from duckfair.pipeline.encode.ranking import binned_rankings
from duckfair.pipeline.read.batch import Batch, InMemory, Labels
from duckfair.request.request import Request
from duckfair.scan.runner import Runner

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

MAKERS = {
    "number": lambda random: float(random.normal()),
    "large": lambda random: 2**60 + int(random.integers(5)),
    "day": lambda random: date(2024, 1, 1) + timedelta(int(random.integers(99))),
    "flag": lambda random: bool(random.integers(2)),
    "label": lambda random: str(random.choice(["a", "A", "", "a "])),
    "tags": lambda random: set(map(str, random.choice(list("vwxyz"), random.integers(5)))),
    "words": lambda random: set(map(str, random.choice(list("xyz"), random.integers(3)))),
}


@pytest.fixture(scope="module")
def con():
    with duckfair.connect() as con:
        yield con


def columns_of(random, names, rows, nulls=0.0):
    """The first row is whole, so that every column has its type."""
    return {
        name: [None if i and random.random() < nulls else MAKERS[name](random) for i in range(rows)]
        for name in names
    }


def as_table(columns, **more):
    """Sets become lists with repeats, in no order."""
    arrays = {
        name: pa.array([x and [*x, *x][::-1] for x in map(listed, values)], pa.list_(pa.string()))
        if name in ("tags", "words")
        else values
        for name, values in columns.items()
    }
    return pa.table(arrays | more)


def listed(members):
    return None if members is None else sorted(members)


@pytest.mark.parametrize("seed", range(60))
def test_gower_matches_the_oracle_and_its_proofs_hold(seed):
    random = np.random.default_rng(seed)
    names = list(random.choice(list(MAKERS), random.integers(1, 6), replace=False))
    columns, groups = columns_of(random, names, 9, nulls=0.2 * (seed % 2)), ["a", "b", "b"] * 3
    weights = random.choice([0.5, 1, 3], len(names)).tolist()
    matrix, quotas = oracle.gower(columns.values(), weights), {"a": (1, 1), "b": (3, 3)}
    best = max(oracle.diversity(matrix, rows) for rows in oracle.valid_samples(groups, quotas, 4))
    for algorithm in ("auto", "fair_flow", "exact"):
        found = duckfair.select(
            as_table(columns),
            groups,
            {"a": 1, "b": 3},
            metric="gower",
            weights=weights,
            missing="keep",
            algorithm=algorithm,
        )
        assert found.diversity == pytest.approx(oracle.diversity(matrix, found.indices))
        assert best * found.report.guarantee - 1e-12 <= found.diversity
        assert best <= found.upper_bound + 1e-12
    assert found.diversity == pytest.approx(best)


@pytest.mark.parametrize("seed", range(30))
def test_jaccard_takes_sets_and_flags_as_one_weighted_set(seed):
    random = np.random.default_rng(seed)
    names = list(random.choice(["tags", "words", "flag"], random.integers(1, 4), replace=False))
    columns, weights = columns_of(random, names, 8), random.integers(1, 4, len(names)).tolist()
    sets = [  # A member of weight 3 is three members.
        {
            (name, member, copy)
            for name, weight in zip(names, weights, strict=True)
            for member in ({1} if columns[name][row] is True else columns[name][row] or ())
            for copy in range(weight)
        }
        for row in range(8)
    ]
    matrix = np.array([[oracle.jaccard(a, b) for b in sets] for a in sets])
    best = max(oracle.diversity(matrix, rows) for rows in combinations(range(8), 3))
    found = duckfair.select(
        as_table(columns), k=3, metric="jaccard", weights=weights, algorithm="exact"
    )
    assert found.diversity == pytest.approx(best)
    assert oracle.diversity(matrix, found.indices) == pytest.approx(best)


@pytest.mark.parametrize("source", ["frame", "parquet", "json", "sql"])
def test_every_source_gives_the_oracle_s_distances_to_centres(con, source, tmp_path):
    columns = columns_of(np.random.default_rng(0), MAKERS, 80, nulls=0.1)
    table, matrix = as_table(columns, row=range(80)), oracle.gower(columns.values())
    options = {"k": 5, "metric": "gower", "missing": "keep", "assign": True}
    con.register("mixed", table)
    if source == "sql":
        rows = con.sql(f"""FROM fair_k_center('mixed', {list(columns)}, k := 5, assign := true,
                           metric := 'gower', missing := 'keep')""").to_arrow_table()
    elif source == "frame":
        rows = duckfair.k_center(
            table.to_pandas(integer_object_nulls=True), columns.keys(), **options
        ).rows
    else:
        con.execute(f"COPY mixed TO '{(path := tmp_path / f'mixed.{source}')}'")
        rows = duckfair.k_center(path, list(columns), con=con, **options).rows
    distances = rows.sort_by("row")["center_distance"].to_numpy()
    assert (distances == 0).sum() == 5
    assert distances == pytest.approx(matrix[distances == 0].min(axis=0))


def test_the_order_of_rows_changes_nothing():
    random = np.random.default_rng(1)
    table = as_table(columns_of(random, ["flag", "label", "tags"], 600, nulls=0.1))
    samples = [
        duckfair.sample(rows, rows.column_names, k=12, metric="gower", missing="keep").rows
        for rows in (table, table.take(random.permutation(600)))
    ]
    assert samples[0].to_pylist() == samples[1].to_pylist()


@pytest.mark.parametrize("metric", ["gower", "jaccard"])
def test_blocks_measure_as_memory_does(metric, tmp_path):
    random = np.random.default_rng(2)
    names = ["tags"] if metric == "jaccard" else ["number", "label", "tags"]
    columns = columns_of(random, names, 9000)
    pq.write_table(as_table(columns, row=range(9000)), path := tmp_path / "rows.parquet")
    found = duckfair.sample(path, names, k=6, metric=metric, memory_limit="100KB")
    rows = found.rows["row"].to_pylist()
    if metric == "gower":  # The ends of the range, for the oracle to scale by.
        rows += [np.argmin(columns["number"]), np.argmax(columns["number"])]
    matrix = oracle.gower([[values[row] for row in rows] for values in columns.values()])
    assert found.diversity == pytest.approx(oracle.diversity(matrix, range(6)))


def test_a_hundred_thousand_labels_are_told_apart_in_one_number():
    labels = [f"label {number}" for number in [*range(100_000), 77]]
    column = read_distance("label", "VARCHAR", pa.array(labels), "gower", {})
    batch = Batch(np.arange(len(labels)), (column,), Labels.combined([], len(labels)), None)
    request = Request.parse("diversity", {"dist_cols": "label", "metric": "gower"})
    points = direct.encoded(request, [batch], Runner()).points
    assert points.shape == (100_001, 1)
    assert (len(np.unique(points)), points[77]) == (100_000, points[-1])


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("x COLLATE nocase FROM unnest(['a', 'A']) AS t(x)", 0),
        ("x FROM unnest(['a', 'A']) AS t(x)", 1),
        ("x::ENUM('a', 'b', 'c') FROM unnest(['a', 'b']) AS t(x)", 1),
        ("x::ENUM('a', 'b')[] FROM (VALUES (['a', NULL]), (['b', 'a'])) AS t(x)", 0.5),
        ("uuid() FROM range(2)", 1),
        ("x FROM (VALUES ([0, 0]), ([2, 1]), ([4, 1])) AS t(x)", 0.25),
        ("x FROM (VALUES ([0, 0]), (NULL)) AS t(x)", 1),
        ("x FROM (VALUES ('nan'::DOUBLE), (NULL), (1)) AS t(x)", 0),
        ("NULL::INTEGER[] FROM range(2)", 0),
    ],
)
def test_gower_reads_each_type(con, values, expected):
    score = "diversity_score('pair', 'v', metric := 'gower', missing := 'keep')"
    assert con.sql(f"WITH pair(v) AS (SELECT {values}) FROM {score}").fetchall() == [(expected,)]


def test_farthest_first_takes_labels_and_sets():
    rows = [[0.0, "a"], [1.0, "a"], [0.9, "b"]]
    assert duckfair.farthest_first(rows, 2, metric="gower").tolist() == [0, 2]
    for sets in ([{"a", "b"}, {"a"}, {"c"}], [["a", "b"], ["b", "a"], ["c", "a"]]):
        assert duckfair.farthest_first(sets, 2, metric="jaccard").tolist() == [0, 2]


def test_lists_in_a_csv_file_are_sets(tmp_path):
    (path := tmp_path / "tags.csv").write_text('n,tags\n1,"[""a"", ""b""]"\n2,"[""b""]"\n')
    assert duckfair.sample(path, "tags", k=2, metric="jaccard").diversity == 0.5


def test_one_very_long_list_is_refused():
    sets = pa.array([["a"]] * 5000 + [list(map(str, range(5000)))])
    with pytest.raises(duckfair.LimitError, match=r"list of 5,000 labels.*cut the longest"):
        duckfair.select(sets, k=2, metric="jaccard")


def test_too_many_labels_are_refused(monkeypatch):
    monkeypatch.setattr(count, "MOST_LABELS", 2)
    with pytest.raises(duckfair.LimitError, match="more than 2 distinct labels"):
        duckfair.select(["a", "b", "c"], k=2, metric="gower")


def test_numbers_held_as_text_are_pointed_out():
    found = duckfair.select([*map(str, range(30)), "?"], k=2, metric="gower")
    assert "most look like numbers" in found.report.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"missing": "keep"}, "'keep' has no meaning with metric 'euclidean'"),
        ({"metric": "gower", "scale": "zscore"}, "scales by itself"),
        ({"metric": "jaccard", "scale": "rank"}, "no meaning with metric 'jaccard'"),
    ],
)
def test_options_without_a_meaning_are_refused(options, message):
    with pytest.raises(duckfair.ArgumentError, match=message):
        duckfair.select([0, 1], k=2, **options)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "gower"])
def test_ranks_are_scipy_s(metric):
    random = np.random.default_rng(3)
    points = np.column_stack([random.standard_cauchy(200), random.poisson(2, 200)])
    matrix = oracle.distances((rankdata(points, axis=0) - 1) / 200, metric)
    found = duckfair.select(points, k=8, metric=metric, scale="rank")
    assert found.diversity == pytest.approx(oracle.diversity(matrix, found.indices))


def test_ranks_in_blocks_are_close_and_the_same_in_any_order():
    random = np.random.default_rng(4)
    tight, ties = 1e9 + random.random(20_000) * 1e-3, np.full(10_000, 0.37)
    values = np.concatenate([random.standard_cauchy(50_000), tight, ties, [0.0, -0.0]])[:, None]
    found = []
    for pieces in (3, 11):
        source = InMemory(np.array_split(random.permutation(values), pieces))
        found.append(binned_rankings(source, np.asarray, [0], Runner())[0].of(values[:, 0]))
    assert found[0].tolist() == found[1].tolist()
    assert 0 < abs(found[0] - (rankdata(values) - 1) / len(values)).max() < 1 / 512


def test_ranks_beyond_memory_ignore_a_wild_value():
    found = duckfair.select([*range(9999), 1e30], k=3, scale="rank", memory_limit="100KB")
    assert found.diversity == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("odd", ["[0, 0]", "[]"])
def test_a_vector_without_a_direction_is_skipped_and_counted(con, odd):
    rows = f"WITH t(v) AS (VALUES ([1, 0]::FLOAT[]), ({odd}), ([0, 2]))"
    call = "fair_diverse_report('t', 'v', k := 2, metric := 'cosine', missing := ?)"
    query = f"{rows} SELECT diversity, rows_skipped FROM {call}"
    assert con.execute(query, ["skip"]).fetchall() == [(pytest.approx(1), 1)]
    with pytest.raises(duckdb.Error, match=r"missing: it is 'error'.*(all zeros|empty vector)"):
        con.execute(query, ["error"])
