"""Swapping medoids for candidates, on a matrix of distances from candidates to witnesses.

One pass over a candidate's distances prices its swap with every medoid, and the first swap that
gains is made, as in Schubert and Rousseeuw's FasterPAM. Where quotas forbid a swap, two medoids
may still trade their groups, each moving to a row of the other's.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan.jit import Array, inner_kernel, int64, kernel
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner

_SWEEPS = 6  # Later ones find next to nothing.
_LEAST_GAIN = 1e-7  # Of the cost. Less may be the rounding of singles.


class Limits(NamedTuple):
    strata: Array
    """(candidates,)."""
    groups_of: Ragged
    spare: Array
    room: Array
    """(groups,) how many medoids each group may still lose, and gain."""


class _State(NamedTuple):
    matrix: Array
    """(candidates, witnesses) singles."""
    weights: Array
    """(witnesses,)."""
    far: float
    """The second distance of a witness when there is one medoid."""
    chosen: Array
    """(medoids,) the candidate in each slot."""
    taken: Array
    """(candidates,) whether it is in a slot."""
    distances: Array
    slots: Array
    """(2, witnesses) of the nearest medoid and of the next."""
    losses: Array
    changes: Array
    """(medoids,) what its removal would cost; and its swap with the candidate in hand."""
    offers: Array
    offered: Array
    """(medoids, medoids) the least change from moving one to another's stratum, and where to."""


def descend(matrix: Array, weights: Array, medoids: int, limits: Limits, runner: Runner) -> Array:
    """Start from the first `medoids` candidates, and return those that the swaps end at."""
    candidates, witnesses = matrix.shape
    far = float(matrix.max(initial=0)) if medoids == 1 else np.inf
    state = _State(
        matrix, weights, far, np.arange(medoids), np.arange(candidates) < medoids,
        np.empty((2, witnesses), np.float32), np.zeros((2, witnesses), np.int32),
        np.empty(medoids), np.empty(medoids),
        np.empty((medoids, medoids)), np.empty((medoids, medoids), np.int64),
    )  # fmt: skip
    cost = _put(state, 0, 0)
    for _ in range(_SWEEPS):
        runner.checkpoint()
        before, cost = cost, _sweep(state, limits, cost)
        if cost == before:
            break
    return state.chosen


@kernel
def _put(state: _State, slot: int, candidate: int) -> float:
    """Put a candidate in a slot, and return the new cost."""
    matrix, chosen, distances, slots = state.matrix, state.chosen, state.distances, state.slots
    state.taken[chosen[slot]], chosen[slot] = False, candidate
    state.taken[candidate], cost = True, 0.0
    for each in range(len(chosen)):
        state.losses[each] = 0
    for w in range(matrix.shape[1]):
        first, second, start, stop = distances[0, w], distances[1, w], slot, slot + 1
        if slots[0, w] == slot or slots[1, w] == slot:
            first = second = np.float32(state.far)
            start, stop = 0, len(chosen)
        for each in range(start, stop):
            new = matrix[chosen[each], w]
            if new < first:
                second, slots[1, w] = first, slots[0, w]
                first, slots[0, w] = new, each
            elif new < second:
                second, slots[1, w] = new, each
        distances[0, w], distances[1, w] = first, second
        cost += state.weights[w] * first
        state.losses[slots[0, w]] += state.weights[w] * (second - first)
    return cost


@kernel
def _sweep(state: _State, limits: Limits, cost: float) -> float:
    """Try every candidate once, and then the trades. Return the new cost."""
    chosen, strata, changes, offers = state.chosen, limits.strata, state.changes, state.offers
    for slot in range(len(chosen)):
        for other in range(len(chosen)):
            offers[slot, other] = np.inf
    for candidate in range(len(strata)):
        if state.taken[candidate]:
            continue
        _price(state, candidate)
        best, least = -1, -_LEAST_GAIN * cost
        peer = _first_of(chosen, strata, strata[candidate])
        for slot in range(len(chosen)):
            own, change = strata[chosen[slot]], changes[slot]
            if change < least and _allowed(limits, own, strata[candidate]):
                best, least = slot, change
            if peer >= 0 and own != strata[candidate] and change < offers[slot, peer]:
                offers[slot, peer], state.offered[slot, peer] = change, candidate
        if best >= 0:
            _count(limits, strata[chosen[best]], int64(-1))
            _count(limits, strata[candidate], int64(1))
            cost = _put(state, int64(best), candidate)
    for slot in range(len(chosen)):
        cost = _trade(state, strata, slot, cost)
    return cost


@inner_kernel
def _price(state: _State, candidate: int) -> None:
    row, first, second = state.matrix[candidate], state.distances[0], state.distances[1]
    changes, slots, gain = state.changes, state.slots[0], 0.0
    for slot in range(len(changes)):
        changes[slot] = state.losses[slot]
    for w in range(len(row)):
        if row[w] < second[w]:
            new, old = np.float64(row[w]), np.float64(first[w])
            farther = new if new > old else old
            gain += state.weights[w] * (new - farther)
            changes[slots[w]] += state.weights[w] * (farther - second[w])
    for slot in range(len(changes)):
        changes[slot] += gain


@inner_kernel
def _trade(state: _State, strata: Array, slot: int, cost: float) -> float:
    """Trade strata with the slot whose offer is best. Offers may be stale, so it is checked."""
    chosen, offers = state.chosen, state.offers
    own = _first_of(chosen, strata, strata[chosen[slot]])
    partner, one, two, least = -1, -1, -1, 0.0
    for other in range(len(chosen)):
        theirs = _first_of(chosen, strata, strata[chosen[other]])
        change = offers[slot, theirs] + offers[other, own]
        if change < least and theirs != own:
            partner, least = other, change
            one, two = state.offered[slot, theirs], state.offered[other, own]
    if partner < 0 or state.taken[one] or state.taken[two]:
        return cost
    first, second = chosen[slot], chosen[partner]
    if strata[one] != strata[second] or strata[two] != strata[first]:
        return cost
    _put(state, slot, int64(one))
    new = _put(state, int64(partner), int64(two))
    if new < cost * (1 - _LEAST_GAIN):
        return new
    _put(state, slot, first)
    return _put(state, int64(partner), second)


@inner_kernel
def _first_of(chosen: Array, strata: Array, stratum: int) -> int:
    """The first slot that holds a row of the stratum, or -1."""
    for slot in range(len(chosen)):
        if strata[chosen[slot]] == stratum:
            return slot
    return -1


@inner_kernel
def _allowed(limits: Limits, leaving: int, coming: int) -> bool:
    _count(limits, leaving, int64(-1))
    within = _count(limits, coming, int64(1))
    within &= _count(limits, leaving, int64(0))
    _count(limits, leaving, int64(1))
    _count(limits, coming, int64(-1))
    return within


@inner_kernel
def _count(limits: Limits, stratum: int, step: int) -> bool:
    """Count `step` more medoids of a stratum, and say whether its groups meet their quotas."""
    starts, groups = limits.groups_of
    within = True
    for place in range(starts[stratum], starts[stratum + 1]):
        group = groups[place]
        limits.spare[group] += step
        limits.room[group] -= step
        within &= limits.spare[group] >= 0 and limits.room[group] >= 0
    return within
