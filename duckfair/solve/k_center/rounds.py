"""The search among many rows: cover some *witnesses*, and check the centres against all rows.

The rows that they miss become witnesses too. A *round* has one set of candidates, drawn for the
centres and witnesses that the last one left. Its lists of close pairs grow with each check.
"""

import numpy as np
from numpy.random import Generator

from duckfair.scan import Array
from duckfair.scan.farthest.gmm import traverse_all, uncovered
from duckfair.scan.grid.fit import cells_help, outermost_rows
from duckfair.scan.near.index import Index, two_nearest
from duckfair.scan.ragged import best_of_each
from duckfair.solve import candidates
from duckfair.solve.k_center.cover import Cover
from duckfair.solve.k_center.search import LEAST_CUT, MOST_PAIRS, NEW_CUT, SKIPPING, Shrinking
from duckfair.solve.problem import Problem, Solution

_WORK, _USUAL_K, _LEAST_WORK = 2, 100, 0.3  # Times a climber's; and by the root of k over this.
_TRIES = 4  # A round's work lasts for so many failures.
_CHECK_WORK = 1e6  # What Python spends on a check.
_CLOSE_ENOUGH = 0.3  # Of a cut. Centres that miss their aim by no more get a new one.
_BOLDER = 1.3  # The cut then grows by this, and it halves after a failure.
_HARDEST = 4  # Witnesses for each centre, which are candidates too.

# Among narrow rows:
_CUT = 0.04
_NEW_WITNESSES = 2  # For each centre, from one check.
_NEARLY = 0.94  # Of the level. Rows that are so nearly missed would be missed by the next check.
_CANDIDATES = (1, 50, 100, 1000, 100_000), (3000, 3200, 6400, 24_000, 800_000)  # By k.
_CLOSE = 0.4  # The share of them that lie next to a centre.

# On a very large table, checks would take all the work. So the search begins on one row of each
# cell of a grid, and all rows only correct it. Each part has a share of the usual work.
_CELLS, _CELLS_A_CENTRE, _ROWS_A_CELL = 50_000, 200, 15
_ON_CELLS, _AFTER_CELLS, _CUT_AFTER_CELLS = 0.6, 0.2, 0.01

# Among wide rows, where a few *hubs* near the middle cover far more rows than any others:
_WIDE_ROUNDS = 2  # One of its rounds takes the place of so many.
_WIDE_CUT = 0.01
_NEW_WIDE_WITNESSES = 20
_HUBS, _FIRST_HUBS = 2000, 200
_PROBES = 1000  # Witnesses by which the hubs are found.
_LONELY = 9000  # The first witnesses: the rows that are farthest from the first hubs.


def in_rounds(search: Shrinking) -> None:
    problem = search.problem
    count = max(_CELLS, _CELLS_A_CENTRE * len(search.centres))
    if len(problem.space) < _ROWS_A_CELL * count or not cells_help(problem.space, count):
        _Rounds(search).spend(1)
        return
    cells = outermost_rows(problem.space, problem.strata, count, problem.runner)
    rows = problem.by_rank([cells, search.witnesses])
    start = Solution(problem.places(search.centres, rows), search.held, search.bound)
    on_cells = Shrinking(problem.among(rows), start, search.effort, search.seed)
    _Rounds(on_cells).spend(_ON_CELLS)
    search.offer(rows[on_cells.centres])
    search.witnesses, search.held = rows[on_cells.witnesses], on_cells.held
    _Rounds(search, _CUT_AFTER_CELLS).spend(_AFTER_CELLS)


