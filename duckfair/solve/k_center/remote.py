"""Rows that no centre can help, which set the radius and would end the search for all others."""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.farthest.gmm import traverse, uncovered
from duckfair.scan.near.index import two_nearest
from duckfair.solve.problem import NO_ROWS, Problem
from duckfair.solve.tolerances import ROUNDING
from duckfair.solve.tools.greedy import fair_greedy

# Rows may be remote in two places, and in one more for each so many centres. With more such
# places, they are the table's ordinary edge. It is a guess that matters little.
_CENTRES_A_PLACE = 10

# A row is remote if it is this many times as far from well spread centres as any other place. It is
# a guess: a lower ratio gives more second searches, and never a larger radius.
_REMOTE_RATIO = 1.3


def remote_rows(problem: Problem, centres: Array) -> Array:
    """A few rows that are far both from these centres and from well spread ones.

    Where any row may be a centre there are none, since the radius is then never far above GMM's.
    """
    space, k = problem.space, len(centres)
    if problem.quotas.groups == 1 or k == 1:
        return NO_ROWS
    radius, farthest = problem.covering_radius(centres)
    is_beyond_help = _distance_to_candidate(problem, farthest) * (1 + ROUNDING) >= radius > 0
    if not is_beyond_help and radius <= problem.traverse(k + 1).distances[k:].sum():
        return NO_ROWS

    serving = serving_centres(problem, centres, farthest)
    spread = np.append(serving, fair_greedy(problem.beside(serving)).rows)
    points = np.concatenate([problem.kept, space.points_at(spread)])
    places = 2 + k // _CENTRES_A_PLACE
    ordinary = traverse(problem.mixed_tiles, places + 1, points, problem.runner).distances[-1]
    limit = _REMOTE_RATIO * ordinary
    if is_beyond_help:
        limit = min(limit, radius * (1 - ROUNDING))
    if limit >= radius:
        return NO_ROWS
    level = max(float(space.metric.proxy(limit)), np.finfo(float).tiny)
    both = np.concatenate([points, space.points_at(centres)])
    return uncovered(problem.mixed_tiles, both, level, problem.runner)[0]


def serving_centres(problem: Problem, centres: Array, rows: Array) -> Array:
    """The centres that are nearest to some rows, unless kept rows are."""
    points = np.concatenate([problem.space.points_at(centres), problem.kept])
    places = np.unique(two_nearest(problem.space[rows], points, problem.runner).which)
    return centres[places[places < len(centres)]]


def _distance_to_candidate(problem: Problem, row: Array) -> float:
    """From one row to the nearest that may be a centre."""
    space, is_eligible = problem.space, problem.quotas.high > 0
    if is_eligible[problem.strata[row]].all():
        return 0.0
    proxies = space.stored.proxies_from(space.points_at(row)[0])
    return float(space.metric.distance(proxies[is_eligible[problem.strata]].min()))
