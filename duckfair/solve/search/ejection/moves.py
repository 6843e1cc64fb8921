"""Putting a row in and taking it out, with the keys kept up to date."""

import numpy as np

from duckfair.scan.jit import inner_kernel, int64
from duckfair.scan.neighbours import Index
from duckfair.solve.search.ejection.lists import Neighbours, list_conflicts
from duckfair.solve.search.ejection.state import (
    BARRED,
    RESTING,
    SIZE,
    SLEEPERS,
    UNIT,
    WORK,
    ChainState,
    Rules,
    draw,
)

_SHORTEST_REST, _REST_SPREAD = 2, 4  # Steps. A random length keeps the chain from cycling.


@inner_kernel
def toggle(
    index: Index, rules: Rules, lists: Neighbours, state: ChainState, row: int, level: float
) -> None:
    """Put a row in, or take it out."""
    size, slot = state.tally[SIZE], state.slots[row]
    sign = 1 if slot < 0 else -1
    if slot < 0:
        state.chosen[size], state.slots[row] = row, size
    else:
        last = state.chosen[size - 1]
        state.chosen[slot], state.slots[last] = last, slot
        state.slots[row] = -1
    state.tally[SIZE] += sign
    state.keys[row] += sign * BARRED
    stratum = rules.strata[row]
    for j in range(rules.groups_of.starts[stratum], rules.groups_of.starts[stratum + 1]):
        state.counts[rules.groups_of.items[j]] += sign
    press(index, rules, lists, state, row, level, sign * state.weights[row])


@inner_kernel
def press(
    index: Index,
    rules: Rules,
    lists: Neighbours,
    state: ChainState,
    row: int,
    level: float,
    weight: int,
) -> None:
    """Add `weight` to what every candidate in conflict with `row` would eject."""
    list_conflicts(index, rules, lists, state, row, level)
    keys, places, change = state.keys, lists.places, np.int32(weight * UNIT)
    for j in range(lists.start[row], lists.split[row]):
        keys[places[j]] += change
    state.tally[WORK] += 30 + lists.split[row] - lists.start[row]


@inner_kernel
def rest(state: ChainState, row: int) -> None:
    """Put an ejected row last for a few steps, and give it new random bits."""
    tally = state.tally
    if state.wakes_at[row] == 0:
        state.keys[row] += RESTING - state.keys[row] % UNIT + draw(tally, int64(UNIT))
        state.sleepers[tally[SLEEPERS]] = row
        tally[SLEEPERS] += 1
    state.wakes_at[row] = _SHORTEST_REST + draw(tally, int64(_REST_SPREAD))


@inner_kernel
def wake(state: ChainState) -> None:
    """Count one step off every rest."""
    still = 0
    for i in range(state.tally[SLEEPERS]):
        row = state.sleepers[i]
        state.wakes_at[row] -= 1
        if state.wakes_at[row] == 0:
            state.keys[row] -= RESTING
        else:
            state.sleepers[still] = row
            still += 1
    state.tally[SLEEPERS] = still
