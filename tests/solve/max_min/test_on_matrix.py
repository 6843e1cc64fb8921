"""Small problems, solved on their matrix, against brute force and the route in memory."""

import numpy as np
import pytest

import duckfair
from duckfair.pipeline import measure
from duckfair.plan import routes
from instances import SEEDS, SLACK, flow_factor, random_instance, solve_and_check


@pytest.fixture
def route():
    return "matrix"


def test_samples_hold_their_factor_and_bound_and_are_nearly_always_optimal():
    optimal = 0
    for seed in SEEDS:
        instance = random_instance(seed, most_rows=12)
        found, optimum = solve_and_check(instance, flow_factor(instance))
        optimal += found >= optimum - SLACK
    assert optimal >= 0.99 * len(SEEDS)


def test_the_bound_holds_and_the_paper_steps_in_when_there_is_no_time_to_search():
    for seed in SEEDS:
        instance = random_instance(seed, most_rows=12)
        solve_and_check(instance, flow_factor(instance), time_limit=0)


def test_samples_are_as_diverse_as_those_of_the_general_search():
    random = np.random.default_rng(0)
    calls = [(random.random((200, w)), np.arange(200) % 3, "equal", 12) for w in (2, 3, 30) * 3]
    small = [duckfair.select(*call).diversity for call in calls]
    with routes.forced("memory"):
        general = [duckfair.select(*call).diversity for call in calls]
    assert np.mean(np.divide(small, general)) > 0.985


@pytest.mark.parametrize("width", [2, 20])
def test_a_sample_is_put_in_one_order_with_a_matrix_and_without(width, monkeypatch):
    points = np.random.default_rng(0).integers(0, 5, (60, width))
    with_matrix = duckfair.select(points, k=15)
    monkeypatch.setattr(measure, "MOST_ARRANGED", 0)
    without = duckfair.select(points, k=15)
    assert with_matrix.indices.tolist() == without.indices.tolist()
    assert with_matrix.diversity == without.diversity
