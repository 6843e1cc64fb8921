"""The search for k-center: shrink the radius of some centres that meet the quotas.

Each round tries to cover a few *witness* rows within a smaller radius, and then checks the centres
against all rows. The rows that they miss become witnesses.
"""

from dataclasses import replace

import numpy as np

from duckfair.scan.gmm import traverse
from duckfair.scan.jit import Array
from duckfair.scan.nearest import two_nearest
from duckfair.scan.neighbours import all_pairs_within
from duckfair.scan.ragged import Ragged
from duckfair.scan.space import MOST_NARROW
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.search import candidates
from duckfair.solve.search.cover import cover
from duckfair.solve.search.effort import Effort

_MOST_PAIRS = 2 * 10**7  # Of a candidate and a witness that it covers: about 500 MB in all.
# For each centre:
_WITNESSES = 24  # the most witnesses, of which the oldest are forgotten;
_FIRST_WITNESSES = 4  # the first ones, and how many of the latest are candidates too;
_FRESH = 16  # and a round's new candidates.
_ROUNDS = 4  # For each round of the Max-Min search, since most only find witnesses.
# The share of the radius that a round tries to take off. It halves after a failure, and when it is
# too small to matter it starts again.
_FIRST_CUT, _LEAST_CUT, _NEW_CUT = 0.1, 0.002, 0.02
_COVER_WORK = 200_000, 3 * 10**8  # For each centre, and at most.
# Twice the centres leave 2 ** (-1 / d) of the radius in d dimensions. From d = 20, the search
# either gains at once or, as on text embeddings, gains under 1% in all its rounds.
_ALIKE = 2 ** (-1 / 20)
_PATIENCE = 2  # There it stops after this many rounds with no real gain.


def shrink_radius(problem: Problem, start: Solution, effort: Effort, seed: int) -> Solution:
    """Return centres whose radius is at most that of `start`, so that its factor holds."""
    quotas, space, runner = problem.quotas, problem.space, problem.runner
    k, random = quotas.most, np.random.default_rng(seed % 2**64)
    runner.announce("shrinking the radius")
    best = centres = start.rows
    impatient = not effort.persistent and _all_alike(problem, best)
    radius, witnesses = problem.covering_radius(best, _FIRST_WITNESSES * (k + 4))
    witnesses = np.concatenate([best, witnesses])
    size = candidates.pool_size(effort, k, space.width) // 2
    fractions = candidates.pool_fractions(quotas, problem.group_sizes, len(space), size)
    pool = problem.by_rank([candidates.hash_sample(problem, fractions), witnesses])
    pool = pool[quotas.high[problem.strata[pool]] > 0]

    work, held = _ROUNDS * effort.work_for(k), start.candidates
    cut, gained_at = (_NEW_CUT if impatient else _FIRST_CUT), 0
    for turn in range(_ROUNDS * effort.rounds):
        if impatient and turn >= gained_at + _PATIENCE:
            break
        work -= (len(pool) + _FRESH * len(witnesses)) * k * space.pair_work
        if radius <= (start.bound or 0) or work <= 0 or runner.seconds_left <= 0:
            break
        level = space.metric.proxy(radius * (1 - cut))
        eligible = witnesses[quotas.high[problem.strata[witnesses]] > 0][-_FIRST_WITNESSES * k :]
        scattered = random.choice(pool, min(len(pool), _FIRST_WITNESSES * k), replace=False)
        central = _central_rows(problem, pool, centres, witnesses)
        rows = problem.by_rank([best, centres, eligible, scattered, central])
        held = max(held, len(rows) + len(witnesses))
        targets = witnesses[problem.among(witnesses).clearances() > level]
        pairs = all_pairs_within(space[targets], space.points_at(rows), level, runner, _MOST_PAIRS)
        if pairs is None:
            break
        found, covered = cover(
            Ragged.from_pairs(*pairs, len(rows)),
            len(targets),
            problem.strata[rows],
            quotas,
            np.flatnonzero(np.isin(rows, centres)),
            min(_COVER_WORK[0] * (k + 10), _COVER_WORK[1]),
            int(random.integers(2**62)),
        )
        if not covered:
            centres, cut = best, (cut / 2 if cut > _LEAST_CUT else _NEW_CUT)
            continue
        centres = rows[found]
        reached, missed = problem.covering_radius(centres, k + 8)
        witnesses = np.concatenate([witnesses[~np.isin(witnesses, missed)], missed[::-1]])
        witnesses = witnesses[-_WITNESSES * (k + 8) :]
        if reached < radius:
            gained_at = turn + 1 if reached < radius * (1 - _NEW_CUT / 2) else gained_at
            best, radius = centres, reached
    return replace(start, rows=best, candidates=held)


def _all_alike(problem: Problem, centres: Array) -> bool:
    """Whether the rows are so truly wide that any good centres leave about the same radius."""
    if problem.space.width <= MOST_NARROW or len(problem.space) <= _WITNESSES * len(centres):
        return False
    initial = np.concatenate([problem.kept, problem.space.points_at(centres)])
    walk = traverse(problem.tiles, len(initial) + 8, initial, problem.runner)
    return bool(walk.distances[-1:].sum() > _ALIKE * walk.distances[:1].sum())


def _central_rows(problem: Problem, pool: Array, centres: Array, witnesses: Array) -> Array:
    """For each centre and group, the pool's rows that best cover that centre's witnesses."""
    space, runner, k = problem.space, problem.runner, len(centres)
    points = np.concatenate([space.points_at(centres), problem.kept])
    homes = two_nearest(space[pool], points, runner).which
    members = Ragged.from_pairs(homes, np.arange(len(pool)), len(points))
    owners = two_nearest(space[witnesses], points, runner).which
    watched = Ragged.from_pairs(owners, witnesses, len(points))
    farthest = np.full(len(pool), np.inf)
    for centre in range(k):
        inside = members.at(centre)
        proxies = space[pool[inside]].proxies(space.points_at(watched.at(centre)))
        farthest[inside] = proxies.max(axis=0, initial=0)
    cells = homes * problem.quotas.groups + problem.strata[pool]
    own_group = problem.strata[pool] == problem.strata[centres[np.minimum(homes, k - 1)]]
    own = np.flatnonzero(own_group)
    own = own[candidates.best_of_each(homes[own], farthest[own], _FRESH * k // 2)]
    return np.append(pool[own], pool[candidates.best_of_each(cells, farthest, _FRESH * k)])
