"""A report claims no more than is proven, and says so when a sample is of no use."""

import numpy as np
import pytest

import duckfair
from duckfair.plan import routes
from duckfair.solve.max_min import objective


def test_a_bound_below_its_own_sample_is_a_bug_and_not_an_optimum(monkeypatch):
    monkeypatch.setattr(objective, "upper_bound", lambda _: 0.0)
    with pytest.raises(AssertionError, match="a proven bound is wrong"):
        duckfair.select([0, 1, 4, 9], k=2, algorithm="gmm")


def test_blocks_give_no_bound_for_distances_that_are_no_metric(monkeypatch):
    monkeypatch.setattr("duckfair.solve.candidates.pool_size", lambda *_: 0)
    matrix = 1 - np.eye(200)
    matrix[70, 170] = matrix[170, 70] = 100
    with pytest.warns(duckfair.SampleWarning, match="triangle"), routes.forced("blocks", 50):
        chosen = duckfair.select(matrix, k=2, metric="precomputed")
    assert (chosen.upper_bound, chosen.report.guarantee, chosen.report.optimal) == (
        None,
        None,
        False,
    )


@pytest.mark.parametrize(
    ("groups", "quotas", "words"),
    [
        ("aaabbb", {"a": 3, "b": 2}, "quotas: .* 2 of 'a'"),
        (None, None, "k: .* 2 in all"),
    ],
)
def test_copies_of_one_point_come_with_a_warning(groups, quotas, words):
    with pytest.warns(duckfair.SampleWarning, match=words):
        chosen = duckfair.select([5, 5, 5, 0, 9, 9], groups and list(groups), quotas, 5)
    assert chosen.diversity == 0


def test_a_time_limit_stops_the_search_for_counts_that_meet_overlapping_quotas():
    random = np.random.default_rng(0)
    tags = random.random((300, 25)) < 0.5
    exact = {tag: [n, n] for tag, n in enumerate(tags[:60].sum(axis=0).tolist())}
    groups = [np.flatnonzero(row).tolist() for row in tags]
    with pytest.raises(duckfair.LimitError, match="time_limit: it ran out"):
        duckfair.select(random.random((300, 2)), groups, exact, 60, overlap=True, time_limit=0.1)
