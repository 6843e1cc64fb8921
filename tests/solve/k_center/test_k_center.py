"""Fair k-center against brute force: quotas, factor, true radius and lower bound."""

import tracemalloc
from functools import partial

import numpy as np
import pyarrow as pa
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import duckfair
from instances import SEEDS, centres_and_check, random_instance

select_centres = partial(duckfair.select, objective="k_center")


@pytest.mark.parametrize(
    ("groups", "options", "factor"),
    [
        ([1, 2, 3, 4], {"algorithm": "fair_flow"}, 3),
        ([1, 2, 3, 4], {"algorithm": "fair_flow", "epsilon": 0.3}, 3.9),
        ([1, 2, 3, 4], {"effort": "fast"}, 3),
        ([1, 2, 3, 4], {}, 3),
        ([1], {"algorithm": "gmm"}, 2),
    ],
)
def test_centres_hold_their_quotas_and_factor(groups, options, factor):
    for seed in SEEDS[: len(SEEDS) // 2]:
        centres_and_check(random_instance(seed, groups), factor, **options)


def test_auto_nearly_always_finds_the_least_radius_of_a_few_rows():
    def radii(**options):
        found = (random_instance(seed).select(objective="k_center", **options) for seed in SEEDS)
        return [each.report.radius for each in found]

    assert np.isclose(radii(), radii(algorithm="exact", effort="fast")).mean() > 0.98


def test_auto_comes_close_to_the_known_best_covering_of_a_square(con):
    x, y = np.random.default_rng(0).random((2, 30_000))
    table = pa.table({"x": x, "y": y, "g": np.arange(30_000) % 2})
    published = duckfair.k_center(
        table, ["x", "y"], "g", "equal", 4, con=con, algorithm="fair_flow"
    )
    shrunk = duckfair.k_center(table, ["x", "y"], "g", "equal", 4, con=con)
    assert shrunk.radius < 1.04 * 2**0.5 / 4 < published.radius


def test_on_a_map_the_radius_is_near_its_lower_bound():
    report = select_centres(np.random.default_rng(0).random((600, 2)), k=40).report
    assert report.lower_bound <= report.radius < 1.1 * report.lower_bound


@pytest.mark.parametrize("rows", [500, 6000])
def test_centres_and_bounds_do_not_depend_on_the_order_of_rows(rows):
    random = np.random.default_rng(0)
    points, results = random.integers(90, size=(rows, 2)), []
    for order in (np.arange(rows), random.permutation(rows)):
        chosen = select_centres(points[order], points[order, 0] % 2, k=6)
        results.append((points[order][chosen.indices].tolist(), chosen.report.lower_bound))
    assert results[0] == results[1]


def test_exact_centres_are_optimal():
    for seed in SEEDS[: len(SEEDS) // 3]:
        centres_and_check(random_instance(seed), 1, algorithm="exact", effort="fast")


def test_a_remote_row_does_not_bunch_the_centres():
    points = np.array([1000, 2000, *range(101)])
    found = select_centres(points, ["a"] * 2 + ["b"] * 101, {"a": 1, "b": 3})
    assert (found.radius, found.report.optimal) == (900, True)
    assert np.abs(points[2:, None] - points[found.indices]).min(axis=1).max() == 20


def test_beside_remote_rows_the_others_are_covered_nearly_as_well_as_without():
    points = np.random.default_rng(0).random((1500, 2))
    far = np.vstack([points, [[50, 50], [-30, 0.5]]])
    found = select_centres(far, np.arange(1502) >= 1500, {False: 40})
    assert found.report.optimal
    assert (
        cdist(points, far[found.indices]).min(axis=1).max()
        < 1.06 * select_centres(points, k=40).radius
    )


@pytest.mark.parametrize(("rows", "width", "gain"), [(60_000, 4, 0.87), (5000, 64, 0.96)])
def test_among_many_rows_the_radius_is_well_below_farthest_first_s(rows, width, gain):
    points = np.random.default_rng(0).normal(size=(rows, width))
    plain = select_centres(points, k=40, algorithm="gmm").radius
    assert select_centres(points, k=40, effort="fast").radius < gain * plain


@pytest.mark.slow
def test_on_truly_wide_rows_it_gains_on_gmm():
    points = np.random.default_rng(0).normal(size=(8000, 128)).astype(np.float32)
    auto, gmm = (select_centres(points, k=20, algorithm=a) for a in ("auto", "gmm"))
    assert auto.radius < 0.9 * gmm.radius


@pytest.mark.slow
def test_on_millions_of_rows_the_search_still_gains_and_the_radius_is_of_all():
    random, rows = np.random.default_rng(0), 2_000_000
    points, groups = random.random((rows, 2)), random.integers(2, size=rows)
    found = select_centres(points, groups, "equal", 16)
    assert np.bincount(groups[found.indices]).tolist() == [8, 8]
    assert found.radius == pytest.approx(KDTree(points[found.indices]).query(points)[0].max())
    # The best that is known for 16 discs on a square is 0.1694.
    assert found.radius < 1.1 * 0.1694


def test_among_many_small_groups_the_radius_is_that_of_all_rows():
    random = np.random.default_rng(0)
    points, groups = random.random((6000, 2)), random.integers(60, size=6000)
    found = select_centres(points, groups, "equal", 60)
    assert len(set(groups[found.indices])) == 60
    assert found.radius == pytest.approx(KDTree(points[found.indices]).query(points)[0].max())
    assert found.radius < select_centres(points, k=60, algorithm="gmm").radius


def test_the_lists_of_close_pairs_follow_memory_limit():
    points = np.random.default_rng(0).random((12_000, 30))
    tracemalloc.start()
    try:
        found = select_centres(points, k=20, effort="fast", memory_limit="32MB")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100e6
    assert found.radius < 0.93 * select_centres(points, k=20, algorithm="gmm").radius
