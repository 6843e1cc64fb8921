"""Upper bounds on diversity, each proven for all the rows.

If the j-th pick of a traversal lies at distance d, every row is within d of a kept row or of one
of j - 1 picks. Of any j rows, then, one is within d of a kept row or two share a pick, so their
diversity is at most 2d. This holds for each group with its lower bound as j, and for all rows
with the size of the sample as j.
"""

import numpy as np

from duckfair.scan.distance import SQUARES
from duckfair.scan.gmm import Traversal, traverse
from duckfair.scan.jit import Array
from duckfair.solve.problem import Problem

_MANY_COLUMNS = 8  # With fewer, rows fill their ball, and its bound is not worth a pass.


def upper_bound(problem: Problem) -> float:
    """Bound the diversity of every sample that meets the quotas. O(kn)."""
    walks = problem.traverse_groups(problem.quotas.low)
    return bound_from(problem, problem.traverse(least_rows(problem)), walks)


def bound_from(problem: Problem, overall: Traversal, walks: list[Traversal]) -> float:
    """The same, from traversals that are long enough."""
    space, size = problem.space, least_rows(problem)
    if size + len(problem.kept) < 2:
        return np.inf
    bounds = [space.diameter]
    if space.metric.triangle:
        needs = zip([overall, *walks], [size, *problem.quotas.low], strict=True)
        bounds += [walk.distances[j - 1] * min(j, 2) for walk, j in needs if j > 0]
    if space.metric.kind == SQUARES and space.width >= _MANY_COLUMNS and size > 1:
        bounds.append(_ball_bound(problem, space.points[overall.rows].mean(axis=0), size))
    return float(min(bounds))


def _ball_bound(problem: Problem, centre: Array, size: int) -> float:
    """Within a ball of radius R, the mean squared distance of j rows is at most 2R² j / (j - 1).

    With many columns, nearly all rows lie at the ball's surface, and this is far below 2d.
    """
    metric = problem.space.metric
    farthest = traverse(problem.tiles, 1, centre[None], problem.runner).distances[0]
    squared = min(metric.proxy(farthest), np.inf if metric.linear else 1)  # Or the unit sphere.
    return float(metric.distance(2 * squared * size / (size - 1)))


def least_rows(problem: Problem) -> int:
    """A size that no valid sample is below."""
    quotas = problem.quotas
    if quotas.k is not None:
        return quotas.k
    return int(max(quotas.low.max(), -(-quotas.low.sum() // max(1, quotas_served(problem).max()))))


def quotas_served(problem: Problem) -> Array:
    """For each stratum, how many lower bounds one of its rows counts towards."""
    quotas = problem.quotas
    wanted = quotas.low[quotas.groups_of.items] > 0
    return np.bincount(quotas.groups_of.owners, wanted, quotas.strata) * (problem.sizes > 0)
