"""The rest of the sample, once its least distance cannot be raised.

A small group may force a close pair, which ends the search while the other picks are as the greedy
left them. So the picks that are *crowded* are held fixed, and the search goes on for the others.
Between searches, single picks move to where they have more room.
"""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.farthest.gmm import traverse, traverse_all
from duckfair.scan.near.index import Index, two_nearest
from duckfair.solve.max_min.moves import move_apart
from duckfair.solve.problem import NO_ROWS, Problem

_SWEEPS = 6  # More gain next to nothing.
_LEAST_GAIN = 1e-3  # A sweep that adds less of a pick's room, on average, is the last.
_CROWDED = 0.7  # Of the usual room. After a search that nothing held back, all picks have more.
_FORCED = 0.25  # Of the usual room. Not even on a line does a free pick come near this.
_FEW = 128  # Picks whose pairs are quicker to measure outright.


def moved_apart(pool: Problem, rows: Array, work: float) -> Array:
    """Give `rows` more room one by one, for about so much work. `pool` is in an order of values."""
    space, k, rows = pool.space, len(rows), np.sort(rows)
    strata, clearances = pool.strata.astype(np.int32), pool.clearances
    cost = k * (len(space) * space.pair_work + k * space.width / 2)
    for _ in range(min(_SWEEPS, int(work / cost))):
        if pool.runner.seconds_left <= 0:
            break
        near = two_nearest(space, space.points_at(rows), pool.runner)
        rooms = np.minimum(near.first, clearances)
        least = np.full(pool.quotas.strata, np.inf)
        np.minimum.at(least, strata[rows], np.minimum(near.second[rows], clearances[rows]))
        holes = np.flatnonzero(rooms > least[strata])
        holes = holes[np.lexsort((-rooms[holes], strata[holes]))]
        if move_apart(space.stored, strata, clearances, rows, near, holes) < _LEAST_GAIN * k:
            break
    return rows


def crowded(problem: Problem, rows: Array) -> Array:
    """Mark the picks that have far less room than the others, or that a full group holds back."""
    rooms, usual, pair = _rooms(problem, rows)
    marked, (one, other) = rooms < _CROWDED * usual, problem.strata[rows[pair]].tolist()
    own = problem.strata[rows] == one
    if one == other and not (own.all() or marked[own].all() or problem.quotas.overlap):
        alone = traverse(problem.tiles, int(own.sum()), problem.kept, problem.runner, one)
        if problem.quotas.low[one] == own.sum() and alone.distances[-1] <= rooms.min():
            marked |= own
    return marked


def forced_picks(problem: Problem, rows: Array) -> tuple[Array, Array]:
    """Of a sample that is as diverse as can be: the picks that are forced close to another.

    Also returns some of those, without which the others would have no such pair.
    """
    rooms, usual, _ = _rooms(problem, rows)
    if rooms.min() > _FORCED * usual or np.isinf(rooms.min()):
        return NO_ROWS, NO_ROWS
    walk = traverse_all(problem.space[rows], len(rows), problem.kept, problem.runner)
    return rows[rooms <= _FORCED * usual], rows[walk.rows[walk.distances <= _FORCED * usual]]


def _rooms(problem: Problem, rows: Array) -> tuple[Array, float, Array]:
    """Each pick's distance to its nearest; a usual one; and the places of the closest pair.

    The usual one is their median. If the closest pair's strata have most picks, the others say.
    """
    if len(rows) <= _FEW:
        matrix = problem.space.matrix(rows)
        proxies, which = matrix.min(axis=1), matrix.argmin(axis=1)
    else:
        near = Index(problem.space[rows], problem.runner).nearest()
        proxies, which = near.first, near.which
    clearances = problem.among(rows).clearances if len(problem.kept) else np.inf
    rooms = problem.space.metric.distance(np.minimum(proxies, clearances))
    first, strata = int(rooms.argmin()), problem.strata[rows]
    pair = np.array([first, which[first] if proxies[first] <= np.min(clearances) else first])
    others = rooms[(strata != strata[pair[0]]) & (strata != strata[pair[1]])]
    apart = np.sort(rooms[rooms > 0])
    median = apart[(len(apart) - 1) // 2] if len(apart) else 0
    return rooms, float(max(median, others.min() if len(others) > 1 else 0)), pair
