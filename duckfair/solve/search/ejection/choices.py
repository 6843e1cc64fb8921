"""What a step of the chain does next: its group, its candidate and its victims."""

import numpy as np

from duckfair.scan.jit import Array, inner_kernel, int64
from duckfair.solve.search.ejection.state import (
    BARRED,
    SIZE,
    UNIT,
    WEIGHT,
    WORK,
    ChainState,
    Rules,
    draw,
)


@inner_kernel
def short_group(rules: Rules, state: ChainState) -> int:
    """A group below its quota; the number of groups if any row will do; -1 if none is needed."""
    groups = len(rules.low)
    state.tally[WORK] += 100 + groups
    first = draw(state.tally, groups)
    for turn in range(first, first + groups):
        group = turn if turn < groups else turn - groups
        if state.counts[group] < rules.low[group]:
            return group
    return groups if state.tally[SIZE] < rules.k else -1


@inner_kernel
def cheapest(starts: Array, rules: Rules, state: ChainState, group: int) -> int:
    """The group's candidate with the lowest key, or -1 if all are barred."""
    salt = np.int32(draw(state.tally, int64(UNIT)))
    best, best_key, best_tile = 2**62, np.int32(0), -1
    for i in range(rules.tiles_of.starts[group], rules.tiles_of.starts[group + 1]):
        tile = rules.tiles_of.items[i]
        key = np.int32(BARRED)
        for row in range(starts[tile], starts[tile + 1]):
            key = min(key, np.int32(state.keys[row] ^ salt))
        cost = int64(key)
        state.tally[WORK] += 20 + (starts[tile + 1] - starts[tile]) // 8
        if rules.flexible and key < BARRED:
            # A full group costs an ejection, and a short one saves a later insertion.
            stratum = rules.strata[starts[tile]]
            for j in range(rules.groups_of.starts[stratum], rules.groups_of.starts[stratum + 1]):
                own = rules.groups_of.items[j]
                cost += WEIGHT * UNIT * (state.counts[own] >= rules.high[own])
                cost -= WEIGHT * UNIT // 2 * (state.counts[own] < rules.low[own])
        if key < BARRED and cost < best:
            best, best_key, best_tile = cost, key, tile
    if best_tile < 0:
        return -1
    found, wanted = starts[best_tile], np.int32(best_key ^ salt)
    while state.keys[found] != wanted:
        found += 1
    return int64(found)


@inner_kernel
def in_the_way(rules: Rules, state: ChainState, row: int) -> int:
    """A chosen row that must go if `row` is not to pass an upper bound or k; or -1."""
    if not rules.flexible:
        return -1
    starts, groups = rules.groups_of
    size, full = state.tally[SIZE], -1
    for j in range(starts[rules.strata[row]], starts[rules.strata[row] + 1]):
        if state.counts[groups[j]] >= rules.high[groups[j]]:
            full = groups[j]
    if full < 0 and size != rules.k:
        return -1
    victim, least = -1, 2**62
    first = draw(state.tally, size)
    for turn in range(first, first + size):
        other = state.chosen[turn if turn < size else turn - size]
        inside, missed = full < 0, 0
        for j in range(starts[rules.strata[other]], starts[rules.strata[other] + 1]):
            inside |= groups[j] == full
            missed += state.counts[groups[j]] <= rules.low[groups[j]]
        state.tally[WORK] += 5
        if inside and missed * WEIGHT + state.weights[other] < least:
            victim, least = int64(other), missed * WEIGHT + state.weights[other]
            if missed == 0:
                break
    return victim
