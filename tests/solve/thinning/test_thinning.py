"""Thinning is maximal and exact, by a tree, by blocks and beyond memory."""

import numpy as np
import pytest

import duckfair
import oracle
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
def test_thousands_of_rows(metric, width, distance, monkeypatch):
    monkeypatch.setattr("duckfair.solve.thinning.search._BLOCKS", (16, 300))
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
