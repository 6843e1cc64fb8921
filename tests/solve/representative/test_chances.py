"""Each row's chance is its group's count over its group's rows, on every route."""

from functools import partial

import numpy as np
import pytest
from scipy.stats import binom

import duckfair
from duckfair.plan import routes
from duckfair.solve.representative import pool, split

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")]

SEEDS = 2000


def awkward_table(rows):
    """With copies of a point, a wild row, groups of 1, 3 and 11 rows, and two kept rows."""
    random = np.random.default_rng(0)
    points = random.lognormal(size=(rows, 2))
    points[20:32], points[-1] = points[20], 1e4
    groups = np.minimum(np.searchsorted([1, 4, 15], np.arange(rows), "right"), 3)
    return points, groups, np.isin(np.arange(rows), [5, 40])


def assert_exact_chances(draw, groups, kept, seeds=SEEDS):
    """No row's count of picks is one that its chance would give under once in a million."""
    picks = np.zeros(len(groups), int)
    for seed in range(seeds):
        found = draw(seed=seed)
        assert len(set(found.indices)) == len(found)
        picks[found.indices] += 1
    sizes, counts = (
        np.bincount(groups[rows]) for rows in (~kept, found.indices[~kept[found.indices]])
    )
    chances = np.where(kept, 1, (counts / sizes)[groups])
    assert found.weights == pytest.approx(1 / chances[found.indices])
    assert (binom.ppf(1e-6, seeds, chances) <= picks).all()
    assert (picks <= binom.isf(1e-6, seeds, chances)).all()
    # A small bias in many rows would pass the above.
    free = chances < 1
    scores = (picks - seeds * chances)[free] ** 2 / (seeds * chances * (1 - chances))[free]
    assert scores.mean() < 1 + 6 * np.sqrt(2 / free.sum())


def drawn(points, groups, quotas, **options):
    return partial(duckfair.select, points, groups, quotas, objective="representative", **options)


@pytest.mark.parametrize(("algorithm", "seeds"), [("auto", SEEDS), ("random", SEEDS // 4)])
def test_in_memory(algorithm, seeds):
    points, groups, kept = awkward_table(150)
    draw = drawn(points, groups, {0: 1, 1: 2, 2: 4, 3: 4}, keep=kept, algorithm=algorithm)
    assert_exact_chances(draw, groups, kept, seeds)


def test_in_blocks(monkeypatch):
    monkeypatch.setattr(pool, "_TIMES", (2, 2))  # So that so few rows are halved too.
    points, groups, kept = awkward_table(110)
    with routes.forced("blocks", block_rows=45):
        draw = drawn(points, groups, {0: 1, 1: 1, 2: 2, 3: 6}, keep=kept, effort="fast")
        assert_exact_chances(draw, groups, kept, SEEDS // 2)


def test_in_several_parts_whose_edges_cut_through_the_copies_of_a_row(monkeypatch):
    monkeypatch.setattr(split, "_PART", 8)
    points, groups, _ = awkward_table(70)
    assert_exact_chances(
        drawn(points, groups, {0: 1, 1: 2, 2: 7, 3: 17}), groups, ~np.ones(70, bool), 400
    )


def test_partitions_with_the_same_values_draw_apart():
    points, parts = np.tile(np.arange(12), 400), np.arange(4800) // 12
    found = duckfair.select(points, k=3, objective="representative", partition_by=parts)
    picks = np.bincount(points[found.indices])
    assert binom.ppf(1e-6, 400, 0.25) <= picks.min() <= picks.max() <= binom.isf(1e-6, 400, 0.25)
    assert set(found.weights) == {4}
