"""Rows that no centre can help, which set the radius and would end the search for all others."""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.farthest.gmm import traverse, uncovered
from duckfair.scan.near.index import two_nearest
from duckfair.solve.problem import NO_ROWS, Problem
from duckfair.solve.tools.greedy import fair_greedy

_FEW = 2, 10  # Remote places: so many, and one more for each so many centres.
_GAP = 1.3  # They are this many times as far from well spread centres as any other place.
_ROUNDING = 1e-9


def remote_rows(problem: Problem, centres: Array) -> tuple[Array, Array]:
    """A few rows that are far from both these centres and well spread ones; and who serves them.

    Where any row may be a centre there are none, since the radius is then never far above GMM's.
    """
    space, k = problem.space, len(centres)
    if problem.quotas.groups == 1 or k == 1:
        return NO_ROWS, NO_ROWS
    radius, farthest = problem.covering_radius(centres)
    is_beyond_help = _least_radius(problem, farthest) * (1 + _ROUNDING) >= radius > 0
    if not is_beyond_help and radius <= problem.traverse(k + 1).distances[k:].sum():
        return NO_ROWS, NO_ROWS

    pinned = _serving(problem, centres, farthest)
    spread = np.append(pinned, fair_greedy(problem.beside(pinned)).rows)
    points = np.concatenate([problem.kept, space.points_at(spread)])
    places = _FEW[0] + k // _FEW[1]
    usual = traverse(problem.mixed_tiles, places + 1, points, problem.runner).distances[-1]
    limit = min(_GAP * usual, radius * (1 - _ROUNDING) if is_beyond_help else np.inf)
    if limit >= radius:
        return NO_ROWS, NO_ROWS
    level = max(float(space.metric.proxy(limit)), np.finfo(float).tiny)
    both = np.concatenate([points, space.points_at(centres)])
    rows = uncovered(problem.mixed_tiles, both, level, problem.runner)[0]
    return rows, _serving(problem, centres, rows)


def _serving(problem: Problem, centres: Array, rows: Array) -> Array:
    """The centres that are nearest to some rows, unless kept rows are."""
    points = np.concatenate([problem.space.points_at(centres), problem.kept])
    places = np.unique(two_nearest(problem.space[rows], points, problem.runner).which)
    return centres[places[places < len(centres)]]


def _least_radius(problem: Problem, row: Array) -> float:
    """From one row to the nearest that may be a centre."""
    space, may_be = problem.space, problem.quotas.high > 0
    if may_be[problem.strata[row]].all():
        return 0.0
    proxies = space.stored.proxies_from(space.points_at(row)[0])
    return float(space.metric.distance(proxies[may_be[problem.strata]].min()))
