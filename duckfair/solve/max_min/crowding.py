"""The rest of the sample, once its least distance cannot be raised.

A small group may force a close pair, which ends the search while the other picks are as the greedy
left them. So the picks that are *crowded* are held fixed, and the search goes on for the others.
Between searches, single picks move to where they have more *room*: the distance to their nearest.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from duckfair.errors import counted
from duckfair.plan.steps import Trace
from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.scan.farthest.gmm import traverse, traverse_all
from duckfair.scan.near.index import two_nearest
from duckfair.solve.max_min.budget import work_of_a_run
from duckfair.solve.max_min.moves import move_apart
from duckfair.solve.max_min.state import MaxMinSearch
from duckfair.solve.problem import NO_ROWS, Problem

# Moving single picks gets this share of the work of one run of the local search. A guess.
_SHARE_FOR_MOVES = 0.15

# It ends with a sweep that adds less than this share to a pick's room on average.
_LEAST_GAIN = 1e-3

# A pick with less than this share of the usual room is crowded. After a search that nothing held
# back, all picks have more.
_CROWDED = 0.7

# With less than this share, the quotas force it there. No free pick comes near, even on a line.
_FORCED = 0.25

# If the other picks come this many times as far apart, they are worth a whole search. A guess.
_WORTH_A_SEARCH = 1.1


def picks_can_move(search: MaxMinSearch) -> bool:
    return search.can_change and search.best.diversity < np.inf


def move_picks_apart(search: MaxMinSearch) -> str:
    """Give the picks more room one by one. The least distance never falls."""
    rows, pool, picks = search.pool_around_sample()
    space = pool.space
    k = len(picks)
    work = _SHARE_FOR_MOVES * work_of_a_run(search.budget.local_search, k)
    sweep_work = k * (len(space) * space.pair_work + k * space.width / 2)
    picks = np.sort(picks)
    ending = "its budget was spent"
    for _ in range(int(work / sweep_work)):
        if pool.runner.seconds_left <= 0:
            ending = "time ran out"
            break
        if _sweep(pool, picks) < _LEAST_GAIN * k:
            ending = "it stopped gaining"
            break
    search.best.take(rows[picks])
    return ending


def _sweep(pool: Problem, picks: Array) -> float:
    """Move each of `picks` once at most, in place. Return the sum of their relative gains."""
    space = pool.space
    strata = pool.strata.astype(np.int32)
    near = two_nearest(space, space.points_at(picks), pool.runner)
    rooms = np.minimum(near.first, pool.clearances)
    # A *hole* is a row that has more room than some pick of its stratum has.
    least = np.full(pool.quotas.strata, np.inf)
    np.minimum.at(least, strata[picks], np.minimum(near.second[picks], pool.clearances[picks]))
    holes = np.flatnonzero(rooms > least[strata])
    holes = holes[np.lexsort((-rooms[holes], strata[holes]))]
    return move_apart(space.stored, strata, pool.clearances, picks, near, holes)


def some_are_crowded(search: MaxMinSearch) -> bool:
    if not picks_can_move(search):
        return False
    marked = _crowded(search.problem, search.best.rows)
    return bool(marked.any() and not marked.all())


def search_beside_crowded(
    search: MaxMinSearch, search_again: Callable[[Problem, Array, Options], Array]
) -> str:
    """Hold the crowded picks fixed and search among the others, again and again.

    The searches are brief, but for a last one in which no pick is crowded any more.
    """
    rows, pool, picks = search.pool_around_sample()
    pool = replace(pool, trace=Trace())  # These searches' own steps are not shown.
    options = replace(search.options, algorithm="auto")
    fixed = NO_ROWS
    marked = _crowded(pool, picks)
    for _ in range(search.budget.next_distances):
        fixed = np.append(fixed, rows[picks[marked]])
        others, pool = pool.after(picks[marked])
        rows = rows[others]
        picks = np.flatnonzero(np.isin(others, picks))
        picks = search_again(pool, picks, replace(options, effort="fast"))
        marked = _crowded(pool, picks) if len(picks) else marked[:0]
        if marked.all() or not marked.any():
            is_free = pool.diversity(picks) > _WORTH_A_SEARCH * search.best.diversity
            if is_free and options.effort != "fast":
                picks = search_again(pool, picks, options)
            break
    search.best.take(np.append(fixed, rows[picks]))
    move_picks_apart(search)
    return f"{counted(len(fixed), 'pick')} cannot gain room, so the others were searched again"


def _crowded(problem: Problem, rows: Array) -> Array:
    """Mark the picks that have far less room than the others, or that a full group holds back."""
    rooms, usual, closest_strata = _rooms(problem, rows)
    marked = rooms < _CROWDED * usual
    if len(closest_strata) > 1 or problem.quotas.overlap:
        return marked
    # The closest pair is within one group. That is *full* if it must give all of its picks, and
    # GMM finds no more room for them even with the other groups out of the way.
    [group] = closest_strata
    own = problem.strata[rows] == group
    count = int(np.count_nonzero(own))
    if count == len(rows) or count > problem.quotas.low[group] or marked[own].all():
        return marked
    alone = traverse(problem.tiles, count, problem.kept, problem.runner, group)
    return marked | own if alone.distances[-1] <= rooms.min() else marked


def forced_picks(problem: Problem, rows: Array) -> tuple[Array, Array]:
    """Of a sample that is as diverse as can be: the picks that are forced close to another.

    Also returns some of those, without which the others would have no such pair.
    """
    rooms, usual, _ = _rooms(problem, rows)
    limit = _FORCED * usual
    if rooms.min() > limit or np.isinf(rooms.min()):
        return NO_ROWS, NO_ROWS
    order, distances = traverse_all(problem.space[rows], len(rows), problem.kept, problem.runner)
    return rows[rooms <= limit], rows[order[distances <= limit]]


def _rooms(problem: Problem, rows: Array) -> tuple[Array, float, set[int]]:
    """Each pick's room, the usual room, and the strata of the picks that have the least.

    The usual room is the median. But the closest picks' strata may hold most of the sample, so it
    is at least what all the other strata's picks have.
    """
    rooms = problem.space.metric.distance(problem.nearest_proxies(rows))
    # A small sample is quicker to handle in plain Python, and a large one's time is elsewhere.
    picks = sorted(zip(rooms.tolist(), problem.strata[rows].tolist(), strict=True))
    closest_strata = {stratum for room, stratum in picks if room == picks[0][0]}
    others = [room for room, stratum in picks if stratum not in closest_strata]
    apart = [room for room, _ in picks if room > 0]
    median = apart[(len(apart) - 1) // 2] if apart else 0
    return rooms, max(median, others[0] if len(others) > 1 else 0), closest_strata
