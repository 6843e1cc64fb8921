"""The local search: rounds of ejection chains, over candidates that change.

A fixed set of candidates is what limits a local search. So beside the *core* of farthest-first
picks, each round draws from a larger pool the *near fits*: the rows that come closest to fitting
into the sample in hand. Independent runs do this side by side, and the best one counts.
"""

from typing import NamedTuple

import numpy as np

from duckfair.errors import counted
from duckfair.scan import Array
from duckfair.scan.near.index import Graph, two_nearest
from duckfair.scan.ragged import best_of_each, merged
from duckfair.solve import candidates
from duckfair.solve.max_min.budget import LONG_SEARCH, ONE_ROUND, RoundsBudget, work_of_a_run
from duckfair.solve.max_min.chain import EjectionChain
from duckfair.solve.max_min.climb import LARGEST_RISE, SMALL_RISE, Climb
from duckfair.solve.max_min.state import MaxMinSearch
from duckfair.solve.problem import NO_ROWS, Problem

# A round climbs among the core and the near fits for this many steps of the chain, for each pick.
_STEPS = 100

# If that gains, it *polishes*: it climbs among new near fits alone, which is cheap, for this many
# steps a pick, until that gains no more. Without polishing, the worst table measured loses 1.4%.
_POLISH_STEPS = 20

# Near fits that are drawn at a time, for each pick. A guess that matters little.
_NEAR_FITS = 16

# A row nearly fits if its proxies to all picks but one reach this share of the level.
_NEAR_FIT = 0.8

# A round that raises the least proxy by less than this share counts as one with no gain.
_LEAST_GAIN = 0.002

# A restart aims this low, so that it soon has a whole sample. A guess.
_RESTART_LEVEL = 0.85

# Numbers in a sample of wide rows. With more, rounds spend their work on measuring distances.
_MOST_NUMBERS = 20_000

# A bound that the sample meets may come back from a distance a little above it.
_ROUNDING = 1e-14


class Improvement(NamedTuple):
    rows: Array
    candidates: int
    """The most that a round had."""
    ending: str
    """What ended the search, as a clause for `explain`."""


def can_afford(problem: Problem) -> bool:
    return not problem.space.wide or problem.quotas.most * problem.space.width <= _MOST_NUMBERS


def applies(search: MaxMinSearch) -> bool:
    return search.traversals is not None and can_afford(search.problem) and search.is_open


def short_search(search: MaxMinSearch) -> str:
    _search(search, ONE_ROUND, search.options.seed + 2)
    return search.ending("it gives the proof a good sample to start from")


def local_search(search: MaxMinSearch) -> str:
    return _search(search, search.budget.local_search, search.options.seed)


def long_search(search: MaxMinSearch) -> str:
    return _search(search, LONG_SEARCH, search.options.seed + 1)


def _search(search: MaxMinSearch, budget: RoundsBudget, seed: int) -> str:
    assert search.traversals is not None
    problem = search.problem
    rows, pool, picks = search.pool_around_sample()
    core = problem.places(search.traversals.rows, rows)
    # On a long table the traversals were short, and the pool gives the rest of the core.
    depths = np.minimum(candidates.core_depths(problem.quotas), problem.group_sizes)
    if (depths > [len(each.rows) for each in search.traversals.groups]).any():
        core = merged([core, *(each.rows for each in pool.traverse_groups(depths))])
    found = improve(pool, core, picks, search.bound, budget, seed)
    search.best.offer(rows[found.rows])
    search.candidates = max(search.candidates, found.candidates)
    return found.ending


