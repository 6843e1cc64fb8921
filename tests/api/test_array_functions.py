"""`duckfair.select` and `duckfair.farthest_first`."""

import inspect

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import duckfair
import oracle
from duckfair.api import arrays
from duckfair.pipeline.read.batch import InMemory

LINE = np.arange(11.0)
PARITY = ["even", "odd"] * 5 + ["even"]
POINTS = np.random.default_rng(0).random((60, 2))


def chosen(*arguments, **options):
    return sorted(duckfair.select(*arguments, **options).indices.tolist())


@pytest.mark.parametrize(
    "points",
    [
        range(11),
        LINE.tolist(),
        LINE.astype(np.float16),
        LINE.astype(np.longdouble),
        LINE.astype(">f8"),
        LINE.astype(">u8"),
        LINE.astype(np.uint8),
        LINE.astype(object),
        np.arange(11) + 2**62,
        np.arange(11, dtype=np.uint64) + 2**63,
        LINE * 1e300,
        LINE * 1e-300,
        np.asfortranarray(np.c_[LINE, LINE]),
        np.broadcast_to(LINE[:, None], (11, 20)),
        pd.DataFrame({"a": LINE, "b": range(11)}),
        pl.Series(LINE),
        pa.array(LINE),
        sparse.csr_matrix(LINE[:, None]),
        sparse.coo_array(np.c_[LINE, LINE]),
    ],
)
def test_points_may_be_any_array_of_numbers(points):
    assert chosen(points, k=3) == [0, 5, 10]
    assert duckfair.farthest_first(points, 3).tolist() == [0, 10, 5]


@pytest.mark.parametrize(
    ("groups", "even", "odd"),
    [
        (PARITY, "even", "odd"),
        (np.array(PARITY), "even", "odd"),
        (pd.Series(PARITY, index=range(11, 0, -1)), "even", "odd"),
        (pd.Categorical(PARITY), "even", "odd"),
        (pl.Series(PARITY), "even", "odd"),
        (pa.array(PARITY), "even", "odd"),
        ({"parity": PARITY}, "even", "odd"),
        (np.arange(11) % 2, 0, 1),
        (LINE % 2 == 0, True, False),
        (np.where(LINE % 2, np.nan, 1), 1, np.nan),
        ([None if x % 2 else "a" for x in range(11)], "a", None),
        (pd.array([None if x % 2 else "a" for x in range(11)], "string"), "a", None),
        ([(each, 1) for each in PARITY], ("even", 1), ("odd", 1)),
        (pd.DataFrame({"a": PARITY, "b": 1}), ("even", 1), ("odd", 1)),
        ((LINE % 2).astype("M8[D]"), np.datetime64(0, "D"), np.datetime64(1, "D")),
    ],
)
def test_groups_may_be_any_labels(groups, even, odd):
    assert chosen(LINE, groups, {even: 2, odd: 1}) == [0, 5, 10]


def test_select_agrees_with_sample():
    groups = np.arange(60) % 3
    table = pa.table({"id": range(60), "x": POINTS[:, 0], "y": POINTS[:, 1], "g": groups})
    options = {"scale": "zscore", "weights": [1, 2], "seed": 3}
    rows = duckfair.sample(table, ["x", "y"], "g", "equal", 9, **options).rows
    found = duckfair.select(POINTS, groups, "equal", 9, **options)
    assert found.indices.tolist() == rows["id"].to_pylist()


@pytest.mark.parametrize("objective", ["k_center", "k_medoids"])
def test_select_agrees_with_the_function_of_each_objective(objective):
    groups = np.arange(60) % 3
    table = pa.table({"id": range(60), "x": POINTS[:, 0], "y": POINTS[:, 1], "g": groups})
    rows = getattr(duckfair, objective)(table, ["x", "y"], "g", "equal", 6).rows
    found = duckfair.select(POINTS, groups, "equal", 6, objective=objective)
    assert found.indices.tolist() == rows["id"].to_pylist()


