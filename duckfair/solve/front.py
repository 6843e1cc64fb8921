"""One entry for each objective, in front of the algorithms."""

from dataclasses import replace

import numpy as np

from duckfair.errors import ArgumentError
from duckfair.request.options import Options
from duckfair.scan.jit import Array
from duckfair.solve.auto import auto
from duckfair.solve.bounds import least_rows, quotas_served, upper_bound
from duckfair.solve.effort import EFFORTS
from duckfair.solve.exact import exact
from duckfair.solve.flow_clust import flow_clust
from duckfair.solve.problem import NO_ROWS, Problem, Solution
from duckfair.solve.published import named
from duckfair.solve.shrink import shrink


def max_min(problem: Problem, options: Options) -> Solution:
    """Choose rows that meet the quotas and lie far apart. The result has a `bound`."""
    effort = EFFORTS[options.effort]
    if not problem.quotas.most:
        return Solution(NO_ROWS, 1, 0, np.inf)
    if problem.quotas.k is None and least_rows(problem) == 1 and not len(problem.kept):
        return Solution(_row_that_meets_all(problem), 1, 1, np.inf)
    if options.algorithm == "auto":
        solution = auto(problem, effort, options.epsilon, options.seed)
    elif options.algorithm == "exact":
        solution = exact(problem, effort, options.seed)
    else:
        problem.runner.announce(f"running {options.algorithm}")
        solution = named(problem, options.algorithm, options.epsilon)
        solution = replace(solution, bound=upper_bound(problem))
    if problem.quotas.k == len(problem.space):  # There is no other sample.
        return replace(solution, bound=problem.diversity(solution.rows))
    return solution


def _row_that_meets_all(problem: Problem) -> Array:
    """One row has no pair, so no sample is more diverse."""
    return problem.tiles.leaders[[quotas_served(problem).argmax()]]


def k_center(problem: Problem, options: Options) -> Solution:
    """Choose centres that meet the quotas and leave no row far away. The result has a `bound`."""
    quotas = problem.quotas
    if not quotas.most:
        return Solution(NO_ROWS, 1, 0, np.inf)
    problem.runner.announce("finding centres")
    if options.algorithm == "gmm":
        if quotas.groups > 1:
            raise ArgumentError(
                f"algorithm: 'gmm' needs one group, and there are {quotas.groups:,} here. "
                "Use algorithm 'auto' or 'fair_flow'."
            )
        walk = problem.traverse(quotas.most + 1)
        bound = float(walk.distances[quotas.most :].sum() / 2)
        return Solution(walk.rows[: quotas.most], 2, len(walk.rows), bound)
    solution = flow_clust(problem, options.epsilon)
    if options.algorithm == "auto":
        return shrink(problem, solution, EFFORTS[options.effort], options.seed)
    return solution
