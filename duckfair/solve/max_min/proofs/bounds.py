"""Upper bounds on diversity, each proven for all the rows.

If the j-th pick of a traversal lies at distance d, every row is within d of a kept row or of one
of j - 1 picks. Of any j rows, then, one is within d of a kept row or two share a pick, so their
diversity is at most 2d. This holds for each group with its lower bound as j, and for all rows
with the size of the sample as j.
"""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.points import Kind
from duckfair.scan.farthest.gmm import traverse
from duckfair.solve.problem import Problem, Traversals

Arguments = ParamSpec("Arguments")
Bound = Callable[Concatenate[Problem, Arguments], float]

_MANY_COLUMNS = 8  # With fewer, rows fill their ball, and its bound is not worth a pass.


def needs_triangle_inequality(bound: Bound[Arguments]) -> Bound[Arguments]:
    """Make a bound infinite for distances that are no metric, since its proof fails there."""

    @wraps(bound)
    def checked(problem: Problem, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> float:
        return bound(problem, *args, **kwargs) if problem.space.metric.triangle else np.inf

    return checked


def upper_bound(problem: Problem) -> float:
    """Bound the diversity of every sample that meets the quotas. O(kn)."""
    traversals = problem.traversals(problem.least_rows, problem.quotas.low)
    by_extent = bound_by_extent(problem, traversals.overall.rows)
    return min(bound_by_traversals(problem, traversals), by_extent)


@needs_triangle_inequality
def bound_by_traversals(problem: Problem, traversals: Traversals) -> float:
    """The bound above, from traversals that are long enough."""
    size = problem.least_rows
    if size + len(problem.kept) < 2:
        return np.inf
    needs = zip([traversals.overall, *traversals.groups], [size, *problem.quotas.low], strict=True)
    # A first pick's distance is to a kept row, and is itself the bound.
    bounds = (each.distances[j - 1] * min(j, 2) for each, j in needs if j > 0)
    return float(min(bounds, default=np.inf))


def bound_by_extent(problem: Problem, rows: Array) -> float:
    """A bound from how much room there is: in the metric, or in a ball round far-apart `rows`."""
    space, size = problem.space, problem.least_rows
    if size + len(problem.kept) < 2:
        return np.inf
    if space.metric.kind != Kind.SQUARES or space.width < _MANY_COLUMNS or size < 2:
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


def bound_for_table(problem: Problem, bound: float) -> float:
    """Turn an upper bound on the diversity of the problem's rows into one for all the table's."""
    if problem.drop_radius is None:
        return bound
    return _bound_with_dropped_rows(problem, bound, problem.drop_radius)


@needs_triangle_inequality
def _bound_with_dropped_rows(problem: Problem, bound: float, drop_radius: float) -> float:
    """Moving each row of the optimum to its pick brings no two closer by over twice the radius."""
    bound += 2 * drop_radius
    # A matrix's diameter is only that of the rows in hand.
    if problem.space.metric.kind != Kind.LOOKUP and np.isfinite(bound):
        bound = min(bound, problem.space.diameter)
    return bound
