"""The highest total score under quotas and a least distance, against brute force."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import duckfair
from duckfair.solve.score import candidates
from instances import SEEDS, SLACK, random_instance

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

ROUTES = [("matrix", False), ("memory", False), ("memory", True)]  # Overlap has no matrix.


@pytest.fixture(params=["matrix", "memory"])
def route(request):
    return request.param


def scored_instances(overlap):
    """With scores, half of which tie, and all valid samples as (diversity, total)."""
    for seed in SEEDS[: len(SEEDS) // 2]:
        instance = random_instance(seed, overlap=overlap, most_rows=10)
        if instance.k is not None:
            random, count = np.random.default_rng(seed), len(instance.points)
            scores = random.integers(-2, 3, count) if seed % 2 else random.normal(size=count)
            samples = [(instance.diversity(s), scores[list(s)].sum()) for s in instance.samples()]
            yield instance, scores.astype(float), samples


def check(instance, scores, samples, result, highest=True):
    rows, report = result.indices.tolist(), result.report
    instance.check(rows)
    assert instance.diversity(rows) >= report.min_distance - SLACK
    assert result.diversity is None or result.diversity >= report.min_distance
    assert scores[rows].tolist() == sorted(scores[rows], reverse=True)
    assert report.total_score == pytest.approx(scores[rows].sum())
    assert report.top_score == pytest.approx(max(total for _, total in samples))
    assert report.optimal or not highest
    far_enough = [total for far, total in samples if far >= report.min_distance + SLACK]
    assert not report.optimal or report.total_score >= max(far_enough, default=-np.inf) - SLACK


@pytest.mark.parametrize(("route", "overlap"), ROUTES)
@pytest.mark.parametrize("algorithm", ["auto", "exact"])
def test_a_distance_that_is_given_is_kept_or_proven_impossible(overlap, algorithm):
    refused = 0
    for number, (instance, scores, samples) in enumerate(scored_instances(overlap)):
        widest = max(samples)[0]
        asked = (widest if SLACK < widest < np.inf else 1) * (0.3, 0.7, 0.999, 1.01)[number % 4]
        options = {"score": scores, "min_distance": asked, "algorithm": algorithm}
        if asked > widest:
            with pytest.raises(duckfair.QuotaError, match=r"reached .* No sample"):
                instance.select(**options)
            refused += 1
        else:
            check(instance, scores, samples, instance.select(**options))
    assert refused > 2


@pytest.mark.slow
@pytest.mark.parametrize(("route", "overlap"), ROUTES)
def test_spread_runs_from_the_top_rows_to_the_most_diverse(overlap):
    for instance, scores, samples in scored_instances(overlap):
        top, middle, widest = (instance.select(score=scores, spread=s) for s in (0, None, 1))
        for result in (top, middle, widest):
            check(instance, scores, samples, result, highest=result is top)
        assert top.report.total_score == pytest.approx(top.report.top_score)
        if top.diversity is not None:
            ends = top.diversity, max(top.diversity, instance.select().diversity)
            assert middle.report.min_distance == pytest.approx(np.mean(ends))
            assert widest.report.min_distance == pytest.approx(ends[1])


def test_spread_keeps_the_top_row_and_exact_gives_it_up_for_a_higher_total():
    call = {"points": [1, 0, 2, 9], "k": 3, "score": [10, 9, 8, 0], "spread": 0.5}
    assert duckfair.select(**call).indices.tolist() == [1, 2, 3]  # It cannot be far enough apart.
    call = {"points": [2, 0, 4, 7, 10], "k": 3, "score": [10, 9, 8, 1, 0], "spread": 0.3}
    kept, highest = duckfair.select(**call), duckfair.select(**call, algorithm="exact")
    assert (kept.indices.tolist(), kept.report.optimal) == ([0, 3, 4], False)
    assert (highest.indices.tolist(), highest.report.optimal) == ([1, 2, 3], True)


def test_spread_gives_the_highest_total_that_has_a_top_row():
    samples, costly = np.array(list(combinations(range(14), 4))), 0
    for seed in SEEDS[:30]:
        points = np.random.default_rng(seed).uniform(-1, 1, (14, 2))
        scores = -np.linalg.norm(points, axis=1).round(1 if seed % 2 else 9)  # Some tie.
        result = duckfair.select(points, k=4, score=scores)
        least = squareform(pdist(points))[samples[:, :, None], samples[:, None]]
        least = np.where(np.eye(4), np.inf, least).min(axis=(1, 2))
        far_enough = scores[samples[least >= result.report.min_distance]]
        totals, led = far_enough.sum(axis=1), far_enough.max(axis=1) == scores.max()
        assert (scores[result.indices[0]] == scores.max()) == led.any()
        assert result.report.total_score == pytest.approx(totals[led == led.any()].max())
        assert result.report.optimal == (result.report.total_score > totals.max() - SLACK)
        costly += not result.report.optimal
    assert costly > 2


@pytest.mark.parametrize("route", ["memory"])
@pytest.mark.parametrize(("k", "memory_limit"), [(10, None), (10, "100KB"), (120, None)])
def test_the_top_row_of_a_large_table_stays(k, memory_limit):
    points, groups, scores = hits(5000)
    result = duckfair.select(points, groups, k=k, score=scores, memory_limit=memory_limit)
    assert result.indices[0] == scores.argmax()


def hits(count, width=8):
    """Rows near a query score best, so the top ones are all alike."""
    points = np.random.default_rng(0).normal(size=(count, width))
    return points, np.arange(count) % 3, -np.linalg.norm(points, axis=1)


def test_the_units_of_the_scores_do_not_matter():
    points, groups, scores = hits(150)
    first, second = (
        duckfair.select(points, groups, "equal", 9, score=s) for s in (scores, 1e9 * scores + 1e12)
    )
    assert first.indices.tolist() == second.indices.tolist()


@pytest.mark.parametrize("spread", [0.5, 1])
def test_copies_of_a_point_give_the_same_total_in_any_order(spread):
    random, totals = np.random.default_rng(0), set()
    points, scores = random.integers(60, size=(300, 1)) ** 2, random.integers(99, size=300)
    for rows in (random.permutation(300) for _ in range(8)):
        found = duckfair.select(points[rows], rows % 2, k=9, score=scores[rows], spread=spread)
        totals.add((found.report.total_score, found.report.min_distance))
    assert len(totals) == 1


def test_rounds_of_exchange_come_close_to_the_proven_total():
    points, groups, scores = hits(120, 3)
    call = {"quotas": "equal", "k": 15, "score": scores, "min_distance": 1.1}
    found, best = (
        duckfair.select(points, groups, **call, algorithm=a).report for a in ("auto", "exact")
    )
    assert best.optimal
    assert best.total_score >= found.total_score - SLACK > best.total_score * 1.01


@pytest.mark.parametrize("route", ["memory"])
@pytest.mark.parametrize(("k", "memory_limit"), [(12, None), (12, "200KB"), (150, None)])
def test_a_large_table_gives_bounded_candidates_and_beats_best_first(k, memory_limit):
    points = hits(30_000, 2)[0]
    scores, asked, taken = points[:, 0], 3 / k**0.5, []
    for row in np.argsort(-scores):
        if (
            len(taken) < k
            and np.linalg.norm(points[taken] - points[row], axis=1).min(initial=9) >= asked
        ):
            taken.append(row)
    result = duckfair.select(
        points, k=k, score=scores, min_distance=asked, memory_limit=memory_limit
    )
    assert pdist(points[result.indices]).min() >= asked
    assert result.report.candidates <= 2500
    assert result.report.total_score > 1.005 * scores[taken].sum()
    assert not result.report.optimal


def test_without_scores_the_usual_sample_is_held_to_the_floor():
    assert duckfair.select(range(11), k=3, min_distance=5).diversity == 5
    with pytest.raises(
        duckfair.QuotaError, match=r"5\.5 was asked for, but the search reached 5\."
    ):
        duckfair.select(range(11), k=3, min_distance=5.5)


@pytest.mark.parametrize("giant", [1e9, 1e17, -1e18])
@pytest.mark.parametrize(
    "options", [{"overlap": True, "spread": 0}, {"min_distance": 2.5}], ids=str
)
def test_one_giant_score_gives_the_true_top_or_no_claim(giant, options):
    scores = np.append(np.random.default_rng(0).permutation(100), giant)
    groups = {"a": np.arange(101) % 2, "b": np.arange(101) % 3}
    quotas = {"a": {0: [2, 3]}, "b": {1: [2, 3]}} if "overlap" in options else None

    def chosen(last):
        call = np.arange(101), quotas and groups, quotas, 6
        result = duckfair.select(*call, score=np.append(scores[:-1], last), **options)
        return scores[result.indices[result.indices < 100]].sum(), result.report.optimal

    (best, proven), (found, claimed) = chosen(np.sign(giant) * 1000), chosen(giant)
    assert proven
    assert found == best or (giant > 1e9 and not claimed)


@pytest.mark.parametrize("follows_the_points", [False, True])
def test_of_very_many_rows_the_best_of_each_cell_lose_next_to_nothing(
    follows_the_points, monkeypatch
):
    random = np.random.default_rng(0)
    points = random.random((40_000, 2))
    scores = -np.linalg.norm(points - 0.3, axis=1) if follows_the_points else random.random(40_000)
    call = {"k": 12, "score": scores, "min_distance": 0.15, "effort": "fast"}
    whole = duckfair.select(points, **call).report
    monkeypatch.setattr(candidates, "cells_for_table", lambda _: 4000)
    cells = duckfair.select(points, **call).report
    assert cells.top_score == whole.top_score
    assert cells.total_score == pytest.approx(whole.total_score, rel=0.03)


@pytest.mark.parametrize("algorithm", ["auto", "mmr"])
@pytest.mark.parametrize("k", [5, 140])
def test_copies_that_cannot_be_helped_get_the_warning_that_they_get_without_scores(algorithm, k):
    points, scores = np.arange(2 * k) % (k - 1), np.arange(2 * k)
    call = {"score": scores, "algorithm": algorithm}
    assert "the diversity is 0" in str(duckfair.select(points, k=k, **call).report.warnings)
    assert not duckfair.select(points, k=k - 1, spread=0, **call).report.warnings
