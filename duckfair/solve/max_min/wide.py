"""The search among wide rows, where every distance is dear.

It draws the rows that come closest to fitting into the sample, lists all the close pairs among them
at once, and lets the runs of a local search share that list. Then it draws again. The cost of a
draw is known before it starts, so the search gains at any k and width.
"""

import numpy as np

from duckfair.errors import counted
from duckfair.scan import Array
from duckfair.scan.near.index import Graph, Index
from duckfair.scan.ragged import in_order_of, merged, places_within
from duckfair.solve import candidates
from duckfair.solve.max_min import rounds
from duckfair.solve.max_min.budget import RoundsBudget
from duckfair.solve.max_min.state import MaxMinSearch
from duckfair.solve.problem import Problem
from duckfair.solve.work import MOST_ENTRIES

# A draw for a small k has as many candidates as this work can list the pairs of.
_GRAPH_WORK = 1e7

# The search among a draw's candidates takes about as long as the draw did, within these ends.
_LEAST_WORK = 2e6
_MOST_WORK = 3e7

# Later draws choose only among the first one's best rows: this many times its candidates. A guess.
_NEARBY = 8

# In a draw, the strata with no pick get this share of the others' turns. A guess.
_TURNS_WITH_NO_PICK = 0.25

# A row's list holds twice the conflicts that it has at the sample's level, and this many more rows.
# That leaves room for the level to rise. Longer lists gained nothing.
_SPARE_NEIGHBOURS = 16

# The lists' limit is estimated from the pairs among about so many rows.
_PROBES = 70

# Numbers that are copied at a time, which bounds the memory.
_MOST_COPIED = 1 << 22

_ALL = float(np.finfo(float).max)


def applies(search: MaxMinSearch) -> bool:
    return search.problem.space.wide and search.is_open


def search_in_draws(search: MaxMinSearch) -> str:
    problem, best, budget = search.problem, search.best, search.budget.wide_search
    space = problem.space
    k = len(best.rows)
    affordable = int(np.sqrt(2 * _GRAPH_WORK / space.pair_work))
    size = max(affordable, budget.candidates_a_pick * k)
    fractions = candidates.pool_fractions(
        problem.quotas, problem.group_sizes, len(space), max(budget.rows, _NEARBY * size // 2)
    )
    nearby = merged([candidates.hash_sample(problem, fractions), best.rows])
    work = budget.work_a_draw * np.clip(len(nearby) * k * space.pair_work, _LEAST_WORK, _MOST_WORK)
    # New candidates gain more than further rounds on the same ones.
    climbing = RoundsBudget(runs=2, rounds=2, work=float(work))

    futile = 0
    for done in range(1, budget.draws + 1):
        takes_all = len(nearby) <= size
        rows = nearby
        if not takes_all:
            ranked = _best_fits_first(problem, nearby, best.rows)
            rows = ranked[:size]
            nearby = np.sort(ranked[: _NEARBY * size])
        before = best.proxy
        limit = _search_among(search, rows, climbing, search.options.seed + done)
        # With the same candidates, another draw is new only if the lists' limit held this one back.
        gained = best.proxy > before and (not takes_all or best.proxy >= limit)
        futile = 0 if gained else futile + 1
        if not search.is_open or futile >= budget.draws / 2:
            break
    ending = "it stopped gaining" if futile >= budget.draws / 2 else "its budget was spent"
    return f"{search.ending(ending)} after {counted(done, 'draw')}"


def _search_among(search: MaxMinSearch, rows: Array, budget: RoundsBudget, seed: int) -> float:
    """Improve the sample among `rows` and its own. Return the proxy at which the lists ended."""
    problem, best = search.problem, search.best
    rows = problem.by_rank([rows, best.rows])
    rows = rows[np.argsort(problem.strata[rows], kind="stable")]  # As a chain numbers them.
    pool = problem.among(rows)
    search.candidates = max(search.candidates, len(rows))
    graph = _close_pairs(pool, best.proxy)
    if graph is None:
        return np.inf
    start = problem.places(best.rows, rows)
    found = rounds.improve(pool, np.arange(len(rows)), start, search.bound, budget, seed, graph)
    best.offer(rows[found.rows])
    return graph.limit


def _best_fits_first(problem: Problem, rows: Array, sample: Array) -> Array:
    """Order `rows` by how well they could enter the sample.

    A row could take its nearest pick's place if the second nearest is far. The strata take turns,
    in proportion to their picks.
    """
    space = problem.space
    index = Index(space[sample], problem.runner)
    parts = np.array_split(rows, len(rows) * space.width // _MOST_COPIED + 1)
    room = np.concatenate([index.nearest(space[part]).second for part in parts])
    rows = rows[in_order_of(-room, space.ranks[rows])]

    picks = np.bincount(problem.strata[sample], minlength=problem.quotas.strata)
    # The strata with no pick count as one more, the last.
    strata = np.where(picks > 0, np.arange(len(picks)), -1)[problem.strata[rows]]
    shares = np.append(picks, _TURNS_WITH_NO_PICK * len(sample))
    return rows[np.argsort(places_within(strata) / shares[strata], kind="stable")]


def _close_pairs(pool: Problem, level: float) -> Graph | None:
    """List the pairs up to some way past the level, or give None if they are too many."""
    space = pool.space
    stride = max(1, len(space) // _PROBES)
    pairs = Index(space[::stride], pool.runner, rough=True).pairs(space[1::stride].points, _ALL)
    proxies = np.sort(np.concatenate([part.proxies for part in pairs]))
    in_conflict = np.searchsorted(proxies, level, "right") / len(proxies)
    listed = 2 * in_conflict + _SPARE_NEIGHBOURS / len(space)
    limit = proxies[int(listed * len(proxies))] if listed < 1 else _ALL
    return Index(space, pool.runner, rough=True).graph(float(limit), MOST_ENTRIES)
