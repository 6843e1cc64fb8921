"""Of rows with the same point, the one that is returned is decided by lot."""

from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

import duckfair
from duckfair.plan import routes
from duckfair.scan.lots import lots, lowest_lots

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

SEARCHES = {
    "max_min": {},
    "k_center": {"objective": "k_center", "effort": "fast"},
    "k_medoids": {"objective": "k_medoids", "effort": "fast"},
    "score": {"score": True},
    "mmr": {"score": True, "algorithm": "mmr"},
}


def select(points, search, **more):
    options = SEARCHES[search] | more
    if "score" in options:
        options["score"] = np.asarray(points) % 2
    return duckfair.select(points, **options).indices


def test_the_lot_is_the_one_that_the_manual_states():
    def mix(x):
        x = (x ^ x >> 16) * 0x85EBCA6B % 2**32
        x = (x ^ x >> 13) * 0xC2B2AE35 % 2**32
        return x ^ x >> 16

    def lot(key, seed):
        first = mix(seed % 2**32 ^ 0x9E3779B9)
        second = mix(first ^ seed % 2**64 >> 32 ^ 0x9E3779B9)
        inner = mix(key % 2**32 ^ first)
        high = mix(inner ^ key % 2**64 >> 32 ^ second)
        return high << 32 | mix(inner ^ high)

    keys = [0, 1, -1, 2**40 + 7, -(2**63)]
    for seed in 0, 1, -5, 2**50:
        assert lots(np.array(keys), seed).tolist() == [lot(key, seed) for key in keys]


@pytest.mark.parametrize("uniform", [True, False])
def test_the_lowest_lots_are_those_that_a_sort_gives(uniform):
    random = np.random.default_rng(0)
    groups = random.integers(5, size=3000) ** 2
    given = (
        lots(np.arange(3000), 0) if uniform else np.uint64(2**64 - 1) - np.arange(3000, dtype="u8")
    )
    counts = np.minimum(random.integers(40, size=20), np.bincount(groups, minlength=20))
    order = np.lexsort((given, groups))
    expected = [row for g, count in enumerate(counts) for row in order[groups[order] == g][:count]]
    assert lowest_lots(given, groups, counts).tolist() == expected


@pytest.mark.parametrize("search", SEARCHES)
def test_each_copy_is_as_likely_as_another(search):
    points = np.tile([0, 11, 20], 6)
    picks = Counter(
        row // 3 for seed in range(60) for row in select(points, search, k=3, seed=seed).tolist()
    )
    assert len(picks) == 6
    assert chisquare(list(picks.values())).pvalue > 1e-3


@pytest.mark.parametrize("route", ["memory", "blocks"])
def test_medoids_of_a_table_in_date_order_come_from_every_month(route):
    random = np.random.default_rng(0)
    points = np.column_stack([random.integers(30, size=24_000), random.integers(18, size=24_000)])
    with routes.forced(route, block_rows=5000):
        rows = duckfair.select(points, k=30, objective="k_medoids", effort="fast").indices
    months = np.bincount(rows // 2000, minlength=12)
    assert months.max() <= 8
    assert np.count_nonzero(months) >= 9


@pytest.mark.parametrize("search", SEARCHES)
def test_with_a_key_the_order_of_the_rows_does_not_matter(search):
    random = np.random.default_rng(0)
    points, groups = random.integers(7, size=(2, 5000))
    keys, order = np.arange(5000) * 3, random.permutation(5000)
    asked = {"quotas": "equal", "k": 14}
    first = select(points, search, groups=groups, key=keys, **asked)
    second = select(points[order], search, groups=groups[order], key=keys[order], **asked)
    assert keys[first].tolist() == keys[order][second].tolist()
    assert np.bincount(groups[first]).tolist() == [2] * 7


def test_a_point_that_is_picked_twice_gives_two_rows():
    rows = duckfair.select([0, 0, 0, 0, 5, 5, 5], k=5).indices
    assert len(set(rows.tolist())) == 5


def test_a_copy_with_a_lower_score_is_no_tie():
    for seed in range(10):
        result = duckfair.select([0, 0, 0, 9, 9], k=2, score=[1, 2, 1, 1, 3], seed=seed)
        assert result.indices.tolist() == [4, 1]


@pytest.mark.parametrize("route", ["memory", "blocks"])
def test_thinning_keeps_the_first_of_exact_copies(route):
    points = np.random.default_rng(0).integers(3000, size=9000)
    with routes.forced(route, block_rows=2000):
        rows = duckfair.select(points, min_distance=0.5, seed=3).indices
    assert sorted(rows.tolist()) == sorted(np.unique(points, return_index=True)[1].tolist())


def test_a_key_that_repeats_among_the_picks_is_warned_of():
    with pytest.warns(duckfair.SampleWarning, match="key: it repeats in 1 of the 3 chosen rows"):
        duckfair.select([0, 5, 9], k=3, key=["a", "b", "a"])
