"""Quotas that leave the choice of groups to the search."""

from itertools import combinations

import numpy as np
import pytest

import duckfair
import oracle
from checker import column, report

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")


@pytest.mark.parametrize("rule", ["NULL", "'proportional'", "'equal'", "'any'"])
def test_the_first_keys_do_not_take_every_place(con, rule):
    con.execute("CREATE TABLE t AS SELECT x, x AS s, x // 2 AS g FROM range(100) AS t(x)")
    call = f"'t', 'x', 'g', {rule}, 4, max_per_group := 1, score := 's', spread := 0"
    assert column(con, f"SELECT x FROM fair_diverse_sample({call})") == [99, 97, 95, 93]


@pytest.mark.parametrize("seed", range(20))
def test_any_gives_the_optimum_of_all_counts_within_the_floor_and_cap(seed):
    random = np.random.default_rng(seed)
    points, groups = random.random((11, 2)), random.permutation(11) % 3
    matrix, floor = oracle.distances(points), seed % 2
    counts = {
        rows: np.bincount(groups[list(rows)], minlength=3) for rows in combinations(range(11), 5)
    }
    valid = [rows for rows, own in counts.items() if floor <= own.min() and own.max() <= 3]
    options = {"min_per_group": floor, "max_per_group": 3, "algorithm": "exact"}
    found = duckfair.select(points, groups, "any", 5, **options)
    assert tuple(sorted(found.indices)) in valid
    assert found.diversity == pytest.approx(max(oracle.diversity(matrix, rows) for rows in valid))
    centres = duckfair.select(points, groups, "any", 5, objective="k_center", **options)
    assert centres.report.radius == pytest.approx(min(oracle.radius(matrix, r) for r in valid))


def test_a_tie_that_leaves_no_group_out_goes_by_key_as_ever():
    found = duckfair.select(np.arange(30), np.arange(30) % 3, "equal", 4)
    assert [(group.min, group.max) for group in found.report.groups] == [(2, 2), (1, 1), (1, 1)]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"score": True},
        {"score": True, "algorithm": "mmr"},
        {"objective": "k_center", "effort": "fast"},
        {"objective": "k_medoids"},
    ],
    ids=str,
)
def test_caps_hold_among_very_many_groups_that_crowd_the_best_places(options):
    random = np.random.default_rng(0)
    points, groups = random.normal(size=(6000, 2)), random.integers(1, 2000, size=6000)
    lengths = np.linalg.norm(points, axis=1)
    groups[lengths > 3] = 0  # The farthest rows, which also score best.
    options = options | {"score": lengths if "score" in options else None}
    found = duckfair.select(points, groups, "any", 30, max_per_group=2, **options)
    assert len(set(found.indices)) == 30
    assert np.bincount(groups[found.indices]).max() <= 2


def test_merged_groups_lose_none_of_the_top_rows():
    random = np.random.default_rng(1)
    groups = random.integers(1000, size=5000)
    scores = groups + random.random(5000)
    found = duckfair.select(scores, groups, "any", 40, max_per_group=2, score=scores, spread=0)
    best_two = [score for g in range(1000) for score in np.sort(scores[groups == g])[-2:]]
    assert sorted(scores[found.indices]) == sorted(best_two)[-40:]


def test_a_rule_that_leaves_most_groups_out_says_what_to_do(con):
    [warning] = report(con, "'cloud', 'x', 'y', 'equal', 5")["warnings"]
    assert "'any'" in warning
    assert "bins of it" in warning
    assert report(con, "'cloud', 'x', 'y', 'any', 5")["warnings"] == []
    assert report(con, "'cloud', 'x', 'g', 'equal', 2")["warnings"] == []
