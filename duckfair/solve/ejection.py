"""The kernel of the local search: an ejection chain at a fixed level.

The search holds rows of which no two score at or below the level, and too few of them. A step
takes a group that is short, puts in the candidate that pushes the least weight out, and ejects
what that candidate is too close to. A row gains weight each time it is put in, so rows that are
hard to place stay and the others move round them. An ejected row rests for a few steps.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan.jit import Array, inner_kernel, int64, kernel
from duckfair.scan.neighbours import Index, find_within
from duckfair.scan.ragged import Ragged
from duckfair.scan.space import scramble
from duckfair.solve.problem import Problem

# A candidate's key is the weight that it would eject, above random bits that break ties.
_UNIT = 1 << 8
_RESTING = 1 << 28
_BARRED = 1 << 29
_WEIGHT = 8
_LIST_ROOM = 1 << 24
_SLICE = 10**8  # Work between two checkpoints.

_SIZE, _LISTED, _SLEEPERS, _STEPS, _WORK, _DRAWS = range(6)


class _Rules(NamedTuple):
    points: Array
    clearances: Array
    strata: Array
    groups_of: Ragged
    tiles_of: Ragged
    """The tiles of each group, and last of all every tile."""
    low: Array
    high: Array
    k: int
    flexible: bool
    margin: float


class _Lists(NamedTuple):
    """A candidate's neighbours up to `reach`, found when it is first put in.

    They lie from `start` to `stop`; up to `split` are those in conflict at the level `split_at`.
    """

    places: Array
    scores: Array
    start: Array
    split: Array
    stop: Array
    split_at: Array
    reach: Array


class _State(NamedTuple):
    keys: Array
    weights: Array
    chosen: Array
    slots: Array
    counts: Array
    sleepers: Array
    wakes_at: Array
    victims: Array
    tally: Array


class EjectionChain:
    """A search among the rows of `problem`, starting from `rows`."""

    def __init__(self, problem: Problem, rows: Array, seed: int) -> None:
        quotas, tiles, count = problem.quotas, problem.tiles, len(problem.space)
        self._runner = problem.runner
        self._order = tiles.order.astype(np.int64)
        self._index = Index.of(tiles)
        strata = problem.strata[self._order].astype(np.int64)
        starts, items = quotas.groups_of.take(strata[tiles.starts[:-1]]).inverse(quotas.groups)
        every_tile = np.arange(len(tiles.starts) - 1)
        self._rules = _Rules(
            np.ascontiguousarray(problem.space.points[self._order], dtype=np.float64),
            problem.clearances()[self._order],
            strata,
            quotas.groups_of,
            Ragged(np.append(starts, len(items) + len(every_tile)), np.append(items, every_tile)),
            quotas.low,
            quotas.high,
            -1 if quotas.k is None else quotas.k,
            quotas.overlap or bool((quotas.low < quotas.high).any()),
            # Lists reach past the level, so that they outlast a few rises of it.
            1.2 if count**2 <= _LIST_ROOM else 1 + min(0.2, 1 / problem.space.width),
        )
        room = max(min(_LIST_ROOM, count**2), 4 * count) + count
        self._lists = _Lists(
            np.empty(room, np.int32),
            np.empty(room),
            *np.zeros((3, count), np.int64),
            *np.full((2, count), -1.0),
        )
        keys, weights, chosen, slots, sleepers, wakes_at, victims = np.zeros((7, count), np.int32)
        counts, tally = np.zeros(quotas.groups, np.int64), np.zeros(6, np.int64)
        chosen[: len(rows)] = np.argsort(self._order)[rows]
        tally[_SIZE], tally[_DRAWS] = len(rows), seed
        self._state = _State(
            keys, weights, chosen, slots, counts, sleepers, wakes_at, victims, tally
        )
        self._random = np.random.default_rng(seed)
        self._level = -1.0

    @property
    def rows(self) -> Array:
        """The rows held now."""
        return self._order[self._state.chosen[: self._state.tally[_SIZE]]]

    @property
    def steps(self) -> int:
        return int(self._state.tally[_STEPS])

    @property
    def work(self) -> int:
        """A count of the operations so far, each worth about a nanosecond."""
        return int(self._state.tally[_WORK])

    def exceed(self, level: float, steps: int, work: float, memory: int) -> float | None:
        """Search for a whole sample above `level`. Return a score that all its pairs reach.

        Gives up after `steps` more steps, at `work` in all, or at the time limit. The weight that
        a row has gained halves every `memory` steps.
        """
        state = self._state
        waiting = np.empty(0, np.int32)
        if level != self._level:
            self._level = level
            waiting = state.chosen[: state.tally[_SIZE]].copy()
            state.tally[[_SIZE, _SLEEPERS]] = state.counts[:] = state.wakes_at[:] = 0
            state.slots[:], state.weights[:] = -1, _WEIGHT
            state.keys[:] = self._random.integers(_UNIT, size=len(state.keys), dtype=np.int32)
            state.keys[self._rules.clearances <= level] += _BARRED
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
    index: Index, rules: _Rules, lists: _Lists, state: _State, level: float, waiting: Array,
    last_step: int, last_work: int, memory: int,
) -> tuple[int, float]:  # fmt: skip
    """Put back those of `waiting` that fit, then step. Return how many were seen, and a score."""
    tally, keys, slots, victims = state.tally, state.keys, state.slots, state.victims
    for i in range(len(waiting)):
        if tally[_WORK] >= last_work:
            return i, -1.0
        row = int64(waiting[i])
        if keys[row] < _UNIT:
            _toggle(index, rules, lists, state, row, level)

    while tally[_STEPS] < last_step and tally[_WORK] < last_work:
        group = _short_group(rules, state)
        if group < 0:
            closest = np.inf
            for i in range(tally[_SIZE]):
                row = int64(state.chosen[i])
                _list_conflicts(index, rules, lists, state, row, level)
                closest = min(closest, min(lists.reach[row], rules.clearances[row]))
                for j in range(lists.split[row], lists.stop[row]):
                    if slots[lists.places[j]] >= 0:
                        closest = min(closest, lists.scores[j])
            tally[_STEPS] += 1
            return len(waiting), closest
        tally[_STEPS] += 1
        _wake(state)
        row = _cheapest(index.starts, rules, state, group)
        if row < 0:
            continue

        _list_conflicts(index, rules, lists, state, row, level)
        count = 0
        for j in range(lists.start[row], lists.split[row]):
            victims[count] = lists.places[j]
            count += slots[np.uint32(lists.places[j])] >= 0
        while True:
            count -= 1
            victim = int64(victims[count]) if count >= 0 else _in_the_way(rules, state, row)
            if victim < 0:
                break
            _toggle(index, rules, lists, state, victim, level)
            _rest(state, victim)
        state.weights[row] += 1
        _toggle(index, rules, lists, state, row, level)

        if tally[_STEPS] % memory == 0:
            for row in range(len(keys)):
                loss = (state.weights[row] - _WEIGHT + 1) // 2
                state.weights[row] -= loss
                if loss > 0 and slots[row] >= 0:
                    _press(index, rules, lists, state, row, level, -loss)
            tally[_WORK] += len(keys)
    return len(waiting), -1.0


@inner_kernel
def _draw(tally: Array, below: int) -> int:
    tally[_DRAWS] += 1
    return int(int64(scramble(np.uint64(tally[_DRAWS])) >> np.uint64(33)) * below >> 31)


@inner_kernel
def _short_group(rules: _Rules, state: _State) -> int:
    """A group below its quota; the number of groups if any row will do; -1 if none is needed."""
    groups = len(rules.low)
    state.tally[_WORK] += 100 + groups
    first = _draw(state.tally, groups)
    for turn in range(first, first + groups):
        group = turn if turn < groups else turn - groups
        if state.counts[group] < rules.low[group]:
            return group
    return groups if state.tally[_SIZE] < rules.k else -1


@inner_kernel
def _cheapest(starts: Array, rules: _Rules, state: _State, group: int) -> int:
    """The group's candidate with the lowest key, or -1 if all are barred."""
    salt = np.int32(_draw(state.tally, int64(_UNIT)))
    best, best_key, best_tile = 2**62, np.int32(0), -1
    for i in range(rules.tiles_of.starts[group], rules.tiles_of.starts[group + 1]):
        tile = rules.tiles_of.items[i]
        key = np.int32(_BARRED)
        for row in range(np.uint64(starts[tile]), np.uint64(starts[tile + 1])):
            key = min(key, np.int32(state.keys[row] ^ salt))
        cost = int64(key)
        state.tally[_WORK] += 20 + (starts[tile + 1] - starts[tile]) // 8
        if rules.flexible and key < _BARRED:
            # A full group costs an ejection, and a short one saves a later insertion.
            stratum = rules.strata[starts[tile]]
            for j in range(rules.groups_of.starts[stratum], rules.groups_of.starts[stratum + 1]):
                own = rules.groups_of.items[j]
                cost += _WEIGHT * _UNIT * (state.counts[own] >= rules.high[own])
                cost -= _WEIGHT * _UNIT // 2 * (state.counts[own] < rules.low[own])
        if key < _BARRED and cost < best:
            best, best_key, best_tile = cost, key, tile
    if best_tile < 0:
        return -1
    found = starts[best_tile]
    while state.keys[found] ^ salt != best_key:
        found += 1
    return int(found)