@pytest.mark.parametrize(
    ("objective", "field", "expected"),
    [("k_center", "radius", 1), ("k_medoids", "mean_distance", 2 / 3)],
)
def test_each_objective_takes_a_matrix_of_distances(objective, field, expected):
    matrix = oracle.distances(np.array([0, 1, 2, 10, 11, 12]))
    found = duckfair.select(matrix, k=2, metric="precomputed", objective=objective)
    assert sorted(found.indices) == [1, 4]
    assert getattr(found.report, field) == pytest.approx(expected)


def test_keep_is_a_mask():
    assert chosen(LINE, k=3, keep=LINE == 4) == [0, 4, 10]


def test_overlapping_groups_are_tags_or_columns():
    tags = [{"even"} if x % 2 == 0 else ["odd", "big"] if x > 8 else () for x in range(11)]
    assert chosen(LINE, tags, {"even": 1, "odd": 1, "big": 1}, overlap=True) == [0, 9]
    groups = {"parity": PARITY, "small": LINE < 2}
    assert chosen(LINE, groups, {"parity": {"odd": 2}, "small": 1}, overlap=True) == [1, 9]


def test_precomputed_distances_serve_as_points():
    found = duckfair.select(
        oracle.distances(LINE), PARITY, {"even": 2, "odd": 1}, metric="precomputed"
    )
    assert (sorted(found.indices), found.diversity) == ([0, 5, 10], 5)
    with pytest.warns(duckfair.SampleWarning, match="triangle inequality"):
        found = duckfair.select(oracle.distances(LINE) ** 2, k=3, metric="precomputed")
    assert (found.diversity, found.report.guarantee) == (25, None)


@pytest.mark.filterwarnings("ignore:points")
@pytest.mark.parametrize("type", [np.float64, np.float32])
def test_rounding_in_a_matrix_of_distances_is_no_error(type):
    unit = (POINTS / np.linalg.norm(POINTS, axis=1)[:, None]).astype(type)
    products = unit @ unit.T
    assert (products > 1).any()
    wanted = chosen(POINTS, k=2, metric="cosine")
    for matrix in (1 - products, np.sqrt(abs(2 - 2 * products))):
        assert chosen(matrix, k=2, metric="precomputed") == wanted


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[1, 0.5], [0.5, 1]], "similarities"),
        ([[0, -1], [-1, 0]], r"-1 at \[0, 1] is negative"),
        ([[0, 1], [2, 0]], "mirror"),
        ([[0, np.nan], [1, 0]], "nan at"),
        (sparse.eye(2), "sparse"),
    ],
)
def test_what_is_wrong_with_a_matrix_of_distances_is_named(matrix, words):
    with pytest.raises(duckfair.DataError, match=words):
        duckfair.select(matrix, k=2, metric="precomputed")


def test_a_sparse_matrix_is_called_what_it_is_where_it_cannot_be_read():
    with pytest.raises(duckfair.LimitError, match="sparse matrix of shape"):
        duckfair.select(sparse.csr_array((20_000, 20_000)), k=2)
    with pytest.raises(duckfair.ArgumentError, match=r"csr_array.*duckfair\.select"):
        duckfair.sample(sparse.csr_array(POINTS), k=2)


def test_hamming_takes_text():
    assert chosen([["a", "b"], ["a", "c"], ["d", "c"]], k=2, metric="hamming") == [0, 2]


