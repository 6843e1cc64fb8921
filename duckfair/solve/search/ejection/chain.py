"""The chain's loop, and the class that drives it."""

import numpy as np

from duckfair.scan.graph import Graph
from duckfair.scan.jit import Array, int64, kernel
from duckfair.scan.neighbours import Index
from duckfair.scan.ragged import Ragged
from duckfair.scan.stored import read_only
from duckfair.solve.problem import Problem
from duckfair.solve.search.ejection.choices import cheapest, in_the_way, short_group
from duckfair.solve.search.ejection.lists import LIST_ROOM, Neighbours, list_conflicts
from duckfair.solve.search.ejection.moves import press, rest, toggle, wake
from duckfair.solve.search.ejection.state import (
    BARRED,
    DRAWS,
    SIZE,
    SLEEPERS,
    STEPS,
    UNIT,
    WEIGHT,
    WORK,
    ChainState,
    Rules,
)

_SLICE = 10**8  # Work between two checkpoints.
_MARGIN = 0.2  # Lists go this far past the level, so that they outlast a few rises of it.


class EjectionChain:
    """A search among the rows of `problem`, starting from `rows`.

    With a `graph`, the rows must be in their tiles' order, and levels below its limit.
    """

    def __init__(self, problem: Problem, rows: Array, seed: int, graph: Graph | None) -> None:
        quotas, tiles, count = problem.quotas, problem.tiles, len(problem.space)
        self._runner = problem.runner
        self._order = tiles.order.astype(np.int64)
        self._index = Index.of(tiles, measuring=graph is None)
        strata = problem.strata[self._order].astype(np.int64)
        starts, items = quotas.groups_of.take(strata[tiles.starts[:-1]]).inverse(quotas.groups)
        every_tile = np.arange(len(tiles.starts) - 1)
        self._rules = Rules(
            read_only(problem.space.points_at(self._order[: count if graph is None else 0])),
            problem.clearances()[self._order],
            strata,
            quotas.groups_of,
            Ragged(np.append(starts, len(items) + len(every_tile)), np.append(items, every_tile)),
            quotas.low,
            quotas.high,
            -1 if quotas.k is None else quotas.k,
            quotas.overlap or bool((quotas.low < quotas.high).any()),
            # With many columns, a little further takes in far more rows.
            1 + (_MARGIN if count**2 <= LIST_ROOM else min(_MARGIN, 1 / problem.space.width)),
        )
        self._lists = Neighbours.empty(count) if graph is None else Neighbours.of(graph)
        keys, weights, chosen, slots, sleepers, wakes_at, victims = np.zeros((7, count), np.int32)
        counts, tally = np.zeros(quotas.groups, np.int64), np.zeros(6, np.int64)
        chosen[: len(rows)] = np.argsort(self._order)[rows]
        tally[SIZE], tally[DRAWS] = len(rows), seed
        self._state = ChainState(
            keys, weights, chosen, slots, counts, sleepers, wakes_at, victims, tally
        )
        self._random = np.random.default_rng(seed)
        self._level = -1.0

    @property
    def rows(self) -> Array:
        """The rows held now."""
        return self._order[self._state.chosen[: self._state.tally[SIZE]]]

    @property
    def steps(self) -> int:
        return int(self._state.tally[STEPS])

    @property
    def work(self) -> int:
        """A count of the operations so far, each worth about a nanosecond."""
        return int(self._state.tally[WORK])

    def exceed(self, level: float, steps: int, work: float, memory: int) -> float | None:
        """Search for a whole sample above `level`. Return a proxy that all its pairs reach.

        Gives up after `steps` more steps, at `work` in all, or at the time limit. The weight that
        a row has gained halves every `memory` steps.
        """
        state = self._state
        waiting = np.empty(0, np.int32)
        if level != self._level:
            self._level = level
            waiting = state.chosen[: state.tally[SIZE]].copy()
            state.tally[[SIZE, SLEEPERS]] = state.counts[:] = state.wakes_at[:] = 0
            state.slots[:], state.weights[:] = -1, WEIGHT
            state.keys[:] = self._random.integers(UNIT, size=len(state.keys), dtype=np.int32)
            state.keys[self._rules.clearances <= level] += BARRED
        parts = self._index, self._rules, self._lists, state
        last = self.steps + steps
        while self.steps < last and self.work < work:
            self._runner.checkpoint()
            until = int(min(work, self.work + _SLICE))
            restored, closest = _walk(*parts, level, waiting, last, until, memory)
            waiting = waiting[restored:]
            if closest > level:
                return closest
            if self._runner.seconds_left <= 0:
                break
        if len(waiting):
            self._level = -1.0
        return None


@kernel
def _walk(
    index: Index, rules: Rules, lists: Neighbours, state: ChainState, level: float, waiting: Array,
    last_step: int, last_work: int, memory: int,
) -> tuple[int, float]:  # fmt: skip
    """Put back those of `waiting` that fit, then step. Return how many were seen, and a proxy."""
    tally, keys, slots, victims = state.tally, state.keys, state.slots, state.victims
    for i in range(len(waiting)):
        if tally[WORK] >= last_work:
            return i, -1.0
        row = int64(waiting[i])
        if keys[row] < UNIT:
            toggle(index, rules, lists, state, row, level)

    while tally[STEPS] < last_step and tally[WORK] < last_work:
        group = short_group(rules, state)
        if group < 0:
            closest = np.inf
            for i in range(tally[SIZE]):
                row = int64(state.chosen[i])
                list_conflicts(index, rules, lists, state, row, level)
                closest = min(closest, min(lists.limit[row], rules.clearances[row]))
                for j in range(lists.split[row], lists.stop[row]):
                    if slots[lists.places[j]] >= 0:
                        closest = min(closest, lists.proxies[j])
            tally[STEPS] += 1
            return len(waiting), closest
        tally[STEPS] += 1
        wake(state)
        row = cheapest(index.starts, rules, state, group)
        if row < 0:
            continue

        list_conflicts(index, rules, lists, state, row, level)
        count = 0
        for j in range(lists.start[row], lists.split[row]):
            if slots[lists.places[j]] >= 0:
                victims[count] = lists.places[j]
                count += 1
        while True:
            count -= 1
            victim = int64(victims[count]) if count >= 0 else in_the_way(rules, state, row)
            if victim < 0:
                break
            toggle(index, rules, lists, state, victim, level)
            rest(state, victim)
        state.weights[row] += 1
        toggle(index, rules, lists, state, row, level)

        if tally[STEPS] % memory == 0:
            for i in range(tally[SIZE]):
                row = int64(state.chosen[i])
                loss = (state.weights[row] - WEIGHT + 1) // 2
                if loss > 0:
                    press(index, rules, lists, state, row, level, -loss)
            weights = state.weights
            for row in range(len(weights)):
                weights[row] -= (weights[row] - WEIGHT + 1) >> 1
            tally[WORK] += len(keys)
    return len(waiting), -1.0