@inner_kernel
def _in_the_way(rules: _Rules, state: _State, row: int) -> int:
    """A chosen row that must go if `row` is not to pass an upper bound or k; or -1."""
    if not rules.flexible:
        return -1
    starts, groups = rules.groups_of
    size, full = state.tally[_SIZE], -1
    for j in range(starts[rules.strata[row]], starts[rules.strata[row] + 1]):
        if state.counts[groups[j]] >= rules.high[groups[j]]:
            full = groups[j]
    if full < 0 and size != rules.k:
        return -1
    victim, least = -1, 2**62
    first = _draw(state.tally, size)
    for turn in range(first, first + size):
        other = state.chosen[turn if turn < size else turn - size]
        inside, missed = full < 0, 0
        for j in range(starts[rules.strata[other]], starts[rules.strata[other] + 1]):
            inside |= groups[j] == full
            missed += state.counts[groups[j]] <= rules.low[groups[j]]
        state.tally[_WORK] += 5
        if inside and missed * _WEIGHT + state.weights[other] < least:
            victim, least = int64(other), missed * _WEIGHT + state.weights[other]
            if missed == 0:
                break
    return victim


@inner_kernel
def _rest(state: _State, row: int) -> None:
    tally = state.tally
    if state.wakes_at[row] == 0:
        state.keys[row] += _RESTING - state.keys[row] % _UNIT + _draw(tally, int64(_UNIT))
        state.sleepers[tally[_SLEEPERS]] = row
        tally[_SLEEPERS] += 1
    state.wakes_at[row] = 2 + _draw(tally, int64(4))


