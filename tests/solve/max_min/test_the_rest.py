"""A close pair that the quotas force does not end the search for the other picks."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import duckfair
import oracle

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

LINE, GROUPS = np.array([1000, 1000.001, *range(101)]), ["a"] * 2 + ["b"] * 101


@pytest.fixture
def route():
    return "matrix"


@pytest.mark.parametrize("options", [{}, {"algorithm": "exact"}, {"score": -LINE, "spread": 1}])
def test_one_group_does_not_spoil_another(options):
    found = duckfair.select(LINE, GROUPS, {"a": 2, "b": 6}, **options)
    assert sorted(LINE[found.indices])[:6] == [0, 20, 40, 60, 80, 100]
    assert found.diversity == pytest.approx(0.001)


def test_the_summary_says_which_group_sets_the_diversity():
    found = duckfair.select(LINE, GROUPS, {"a": 2, "b": 6})
    assert found.report.optimal
    assert "It is set by the group a; the other rows are at least 20 apart" in repr(found)
    assert "set by" not in repr(duckfair.select(LINE[2:], np.arange(101) % 2, "equal", 6))


@pytest.mark.parametrize("route", ["matrix", "memory"])
@pytest.mark.parametrize("spread", [0.5, 1])
def test_a_forced_repeat_does_not_turn_variety_off(spread):
    points, scores = np.array([0] * 6 + [10, 20, 30]), np.arange(9, 0, -1)
    found = duckfair.select(points, k=5, score=scores, spread=spread)
    assert sorted(found.indices) == [0, 1, 6, 7, 8]
    assert (found.report.min_distance, found.report.optimal) == (0, False)


@pytest.mark.parametrize("route", ["matrix", "memory"])
@pytest.mark.parametrize("scored", [False, True])
def test_beside_two_forced_pairs_the_others_are_as_far_apart_as_if_those_were_kept(scored):
    random = np.random.default_rng(0)
    points, groups = random.normal(size=(380, 2)), np.minimum(np.arange(380) // 2, 2)
    points[:4] = [[-1, 0], [-1, 1e-4], [1, 0], [1, 1e-2]]
    options = {"score": random.random(380), "spread": 1} if scored else {}
    call = points, groups, {0: 2, 1: 2, 2: 12}
    samples = (duckfair.select(*call, keep=keep, **options).indices for keep in (None, groups < 2))
    forced, kept = (pdist(points[rows[rows > 3]]).min() for rows in samples)
    assert forced >= 0.98 * kept


def test_among_many_small_groups_no_pick_is_left_with_a_far_better_row():
    random = np.random.default_rng(0)
    points, groups = random.random((360, 2)), np.arange(360) // 6
    rows, matrix = duckfair.select(points, groups, "equal", 60).indices, oracle.distances(points)
    for pick in rows:
        rooms = matrix[:, rows[rows != pick]].min(axis=1)
        assert rooms[pick] > 0.8 * rooms[groups == groups[pick]].max()