def test_points_with_a_gap_are_skipped():
    with pytest.warns(duckfair.SampleWarning, match="skipped 2 of 4"):
        assert chosen([None, 1, np.inf, 2], k=2) == [1, 3]
    with pytest.warns(duckfair.SampleWarning, match="skipped 1 of 3"):
        assert chosen(np.ma.masked_equal([1, -999, 2], -999), k=2) == [0, 2]


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev", "cosine", "haversine"])
def test_farthest_first_is_plain_gmm_and_leaves_the_points_alone(metric):
    points, matrix = POINTS.copy(), oracle.distances(POINTS, metric)
    expected = oracle.plain_gmm(matrix, 12, start=7)
    assert duckfair.farthest_first(points, 12, start=7, metric=metric).tolist() == expected
    assert (points == POINTS).all()


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_no_points_give_no_indices(metric):
    assert chosen([], k=0, metric=metric) == duckfair.farthest_first([], 0).tolist() == []


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"points": None}, "points"),
        ({"points": "abc"}, "points"),
        ({"points": [[1, 2], [3]]}, "points"),
        ({"points": [10**400, 1, 2]}, "points"),
        ({"points": np.ones((3, 2, 2))}, "points"),
        ({"points": np.ones((3, 0))}, "points"),
        ({"points": LINE * 1j}, "points"),
        ({"points": [1, 2, np.nan]}, "NaN|there are 2"),
        ({"points": []}, "there are 0"),
        ({"k": 12}, "there are 11"),
        ({"k": None}, "k"),
        ({"k": -1}, "k"),
        ({"metric": "cosin"}, "cosine"),
        ({"metric": "precomputed"}, "square"),
    ],
)
@pytest.mark.parametrize("function", [duckfair.select, duckfair.farthest_first])
def test_bad_points_raise_only_duckfair_s_errors(function, change, words):
    with pytest.raises(duckfair.Error, match=words):
        function(**{"points": LINE, "k": 3} | change)


@pytest.mark.parametrize(
    "change",
    [
        {"groups": PARITY[1:]},
        {"groups": "abcdefghijk"},
        {"groups": 3},
        {"groups": np.array(3)},
        {"groups": set(range(11))},
        {"groups": [(1, 2)] * 10 + [(1,)]},
        {"groups": [(1, 2)] * 10 + ["ab"]},
        {"groups": {0: PARITY}},
        {"keep": [5]},
        {"keep": [[True], [True, False]]},
        {"weights": [1, 2]},
        {"overlap": np.ones(2), "groups": PARITY},
    ],
)
def test_bad_options_raise_only_duckfair_s_errors(change):
    with pytest.raises(duckfair.ArgumentError, match=next(iter(change))[:5]):
        duckfair.select(LINE, k=3, **change)


def test_start_must_be_a_point():
    with pytest.raises(duckfair.ArgumentError, match="start: got 11"):
        duckfair.farthest_first(LINE, 2, start=11)


def test_a_quota_key_finds_a_label_whose_accent_is_written_apart():
    labels = ["Ko\N{COMBINING DIAERESIS}ln", "Bonn"]
    assert duckfair.select([0, 1], labels, {"Köln": 1}).indices.tolist() == [0]


BIG = [2**60 + 1, 2**60 + 2, None]


@pytest.mark.parametrize(
    "labels",
    [
        pd.Series(BIG, dtype="Int64"),
        pd.array(BIG, "int64[pyarrow]"),
        pd.Categorical(pd.array(BIG, "Int64")),
        pl.Series(BIG),
        pl.Series(BIG, dtype=pl.Int128),
        pa.array(BIG),
        np.ma.masked_equal([*BIG[:2], 0], 0),
        {"id": pa.chunked_array([BIG])},
    ],
)
def test_labels_do_not_pass_through_floats(labels):
    assert [group.key for group in duckfair.select(range(3), labels, k=3).report.groups] == BIG


def test_a_frame_of_labels_keeps_each_column_s_type():
    found = duckfair.select(range(2), pd.DataFrame({"id": BIG[:2], "share": 0.5}), k=2)
    assert [group.key for group in found.report.groups] == [(BIG[0], 0.5), (BIG[1], 0.5)]


@pytest.mark.parametrize("key", [pd.Timestamp(0), np.datetime64(0, "ns")])
def test_labels_in_nanoseconds_are_times(key):
    assert chosen(range(2), pd.Series(np.array([10**9, 0], "M8[ns]")), {key: 1}) == [1]


VECTORS = [[0, 0], None, [1, 1], [3, 4]]


