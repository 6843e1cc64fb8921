"""Single precision only sifts the pairs: what comes out is what double precision gives."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import duckfair
from duckfair.scan.distance.metrics import METRICS
from duckfair.scan.distance.space import Space
from duckfair.scan.farthest.gmm import take_turns
from duckfair.scan.near.index import Index, two_nearest
from duckfair.scan.near.tiles import Tiles
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner

HARD_FOR_SINGLES = {
    "plain": lambda random, size: random.normal(size=size),
    "ties": lambda random, size: random.integers(0, 2, size).astype(float),
    "tight and far clusters": lambda random, size: (
        1e6 * random.normal(size=(3, size[1]))[random.integers(3, size=size[0])]
        + 1e-3 * random.normal(size=size)
    ),
    "past the largest single": lambda random, size: (
        random.normal(size=size) * 10.0 ** random.choice([0, 14, 16, 25], (size[0], 1))
    ),
    "below the least single": lambda random, size: 1e-25 * random.normal(size=size),
}


@pytest.fixture(params=HARD_FOR_SINGLES)
def points(request):
    return HARD_FOR_SINGLES[request.param](np.random.default_rng(0), (700, 37))


def space_of(points):
    ranks = np.arange(len(points), dtype=np.uint64)
    return Space(points, ranks, METRICS["euclidean"], np.ones(points.shape[1]))


def test_the_two_nearest_are_exact_and_ties_go_to_the_earlier(points):
    found = two_nearest(space_of(points[50:]), points[:50], Runner(2))
    squares = cdist(points[50:], points[:50], "sqeuclidean")
    np.testing.assert_allclose([found.first, found.second], np.sort(squares)[:, :2].T, 1e-12)
    chosen = squares[np.arange(650), found.which]
    np.testing.assert_allclose(chosen, found.first, 1e-12)
    if np.all(points % 1 == 0) and points.max() == 1:
        assert (found.which == squares.argmin(axis=1)).all()


def test_no_close_pair_is_lost(points):
    squares = cdist(points, points, "sqeuclidean")
    level = np.quantile(squares, 0.05) * (1 + 1e-9)
    found = np.zeros(squares.shape, bool)
    for left, right, _ in Index(space_of(points), Runner(2)).pairs(None, level):
        found[left, right] = True
    assert (found == np.tril(squares <= level, -1)).all()


def test_a_graph_is_symmetric_and_within_a_thousandth(points):
    squares = cdist(points, points, "sqeuclidean")
    limit = np.quantile(squares, 0.05)
    graph = Index(space_of(points), Runner(2), rough=True).graph(limit, 10**6)
    listed = np.full(squares.shape, np.inf)
    listed[Ragged(graph.starts, graph.rows).owners, graph.rows] = graph.proxies
    assert (listed == listed.T).all()
    assert np.isfinite(listed[squares < limit * (1 - 1e-9)]).all()
    np.testing.assert_allclose(listed[np.isfinite(listed)], squares[np.isfinite(listed)], 1e-3)
    assert Index(space_of(points), Runner()).graph(limit, 100) is None


def in_turns(points, groups, turns):
    nearest, picks = np.full(len(points), np.inf), []
    for group in turns:
        picks.append(int(np.where(groups == group, nearest, -2).argmax()))
        nearest = np.minimum(nearest, cdist(points, points[picks[-1:]], "sqeuclidean")[:, 0])
        nearest[picks] = -1
    return picks


def test_farthest_first_is_that_of_double_precision(points):
    expected = in_turns(points, np.zeros(700), [0] * 90)
    assert duckfair.farthest_first(points, 90).tolist() == expected


@pytest.mark.parametrize("kind", HARD_FOR_SINGLES)
def test_it_is_so_too_where_rows_sink_by_their_estimates_alone(kind):
    points = HARD_FOR_SINGLES[kind](np.random.default_rng(0), (15_000, 19))
    expected = in_turns(points, np.zeros(len(points)), [0] * 150)
    assert duckfair.farthest_first(points, 150).tolist() == expected


@pytest.mark.parametrize(("rows", "width"), [(200_000, 3), (20_000, 40), (60, 2)])
def test_groups_that_take_turns_pick_as_the_plain_loop_does(rows, width):
    random = np.random.default_rng(1)
    points, groups = random.random((rows, width)), random.choice(3, rows, p=[0.55, 0.35, 0.1])
    groups[-12:], points[-12:] = 3, points[-1]  # A group of copies, which is soon spent.
    turns = random.permutation(np.repeat(np.arange(4), [rows // 2500 + 9, 9, 2, 5]))
    runner, each = Runner(2), Ragged.of([[0], [1], [2], [3]])
    walk = take_turns(Tiles(space_of(points), groups, 4, runner), each, turns, points[:0], runner)
    assert walk.rows.tolist() == in_turns(points, groups, turns)
