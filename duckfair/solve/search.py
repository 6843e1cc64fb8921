"""The local search behind `'auto'`: rounds of ejection chains over changing candidates.

A fixed coreset is what limits a local search, so each round also draws, from a larger pool, the
rows that come closest to fitting into the sample in hand. Independent *lanes* do this side by side,
and the weaker ones drop out. Their number is fixed, so the result does not depend on the threads.
"""

from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from duckfair.scan.jit import Array
from duckfair.solve.coreset import best_of_each, merged
from duckfair.solve.effort import Effort
from duckfair.solve.ejection import EjectionChain
from duckfair.solve.problem import NO_ROWS, Problem

# Steps and new candidates, for each row of the sample.
_STEPS, _FRESH = 100, 12
_POLISH_STEPS, _POLISH_FRESH, _POLISHES = 20, 20, 6
# Lasting weights free groups that have few choices; fleeting ones pack dense data better.
_FLEETING, _LASTING = 25, 300


class _Sample(NamedTuple):
    rows: Array
    score: float


def improve(
    pool: Problem, core: Array, rows: Array, bound: float, effort: Effort, seed: int
) -> tuple[Array, int]:
    """Search for a sample more diverse than `rows`, stopping early at the upper `bound`.

    `core` names the rows of `pool` that are candidates in every round. Returns the best sample,
    and the most candidates that a round had.
    """
    score, ceiling = pool.space.metric.score(np.array([pool.diversity(rows), bound])).tolist()
    seeds = np.random.SeedSequence(seed % 2**64).spawn(effort.stages[0][0])
    start = _Sample(rows, score)
    lanes = [_Lane(pool, core, start, ceiling, np.random.default_rng(each)) for each in seeds]
    share = min(1.0, len(rows) * len(pool.space) / 40_000)  # A small problem settles sooner.
    for count, rounds in effort.stages:
        work = effort.work_for(len(rows)) * rounds / effort.rounds
        run = partial(_Lane.run, rounds=max(1, int(rounds * max(share, 0.25))), work=work)
        pool.runner.map(run, lanes[:count])
        lanes.sort(key=lambda lane: -lane.best.score)
    return pool.without_spare_rows(lanes[0].best.rows), max(lane.candidates for lane in lanes)


class _Lane:
    def __init__(
        self, pool: Problem, core: Array, best: _Sample, ceiling: float, random: np.random.Generator
    ) -> None:
        self._pool, self._core, self._ceiling, self._random = pool, core, ceiling, random
        self.best, self.candidates = best, len(core)
        self._k = len(best.rows)
        self._held = best.rows
        self._recent: deque[Array] = deque(maxlen=8)
        self._work = 0.0
        self._risen = False
        # How far above its score a climb aims: more after a success, less after a failure.
        self._rise = max(ceiling / 8 - best.score, best.score / 16)

    def run(self, rounds: int, work: float) -> None:
        self._work = work
        for _ in range(rounds):
            if self._finished(self.best):
                return
            # Starting afresh pays while one round can settle a whole sample.
            afresh = self._recent and self._random.random() < min(0.5, 15 / self._k)
            found = self._start_afresh() if afresh else self._go_on()
            if found is not None:
                found = self._polish(found)
                self.best = found if found.score >= self.best.score else self.best
            self._recent += [(found or self.best).rows, self._held]

    def _go_on(self) -> _Sample | None:
        random, best = self._random, self.best
        start = best.rows if random.random() < 0.5 else self._held
        fresh = self._near_fits(None, start, best.score, _FRESH)[0] if self._recent else NO_ROWS
        if random.random() < 0.5:  # Aiming too high for a while loosens a jammed sample.
            self._rise = max(self._rise, best.score * min(0.02, 4 / self._k))
        rows = merged([self._core, best.rows, fresh, *self._recent])
        memory = int(random.choice([_FLEETING, _LASTING]))
        found, self._held = self._climb(rows, start, best.score, _STEPS, memory)
        return found

    def _start_afresh(self) -> _Sample | None:
        """Find another arrangement: one that is worse on coarse candidates may polish better."""
        half = self.best.rows[self._random.random(len(self.best.rows)) < 0.5]
        self._rise, score = 0.02 * self.best.score, 0.85 * self.best.score
        return self._climb(merged([self._core, half]), half, score, _STEPS // 2, _FLEETING)[0]

    def _polish(self, sample: _Sample) -> _Sample:
        """Climb among near fits alone, which is cheap, for as long as that gains."""
        nearby = None
        for _ in range(_POLISHES):
            fresh, nearby = self._near_fits(nearby, *sample, _POLISH_FRESH)
            if not len(fresh):
                break
            self._rise = sample.score * min(0.02, 1 / self._k)
            found, _ = self._climb(merged([fresh, sample.rows]), *sample, _POLISH_STEPS, _FLEETING)
            if found is None:
                break
            sample = found
        return sample

    def _finished(self, sample: _Sample) -> bool:
        # The first rise is taken even when time is up: the starting sample may be very poor.
        late = self._pool.runner.seconds_left <= 0 and (self._risen or bool(self._recent))
        return late or sample.score >= self._ceiling or self._work <= 0

    def _climb(
        self, rows: Array, start: Array, score: float, steps: int, memory: int
    ) -> tuple[_Sample | None, Array]:
        """Run a chain on sorted `rows`. Return its best sample above `score`, and what it holds."""
        k = self._k
        self.candidates = max(self.candidates, len(rows))
        seed = int(self._random.integers(2**62))
        chain = EjectionChain(self._pool.among(rows), np.searchsorted(rows, start), seed)
        found, steps = _Sample(NO_ROWS, score), steps * (k + 2)
        while chain.steps < steps and chain.work < self._work and not self._finished(found):
            patience = min(100 + min(20 * k, 5000 + 3 * k), steps // 5) if self._rise else steps
            level = found.score + self._rise
            score = chain.exceed(level, min(patience, steps - chain.steps), self._work, memory) or 0
            least = max(found.score * 0.02 / k, self._ceiling * 1e-6)
            if score:
                found, self._risen = _Sample(rows[chain.rows], score), True
                self._rise = max(min(self._rise * 1.3, max(score, self._ceiling / 16) / 8), least)
            else:
                self._rise *= 0.4 if self._rise > 2.5 * least else 0.0
        self._work -= chain.work
        return found if len(found.rows) else None, rows[chain.rows] if len(chain.rows) else start

    def _near_fits(
        self, among: Array | None, sample: Array, score: float, each: int
    ) -> tuple[Array, Array | None]:
        """For each row of the sample, the rows that could best take its place.

        Also returns the wider set of rows that could do so after small moves.
        """
        pool = self._pool
        space = pool.space if among is None else pool.space[among]
        cost = len(space) * len(sample) * (space.width + 4) / 4
        if cost > self._work / 3 or len(pool.space) == len(self._core) or not len(sample):
            return NO_ROWS, None
        self._work -= cost
        near = space.nearest(pool.space.points[sample], pool.runner)
        among = np.arange(len(space)) if among is None else among
        fits = np.flatnonzero(near.second > 0.8 * score)
        room = near.second[fits] * (1 + 0.2 * self._random.random(len(fits)))
        rows, places = among[fits], near.index[fits]
        same_groups = pool.strata[rows] == pool.strata[sample[places]]
        best = best_of_each(2 * places + same_groups, -room, each * len(sample))
        return rows[best], among[near.second > 0.6 * score]
