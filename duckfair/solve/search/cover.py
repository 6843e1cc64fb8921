"""The kernel of the k-center search: swap centres until every witness row is covered.

A step takes an uncovered witness and makes the swap, among those that cover it, that leaves the
least weight uncovered. Witnesses gain weight for as long as they stay uncovered. One has no weight,
and costs a step nothing, until centres that cover all the others are found to miss it.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan.jit import Array, inner_kernel, int64, kernel
from duckfair.scan.neighbours import Pairs
from duckfair.scan.runner import Runner
from duckfair.scan.space import scramble
from duckfair.solve.problem import Quotas

_SLICE = 10**8  # Work between two checkpoints.
_COVERED, _IMPOSSIBLE, _PAUSED = range(3)
_MISSED, _STEP = range(2)


class _State(NamedTuple):
    """For w witnesses, c candidates in m groups, and k places."""

    starts: Array
    stops: Array
    """(w + 1,) and (w,). A witness's pairs. If it has weight, those within the level are first."""
    candidates: Array
    proxies: Array
    """(pairs,) each."""
    clearances: Array
    """(w,) the proxy to the nearest kept row."""
    firsts: Array
    lasts: Array
    watched: Array
    """Candidate `c` covers the witnesses with weight `watched[firsts[c]:lasts[c]]`."""
    groups: Array
    places: Array
    moved_at: Array
    """(c,) each candidate's group, its place or -1, and the step at which it last came or went."""
    low: Array
    high: Array
    counts: Array
    cheapest: Array
    """(m,) each; `cheapest` has one more, for the groups that have a centre to spare."""
    centres: Array
    losses: Array
    saved: Array
    """(k,) each place's candidate, the weight that it alone covers, and room for a part of that."""
    weights: Array
    depths: Array
    owners: Array
    """(w,) how many centres cover each witness, and the sum of their places."""
    missed: Array
    """(w,) the witnesses with weight that none covers, in the first `tally[_MISSED]` slots."""
    tally: Array


class Cover:
    """Covers of some witnesses by some candidates, at levels up to the one that `pairs` reach."""

    def __init__(self, pairs: Pairs, clearances: Array, groups: Array, quotas: Quotas) -> None:
        """`pairs` are of a witness and a candidate, in the witnesses' order."""
        count, k = len(clearances), quotas.most
        starts = np.searchsorted(pairs.points, np.arange(count + 1, dtype=np.int32))
        firsts = np.append(0, np.bincount(pairs.rows, minlength=len(groups)).cumsum())[:-1]
        stops, weights, depths, owners, missed = np.zeros((5, count), np.int64)
        lasts, places, moved_at = np.zeros((3, len(groups)), np.int64)
        centres, losses, saved = np.zeros((3, k), np.int64)
        self._state = _State(
            starts, stops, pairs.rows.view(np.uint32), pairs.proxies, clearances,
            firsts, lasts, np.empty(len(pairs.rows), np.uint32), groups.astype(np.int64), places,
            moved_at, quotas.low, quotas.high, np.zeros(quotas.groups, np.int64),
            np.empty(quotas.groups + 1, np.int64), centres, losses, saved,
            weights, depths, owners, missed, np.zeros(2, np.int64),
        )  # fmt: skip
        self.work = 10 * len(pairs.rows)

    @property
    def weights(self) -> Array:
        """How hard each witness was to cover."""
        return self._state.weights

    def attempt(
        self, centres: Array, level: float, work: float, seed: int, runner: Runner
    ) -> tuple[Array, bool]:
        """Swap `centres` for others. Return them, and whether they cover every witness."""
        state = self._state
        state.centres[:], state.places[:], state.lasts[:] = centres, -1, state.firsts
        state.places[centres] = np.arange(len(centres))
        state.counts[:] = np.bincount(state.groups[centres], minlength=len(state.counts))
        state.moved_at[:], state.losses[:], state.tally[:] = -10, 0, 0
        state.weights[state.clearances <= level] = 0
        status, until, fresh = _PAUSED, self.work + work, True
        while status == _PAUSED and self.work < until and runner.seconds_left > 0:
            runner.checkpoint()
            budget = int(min(_SLICE, until - self.work)) + 1
            status, spent = _swap_until_covered(state, level, fresh, budget, seed)
            self.work, fresh = self.work + spent, False
        return state.centres.copy(), status == _COVERED


@kernel
def _swap_until_covered(
    state: _State, level: float, fresh: bool, budget: int, seed: int
) -> tuple[int, int]:
    """Return the status, and the work done."""
    tally, weights, work = state.tally, state.weights, 0
    for witness in range(len(weights) if fresh else 0):
        if weights[witness]:
            work += _watch(state, witness, level)
    while work < budget:
        tally[_STEP] += 1
        step = tally[_STEP]
        luck = int64(scramble(np.uint64(seed + step)) >> np.uint64(1))
        if not tally[_MISSED]:
            work += _watch_missed(state, level, luck)
            if not tally[_MISSED]:
                return _COVERED, work
        for i in range(tally[_MISSED]):
            weights[state.missed[i]] += 1
        witness = state.missed[luck % tally[_MISSED]]
        if state.stops[witness] == state.starts[witness]:
            return _IMPOSSIBLE, work
        candidate, place, cost = _best_swap(state, witness, step)
        work += cost + 3 * tally[_MISSED] + 300
        if candidate >= 0:
            _swap(state, place, candidate)
    return _PAUSED, work


