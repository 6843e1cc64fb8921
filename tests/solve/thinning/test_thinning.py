"""Thinning is maximal and exact, by a tree, by blocks and beyond memory."""

from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pytest

import duckfair
import oracle
from duckfair.solve.thinning import search
from instances import SEEDS, random_instance

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")


def check(matrix, rows, distance, kept=(), scores=None, excused=None):
    """`excused` marks the rows whose group is full."""
    is_kept = np.isin(np.arange(len(matrix)), kept)
    assert len(set(rows)) == len(rows)
    assert set(rows[: len(kept)]) == set(kept)
    pairs = matrix[np.ix_(rows, rows)] + np.diag(np.full(len(rows), np.inf))
    assert (pairs[len(kept) :] >= distance).all()
    covers = matrix[:, rows] < distance
    if scores is not None:
        covers &= is_kept[rows] | (scores[rows] >= scores[:, None])
    assert (covers.any(axis=1) | (False if excused is None else excused)).all()


@pytest.mark.parametrize("overlap", [False, True])
def test_small_tables_under_every_metric_with_caps_and_kept_rows(overlap):
    for seed in SEEDS:
        instance, random = random_instance(seed, overlap=overlap), np.random.default_rng(seed)
        instance.k = None
        instance.quotas = {name: (0, high + 1) for name, (_, high) in instance.quotas.items()}
        distance = 1e-6 + random.random() * instance.matrix.max()
        scores = random.integers(3, size=len(instance.points)) if seed % 2 else None
        result = instance.select(min_distance=distance, score=scores)
        rows = result.indices.tolist()
        instance.check(rows)
        taken = {g: sum(g in instance.groups[row] for row in rows) for g in instance.quotas}
        full = [any(taken[g] == instance.quotas[g][1] for g in each) for each in instance.groups]
        check(instance.matrix, rows, distance, instance.kept, scores, np.array(full))
        least = instance.diversity(rows)
        assert result.diversity == (None if np.isinf(least) else pytest.approx(least))


@pytest.mark.parametrize(
    ("metric", "width", "distance"),
    [
        ("euclidean", 2, 0.03),
        ("chebyshev", 3, 0.06),
        ("haversine", 2, 1.0),
        ("cosine", 24, 0.07),
        ("manhattan", 14, 2.5),
    ],
)
@pytest.mark.parametrize("route", ["memory", "blocks"])
def test_thousands_of_rows(metric, width, distance):
    random = np.random.default_rng(width)
    points, scores = random.random((2500, width)), random.random(2500) if width > 2 else None
    result = duckfair.select(
        points,
        np.arange(2500) % 4,
        keep=np.arange(2500) < 3,
        metric=metric,
        score=scores,
        min_distance=distance,
    )
    matrix, rows = oracle.distances(points, metric), result.indices
    check(matrix, rows.tolist(), distance, (0, 1, 2), scores)
    assert 100 < len(rows) < 2400
    pairs = matrix[np.ix_(rows[3:], rows)] + np.eye(len(rows))[3:] * 1e9
    assert result.diversity == pytest.approx(pairs.min())


def test_rows_exactly_the_distance_apart_both_stay():
    assert len(duckfair.select(np.arange(3000) * 3, min_distance=3)) == 3000
    assert len(duckfair.select([[0, 0], [3, 4]], min_distance=5)) == 2
    assert len(duckfair.select([[0, 0], [3, 4]], min_distance=np.nextafter(5, 6))) == 1


@pytest.mark.parametrize("options", [{}, {"overlap": True}, {"memory_limit": 1}])
def test_a_rare_group_is_not_thinned_away_by_a_large_one(options):
    points, rare = np.random.default_rng(0).random((20_000, 2)), np.arange(20_000) < 10
    rows = duckfair.select(points, np.where(rare, "a", "b"), min_distance=0.03, **options).indices
    assert rare[rows].sum() >= 8


def test_a_floor_that_thinning_cannot_meet_is_an_error_or_with_shortfall_a_warning():
    call = {"points": [0, 0.1, 5, 6], "groups": list("aabb"), "min_per_group": 2, "min_distance": 1}
    with pytest.raises(duckfair.QuotaError, match="leaves 1 of 'a', not at least 2"):
        duckfair.select(**call)
    assert "1 of 'a'" in duckfair.select(**call, shortfall="shrink").report.warnings[0]


def assert_thinned_best_first(matrix_of, found, scores, distance):
    """The plain loop, on one row of the matrix at a time."""
    free, taken = np.ones(len(scores), bool), []
    for row in np.argsort(-scores):
        if free[row]:
            taken.append(row)
            free &= matrix_of(row) >= distance
    assert found.indices.tolist() == taken
    assert found.diversity == pytest.approx(min(np.sort(matrix_of(r)[taken])[1] for r in taken))


def test_wide_rows_are_thinned_exactly_through_their_leading_components():
    random = np.random.default_rng(0)
    points = random.normal(size=(1500, 100)) * 0.9 ** np.arange(100)
    points = np.repeat(points, 6, axis=0) + random.normal(size=(9000, 100)) * 0.03
    scores, squares = random.random(9000), (points**2).sum(axis=1)
    with patch.object(search, "close_pairs", wraps=search.close_pairs) as filtered:
        found = duckfair.select(points, min_distance=0.43, score=scores)
    assert filtered.called

    def matrix_of(row):
        return np.sqrt(np.abs(squares + squares[row] - 2 * points @ points[row]))

    assert_thinned_best_first(matrix_of, found, scores, 0.43)


def test_labels_and_numbers_are_thinned_exactly_on_a_tree():
    random = np.random.default_rng(0)
    x, labels, scores = random.random(5000), random.integers(7, size=(2, 5000)), random.random(5000)
    columns = {"x": x, "a": labels[0].astype(str), "b": labels[1].astype(str)}
    found = duckfair.select(pa.table(columns), metric="gower", min_distance=0.01, score=scores)

    def matrix_of(row):
        return (np.abs(x - x[row]) / np.ptp(x) + (labels != labels[:, [row]]).sum(axis=0)) / 3

    assert_thinned_best_first(matrix_of, found, scores, 0.01)
