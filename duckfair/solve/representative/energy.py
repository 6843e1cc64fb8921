"""The energy distance (Székely and Rizzo) between a weighted sample and the table.

It is twice the mean distance from a row of one to a row of the other, less the mean distance within
each. The masses that are given set its unit: it grows with their square.
"""

import numpy as np
from numpy.random import Generator

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.runner import Runner
from duckfair.solve.representative.deal import near_pieces, places_of, proxies_in_steps
from duckfair.solve.representative.draw import LastDeal
from duckfair.solve.work import NUMBERS_AT_A_TIME

# The work of one estimate, which should cost less than the draw.
_WORK = 3e7

# The mean distances within groups come from about so many pairs, which is good to a percent.
_PAIRS = 20_000

# A small table has no more pairs measured than this many for each row, so that it stays quick.
_PAIRS_A_ROW = 20


def affordable_rows(space: Space, share: float = 1) -> int:
    """How many rows can have all their pairs measured, with a share of the work."""
    return int(np.sqrt(share * _WORK / min(space.pair_work, 2)))


def energy(space: Space, masses: Array, runner: Runner) -> float:
    """`masses` is what each row weighs on one side, less what it weighs on the other. O(n²)."""
    total = 0.0
    for rows, proxies in proxies_in_steps(space, runner):
        distances = space.metric.distance(proxies)
        total += float((np.einsum("ij,j->i", distances, masses) * masses[rows]).sum())
    return max(0.0, -total)


def energy_of_first_hand(last: LastDeal, runner: Runner) -> float:
    """Estimate it, piece by piece, against the mean of some other hands."""
    slots, hands, count = last
    if not len(slots):
        return 0

    def of_piece(runs: Array) -> float:
        places = places_of(runs, count, len(slots))
        affordable = affordable_rows(slots.space[slots.rows[places]], len(places) / len(slots))
        others = int(np.clip(affordable // len(runs) - 1, 1, count - 1))
        places = places[hands[places] <= others]
        masses = slots.weights[slots.groups[places]] * np.where(hands[places], -1 / others, 1)
        # Each of the other hands is as far off as the first, which adds to the distance.
        return energy(slots.space[slots.rows[places]], masses, runner) / (1 + 1 / others)

    return sum(runner.map(of_piece, near_pieces(slots, count, runner)))


def energy_at_random(
    space: Space, rows: Array, groups: Array, variances: Array, random: Generator
) -> float:
    """What a stratified random sample has on average. The arrays are (n,), in order of `groups`.

    A row's variance is that of its weight in the sample. A group adds the sum of its variances
    times the mean distance between two of its rows, which are drawn in proportion to those. With n
    rows of equal chance and k picks, the sum is n² (1/k - 1/n).
    """
    totals = np.bincount(groups, variances)
    counts = np.ceil(min(_PAIRS, _PAIRS_A_ROW * len(rows)) * totals / (totals.sum() or 1)).astype(
        np.int64
    )
    owners = np.arange(len(counts)).repeat(counts)
    edges = groups.searchsorted(np.arange(len(counts) + 1, dtype=groups.dtype))
    starts = edges[owners]
    stops = edges[owners + 1]
    running = np.append(0, variances.cumsum())

    def drawn() -> Array:
        found = running.searchsorted(random.uniform(running[starts], running[stops]), "right") - 1
        return np.clip(found, starts, stops - 1)

    one = drawn()
    other = drawn()
    other = np.where(other == one, starts + (one + 1 - starts) % (stops - starts), other)
    total = 0.0
    steps = len(one) * space.width // NUMBERS_AT_A_TIME + 1
    for pairs in np.array_split(np.arange(len(one)), steps):
        points = space.points_at(rows[other[pairs]])
        proxies = space.stored.paired(rows[one[pairs]], points, np.arange(len(pairs)))
        shares = totals[owners[pairs]] / counts[owners[pairs]]
        total += (space.metric.distance(proxies) * shares).sum()
    return total
