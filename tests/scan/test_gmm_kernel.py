"""The lazy, tiled kernel picks what the plain loop picks, and measures what SciPy measures."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import duckfair
import oracle
from duckfair.scan.distance.metrics import METRICS
from duckfair.scan.distance.space import Space
from duckfair.scan.farthest.gmm import traverse, traverse_all
from duckfair.scan.near.index import Index
from duckfair.scan.near.tiles import Tiles
from duckfair.scan.runner import Runner

SHAPES = {
    "uniform": lambda random, size: random.random(size),
    "ties": lambda random, size: random.integers(0, 3, size).astype(float),
    "clusters": lambda random, size: (
        random.normal(size=(9, size[1]))[random.integers(9, size=size[0])]
        + 0.01 * random.normal(size=size)
    ),
    "heavy tails": lambda random, size: random.standard_cauchy(size),
    "large offset": lambda random, size: 1e12 + random.random(size),
}


def plain_gmm(points, k, metric="sqeuclidean", initial=None):
    nearest = np.full(len(points), np.inf)
    if initial is not None:
        nearest = cdist(points, initial, metric).min(axis=1)
    picks = []
    for _ in range(k):
        picks.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, cdist(points, points[picks[-1:]], metric)[:, 0])
        nearest[picks] = -1
    return picks


def space_of(points, metric="euclidean"):
    embedded = METRICS[metric].embed(np.asarray(points, float))
    ranks = np.arange(len(points), dtype=np.uint64)
    width = embedded.shape[1]
    costs = np.full(width, 1 / width if metric == "gower" else 1.0)
    return Space(embedded, ranks, METRICS[metric], costs)


def points_for(metric, count, width):
    random = np.random.default_rng(width)
    if metric == "haversine":
        return random.uniform([-90, -180], [90, 180], (count, 2))
    if metric == "gower":  # From 0 to 1, as the encoder leaves them.
        return np.vstack([np.zeros(width), np.ones(width), random.random((count - 2, width))])
    binary = metric in ("hamming", "jaccard", "bits")
    return random.integers(0, 2, (count, width)) if binary else random.normal(size=(count, width))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("rows", "width"), [(300, 2), (150_000, 2), (60_000, 7), (12_000, 40), (4000, 99)]
)
def test_picks_are_those_of_the_plain_loop(shape, rows, width):
    points = SHAPES[shape](np.random.default_rng(1), (rows, width))
    assert duckfair.farthest_first(points, 60).tolist() == plain_gmm(points, 60)


@pytest.mark.parametrize("width", [3, 40])
def test_single_precision_input_is_measured_in_double(width):
    points = np.random.default_rng(2).random((20_000, width), np.float32)
    assert duckfair.farthest_first(points, 80).tolist() == plain_gmm(points.astype(float), 80)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("width", [5, 30])
def test_every_metric_picks_as_scipy_does(metric, width):
    points = points_for(metric, 300, width)
    expected = oracle.plain_gmm(oracle.distances(points, metric).round(11), 25, start=3)
    assert duckfair.farthest_first(points, 25, start=3, metric=metric).tolist() == expected


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("width", [2, 5, 30, 700])
def test_every_kernel_measures_as_scipy_does(metric, width):
    points = points_for(metric, 60, width)
    space, expected = space_of(points, metric), oracle.distances(points, metric)

    def reported(proxies):
        return space.metric.reported(space.metric.distance(proxies))

    assert reported(space.proxies(space.points)) == pytest.approx(expected, abs=1e-9)
    nearest = Index(space, Runner()).nearest()
    ranked = np.sort(expected + np.diag([np.inf] * 60), axis=1)
    assert reported(nearest.first) == pytest.approx(ranked[:, 0], abs=1e-9)
    assert reported(nearest.second) == pytest.approx(ranked[:, 1], abs=1e-9)
    walk = traverse_all(space, 10, space.points[:0], Runner())
    insertions = [expected[row, walk.rows[:i]].min() for i, row in enumerate(walk.rows) if i]
    assert space.metric.reported(walk.distances[1:]) == pytest.approx(insertions, abs=1e-9)


def test_gower_skips_tiles_without_changing_a_pick():
    random = np.random.default_rng(6)
    numbers, labels = random.random((70_000, 3)), random.integers(-1, [2, 5, 900], (70_000, 3))
    numbers[::50, 0] = -1  # NULL, as among the labels.
    points, costs = np.hstack([numbers, labels]), random.dirichlet([3] * 6)
    picks, nearest = [0], np.full(len(points), np.inf)
    while len(picks) < 40:
        nearest = np.minimum(nearest, np.minimum(abs(points - points[picks[-1]]), 1) @ costs)
        picks.append(int(nearest.argmax()))
    space = replace(space_of(points, "gower"), costs=costs)
    assert traverse_all(space, 40, points[:0], Runner()).rows.tolist() == picks


@pytest.mark.parametrize("width", [3, 20])
@pytest.mark.parametrize("threads", [1, 3])
def test_a_stratum_is_traversed_from_an_initial_set(width, threads):
    random = np.random.default_rng(3)
    points, initial = random.random((200_000, width)), random.random((7, width))
    strata, runner = random.integers(2, size=len(points)), Runner(threads)
    walk = traverse(Tiles(space_of(points), strata, 2, runner), 20, initial, runner, 1)
    rows = np.flatnonzero(strata == 1)
    assert walk.rows.tolist() == rows[plain_gmm(points[rows], 20, initial=initial)].tolist()


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_extreme_magnitudes_pick_the_same_rows(factor):
    points = np.random.default_rng(4).random((500, 3))
    assert duckfair.farthest_first(points * factor, 20).tolist() == plain_gmm(points, 20)


@pytest.mark.parametrize("width", [2, 20])
def test_neighbours_are_the_pairs_within_the_level(width):
    points = np.random.default_rng(5).random((1500, width))
    proxies = cdist(points, points, "sqeuclidean")
    level = np.quantile(proxies, 0.05) * (1 + 1e-9)
    found = np.zeros(proxies.shape, bool)
    for left, right, _ in Index(space_of(points), Runner()).pairs(points, level):
        found[left, right] = True
    assert (found == (proxies <= level)).all()
