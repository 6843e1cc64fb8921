"""With `row_weight`, k-medoids treats a row as that many rows."""

from itertools import combinations

import numpy as np
import pyarrow as pa
import pytest
from scipy.spatial.distance import cdist

import duckfair

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")


def medoids(points, *given, **options):
    return duckfair.select(points, *given, objective="k_medoids", **options)


@pytest.mark.parametrize("seed", range(20))
def test_they_agree_with_brute_force_on_the_table_with_its_rows_repeated(seed):
    random = np.random.default_rng(seed)
    points = random.normal(size=(10, 2))
    groups = np.arange(10) % 2
    weights = random.integers(1, 30, 10)
    metric = ["euclidean", "cosine"][seed % 2]
    distances = cdist(points, np.repeat(points, weights, axis=0), metric)
    samples = [list(rows) for rows in combinations(range(10), 3) if groups[list(rows)].sum() == 1]
    least = min(distances[rows].min(axis=0).mean() for rows in samples)

    found = medoids(points, groups, {0: 2, 1: 1}, metric=metric, row_weight=weights)
    assert found.mean_distance == pytest.approx(least)
    assert found.weights.tolist() == np.bincount(distances[found.indices].argmin(axis=0)).tolist()


def test_a_row_of_no_weight_may_be_a_medoid_and_counts_for_nothing():
    corners_and_middle = [[0, 0], [0, 2], [2, 0], [2, 2], [1, 1], [90, 90]]
    found = medoids(corners_and_middle, k=1, row_weight=[1, 1, 1, 1, 0, 0])
    assert (found.indices.tolist(), found.weights.tolist()) == ([4], [4])
    assert found.mean_distance == pytest.approx(2**0.5)


def test_with_no_weight_at_all_there_is_no_mean():
    found = medoids([0, 1, 2, 10, 11, 12], k=2, row_weight=np.zeros(6))
    assert sorted(found.indices.tolist()) == [1, 4]
    assert (found.mean_distance, found.weights.tolist()) == (None, [0, 0])


def test_copies_that_are_both_medoids_each_keep_their_own_weight():
    found = medoids([5, 5, 9], ["a", "b", "b"], {"a": 1, "b": 2}, row_weight=[0.5, 0.25, 2])
    assert dict(zip(found.indices.tolist(), found.weights, strict=True)) == {0: 0.5, 1: 0.25, 2: 2}


@pytest.mark.parametrize("unit", [1e-300, 1e290])
def test_the_unit_of_the_weights_changes_nothing(unit):
    points, weights = np.random.default_rng(0).random((2, 60))
    plain = medoids(points, k=4, row_weight=weights)
    scaled = medoids(points, k=4, row_weight=unit * weights)
    assert scaled.indices.tolist() == plain.indices.tolist()
    assert scaled.mean_distance == pytest.approx(plain.mean_distance)


@pytest.mark.parametrize("memory_limit", [None, "500KB"])
def test_a_draw_from_many_rows_sees_the_few_heavy_ones(con, memory_limit):
    random = np.random.default_rng(0)
    points = random.random((80_000, 2))
    weights = np.ones(len(points))
    heavy = [5, 40_000, 79_999]
    weights[heavy] = 1e6
    table = pa.table({"id": np.arange(80_000), "x": points[:, 0], "y": points[:, 1], "w": weights})
    options = {"row_weight": "w", "effort": "fast", "memory_limit": memory_limit, "con": con}
    found = duckfair.k_medoids(table, ["x", "y"], k=3, annotate=True, **options)
    assert sorted(found.rows["id"].to_pylist()) == heavy
    distances = cdist(points[found.rows["id"].to_numpy()], points)
    sizes = np.bincount(distances.argmin(axis=0), weights)
    assert found.rows["rows_represented"].to_pylist() == sizes.tolist()
    assert found.mean_distance == pytest.approx(np.average(distances.min(axis=0), weights=weights))


def test_copies_with_unlike_weights_give_the_same_medoids_in_any_order():
    random = np.random.default_rng(0)
    points = random.integers(150, size=(60_000, 2))
    weights = random.exponential(size=60_000)
    results = []
    for order in np.arange(60_000), random.permutation(60_000):
        found = medoids(points[order], k=8, row_weight=weights[order], effort="fast")
        results.append(points[order][found.indices].tolist())
    assert results[0] == results[1]
