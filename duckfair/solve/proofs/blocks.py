"""Bounds for the whole table, when only the union of its blocks' candidates was solved.

Each block gave k GMM picks of every stratum, and every row that was dropped is within
`Problem.drop_radius` of one of them. docs/scaling.md has the proofs.
"""

import numpy as np

from duckfair.scan.distance import LOOKUP
from duckfair.solve.problem import Problem


def bound_for_table(problem: Problem, bound: float) -> float:
    """Turn an upper bound on the diversity of the problem's rows into one for all rows."""
    if problem.drop_radius is None:
        return bound
    if not problem.space.metric.triangle:
        return np.inf
    # Moving each row of the optimum to its pick brings no two closer by over twice the radius.
    bound += 2 * problem.drop_radius
    if problem.space.metric.kind != LOOKUP and np.isfinite(bound):
        bound = min(bound, problem.space.diameter)
    return bound


def radius_bound_for_table(problem: Problem, bound: float) -> float:
    """Turn a lower bound on the radius of the problem's rows into one for all rows."""
    if problem.drop_radius is None or not (k := problem.quotas.most):
        return bound
    apart = float(problem.traverse(k + 1).distances[k:].sum())
    return max(bound - problem.drop_radius, apart / 2, problem.drop_radius / 2)
