"""The local search behind `'auto'`: rounds of ejection chains over changing candidates.

A fixed coreset is what limits a local search, so each round also draws, from a larger pool, the
rows that come closest to fitting into the sample in hand. Independent *climbers* do this side by
side, and the weaker ones drop out. Their number is fixed, so threads do not change the result.
"""

from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from duckfair.scan import Array
from duckfair.scan.grid.fit import outermost_rows
from duckfair.scan.near.index import Graph, two_nearest
from duckfair.scan.ragged import best_of_each, merged
from duckfair.solve import candidates
from duckfair.solve.effort import Effort
from duckfair.solve.max_min.chain import EjectionChain
from duckfair.solve.max_min.climb import (
    FIRST_RISE,
    FLEETING,
    LARGEST_RISE,
    LASTING,
    SMALL_RISE,
    Climb,
)
from duckfair.solve.problem import NO_ROWS, Problem, Walks
from duckfair.solve.tools.best import Best

# Steps and new candidates, for each row of the sample.
_STEPS, _FRESH = 100, 12
_POLISH_STEPS, _POLISH_FRESH, _POLISHES = 20, 20, 6
_FULL_SIZE = 40_000  # Picks times pool rows. A smaller problem settles in fewer rounds,
_FEWEST_ROUNDS = 0.25  # down to this share of them.
_BESIDE_CELLS = 0.05  # The share of a pool drawn by rank, where a grid's cells give the rest.
_REMEMBERED = 8  # Samples of earlier rounds whose rows stay candidates.
_AFRESH_PICKS = 15  # Starting afresh pays while one round can settle a whole sample: 15 times in k.
_AFRESH_LEVEL = 0.85  # A fresh start aims this low, so that it soon has a whole sample.

# Shares of the level. A row nearly fits if all but one of the sample's rows are this far from it.
_NEAR_FIT, _NEARBY = 0.8, 0.6
_ROUNDING = 1e-14  # A bound that the sample meets may come back from a distance a little above it.
_JITTER = 0.2  # Without it, every round would draw the same near fits.


class _Sample(NamedTuple):
    rows: Array
    proxy: float
    """No pair of the rows has a lower one."""


class Pool(NamedTuple):
    """The rows from which a search draws, beside the sample in hand."""

    rows: Array
    of_cells: bool

    @staticmethod
    def of(problem: Problem, effort: Effort) -> "Pool":
        """One row of each cell of a grid, if that helps; and rows drawn by rank."""
        quotas, space = problem.quotas, problem.space
        size = candidates.pool_size(effort, quotas.most, space.width)
        fractions = candidates.pool_fractions(quotas, problem.group_sizes, len(space), size)
        count = candidates.cell_count(problem, effort)
        cells = outermost_rows(space, problem.strata, count, problem.runner)
        drawn = candidates.hash_sample(problem, fractions * (_BESIDE_CELLS if len(cells) else 1))
        return Pool(np.append(cells, drawn), bool(problem.cells_of or len(cells)))


def search_in_rounds(
    problem: Problem, best: Best, walks: Walks, drawn: Pool, bound: float, effort: Effort, seed: int
) -> int:
    """Improve `best`, from the rows of `walks` and a pool. Return the most candidates held."""
    picks = [best.rows, walks.overall.rows, *(walk.rows for walk in walks.groups)]
    if drawn.of_cells:
        effort = effort.on_cells(problem.cells_of or len(problem.space))
    rows = problem.by_rank([drawn.rows, *picks])
    pool = problem.among(rows)
    core = problem.places(np.concatenate(picks), rows)
    depths = np.minimum(effort.core * candidates.core_depths(problem.quotas), problem.group_sizes)
    if (depths > [len(walk.rows) for walk in walks.groups]).any():
        core = merged([core, *(walk.rows for walk in pool.traverse_groups(depths))])
    found, most = improve(pool, core, problem.places(best.rows, rows), bound, effort, seed)
    best.offer(rows[found])
    return most


def improve(
    pool: Problem,
    core: Array,
    rows: Array,
    bound: float,
    effort: Effort,
    seed: int,
    graph: Graph | None = None,
) -> tuple[Array, int]:
    """Search for a sample more diverse than `rows`, stopping early at the upper `bound`.

    `core` names the rows of `pool` that are candidates in every round. Returns the best sample,
    and the most candidates that a round had.
    """
    proxy, ceiling = pool.space.metric.proxy(np.array([pool.diversity(rows), bound])).tolist()
    ceiling *= 1 - _ROUNDING
    ceiling = ceiling if graph is None else min(ceiling, graph.limit)
    seeds = np.random.SeedSequence(seed % 2**64).spawn(effort.stages[0][0])
    start = _Sample(rows, proxy)
    climbers = [
        _Climber(pool, core, start, ceiling, np.random.default_rng(each), graph) for each in seeds
    ]
    share = min(1.0, len(rows) * len(pool.space) / _FULL_SIZE)
    for count, rounds in effort.stages:
        work = effort.work_for(len(rows)) * rounds / effort.rounds
        run = partial(
            _Climber.run, rounds=max(1, int(rounds * max(share, _FEWEST_ROUNDS))), work=work
        )
        pool.runner.map(run, climbers[:count])
        climbers.sort(key=lambda climber: -climber.best.proxy)
    most = max(climber.candidates for climber in climbers)
    return pool.without_spare_rows(climbers[0].best.rows), most