@inner_kernel
def _watch_missed(state: _State, level: float, luck: int) -> int:
    """Give weight to a few of the witnesses that have none and are not covered. Return the work."""
    starts, places, missed = state.starts, state.places, state.missed
    count = work = 0
    for witness in range(len(state.weights)):
        if state.weights[witness] or state.clearances[witness] <= level:
            continue
        missed[count] = witness
        count += 1
        for i in range(starts[witness], starts[witness + 1]):
            work += 1
            if places[state.candidates[i]] >= 0 and state.proxies[i] <= level:
                count -= 1
                break
    stride = count // (len(state.centres) // 2 + 2) + 1
    for i in range(luck % stride, count, stride):
        witness = missed[i]
        state.weights[witness] = 1
        work += _watch(state, witness, level)
    return work + 10 * len(state.weights)


@inner_kernel
def _watch(state: _State, witness: int, level: float) -> int:
    """Enter a witness in the lists of the candidates that cover it. Return the work done."""
    candidates, proxies = state.candidates, state.proxies
    stop, depth, owner = state.starts[witness], 0, 0
    for i in range(state.starts[witness], state.starts[witness + 1]):
        candidate, proxy = candidates[i], proxies[i]
        if proxy <= level:
            candidates[i], proxies[i] = candidates[stop], proxies[stop]
            candidates[stop], proxies[stop] = candidate, proxy
            state.watched[state.lasts[candidate]] = witness
            state.lasts[candidate] += 1
            stop += 1
            if state.places[candidate] >= 0:
                depth, owner = depth + 1, owner + state.places[candidate]
    state.stops[witness], state.depths[witness], state.owners[witness] = stop, depth, owner
    if depth == 0:
        state.missed[state.tally[_MISSED]] = witness
        state.tally[_MISSED] += 1
    elif depth == 1:
        state.losses[owner] += state.weights[witness]
    return 8 * (state.starts[witness + 1] - state.starts[witness])


@inner_kernel
def _best_swap(state: _State, witness: int, step: int) -> tuple[int, int, int]:
    """Return a candidate that covers the witness, the place that it takes, and the work done."""
    groups, counts, moved_at, centres = state.groups, state.counts, state.moved_at, state.centres
    losses, saved, cheapest = state.losses, state.saved, state.cheapest
    depths, weights, owners, watched = state.depths, state.weights, state.owners, state.watched
    spare = len(cheapest) - 1
    for group in range(spare + 1):
        cheapest[group] = -1
    first = step * 7919 % len(centres)  # Ties must not always go to the same place.
    for turn in range(first, first + len(centres)):
        place = turn if turn < len(centres) else turn - len(centres)
        centre, loss = centres[place], losses[place]
        group = groups[centre]
        if moved_at[centre] < step - 1 and (cheapest[group] < 0 or loss < losses[cheapest[group]]):
            cheapest[group] = place
            cheaper = cheapest[spare] < 0 or loss < losses[cheapest[spare]]
            if cheaper and counts[group] > state.low[group]:
                cheapest[spare] = place

    best, best_place, best_gain, work = -1, -1, -(2**62), spare + 2 * len(centres)
    for i in range(state.starts[witness], state.stops[witness]):
        candidate = state.candidates[i]
        if moved_at[candidate] >= step - 2:
            continue
        group, gain = groups[candidate], 0
        has_room = counts[group] < state.high[group]
        own = watched[state.firsts[candidate] : state.lasts[candidate]]
        for other in own:
            alone = depths[other] == 1
            gain += weights[other] * (depths[other] == 0)
            saved[owners[other] * alone] += weights[other] * alone
        for j in range(len(own) + 2):
            if j < len(own):
                place = owners[own[j]] if depths[own[j]] == 1 else -1
            else:
                place = cheapest[group if j == len(own) else spare]
            if place < 0:
                continue
            net = gain - losses[place] + saved[place]
            saved[place] = 0
            if net > best_gain or (net == best_gain and moved_at[candidate] < moved_at[best]):
                leaving = groups[centres[place]]
                allowed = leaving == group or (has_room and counts[leaving] > state.low[leaving])
                if allowed and moved_at[centres[place]] < step - 1:
                    best, best_place, best_gain = int64(candidate), place, net
        work += 5 * len(own) + 20
    return best, best_place, work


@inner_kernel
def _swap(state: _State, place: int, candidate: int) -> None:
    depths, owners, missed, tally = state.depths, state.owners, state.missed, state.tally
    for centre, sign in ((candidate, 1), (state.centres[place], -1)):
        for witness in state.watched[state.firsts[centre] : state.lasts[centre]]:
            if depths[witness] == 1:
                state.losses[owners[witness]] -= state.weights[witness]
            depths[witness] += sign
            owners[witness] += sign * place
            if depths[witness] == 1:
                state.losses[owners[witness]] += state.weights[witness]
            elif depths[witness] == 0:
                missed[tally[_MISSED]] = witness
                tally[_MISSED] += 1
        state.counts[state.groups[centre]] += sign
        state.places[centre], state.moved_at[centre] = place if sign > 0 else -1, tally[_STEP]
    state.centres[place], still = candidate, 0
    for i in range(tally[_MISSED]):
        missed[still] = missed[i]
        still += depths[missed[i]] == 0
    tally[_MISSED] = still
