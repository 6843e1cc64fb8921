"""`'auto'` for k-center: shrink the radius of Fair-Flow-Clust's centres.

Each round tries to cover a few *witness* rows within a smaller radius, and then checks the centres
against all rows. The rows that they miss become witnesses.
"""

from dataclasses import replace

import numpy as np

from duckfair.scan.jit import Array
from duckfair.scan.neighbours import all_pairs_within
from duckfair.scan.ragged import Ragged
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.search import candidates as coreset
from duckfair.solve.search.cover import cover
from duckfair.solve.search.effort import Effort

_MOST_PAIRS = 2 * 10**7
_WITNESSES = 24  # For each centre, at most.
_FRESH = 16  # A round's new candidates, for each centre.


def shrink_radius(problem: Problem, start: Solution, effort: Effort, seed: int) -> Solution:
    """Return centres whose radius is at most that of `start`, so that its factor holds."""
    quotas, space, runner = problem.quotas, problem.space, problem.runner
    k, random = quotas.most, np.random.default_rng(seed % 2**64)
    runner.announce("shrinking the radius")
    best = centres = start.rows
    radius, witnesses = problem.covering_radius(best, 4 * k + 16)
    witnesses = np.concatenate([best, witnesses])
    size = coreset.pool_size(effort, k, space.width) // 2
    fractions = coreset.pool_fractions(quotas, problem.group_sizes, len(space), size)
    pool = problem.by_rank([coreset.hash_sample(problem, fractions), witnesses])
    pool = pool[quotas.high[problem.strata[pool]] > 0]

    work, cut, candidates = 4 * effort.work_for(k), 0.1, start.candidates
    for _ in range(4 * effort.rounds):
        work -= (len(pool) + _FRESH * len(witnesses)) * k * (space.width + 4) / 4
        if radius <= (start.bound or 0) or work <= 0 or runner.seconds_left <= 0:
            break
        level = space.metric.proxy(radius * (1 - cut))
        eligible = witnesses[quotas.high[problem.strata[witnesses]] > 0]
        scattered = random.choice(pool, min(len(pool), 4 * k), replace=False)
        central = _central_rows(problem, pool, centres, witnesses)
        rows = problem.by_rank([best, centres, eligible[-4 * k :], scattered, central])
        candidates = max(candidates, len(rows) + len(witnesses))
        targets = witnesses[problem.among(witnesses).clearances() > level]
        pairs = all_pairs_within(space[targets], space.points[rows], level, runner, _MOST_PAIRS)
        if pairs is None:
            break
        found, covered = cover(
            Ragged.from_pairs(*pairs, len(rows)),
            len(targets),
            problem.strata[rows],
            quotas,
            np.flatnonzero(np.isin(rows, centres)),
            min(3 * 10**8, 200_000 * (k + 10)),
            int(random.integers(2**62)),
        )
        if not covered:
            centres, cut = best, (cut / 2 if cut > 0.002 else 0.02)
            continue
        centres = rows[found]
        reached, missed = problem.covering_radius(centres, k + 8)
        witnesses = np.concatenate([witnesses[~np.isin(witnesses, missed)], missed[::-1]])
        witnesses = witnesses[-_WITNESSES * (k + 8) :]
        if reached < radius:
            best, radius = centres, reached
    return replace(start, rows=best, candidates=candidates)


def _central_rows(problem: Problem, pool: Array, centres: Array, witnesses: Array) -> Array:
    """For each centre and group, the pool's rows that best cover that centre's witnesses."""
    space, runner, k = problem.space, problem.runner, len(centres)
    points = np.concatenate([space.points[centres], problem.kept])
    homes = space[pool].nearest(points, runner).index
    members = Ragged.from_pairs(homes, np.arange(len(pool)), len(points))
    owners = space[witnesses].nearest(points, runner).index
    watched = Ragged.from_pairs(owners, witnesses, len(points))
    farthest = np.full(len(pool), np.inf)
    for centre in range(k):
        inside = members.at(centre)
        proxies = space[pool[inside]].proxies(space.points[watched.at(centre)])
        farthest[inside] = proxies.max(axis=0, initial=0)
    cells = homes * problem.quotas.groups + problem.strata[pool]
    own_group = problem.strata[pool] == problem.strata[centres[np.minimum(homes, k - 1)]]
    own = np.flatnonzero(own_group)
    own = own[coreset.best_of_each(homes[own], farthest[own], _FRESH * k // 2)]
    return np.append(pool[own], pool[coreset.best_of_each(cells, farthest, _FRESH * k)])