class _Climber:
    def __init__(
        self,
        pool: Problem,
        core: Array,
        best: _Sample,
        ceiling: float,
        random: np.random.Generator,
        graph: Graph | None,
    ) -> None:
        self._pool, self._core, self._ceiling, self._random = pool, core, ceiling, random
        self._graph = graph
        self.best, self.candidates = best, len(core)
        self._k = len(best.rows)
        self._held = best.rows
        self._recent: deque[Array] = deque(maxlen=_REMEMBERED)
        self._work = 0.0
        self._rise = best.proxy * min(FIRST_RISE, 1 / pool.space.width) or ceiling * LARGEST_RISE

    def run(self, rounds: int, work: float) -> None:
        self._work = work
        for _ in range(rounds):
            if self._finished(self.best):
                return
            afresh = self._recent and self._random.random() < min(0.5, _AFRESH_PICKS / self._k)
            found = self._start_afresh() if afresh else self._go_on()
            if found is not None:
                found = self._polish(found)
                self.best = found if found.proxy >= self.best.proxy else self.best
            self._recent += [(found or self.best).rows, self._held]

    def _go_on(self) -> _Sample | None:
        random, best = self._random, self.best
        start = best.rows if random.random() < 0.5 else self._held
        fresh = self._near_fits(None, start, best.proxy, _FRESH)[0] if self._recent else NO_ROWS
        if random.random() < 0.5:  # Aiming too high for a while loosens a jammed sample.
            self._rise = max(self._rise, best.proxy * min(SMALL_RISE, 4 / self._k))
        rows = merged([self._core, best.rows, fresh, *self._recent])
        memory = int(random.choice([FLEETING, LASTING]))
        found, self._held = self._climb(rows, start, best.proxy, _STEPS, memory)
        return found

    def _start_afresh(self) -> _Sample | None:
        """Find another arrangement: one that is worse on coarse candidates may polish better."""
        half = self.best.rows[self._random.random(len(self.best.rows)) < 0.5]
        self._rise, proxy = SMALL_RISE * self.best.proxy, _AFRESH_LEVEL * self.best.proxy
        return self._climb(merged([self._core, half]), half, proxy, _STEPS // 2, FLEETING)[0]

    def _polish(self, sample: _Sample) -> _Sample:
        """Climb among near fits alone, which is cheap, for as long as that gains."""
        nearby = None
        for _ in range(_POLISHES):
            fresh, nearby = self._near_fits(nearby, *sample, _POLISH_FRESH)
            if not len(fresh):
                break
            self._rise = sample.proxy * min(SMALL_RISE, 1 / self._k)
            found, _ = self._climb(merged([fresh, sample.rows]), *sample, _POLISH_STEPS, FLEETING)
            if found is None:
                break
            sample = found
        return sample

    def _finished(self, sample: _Sample) -> bool:
        late = self._pool.runner.seconds_left <= 0
        return late or sample.proxy >= self._ceiling or self._work <= 0

    def _climb(
        self, rows: Array, start: Array, proxy: float, steps: int, memory: int
    ) -> tuple[_Sample | None, Array]:
        """Run a chain on sorted `rows`. Return its best sample above `proxy`, and what it holds."""
        self.candidates = max(self.candidates, len(rows))
        seed = int(self._random.integers(2**62))
        among = self._pool.among(rows) if self._graph is None else self._pool
        chain = EjectionChain(among, np.searchsorted(rows, start), seed, self._graph)
        climb = Climb(chain, self._k, proxy, self._rise, self._ceiling)
        climb.run(steps * (self._k + 2), self._work, memory, self._pool.runner)
        self._rise, self._work, held = climb.rise, self._work - chain.work, chain.rows
        found = _Sample(rows[climb.rows], climb.proxy) if len(climb.rows) else None
        return found, rows[held] if len(held) else start

    def _near_fits(
        self, among: Array | None, sample: Array, proxy: float, each: int
    ) -> tuple[Array, Array | None]:
        """For each row of the sample, the rows that could best take its place.

        Also returns the wider set of rows that could do so after small moves.
        """
        pool = self._pool
        space = pool.space if among is None else pool.space[among]
        cost = len(space) * len(sample) * space.pair_work
        if cost > self._work / 3 or len(pool.space) == len(self._core) or not len(sample):
            return NO_ROWS, None
        self._work -= cost
        near = two_nearest(space, pool.space.points_at(sample), pool.runner)
        among = np.arange(len(space)) if among is None else among
        fits = np.flatnonzero(near.second > _NEAR_FIT * proxy)
        room = near.second[fits] * (1 + _JITTER * self._random.random(len(fits)))
        rows, places = among[fits], near.which[fits]
        same_groups = pool.strata[rows] == pool.strata[sample[places]]
        best = best_of_each(2 * places + same_groups, -room, each * len(sample))
        return rows[best], among[near.second > _NEARBY * proxy]
