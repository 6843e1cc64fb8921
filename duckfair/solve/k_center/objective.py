"""k-center's algorithms, with what is proven of each, and its part of the report."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.scan.farthest.gmm import traverse_all
from duckfair.scan.runner import Runner
from duckfair.solve.k_center.auto import FACTOR, exact_k_center, k_center
from duckfair.solve.objective import (
    Algorithm,
    Measures,
    Objective,
    Result,
    WeightedSpace,
    always,
    meets_bound,
)
from duckfair.solve.paper.fair_flow_clust import fair_flow_clust
from duckfair.solve.paper.gmm import gmm_centres, has_one_group
from duckfair.solve.problem import Problem


def _in_memory(_problem: Problem, options: Options) -> float:
    return FACTOR * options.guessing


def _on_blocks(problem: Problem, options: Options) -> float:
    """docs/explanation/guarantees.md derives it."""
    return 3 * _in_memory(problem, options) + 2


def radius_bound_for_table(problem: Problem, bound: float) -> float:
    """Turn a lower bound on the radius of the problem's rows into one for all the table's."""
    if problem.drop_radius is None or not (k := problem.quotas.most):
        return bound
    apart = float(problem.traverse(k + 1).distances[k:].sum())
    return max(bound - problem.drop_radius, apart / 2, problem.drop_radius / 2)


def _measure(result: Result) -> Measures:
    problem, solution = result.problem, result.solution
    if not len(result.sample):
        return Measures({})
    if problem.whole:
        radius = problem.covering_radius(solution.rows)[0]
    else:
        radius = max(result.over_rows(partial(_farthest_row, result.sample.points)))
    assert solution.bound is not None
    metric = problem.space.metric
    if np.isinf(solution.bound):  # With no centre left to choose, there is no other answer.
        bound = radius
    elif metric.triangle or (problem.whole and result.options.searches):
        bound = radius_bound_for_table(problem, solution.bound)
    else:  # The paper's bounds, and those for blocks, rest on the triangle inequality.
        bound = 0
    optimal = meets_bound(bound, radius)
    factor = solution.factor or np.inf
    has_factor = metric.triangle or (factor == 1 and optimal)
    fields = {
        "radius": problem.units.of_distances(radius),
        "lower_bound": problem.units.of_distances(radius if optimal else bound),
        "optimal": optimal,
        "guarantee": float(factor**metric.power) if has_factor else None,
    }
    return Measures(fields)


def _farthest_row(centres: Array, parts: Iterable[WeightedSpace], runner: Runner) -> float:
    runner.announce("measuring the radius")
    walks = (traverse_all(space, 1, centres, runner) for space, _ in parts)
    return max((float(walk.distances[0]) for walk in walks), default=0.0)


_ALGORITHMS = (
    Algorithm(
        name="gmm",
        title="GMM",
        run=lambda problem, _: gmm_centres(problem),
        in_memory=always(2),
        on_blocks=always(8),
        applies=has_one_group,
        needs="one group",
    ),
    Algorithm(
        name="fair_flow",
        title="Fair-Flow-Clust",
        run=lambda problem, options: fair_flow_clust(problem, options.epsilon),
        in_memory=_in_memory,
        on_blocks=_on_blocks,
    ),
    Algorithm("auto", k_center, in_memory=_in_memory, on_blocks=_on_blocks),
    # Its solution has the factor 1 unless it runs out of time.
    Algorithm("exact", exact_k_center, in_memory=_in_memory, on_blocks=_on_blocks),
)

K_CENTER = Objective(_ALGORITHMS, _measure, fields=("radius", "lower_bound"), covering=True)
