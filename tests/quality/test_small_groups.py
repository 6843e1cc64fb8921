"""A small, close group decides the diversity, so its picks must be chosen among all its rows."""

from itertools import combinations

import numpy as np
import pytest

import duckfair
import oracle


@pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")
@pytest.mark.parametrize("seed", range(4))
def test_small_group_of_a_long_table_gives_its_best_rows(seed):
    """The long table is reduced to a grid's cells, and one cell holds the whole small group."""
    random = np.random.RandomState(seed)
    small = 0.01 * random.normal(size=(60, 3))
    points = np.concatenate([small, random.normal(size=(120_000, 3))])
    groups = (np.arange(len(points)) < len(small)).astype(int)

    found = duckfair.select(points, groups, {0: 60, 1: 3}, effort="fast")

    distances = oracle.distances(small, "euclidean")
    best = max(oracle.diversity(distances, rows) for rows in combinations(range(len(small)), 3))
    assert found.diversity == pytest.approx(best)