@inner_kernel
def _wake(state: _State) -> None:
    still = 0
    for i in range(state.tally[_SLEEPERS]):
        row = state.sleepers[i]
        state.wakes_at[row] -= 1
        if state.wakes_at[row] == 0:
            state.keys[row] -= _RESTING
        else:
            state.sleepers[still] = row
            still += 1
    state.tally[_SLEEPERS] = still


@inner_kernel
def _toggle(
    index: Index, rules: _Rules, lists: _Lists, state: _State, row: int, level: float
) -> None:
    """Put a row in, or take it out."""
    size, slot = state.tally[_SIZE], state.slots[row]
    sign = 1 if slot < 0 else -1
    if slot < 0:
        state.chosen[size], state.slots[row] = row, size
    else:
        last = state.chosen[size - 1]
        state.chosen[slot], state.slots[last] = last, slot
        state.slots[row] = -1
    state.tally[_SIZE] += sign
    state.keys[row] += sign * _BARRED
    stratum = rules.strata[row]
    for j in range(rules.groups_of.starts[stratum], rules.groups_of.starts[stratum + 1]):
        state.counts[rules.groups_of.items[j]] += sign
    _press(index, rules, lists, state, row, level, sign * state.weights[row])


@inner_kernel
def _press(
    index: Index, rules: _Rules, lists: _Lists, state: _State, row: int, level: float, weight: int
) -> None:
    """Add `weight` to what every candidate in conflict with `row` would eject."""
    _list_conflicts(index, rules, lists, state, row, level)
    keys, places, change = state.keys, lists.places, np.int32(weight * _UNIT)
    for j in range(np.uint64(lists.start[row]), np.uint64(lists.split[row])):
        keys[np.uint32(places[j])] += change
    state.tally[_WORK] += 30 + lists.split[row] - lists.start[row]


@inner_kernel
def _list_conflicts(
    index: Index, rules: _Rules, lists: _Lists, state: _State, row: int, level: float
) -> None:
    tally, places, scores = state.tally, lists.places, lists.scores
    if lists.reach[row] <= level:
        if tally[_LISTED] + len(rules.strata) > len(places):
            tally[_LISTED] = 0
            for other in range(len(lists.reach)):
                lists.reach[other] = -1.0
        start = tally[_LISTED]
        reach = max(level * rules.margin, level + 5e-324)
        found, looked = find_within(index, rules.points, row, reach, places[start:], scores[start:])
        tally[_LISTED] += found
        tally[_WORK] += (looked + 4 * len(index.starts)) * (rules.points.shape[1] + 4) // 4
        lists.start[row], lists.stop[row] = start, start + found
        lists.reach[row], lists.split_at[row] = reach, -1.0
    if lists.split_at[row] != level:
        split = np.uint64(lists.start[row])
        for j in range(split, np.uint64(lists.stop[row])):
            place, score = places[j], scores[j]
            places[j], scores[j] = places[split], scores[split]
            places[split], scores[split] = place, score
            split += np.uint64(score <= level)
        lists.split[row], lists.split_at[row] = split, level
        tally[_WORK] += 2 * (lists.stop[row] - lists.start[row])
