"""Upper bounds on diversity, each proven for all the rows.

If the j-th pick of a traversal lies at distance d, every row is within d of a kept row or of one
of j - 1 picks. Of any j rows, then, one is within d of a kept row or two share a pick, so their
diversity is at most 2d. This holds for each group with its lower bound as j, and for all rows
with the size of the sample as j.
"""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance import SQUARES
from duckfair.scan.gmm import traverse
from duckfair.solve.problem import Problem, Walks

_MANY_COLUMNS = 8  # With fewer, rows fill their ball, and its bound is not worth a pass.


def upper_bound(problem: Problem) -> float:
    """Bound the diversity of every sample that meets the quotas. O(kn)."""
    walks = problem.walks(least_rows(problem), problem.quotas.low)
    return min(bound_by_walks(problem, walks), bound_by_extent(problem, walks.overall.rows))


def bound_by_walks(problem: Problem, walks: Walks) -> float:
    """The bound above, from traversals that are long enough."""
    size = least_rows(problem)
    if size + len(problem.kept) < 2 or not problem.space.metric.triangle:
        return np.inf
    needs = zip([walks.overall, *walks.groups], [size, *problem.quotas.low], strict=True)
    return float(min((w.distances[j - 1] * min(j, 2) for w, j in needs if j > 0), default=np.inf))


def bound_by_extent(problem: Problem, rows: Array) -> float:
    """A bound from how much room there is: in the metric, or in a ball round far-apart `rows`."""
    space, size = problem.space, least_rows(problem)
    if size + len(problem.kept) < 2:
        return np.inf
    if space.metric.kind != SQUARES or space.width < _MANY_COLUMNS or size < 2:
        return space.diameter
    return min(space.diameter, _ball_bound(problem, space.points_at(rows).mean(axis=0), size))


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
