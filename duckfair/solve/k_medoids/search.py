"""Medoids that meet the quotas and leave the mean distance low. No factor is proven."""

import numpy as np
from numpy.random import Generator

from duckfair.errors import counted
from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.scan.ragged import places_within
from duckfair.solve.effort import EFFORTS, Effort
from duckfair.solve.k_medoids.draw import draw_pool
from duckfair.solve.k_medoids.rounds import Layout, Pool, Round
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.steps import Step, follow
from duckfair.solve.tools.counts import any_counts

_SPREAD = Round(part=256, witnesses=50, candidates=6, central=0.35)
_SHIFT = Round(part=32, witnesses=200, candidates=12, central=0.5)
_SETTLE = Round(part=16, witnesses=10**6, candidates=8, central=0.9)
# Fewer medoids than this have poorer local optima, and cheaper rounds. So they get more starts, and
# more witnesses and candidates each, up to so many times.
_FEW, _MOST_WIDENING = 200, 3
_SKETCH = 20_000  # Rows on which a start is tried.
_ENOUGH = 0.003  # A round that gains less of the cost is not repeated.
_MOST_ANNEALED = 1500  # Rows.
# For 100 medoids: from where many swaps that lose are made, to where next to none is. One medoid
# of fewer has more rows, and its swaps are a smaller share of its cost, by about this power.
_HEATS, _COOLER = (0.1, 0.007), 0.3
_TINY, _MOST_STARTS = 3000, 6  # Rows times medoids. A smaller problem can afford several starts,
_MELTING = 3  # each of which is one sweep at this heat.
_LOCKED = 3  # Quotas lock medoids in their places, so groups get up to so many times the starts.
_SWEEPS = 40, 10  # So many, and so many more for each medoid;
_ANNEALING = 1.5  # or as many as this many times a climber's work pays for.


def k_medoids(problem: Problem, options: Options) -> Solution:
    search = _Search(problem, EFFORTS[options.effort], options.seed)
    follow(_STEPS, search, search.pool.problem)
    return Solution(search.rows[search.best.medoids], candidates=len(search.rows))


class _Search:
    """A weighted pool of the rows, and the best medoids so far."""

    def __init__(self, problem: Problem, effort: Effort, seed: int) -> None:
        quotas, self._effort = problem.quotas, effort
        self._random, self._k = np.random.default_rng(seed % 2**64), quotas.most
        self._counts = any_counts(problem) if quotas.overlap else quotas.spread_evenly()
        self.rows, weights = _weighted_rows(problem, effort)
        self.pool = Pool.of(problem.among(self.rows), weights)
        self.best = self.pool.layout(_at_random(self.pool, self._counts, self._random))
        problem.note("draw a pool", f"{counted(len(self.rows), 'weighted row')} stand for all")
        widening = min(max(_FEW / self._k, 1) ** 0.5, _MOST_WIDENING)
        self._spread, self._shift = _SPREAD.widened(widening, widening), _SHIFT.widened(widening, 1)
        # On many wide rows, more starts and the last rounds cost much and gain a thousandth.
        self._brief = problem.space.estimated and len(self.rows) > _SKETCH and not effort.persistent
        self.starts = 1 if self._brief else max(1, int(effort.draws * min(_FEW / 2 / self._k, 4)))

    @property
    def unfinished(self) -> bool:
        return self.best.cost > 0 and self.pool.problem.runner.seconds_left > 0

    @property
    def is_small(self) -> bool:
        """Whether all the pool's pairs can be swept many times."""
        return len(self.rows) <= _MOST_ANNEALED and self._k <= _SPREAD.part

    def anneal(self) -> None:
        k, strata = self._k, self.pool.problem.quotas.strata
        sweep_work = len(self.rows) * (len(self.rows) + k) + k * k * min(k, strata)
        sweeps = min(_SWEEPS[0] + _SWEEPS[1] * k, _ANNEALING * self._effort.work / sweep_work)
        sweeps *= self._effort.draws / EFFORTS["balanced"].draws
        starts = int(np.clip(_TINY * min(strata, _LOCKED) // (k * len(self.rows)), 1, _MOST_STARTS))
        cooling = np.geomspace(*_HEATS, int(sweeps)) * (k / 100) ** _COOLER
        heats = np.tile(np.append(_MELTING, cooling), starts)
        self.best = self.pool.annealed(self.best, heats, self._random)

    def start_on_sketch(self) -> None:
        size = max(_SKETCH, 2 * self._k * _SPREAD.witnesses)
        sketch, places = self.pool.thinned(size, self.best, self._random)
        rounds = [self._spread] if self._brief else [self._spread, self._shift]

        def from_a_start(random: Generator) -> Layout:
            start = sketch.layout(_at_random(sketch, self._counts, random))
            return self.pool.layout(places[self._after(sketch, start, rounds, random).medoids])

        found = sketch.problem.runner.map(from_a_start, self._random.spawn(self.starts))
        self.best = min(self.best, *found, key=lambda layout: layout.cost)

    def settle(self) -> None:
        rounds = [self._shift] if self._brief else [self._shift, _SETTLE]
        self.best = self._after(self.pool, self.best, rounds, self._random)

    def _after(self, pool: Pool, layout: Layout, rounds: list[Round], random: Generator) -> Layout:
        for each in rounds:
            for _ in range(self._effort.draws + (not self._brief)):
                if not layout.cost or pool.problem.runner.seconds_left <= 0:
                    return layout
                before, layout = layout.cost, pool.improved(layout, each, random)
                if layout.cost > before * (1 - _ENOUGH) and not self._effort.persistent:
                    break
        return layout


_STEPS: tuple[Step[_Search], ...] = (
    Step(
        "local search",
        lambda s: s.unfinished and s.is_small and "all pairs are few enough to anneal on",
        _Search.anneal,
    ),
    Step(
        "local search",
        lambda s: (
            s.unfinished
            and not s.is_small
            and f"{counted(s.starts, 'random start')}, on a part of the pool"
        ),
        _Search.start_on_sketch,
    ),
    Step(
        "local search",
        lambda s: s.unfinished and not s.is_small and "the best start settles on the whole pool",
        _Search.settle,
    ),
)


def _weighted_rows(problem: Problem, effort: Effort) -> tuple[Array, Array]:
    """The pool's rows, in the order of their ranks, and their weights."""
    quotas, space = problem.quotas, problem.space
    if problem.weights is not None:  # Each block has drawn its part.
        rows = np.argsort(space.ranks, kind="stable")
        return rows, problem.weights[rows]
    sizes = np.bincount(problem.strata, minlength=quotas.strata)[quotas.groups_of.owners]
    group_sizes = np.bincount(quotas.groups_of.items, sizes, quotas.groups)
    return draw_pool(problem, effort, group_sizes, len(space))


def _at_random(pool: Pool, counts: Array, random: Generator) -> Array:
    rows = random.permutation(len(pool.weights))
    strata = pool.problem.strata[rows]
    return rows[places_within(strata) < counts[strata]]