@pytest.mark.parametrize(
    ("points", "distance"),
    [
        (VECTORS, 5),
        (pd.Series(VECTORS), 5),
        (pd.Series([each and np.array(each, np.float32) for each in VECTORS]), 5),
        (pl.Series(VECTORS), 5),
        (pa.array(VECTORS), 5),
        ([0, pd.NA, 1, 5], 5),
        ([[0, 0], [pd.NA, 9], [1, 1], [3, 4]], 5),
        (pd.DataFrame({"a": pd.array([0, None, 1, 3]), "b": [0, 9.5, 1, 4]}), 5),
        (pl.DataFrame({"a": [0, 0, 0, 12], "v": VECTORS}), 13),
        (pd.array([2**60, None, 2**60 + 1, 2**60 + 5]), 5),
        ([2**60, np.nan, 2**60 + 1, 2**60 + 5], 5),
        (np.array([0, "NaT", 1, 5], "M8[D]"), 5),
        (pd.Series(["0", None, "1", "5"]), 5),
    ],
)
def test_points_may_be_whatever_sample_measures(points, distance):
    with pytest.warns(duckfair.SampleWarning, match="skipped 1 of 4"):
        found = duckfair.select(points, k=2)
    assert (sorted(found.indices), found.diversity) == ([0, 3], distance)
    with pytest.raises(duckfair.DataError, match="NaN"):
        duckfair.farthest_first(points, 2)


def test_farthest_first_takes_columns_of_any_types():
    frame = pd.DataFrame({"id": 2**60 + np.arange(11), "day": pd.Timestamp("2020-01-01")})
    assert duckfair.farthest_first(frame, 3).tolist() == [0, 10, 5]
    assert duckfair.farthest_first(pd.Series(list(np.c_[LINE, LINE])), 3).tolist() == [0, 10, 5]


@pytest.mark.parametrize(
    "points",
    [
        [[1, "a"], ["1", "a"]],
        pd.DataFrame({"id": BIG[:2], "share": 0.5}),
        pd.Series([[each, 0] for each in BIG[:2]]),
        pl.DataFrame({"name": ["a", "b"], "tags": [["x"], ["x"]]}),
    ],
)
def test_hamming_tells_apart_all_that_differs(points):
    assert duckfair.select(points, k=2, metric="hamming").diversity == 1


def test_hamming_tells_apart_large_integers_in_vectors():
    vectors = pd.Series([[0], [BIG[0]], [BIG[1]]])
    assert duckfair.select(vectors, k=3, metric="hamming").diversity == 1


@pytest.mark.parametrize("width", [3, 40])
@pytest.mark.parametrize(
    "wrap",
    [
        np.asarray,
        lambda matrix: pd.DataFrame(matrix, copy=False),
        lambda matrix: pa.FixedSizeListArray.from_arrays(matrix.ravel(), matrix.shape[1]),
    ],
)
def test_a_float32_matrix_reaches_the_pipeline_uncopied(monkeypatch, wrap, width):
    matrix, seen = np.random.default_rng(0).random((50, width), np.float32), []
    monkeypatch.setattr(
        arrays, "InMemory", lambda batches: seen.extend(batches) or InMemory(batches)
    )
    duckfair.select(wrap(matrix), k=3)
    [batch] = seen
    assert {each.values.dtype for each in batch.numbers} == {matrix.dtype}
    assert all(np.shares_memory(each.values, matrix) for each in batch.numbers)


@pytest.mark.parametrize("k", [6, 0.1, "10%"])
def test_k_may_be_a_share_and_is_named_if_it_stands_for_the_groups(k):
    assert len(chosen(POINTS, k=k)) == 6
    with pytest.raises(duckfair.ArgumentError, match=f"write k={k!r}"):
        duckfair.select(POINTS, k)


@pytest.mark.parametrize("function", [duckfair.select, duckfair.farthest_first])
def test_the_signature_can_be_read(function):
    parameters = inspect.signature(function).parameters.values()
    assert max(len(str(each)) for each in parameters) < 60