class _Rounds:
    """The centres in hand, which aim at a radius a `cut` below the best, and their witnesses."""

    def __init__(self, search: Shrinking, cut: float = _CUT) -> None:
        self.search, self.problem = search, (problem := search.problem)
        self.centres, self.witnesses, space = search.centres, search.witnesses, problem.space
        self.k, self.wide = len(self.centres), space.wide
        self.growth = (self.k / _USUAL_K) ** 0.5
        size = int(
            candidates.pool_size(search.effort, self.k, space.width) * (0.6 if self.wide else 2)
        )
        fractions = candidates.pool_fractions(problem.quotas, problem.group_sizes, len(space), size)
        self.pool = search.eligible(candidates.hash_sample(problem, fractions))
        self.cut = _WIDE_CUT if self.wide else cut
        self.aim = search.radius * (1 - self.cut)
        if self.wide:
            self.witnesses = self._lonely_rows()
        self.weights = np.zeros(len(self.witnesses), np.int64)

    def spend(self, share: float) -> None:
        """Make rounds for a share of the effort's work."""
        search, effort = self.search, self.search.effort
        count = max(1, int(effort.rounds * share) // (_WIDE_ROUNDS if self.wide else 1))
        work = share * _WORK * effort.work * max(self.growth, _LEAST_WORK)
        for _ in range(count):
            if not (search.unfinished and self.run(work / count)):
                break
        search.witnesses = self.hardest_last

    @property
    def hardest_last(self) -> Array:
        return self.witnesses[np.argsort(self.weights, kind="stable")]

    @property
    def level(self) -> float:
        return float(self.problem.space.metric.proxy(self.aim))

    @property
    def row_work(self) -> float:
        """What a check spends on each row. Only boxes spare it most of the centres."""
        space = self.problem.space
        if space.suits_a_tree:
            return 2 + self.k / 40
        return self.k * space.pair_work * (0.5 if self.wide else 1)

    def run(self, work: float) -> bool:
        """Make one round. Return False if its pairs are too many."""
        search, problem, space = self.search, self.problem, self.problem.space
        pair_work = space.pair_work * (0.5 if self.wide else SKIPPING)
        if self.wide:
            fresh = self._hubs(self.hardest_last[-_PROBES:], int(_HUBS * max(1, self.growth)))
        else:
            count = int(np.interp(self.k, *_CANDIDATES))
            fresh = _around(problem, self.pool, self.centres, count, search.random)
        hard = search.eligible(self.hardest_last)[-_HARDEST * self.k :]
        rows = problem.by_rank([search.centres, self.centres, hard, fresh])
        if len(rows) * len(self.witnesses) * pair_work > _TRIES * max(work, search.effort.work):
            return False
        index = Index(space[rows], problem.runner, rough=True)
        cover = Cover(problem.strata[rows], problem.quotas)

        def add(new: Array, weights: Array) -> bool:
            reach = float(space.metric.proxy(search.radius))
            pairs = index.all_pairs(space.points_at(new), reach, MOST_PAIRS - cover.pairs)
            if pairs is not None:
                cover.add(pairs, problem.among(new).clearances, weights)
                cover.work += len(new) * len(rows) * pair_work
            return pairs is not None

        if not (fits := add(self.witnesses, np.minimum(self.weights, 1))):
            return False
        held, until = problem.places(self.centres, rows), cover.work + work
        while fits and cover.work < until and search.unfinished:
            seed = int(search.random.integers(2**62))
            held, covered = cover.attempt(held, self.level, work / _TRIES, seed, problem.runner)
            if not covered:
                self.cut = self.cut / 2 if self.cut > LEAST_CUT else NEW_CUT
                self.aim = search.radius * (1 - self.cut)
            missed = self._check(rows[held])
            if fits := add(missed, np.ones(len(missed), np.int64)):
                self.witnesses = np.append(self.witnesses, missed)
            cover.work += _CHECK_WORK + len(space) * self.row_work
        self.centres, self.weights = rows[held], cover.weights
        search.held = max(search.held, min(len(space), len(rows) + len(self.witnesses)))
        return True

    def _check(self, centres: Array) -> Array:
        """Keep the centres if they are the best so far. Return new witnesses, which they miss."""
        search, problem, space = self.search, self.problem, self.problem.space
        points = np.concatenate([problem.kept, space.points_at(centres)])
        level = self.level * (1 if self.wide else _NEARLY)
        rows, proxies = uncovered(problem.mixed_tiles, points, level, problem.runner)
        reached = (
            space.metric.distance(proxies.max())
            if len(rows)
            else problem.covering_radius(centres)[0]
        )
        if reached < search.radius:
            search.centres, search.radius = centres, float(reached)
            if reached <= self.aim * (1 + _CLOSE_ENOUGH * self.cut):
                self.cut = min(self.cut * _BOLDER, _CUT)
                self.aim = search.radius * (1 - self.cut)
        count = (_NEW_WIDE_WITNESSES if self.wide else _NEW_WITNESSES) * self.k + 8
        if self.wide or len(rows) <= count:
            rows = rows[np.lexsort((space.ranks[rows], -proxies))[:count]]
        else:  # One deep hole would take all the places.
            rows = rows[traverse_all(space[rows], count, points, problem.runner).rows]
        return rows[~np.isin(space.ranks[rows], space.ranks[self.witnesses])]

    def _hubs(self, probes: Array, count: int) -> Array:
        """The pool's rows that cover most of the probes. One that few rows cover counts more."""
        problem, pool, space = self.problem, self.pool, self.problem.space
        if len(pool) <= count:
            return pool
        index, level = Index(space[probes], problem.runner, rough=True), self.level
        pairs = index.all_pairs(space.points_at(pool), level, np.inf)
        assert pairs is not None
        loads = np.bincount(pairs.points, np.bincount(pairs.rows)[pairs.rows] ** -0.5, len(pool))
        return pool[best_of_each(problem.strata[pool], -loads, count)]

    def _lonely_rows(self) -> Array:
        rows, space = self.search.all_rows, self.problem.space
        if len(rows) <= _LONELY:
            return rows
        hubs = space.points_at(self._hubs(rows[:_PROBES], _FIRST_HUBS))
        near = two_nearest(space, hubs, self.problem.runner)
        return rows[np.argsort((near.first + near.second)[rows], kind="stable")[-_LONELY:]]


def _around(problem: Problem, pool: Array, centres: Array, count: int, random: Generator) -> Array:
    """Rows of each centre's own group that lie next to it, and rows of every group all round it."""
    if len(pool) <= count:
        return pool
    space, strata = problem.space, problem.strata
    points = np.concatenate([space.points_at(centres), problem.kept])
    near = two_nearest(space[pool], points, problem.runner)
    own = np.flatnonzero(strata[pool] == strata[centres[np.minimum(near.which, len(centres) - 1)]])
    close = own[best_of_each(near.which[own], near.first[own], int(_CLOSE * count))]
    cells = near.which * problem.quotas.groups + strata[pool]
    return pool[np.append(close, best_of_each(cells, random.random(len(pool)), count - len(close)))]
