"""The bound by volume holds for packings that are known, and comes close to the densest."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import duckfair
from duckfair.plan import routes
from duckfair.solve.max_min.proofs.volume import bound_by_volume
from instances import Instance


def lattice(side, width):
    return np.array(list(product(range(side), repeat=width)), float)


def problem_of(points, k, metric):
    return Instance(points, ["A"] * len(points), {"A": (k, k)}, k, metric=metric).problem()


# Rows, their metric and their least distance. The last is the volume that their balls fill.
PACKINGS = {
    "squares": (lattice(9, 2), "chebyshev", 1, 1),
    "cubes": (lattice(5, 3), "chebyshev", 1, 1),
    "diamonds": (lattice(9, 2) @ [[1, 1], [1, -1]], "manhattan", 2, 1),
    "octahedra": (lattice(5, 3), "manhattan", 1, 1 / 6),
    "discs": (lattice(9, 2) @ [[1, 0], [0.5, 0.75**0.5]], "euclidean", 1, 0.9),
    "spheres": (lattice(5, 3) @ [[1, 1, 0], [1, 0, 1], [0, 1, 1]], "euclidean", 2**0.5, 0.74),
}


@pytest.mark.parametrize("unit", [1, 1e-100, 3e100])
@pytest.mark.parametrize("name", PACKINGS)
def test_it_holds_for_a_packing_and_is_near_it(name, unit):
    points, metric, least, filled = PACKINGS[name]
    problem = problem_of(points * unit, len(points), metric)
    bound = bound_by_volume(problem, 2.5 * least * unit) / (least * unit)
    assert 1 <= bound < 1.25 / filled ** (1 / points.shape[1])


def test_it_allows_for_the_rows_that_were_dropped():
    """One row, or one kept row, stands for each 3 x 3 of a lattice whose rows are 1 apart."""
    middles = 3 * lattice(3, 2)
    problem = problem_of(np.repeat(middles[:5], 20, axis=0), 81, "chebyshev")
    assert bound_by_volume(problem, 2) < 1
    assert bound_by_volume(replace(problem, drop_radius=1), 2) < 1
    assert 1 <= bound_by_volume(replace(problem, drop_radius=1, kept=middles[5:]), 2) < 1.1


def test_a_wild_value_leaves_the_bound_as_it_was():
    points = np.vstack([lattice(9, 2), [1e150, 0]])
    assert bound_by_volume(problem_of(points, 82, "euclidean"), 2) == 2


@pytest.mark.parametrize("width", [2, 3])
def test_on_blocks_the_report_s_bound_is_about_what_walks_prove_in_memory(width):
    points = np.random.default_rng(0).random((30_000, width))
    plain = duckfair.select(points, k=60, algorithm="gmm")
    best = duckfair.select(points, k=60)
    with routes.forced("blocks", 10_000):
        bound = duckfair.select(points, k=60, effort="fast").report.upper_bound
    assert best.diversity < bound < 1.1 * plain.report.upper_bound
