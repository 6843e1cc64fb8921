"""The local search behind `'auto'`: rounds of ejection chains over changing candidates.

A fixed coreset is what limits a local search, so each round asks a larger pool for the rows that
come closest to fitting into the sample in hand. Independent *lanes* do this side by side, and the
weaker ones drop out. Their number is fixed, so the result does not depend on the threads.
"""

from collections import deque
from functools import partial

import numpy as np

from duckfair.scan.jit import Array
from duckfair.solve.coreset import best_of_each
from duckfair.solve.effort import Effort
from duckfair.solve.ejection import EjectionChain
from duckfair.solve.problem import NO_ROWS, Problem

_STEPS = 150  # A round's steps, for each row of the sample.
_FRESH = 12  # A round's new candidates, for each row of the sample.


def improve(
    pool: Problem, core: Array, rows: Array, bound: float, effort: Effort, seed: int
) -> tuple[Array, int]:
    """Search for a sample more diverse than `rows`, stopping early at the upper `bound`.

    `core` names the rows of `pool` that are candidates in every round. Returns the best sample,
    and the most candidates that a round had.
    """
    score, ceiling = pool.space.metric.score(np.array([pool.diversity(rows), bound])).tolist()
    seeds = np.random.SeedSequence(seed % 2**64).spawn(effort.stages[0][0])
    lanes = [_Lane(pool, core, rows, score, ceiling, np.random.default_rng(s)) for s in seeds]
    for count, rounds in effort.stages:
        work = effort.work_for(len(rows)) * rounds / effort.rounds
        rounds = min(rounds, max(1, rounds * (len(rows) + 2) // 24))  # Small samples settle sooner.
        pool.runner.map(partial(_Lane.run, rounds=rounds, work=work), lanes[:count])
        lanes.sort(key=lambda lane: -lane.score)
    return pool.without_spare_rows(lanes[0].best), max(lane.candidates for lane in lanes)


class _Lane:
    def __init__(
        self,
        pool: Problem,
        core: Array,
        rows: Array,
        score: float,
        ceiling: float,
        random: np.random.Generator,
    ) -> None:
        self._pool, self._core, self._ceiling, self._random = pool, core, ceiling, random
        self.best, self.score, self.candidates = rows, score, len(core)
        self._held, self._risen = rows, False
        self._recent: deque[Array] = deque(maxlen=8)
        # How far above the best score the search aims: more after a success, less after a failure.
        self._rise = max(ceiling / 8 - score, score / 16)

    def run(self, rounds: int, work: float) -> None:
        pool = self._pool
        sweep = len(pool.space) * len(self.best) * (pool.space.width + 4) / 4
        for _ in range(rounds):
            if self._finished() or work <= 0:
                return
            start = self.best if self._random.random() < 0.5 else self._held
            fresh = NO_ROWS
            if self._recent and len(pool.space) > len(self._core) and sweep < work / 3:
                fresh = self._near_fits(start)
                work -= sweep
            rows = np.unique(np.concatenate([self._core, self.best, fresh, *self._recent]))
            self.candidates = max(self.candidates, len(rows))
            work -= self._climb(rows, start, work)

    def _finished(self) -> bool:
        # The first rise is taken even when time is up: the starting sample may be very poor.
        late = self._pool.runner.seconds_left <= 0 and (self._risen or bool(self._recent))
        return late or self.score >= self._ceiling

    def _climb(self, rows: Array, start: Array, work: float) -> int:
        """Run one round among `rows`, and return the work that it took."""
        k, random = len(self.best), self._random
        candidates = self._pool.among(rows)
        chain = EjectionChain(candidates, np.searchsorted(rows, start), int(random.integers(2**62)))
        # Lasting weights free groups that have few choices; fleeting ones pack dense data better.
        memory = int(random.choice([25, 300]))
        if random.random() < 0.5:  # Aiming too high for a while loosens a jammed sample.
            self._rise = max(self._rise, self.score * min(0.02, 4 / k))
        steps = _STEPS * (k + 2)
        while chain.steps < steps and chain.work < work and not self._finished():
            patience = 100 + 8 * k if self._rise else steps - chain.steps
            found = chain.exceed(self.score + self._rise, patience, work, memory)
            least = max(self.score * 0.02 / k, self._ceiling * 1e-6)
            if found is not None:
                self.best, self.score, self._risen = rows[chain.rows], found, True
                self._rise = max(min(self._rise * 1.3, max(found, self._ceiling / 16) / 8), least)
            else:
                self._rise *= 0.4 if self._rise > 2.5 * least else 0.0
        self._held = rows[chain.rows] if len(chain.rows) else self.best
        self._recent += [self.best, self._held]
        return chain.work

    def _near_fits(self, sample: Array) -> Array:
        """For each row of the sample, the rows of the pool that could best take its place."""
        pool = self._pool
        near = pool.space.nearest(pool.space.points[sample], pool.runner)
        rows = np.flatnonzero(near.second > 0.8 * self.score)
        room = near.second[rows] * (1 + 0.2 * self._random.random(len(rows)))
        places = near.index[rows]
        same_groups = pool.strata[rows] == pool.strata[sample[places]]
        return rows[best_of_each(2 * places + same_groups, -room, _FRESH * len(sample))]
