"""The smallest inputs on which the paper's printed pseudocode fails, one for each slip."""

import numpy as np
import pytest

import oracle
from duckfair.request.options import Options
from duckfair.solve.paper.fair_flow_clust import fair_flow_clust
from duckfair.solve.registry import OBJECTIVES
from instances import Instance, on_a_line


def diversity_of(instance, algorithm, epsilon=None):
    problem, options = instance.problem(), Options(algorithm=algorithm, epsilon=epsilon)
    rows = OBJECTIVES[options.objective].find(problem, options).run(problem, options).rows.tolist()
    instance.check(rows)
    return instance.diversity(rows)


@pytest.mark.parametrize(
    ("algorithm", "rows", "quotas", "optimum", "factor"),
    [
        pytest.param("gmm", "A0 A0", [2], 0, 2, id="a chosen row wins again"),
        pytest.param("fair_swap", "A0 A2 B1", [1, 1], 1, 4, id="the wrong group is topped up"),
        pytest.param("fair_swap", "A0 A5 A10 B1 B2", [1, 2], 1, 4, id="a shared nearest row"),
        pytest.param("fair_flow", "A0 B0 B1", [1, 1], 1, 5, id="a strict prefix"),
        pytest.param("fair_flow", "A4 B3 B0 B6 A0", [1, 1], 6, 5, id="unscaled guesses"),
        pytest.param("fair_flow", "B8 C2 C7 A6", [1, 1, 1], 2, 8, id="success is not monotone"),
        pytest.param("fair_gmm", "A0 A1 B0", [1, 1], 1, 5, id="a quota is too few candidates"),
    ],
)
def test_disjoint_groups(algorithm, rows, quotas, optimum, factor):
    instance = on_a_line(rows, quotas)
    assert instance.best_diversity() == optimum
    assert diversity_of(instance, algorithm) >= optimum / factor


@pytest.mark.parametrize(
    ("algorithm", "rows", "quotas", "optimum", "factor"),
    [
        pytest.param("fair_swap", "AB0", [1, 1], np.inf, 4, id="a signature is exact (swap)"),
        pytest.param("fair_flow", "AB0", [1, 1], np.inf, 5, id="a signature is exact (flow)"),
        pytest.param("fair_swap", "AB0 AB1", [1, 1], np.inf, 4, id="one row is enough (swap)"),
        pytest.param("fair_flow", "AB0 AB1", [1, 1], np.inf, 5, id="one row is enough (flow)"),
        pytest.param("fair_swap", "AB0 AB1 A2", [3, 1], 1, 4, id="a negative residual quota"),
        pytest.param("fair_swap", "B0 A0 AB5 A4", [2, 2], 1, 4, id="rows enough, but no spread"),
        pytest.param("fair_swap", "AB0 A0 B0", [2, 2], 0, 4, id="a shared row taken twice"),
        pytest.param("fair_flow", "A0 AB1 BC10", [1, 1, 1], 10, 8, id="a superset stands in"),
        pytest.param("fair_flow", "A0 A1 B0", [1, 1], 1, 5, id="a cap below k"),
    ],
)
def test_overlapping_groups(algorithm, rows, quotas, optimum, factor):
    instance = on_a_line(rows, quotas, overlap=True)
    assert instance.best_diversity() == optimum
    assert diversity_of(instance, algorithm) >= optimum / factor


@pytest.mark.parametrize(
    ("rows", "quotas", "optimum"),
    [
        pytest.param("A0 A0 A0", [2], 0, id="the flow selects too few"),
        pytest.param("A0 B3", [1, 1], 0, id="there is no row k + 1"),
        pytest.param("B2 B1 A0 A6", [1, 1], 1, id="half-distances are guesses too"),
        pytest.param("A0 A6 B10", [1, 0], 6, id="rows with no quota are covered"),
    ],
)
@pytest.mark.parametrize("epsilon", [None, 0.01])
def test_k_center(rows, quotas, optimum, epsilon):
    instance = on_a_line(rows, quotas)
    solution = fair_flow_clust(instance.problem(), epsilon)
    instance.check(solution.rows.tolist())
    assert solution.bound <= instance.best_radius() == optimum
    assert oracle.radius(instance.matrix, solution.rows) <= 3 * optimum


def test_gmm_gives_no_row_for_k_zero_and_stops_when_rows_run_out():
    problem = on_a_line("A0 A1", [2]).problem()
    assert problem.traverse(0).rows.tolist() == []
    assert problem.traverse(5).rows.tolist() == [0, 1]


def test_flow_does_not_overshoot_a_distance_by_rounding():
    points = np.array([[6, 3], [0, 6], [6, 2]])
    instance = Instance(points, ["A", "A", "B"], {"A": (1, 1), "B": (1, 1)}, 2)
    assert diversity_of(instance, "fair_flow") == pytest.approx(52**0.5)


def test_the_geometric_search_takes_duplicates():
    assert diversity_of(on_a_line("A0 B0", [1, 1]), "fair_flow", epsilon=0.1) == 0