def improve(
    pool: Problem,
    core: Array,
    rows: Array,
    bound: float,
    budget: RoundsBudget,
    seed: int,
    graph: Graph | None = None,
) -> Improvement:
    """Search for a sample that is more diverse than `rows`, and at most as diverse as `bound`.

    `core` names the rows of `pool` that are candidates in every round. With a `graph` of the pool's
    close pairs, it must be all of them.
    """
    ceiling = float(pool.space.metric.proxy(np.float64(bound))) * (1 - _ROUNDING)
    if graph is not None:
        ceiling = min(ceiling, graph.limit)
    start = pool.least_proxy(rows)
    work = work_of_a_run(budget, len(rows))
    runs = [
        _SearchRun(pool, core, graph, rows, start, ceiling, work, np.random.default_rng(each))
        for each in np.random.SeedSequence(seed % 2**64).spawn(budget.runs)
    ]

    best = runs[0]
    done = futile = 0
    ending = ""
    while not ending:
        before = best.proxy
        # Once the runs have stopped gaining, every other round is a restart.
        pool.runner.map(_SearchRun.restart if futile % 2 else _SearchRun.take_round, runs)
        done += 1
        best = max(runs, key=lambda run: run.proxy)
        futile = 0 if best.proxy > before * (1 + _LEAST_GAIN) else futile + 1
        if best.proxy >= ceiling:
            ending = "the sample met the bound"
        elif pool.runner.seconds_left <= 0:
            ending = "time ran out"
        elif futile >= budget.rounds / 2:
            ending = "it stopped gaining"
        elif done == budget.rounds or all(run.work <= 0 for run in runs):
            ending = "its budget was spent"
    most = max(run.candidates for run in runs)
    ending += f" after {counted(done, 'round')}"
    return Improvement(pool.without_spare_rows(best.rows), most, ending)


class _SearchRun:
    """One of the independent searches. No pair of its best `rows` is below `proxy`."""

    def __init__(
        self,
        pool: Problem,
        core: Array,
        graph: Graph | None,
        rows: Array,
        proxy: float,
        ceiling: float,
        work: float,
        random: np.random.Generator,
    ) -> None:
        self.rows = rows
        self.proxy = proxy
        self.work = work
        """What it may still spend."""
        self.candidates = 0
        self._pool = pool
        self._core = core
        self._graph = graph
        self._ceiling = ceiling
        self._random = random
        self._k = len(rows)
        # How far above its sample the next climb aims. Many columns bring proxies close together.
        self._rise = proxy * min(LARGEST_RISE / 2, 1 / pool.space.width) or ceiling * LARGEST_RISE

    def take_round(self) -> None:
        is_first = not self.candidates  # The core alone gains more on the greedy's sample.
        near_fits = NO_ROWS if is_first else self._near_fits()
        if self._climb(np.append(self._core, near_fits), _STEPS):
            self._polish()

    def restart(self) -> None:
        """Find another arrangement. One that is worse among the core may polish better."""
        rows, proxy = self.rows, self.proxy
        self.rows = rows[self._random.random(len(rows)) < 0.5]
        self.proxy = _RESTART_LEVEL * proxy
        self._rise = SMALL_RISE * proxy
        if self._climb(self._core, _STEPS):
            self._polish()
        if self.proxy <= proxy:
            self.rows, self.proxy = rows, proxy

    def _polish(self) -> None:
        while len(near_fits := self._near_fits()):
            self._rise = self.proxy * min(SMALL_RISE, 1 / self._k)
            if not self._climb(near_fits, _POLISH_STEPS):
                return

    def _climb(self, rows: Array, steps_a_pick: int) -> bool:
        """Run a chain among `rows` and the sample's. Return whether it found a better sample."""
        rows = merged([rows, self.rows])
        self.candidates = max(self.candidates, len(rows))
        among = self._pool.among(rows) if self._graph is None else self._pool
        seed = int(self._random.integers(2**62))
        chain = EjectionChain(among, np.searchsorted(rows, self.rows), seed, self._graph)
        climb = Climb(chain, self._k, self.proxy, self._rise, self._ceiling)
        climb.run(steps_a_pick * (self._k + 2), self.work, self._pool.runner)
        self._rise = climb.rise
        self.work -= chain.work
        if not len(climb.rows):
            return False
        self.rows = rows[climb.rows]
        self.proxy = climb.proxy
        return True

    def _near_fits(self) -> Array:
        """For each pick, the rows of the pool that could best take its place."""
        pool, space = self._pool, self._pool.space
        cost = len(space) * len(self.rows) * space.pair_work
        # Most of the work must be left for the climb that uses them.
        if cost > self.work / 3 or len(space) == len(self._core):
            return NO_ROWS
        self.work -= cost
        near = two_nearest(space, space.points_at(self.rows), pool.runner)
        fits = np.flatnonzero(near.second > _NEAR_FIT * self.proxy)
        return fits[best_of_each(near.which[fits], -near.second[fits], _NEAR_FITS * len(self.rows))]
