"""`algorithm := 'mmr'` against the definition, written out in plain NumPy."""

import warnings
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pytest

import duckfair
import oracle
from duckfair.plan import routes
from duckfair.scan.distance.metrics import METRICS
from duckfair.solve.mmr import search
from instances import SEEDS, SLACK, random_instance, random_points


def assert_each_row_was_the_best(rows, matrix, scores, spread, kept=(), allowed=None):
    """Ties may fall either way, so each turn is checked against the picks before it."""
    assert set(rows[: len(kept)]) == set(kept)
    for turn in range(len(kept), len(rows)):
        before = rows[:turn]
        values = (1 - spread) * scores + spread * matrix[before].min(axis=0) if turn else scores
        rivals = [r for r in range(len(scores)) if r not in before]
        best = max(values[r] for r in rivals if allowed is None or allowed({*before, r}))
        assert values[rows[turn]] == pytest.approx(best, rel=1e-7, abs=SLACK)


@pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")
@pytest.mark.parametrize("spread", [0, 0.3, 1])
@pytest.mark.parametrize("metric", METRICS)
def test_with_no_quotas_it_is_the_plain_method(metric, spread):
    random = np.random.default_rng(len(metric))
    points = random_points(random, 300, metric)
    matrix = oracle.distances(points, metric)
    scores = random.random(300) * np.median(matrix)
    options = {"metric": metric, "score": scores, "spread": spread, "algorithm": "mmr"}
    rows = duckfair.select(points, k=25, **options).indices.tolist()
    assert_each_row_was_the_best(rows, matrix, scores, spread)
    assert duckfair.select(points, k=7, **options).indices.tolist() == rows[:7]


@pytest.mark.parametrize("overlap", [False, True])
def test_each_pick_is_the_best_that_leaves_the_quotas_within_reach(overlap):
    for seed in SEEDS:
        instance = random_instance(seed, overlap=overlap)
        if instance.k is None:
            continue
        scores = np.random.default_rng(seed).integers(8, size=len(instance.points)) / 4
        result = instance.select(score=scores, spread=0.4, algorithm="mmr")
        rows, valid = result.indices.tolist(), list(map(set, instance.samples()))
        instance.check(rows)

        def allowed(some, valid=valid):
            return any(some <= each for each in valid)

        assert_each_row_was_the_best(rows, instance.matrix, scores, 0.4, instance.kept, allowed)
        assert result.report.total_score == scores[rows].sum()
        assert result.report.top_score == max(scores[list(each)].sum() for each in valid)


def embeddings(rows):
    random = np.random.default_rng(0)
    return random.normal(size=(rows, 32)).astype(np.float32), random.random(rows)


def test_kept_rows_give_the_next_page():
    points, scores = embeddings(200)
    options = {"metric": "cosine", "score": scores, "algorithm": "mmr"}
    both = duckfair.select(points, k=20, **options).indices
    second = duckfair.select(points, k=20, keep=np.isin(range(200), both[:10]), **options).indices
    assert second[10:].tolist() == both[10:].tolist()


def test_a_partition_gets_the_list_that_it_would_get_alone():
    points, scores = embeddings(1500)
    queries, groups = np.arange(1500) % 30, np.arange(1500) % 7
    queries[900:] = 30  # Too large to go together with the others.
    kept = np.arange(1500) < 20
    options = {"metric": "cosine", "algorithm": "mmr", "max_per_group": 2}
    found = duckfair.select(
        points, groups, "any", 8, score=scores, keep=kept, partition_by=queries, **options
    )
    for query, rows in enumerate(found.indices.reshape(-1, 8)):
        own = np.flatnonzero(queries == query)
        alone = duckfair.select(
            points[own], groups[own], "any", 8, score=scores[own], keep=kept[own], **options
        )
        assert rows.tolist() == own[alone.indices].tolist()


def test_blocks_give_nearly_the_same_list():
    points, scores = embeddings(4000)
    table = pa.table({"v": list(points), "s": scores, "id": np.arange(4000)})
    options = {"k": 10, "metric": "cosine", "score": "s", "algorithm": "mmr", "explain": True}
    whole = duckfair.sample(table, "v", **options)
    with routes.forced("blocks"):
        blocks = duckfair.sample(table, "v", **options)
    assert "reduce in blocks" in [each.step for each in blocks.report.steps]
    assert blocks.index[:5].tolist() == whole.index[:5].tolist()


def test_scores_that_swamp_the_distances_get_a_warning():
    points, scores = embeddings(50)
    with pytest.warns(duckfair.SampleWarning, match="the scores decide.*Scale the scores"):
        duckfair.select(points, k=10, metric="cosine", score=1000 * scores, algorithm="mmr")
    assert not duckfair.select(
        points, k=10, metric="cosine", score=scores, algorithm="mmr"
    ).report.warnings


@pytest.mark.parametrize(("spread", "warned"), [(0.3, True), (0.7, True), (0.02, False)])
def test_scores_that_the_distances_swamp_get_a_warning_unless_spread_makes_up(spread, warned):
    rank_fusion = 2 / (61 + np.arange(60))
    call = {"k": 10, "metric": "cosine", "score": rank_fusion, "algorithm": "mmr"}
    with warnings.catch_warnings(action="ignore"):
        report = duckfair.select(embeddings(60)[0], spread=spread, **call).report
    assert ("the distances decide" in str(report.warnings)) == warned


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Name the score"),
        ({"score": [1, 2, 3], "min_distance": 1}, "keeps no set distance"),
        ({"score": [1, 2, 3], "objective": "k_center"}, "k-center"),
    ],
)
def test_what_has_no_meaning_is_refused(options, words):
    with pytest.raises(duckfair.ArgumentError, match=words):
        duckfair.select([1, 2, 3], k=2, algorithm="mmr", **options)


def test_a_row_that_would_leave_a_column_s_values_out_is_refused_with_no_program():
    """Each of 20 places is needed for a value of `a`, so hundreds of strata must be turned down."""
    random = np.random.default_rng(0)
    a, b = random.integers(20, size=3000), random.integers(100, size=3000)
    table = pa.table({"x": random.random(3000), "a": a, "b": b, "s": a + random.random(3000)})
    quotas = {"a": dict.fromkeys(range(20), 1), "b": dict.fromkeys(range(100), (0, 1))}
    with patch.object(search, "stratum_counts", wraps=search.stratum_counts) as programs:
        found = duckfair.sample(
            table, "x", ["a", "b"], quotas, 20, overlap=True, score="s", algorithm="mmr", spread=0.9
        )
    assert sorted(found.rows["a"].to_pylist()) == list(range(20))
    assert programs.call_count <= 20
