"""The kernel of the k-center search: swap centres until every witness row is covered.

A step takes an uncovered witness and makes the swap, among those that cover it, that leaves the
least weight uncovered. Witnesses gain weight for as long as they stay uncovered.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan.jit import Array, inner_kernel, int64, kernel
from duckfair.scan.ragged import Ragged
from duckfair.scan.space import scramble
from duckfair.solve.problem import Quotas


class _Cover(NamedTuple):
    covers: Ragged
    covered_by: Ragged
    groups: Array
    low: Array
    high: Array
    counts: Array
    centres: Array
    """The candidate in each of the k places."""
    losses: Array
    """For each place, the weight that it alone covers."""
    saved: Array
    cheapest: Array
    moved_at: Array
    weights: Array
    depths: Array
    """For each witness, how many centres cover it."""
    owners: Array
    """The sum of their places, which names the place when there is one."""


def cover(
    covers: Ragged, witnesses: int, groups: Array, quotas: Quotas, centres: Array, work: int,
    seed: int,
) -> tuple[Array, bool]:  # fmt: skip
    """Swap `centres` for other candidates. Return them, and whether they cover every witness.

    `covers` lists each candidate's witnesses, and `groups` its group.
    """
    state = _Cover(
        covers=covers,
        covered_by=covers.inverse(witnesses),
        groups=groups.astype(np.int64),
        low=quotas.low,
        high=quotas.high,
        counts=quotas.tally(groups[centres]),
        centres=centres.copy(),
        losses=np.zeros(len(centres), np.int64),
        saved=np.zeros(len(centres), np.int64),
        cheapest=np.empty(quotas.groups + 1, np.int64),
        moved_at=np.full(len(groups), -10),
        weights=np.ones(witnesses, np.int64),
        depths=np.zeros(witnesses, np.int64),
        owners=np.zeros(witnesses, np.int64),
    )
    possible = bool(state.covered_by.lengths.all())
    return state.centres, possible and _swap_until_covered(state, work, seed)


@kernel
def _swap_until_covered(state: _Cover, work: int, seed: int) -> bool:
    for place in range(len(state.centres)):
        _shift(state, place, int64(1))
    step = 0
    while work > 0:
        step += 1
        witness, luck = -1, np.uint64(0)
        for other in range(len(state.depths)):
            if state.depths[other] == 0:
                state.weights[other] += 1
                draw = scramble(np.uint64(seed + step * len(state.depths) + other))
                if draw >= luck:
                    witness, luck = other, draw
        if witness < 0:
            return True
        candidate, place, cost = _best_swap(state, witness, step)
        work -= cost + len(state.depths) // 2 + 100
        if candidate >= 0:
            old = state.centres[place]
            _shift(state, place, int64(-1))
            state.centres[place] = candidate
            _shift(state, place, int64(1))
            state.counts[state.groups[old]] -= 1
            state.counts[state.groups[candidate]] += 1
            state.moved_at[old] = state.moved_at[candidate] = step
    return False


@inner_kernel
def _best_swap(state: _Cover, witness: int, step: int) -> tuple[int, int, int]:
    """Return a candidate that covers the witness, the place that it takes, and the work done."""
    covers, covered_by, groups = state.covers, state.covered_by, state.groups
    losses, saved, cheapest, centres = state.losses, state.saved, state.cheapest, state.centres
    for group in range(len(cheapest)):
        cheapest[group] = -1
    for place in range(len(centres)):  # The last entry serves groups that have a centre to spare.
        group = groups[centres[place]]
        for entry in (
            group,
            len(cheapest) - 1 if state.counts[group] > state.low[group] else group,
        ):
            settled = state.moved_at[centres[place]] < step - 1
            if settled and (cheapest[entry] < 0 or losses[place] < losses[cheapest[entry]]):
                cheapest[entry] = place

    best, best_place, best_gain, work = -1, -1, -(2**62), len(cheapest) + 4 * len(centres)
    for candidate in covered_by.items[covered_by.starts[witness] : covered_by.starts[witness + 1]]:
        if state.moved_at[candidate] >= step - 2:
            continue
        group, gain = groups[candidate], 0
        has_room = state.counts[group] < state.high[group]
        own = covers.items[covers.starts[candidate] : covers.starts[candidate + 1]]
        for other in own:
            if state.depths[other] == 0:
                gain += state.weights[other]
            elif state.depths[other] == 1:
                saved[state.owners[other]] += state.weights[other]
        for i in range(len(own) + 2):
            if i >= len(own):
                place = cheapest[group if i == len(own) else len(cheapest) - 1]
            else:
                place = state.owners[own[i]] if state.depths[own[i]] == 1 else -1
            if place < 0:
                continue
            leaving = groups[centres[place]]
            allowed = leaving == group or (has_room and state.counts[leaving] > state.low[leaving])
            net = gain - losses[place] + saved[place]
            saved[place] = 0
            older = net == best_gain and state.moved_at[candidate] < state.moved_at[best]
            if allowed and state.moved_at[centres[place]] < step - 1 and (net > best_gain or older):
                best, best_place, best_gain = candidate, place, net
        work += 5 * len(own) + 20
    return best, best_place, work


@inner_kernel
def _shift(state: _Cover, place: int, sign: int) -> None:
    """Count the centre at `place` in, or out."""
    covers, centre = state.covers, state.centres[place]
    for witness in covers.items[covers.starts[centre] : covers.starts[centre + 1]]:
        if state.depths[witness] == 1:
            state.losses[state.owners[witness]] -= state.weights[witness]
        state.depths[witness] += sign
        state.owners[witness] += sign * place
        if state.depths[witness] == 1:
            state.losses[state.owners[witness]] += state.weights[witness]
