"""The search among wide rows, where every distance is dear.

It draws the rows that come closest to fitting into the sample, lists all the close pairs among them
at once, and lets the climbers share that list. Then it draws again. The cost of a draw is known
before it starts, so the search gains at any k and width.
"""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.near.index import Graph, Index
from duckfair.scan.ragged import best_of_each, merged, places_within
from duckfair.solve import candidates
from duckfair.solve.effort import Effort
from duckfair.solve.max_min.rounds import improve
from duckfair.solve.problem import Problem
from duckfair.solve.tools.best import Best

_SMALLEST, _LARGEST = 300, 2000  # The candidates for a small k, however dear or cheap a pair is.
_GRAPH_WORK = 2e7  # Between those, as many as this work can list.
_NEARBY = 8  # Later draws are from the first one's best rows: this many times its candidates.
_DEGREES = 2, 16  # Lists hold twice a row's present conflicts, and some more. Longer gains nothing.
_PROBES = 32, 150  # Rows and neighbours from which that limit is estimated.
_MOST_ENTRIES = 1 << 25  # Of 12 bytes, for each climber.
_ALL = float(np.finfo(float).max)
_GATHERED = 1 << 22  # Numbers copied at a time.


def search_wide_rows(problem: Problem, best: Best, bound: float, effort: Effort, seed: int) -> int:
    """Improve `best`. Return the most candidates that a draw had."""
    space, k = problem.space, len(best.rows)
    size = int(np.clip(np.sqrt(2 * _GRAPH_WORK / space.pair_work), _SMALLEST, _LARGEST))
    size, most = max(size, effort.draw_width * k), k
    fractions = candidates.pool_fractions(
        problem.quotas, problem.group_sizes, len(space), max(effort.draw_pool, 4 * size)
    )
    nearby = merged([candidates.hash_sample(problem, fractions), best.rows])
    climbing = effort.for_draw(k, len(nearby), space.pair_work)
    for turn in range(effort.draws):
        if best.diversity >= bound or problem.runner.seconds_left <= 0:
            break
        rows, whole = nearby, len(nearby) <= size
        if not whole:
            rows, nearby = _draw(problem, nearby, best.rows, size)
        rows = problem.by_rank([rows, best.rows])
        rows = rows[np.argsort(problem.strata[rows], kind="stable")]  # As tiles have them.
        pool, most = problem.among(rows), max(most, len(rows))
        graph = _graph(pool, float(space.metric.proxy(best.diversity)))
        if graph is None:
            break
        start, before = problem.places(best.rows, rows), best.diversity
        found, _ = improve(pool, np.arange(len(rows)), start, bound, climbing, seed + turn, graph)
        best.offer(rows[found])
        # With the same candidates, another draw pays only if the lists' limit held this one back.
        limited = space.metric.proxy(best.diversity) >= graph.limit and best.diversity > before
        if whole and not (limited or effort.persistent):
            break
    return most


def _draw(problem: Problem, rows: Array, sample: Array, size: int) -> tuple[Array, Array]:
    """Return about `size` of `rows` that could best enter the sample, and a wider choice of them.

    A row could take its nearest pick's place if the second nearest is far. Half are the best of
    each stratum, in proportion to its picks, and half the best for each pick.
    """
    space, index = problem.space, Index(problem.space[sample], problem.runner)
    parts = np.array_split(rows, len(rows) * space.width // _GATHERED + 1)
    found = [index.nearest(space[part]) for part in parts]
    room = np.concatenate([each.second for each in found])
    places = np.concatenate([each.which for each in found])

    counts = np.bincount(problem.strata[sample], minlength=problem.quotas.strata)
    strata = np.where(counts > 0, np.arange(len(counts)), -1)[problem.strata[rows]]
    shares = np.append(counts, len(sample) / 4)  # The strata with no pick count as one.
    order = np.argsort(space.ranks[rows])
    order = order[np.argsort(-room[order], kind="stable")]
    order = order[np.argsort(places_within(strata[order]) / shares[strata[order]], kind="stable")]
    top, rest = order[: size // 2], order[size // 2 : _NEARBY * size]
    each = rest[best_of_each(places[rest], np.arange(len(rest)), size - len(top))]
    return rows[np.append(top, each)], np.sort(rows[order[: _NEARBY * size]])


def _graph(pool: Problem, level: float) -> Graph | None:
    space = pool.space
    probes, others = (space[i :: max(1, len(space) // n)] for i, n in enumerate(_PROBES))
    pairs = Index(probes, pool.runner, rough=True).pairs(others.points, _ALL)
    proxies = np.sort(np.concatenate([part.proxies for part in pairs]))
    share = np.searchsorted(proxies, level, "right") / len(proxies)
    share = _DEGREES[0] * share + _DEGREES[1] / len(space)
    limit = proxies[int(share * len(proxies))] if share < 1 else _ALL
    return Index(space, pool.runner, rough=True).graph(float(limit), _MOST_ENTRIES)
