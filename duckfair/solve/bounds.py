"""Upper bounds on diversity, from traversals.

If the j-th pick of a traversal lies at distance d, every row is within d of a kept row or of one
of j - 1 picks. Of any j rows, then, one is within d of a kept row or two share a pick, so their
diversity is at most 2d. This holds for each group with its lower bound as j, and for all rows
with the size of the sample as j.
"""

import numpy as np

from duckfair.scan.gmm import Traversal
from duckfair.scan.jit import Array
from duckfair.solve.problem import Problem


def upper_bound(problem: Problem) -> float:
    """Bound the diversity of every sample that meets the quotas. O(kn)."""
    walks = problem.traverse_groups(problem.quotas.low)
    return bound_from(problem, problem.traverse(least_rows(problem)), walks)


def bound_from(problem: Problem, blind: Traversal, walks: list[Traversal]) -> float:
    """The same, from traversals that are long enough."""
    if not problem.space.metric.triangle:
        return np.inf if len(problem.kept) + least_rows(problem) < 2 else _longest(problem)
    needs = zip([blind, *walks], [least_rows(problem), *problem.quotas.low], strict=True)
    bounds = [walk.distances[j - 1] * min(j, 2) for walk, j in needs if j > 0]
    return float(min(bounds, default=np.inf))


def _longest(problem: Problem) -> float:
    """The largest entry of a precomputed matrix, which bounds diversity with no geometry."""
    return float(problem.space.points[:, :-1].max())


def least_rows(problem: Problem) -> int:
    """A size that no valid sample is below."""
    quotas = problem.quotas
    if quotas.k is not None:
        return quotas.k
    return int(max(quotas.low.max(), -(-quotas.low.sum() // quotas_served(problem).max())))


def quotas_served(problem: Problem) -> Array:
    """For each stratum, how many lower bounds one of its rows counts towards."""
    quotas = problem.quotas
    wanted = quotas.low[quotas.groups_of.items] > 0
    return np.bincount(quotas.groups_of.owners, wanted, quotas.strata) * (problem.sizes > 0)
