"""Small problems, solved on their matrix, against brute force and `'exact'`."""

import numpy as np
import pytest

import duckfair
from duckfair.pipeline import measure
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


@pytest.mark.parametrize(("rows", "k"), [(101, 5), (400, 20), (211, 15)])
def test_a_line_is_cut_evenly(rows, k):
    chosen = duckfair.select(np.arange(rows), k=k)
    assert (chosen.diversity, chosen.report.optimal) == ((rows - 1) // (k - 1), True)


@pytest.mark.parametrize("width", [2, 3, 30])
def test_the_default_finds_the_optimum_that_exact_proves(width):
    call = np.random.default_rng(0).random((120, width)), np.arange(120) % 3, "equal", 9
    optimum = duckfair.select(*call, algorithm="exact").diversity
    assert duckfair.select(*call, time_limit=0).diversity < optimum
    assert duckfair.select(*call).diversity == optimum


@pytest.mark.parametrize("width", [2, 20])
def test_a_sample_is_put_in_one_order_with_a_matrix_and_without(width, monkeypatch):
    points = np.random.default_rng(0).integers(0, 5, (60, width))
    with_matrix = duckfair.select(points, k=15)
    monkeypatch.setattr(measure, "_MOST_ARRANGED", 0)
    without = duckfair.select(points, k=15)
    assert with_matrix.indices.tolist() == without.indices.tolist()
    assert with_matrix.diversity == without.diversity
