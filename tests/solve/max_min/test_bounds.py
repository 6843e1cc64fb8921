"""Each cheap bound holds against brute force, and is reached, so that none can be any lower."""

import numpy as np
import pytest

from duckfair.solve.max_min.proofs.bounds import bound_by_extent, upper_bound
from duckfair.solve.paper.fair_flow_clust import fair_flow_clust
from duckfair.solve.paper.gmm import gmm_centres
from instances import Instance, on_a_line


def one_group(points, k, metric="euclidean"):
    return Instance(np.array(points), ["A"] * len(points), {"A": (k, k)}, k, metric=metric)


@pytest.mark.parametrize(
    ("rows", "counts"),
    [
        pytest.param("A5 A0 A10", [2], id="all rows"),
        pytest.param("A5 A0 A10 B50 B90", [2, 1], id="one group"),
    ],
)
def test_twice_the_last_distance_of_a_walk_can_be_reached(rows, counts):
    instance = on_a_line(rows, counts)
    assert upper_bound(instance.problem()) == instance.best_diversity() == 10


@pytest.mark.parametrize(
    "instance",
    [one_group(np.eye(9), 9), one_group([[0, 0], [0, 1], [1, 1]], 2, "hamming")],
    ids=["a simplex fills its ball", "every label differs"],
)
def test_the_extent_can_be_reached(instance):
    bound = bound_by_extent(instance.problem(), np.arange(len(instance.points)))
    assert bound == pytest.approx(instance.best_diversity())


def test_rows_in_several_groups_make_the_smallest_sample_smaller():
    instance = on_a_line("AB0 BC1 AC2 A3 B4 C5", [2, 2, 2], overlap=True)
    assert instance.problem().least_rows == min(map(len, instance.samples())) == 3


@pytest.mark.parametrize("algorithm", [gmm_centres, fair_flow_clust])
def test_the_lower_bound_on_the_radius_can_be_reached(algorithm):
    instance = on_a_line("A0 A4 A8", [1])
    assert algorithm(instance.problem()).bound == instance.best_radius()
