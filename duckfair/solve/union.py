"""What is proven for the whole table when only a union of per-block coresets was solved.

Each block gave k GMM picks of every stratum, and every row that was left out is within `reach` of
one of them. docs/scaling.md derives the factors.
"""

from dataclasses import replace

import numpy as np

from duckfair.request.options import Options
from duckfair.scan.distance import LOOKUP
from duckfair.solve.fair_flow import fair_flow
from duckfair.solve.guesses import Best
from duckfair.solve.problem import Problem, Solution


def max_min_on_union(
    problem: Problem, solution: Solution, reach: float, options: Options
) -> Solution:
    # Moving each row of the optimum to its pick brings no two of them closer by over 2 * reach.
    bound = solution.bound + 2 * reach
    if problem.space.metric.kind != LOOKUP and np.isfinite(bound):
        bound = min(bound, problem.space.diameter)
    factor = 13 if options.algorithm == "fair_gmm" else 5 * solution.factor
    if problem.quotas.overlap or options.algorithm not in ("auto", "gmm", "fair_flow"):
        return replace(solution, factor=factor, bound=bound)
    factor = (7 * problem.quotas.groups - 1) * (1 + (options.epsilon or 0))
    best = Best(problem, solution.rows)
    if options.algorithm == "auto" and best.diversity * factor < bound:
        best.offer(fair_flow(problem, options.epsilon).rows)
    return replace(solution, rows=best.rows, factor=factor, bound=bound)


def k_center_on_union(problem: Problem, solution: Solution, reach: float) -> Solution:
    # `reach` is at most twice the optimum, so the union's own optimum is at most three times it.
    apart = float(problem.traverse(problem.quotas.most + 1).distances[problem.quotas.most :].sum())
    bound = max(solution.bound - reach, apart / 2, reach / 2)
    return replace(solution, factor=3 * solution.factor + 2, bound=bound)
