"""The compiled grid keeps what a random sample misses, whatever the rows' order."""

import numpy as np

from duckfair.scan.distance.metrics import METRICS
from duckfair.scan.distance.space import Space, rank_by_value
from duckfair.scan.grid.fit import outermost_rows
from duckfair.scan.runner import Runner


def outermost(points, strata, threads, cells=2000):
    space = Space(points, rank_by_value(points, 0), METRICS["euclidean"], np.ones(points.shape[1]))
    return outermost_rows(space, strata, cells, Runner(threads))


def test_cells_keep_the_tails_of_each_stratum_in_any_order():
    random = np.random.default_rng(0)
    points, strata = random.exponential(size=(1_200_000, 2)), random.integers(2, size=1_200_000)
    points[5] = 1e12
    rows = outermost(points, strata, 2)
    assert 1000 < len(rows) < 5000
    for stratum in (0, 1):
        remotest = np.argsort(points.sum(axis=1) * (strata == stratum))[-5:]
        assert np.isin(remotest, rows).sum() >= 4
    order = random.permutation(len(points))
    assert sorted(order[outermost(points[order], strata[order], 1)]) == sorted(rows)


def test_the_cells_of_a_dense_table_do_not_give_a_lattice():
    points = np.random.default_rng(0).random((1_000_000, 3))
    kept = points[outermost(points, np.zeros(len(points), int), 2, cells=500)]
    slices = np.histogram(kept[:, 0], bins=50, range=(0, 1))[0]
    assert np.count_nonzero(slices) >= 28


def test_a_grid_with_far_more_cells_than_its_sample_showed_is_made_coarser(monkeypatch):
    monkeypatch.setattr("duckfair.scan.grid.fit._unseen", lambda *_: 0)
    points = np.random.default_rng(0).exponential(size=(300_000, 6))
    rows = outermost(points, np.zeros(len(points), int), 2)
    assert points.sum(axis=1).argmax() in rows
