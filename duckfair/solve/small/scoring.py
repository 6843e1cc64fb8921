"""One small problem with scores: its top sample, and its contest for `solve/score`."""

from typing import NamedTuple

import numpy as np

from duckfair.scan.jit import Array, inner_kernel, int64
from duckfair.scan.ragged import Ragged
from duckfair.solve.score.branching import WORK, Branches, explore
from duckfair.solve.score.exchange import (
    HELD,
    Contest,
    Lineup,
    begin,
    exchange,
    free_all,
    pose,
    refill,
    slack,
)  # fmt: skip
from duckfair.solve.small.spread import Square

UNREACHED, FOUND, PROVEN, IMPOSSIBLE = range(4)


class Arena(NamedTuple):
    """One thread's room, for the largest n, m and k."""

    scores: Array
    strata: Array
    places: Array
    """(n,) each. `places` takes a row of the square to its place among the best first."""
    conflicts: Ragged
    numbers: Array
    """(m + 1,) from 0."""
    start: Array
    """(k,)."""
    lineup: Lineup
    tree: Branches

    @staticmethod
    def empty(rows: int, groups: int, k: int) -> "Arena":
        conflicts = Ragged(np.zeros(rows + 1, np.int64), np.empty(rows * rows + 1, np.int64))
        strata, places = np.empty((2, rows), np.int64)
        return Arena(
            np.empty(rows), strata, places, conflicts, np.arange(groups + 1),
            np.empty(k, np.int64), Lineup.empty(rows, groups, groups, k),
            Branches.empty(rows, groups, k),
        )  # fmt: skip


@inner_kernel
def top_sample(square: Square, order: Array, counts: Array, picks: Array) -> None:
    """The highest-scoring rows that meet the quotas. `order` has the rows best first."""
    size, spare = 0, square.k
    for group in range(len(square.low)):
        counts[group], spare = 0, spare - square.low[group]
    for row in order:
        group = square.strata[row]
        needed = counts[group] < square.low[group]
        if needed or (spare and counts[group] < square.high[group]):
            picks[size], size, spare = row, size + 1, spare - (not needed)
            counts[group] += 1


@inner_kernel
def best_sample(
    square: Square, order: Array, scores: Array, level: float, picks: Array, valid: bool,
    arena: Arena, work: int, seed: int,
) -> int:  # fmt: skip
    """Make `picks`, which may be `valid` already, the best sample found. Say what is known of it.

    `scores` are those of the rows in `order`.
    """
    total, k, count = len(order), square.k, 0
    rows, (starts, others) = arena.lineup.items, arena.conflicts
    for place, row in enumerate(order):
        if square.matrix[row * total + row] > level:
            arena.scores[count], arena.strata[count] = scores[place] - scores[0], square.strata[row]
            rows[count], arena.places[row], count = row, count, count + 1
    for place in range(count):
        end, own = starts[place], square.matrix[rows[place] * total :]
        for other in range(count):
            others[end] = other  # Written always and kept sometimes, which spares a branch.
            end += (own[rows[other]] <= level) | (other == place)
        starts[place + 1] = end
    groups_of = Ragged(arena.numbers[: len(square.low) + 1], arena.numbers)
    contest = Contest(
        arena.scores[:count], arena.conflicts, arena.strata, groups_of, square.low, square.high,
        k, True,
    )  # fmt: skip
    for place in range(k * valid):
        arena.start[place] = arena.places[picks[place]]

    lineup, tree = arena.lineup, arena.tree
    begin(contest, lineup, arena.start[: k * valid], seed)
    done = False
    for attempt in range(2):  # A better sample in hand lets the second proof prune more.
        if not done:
            exchange(contest, lineup, tree, attempt * work // 2)
            free_all(contest, lineup)
            pose(contest, lineup, tree, int64(count))
            done = explore(tree, contest.disjoint, slack(contest), tree.tally[WORK] + work // 4)
            refill(contest, lineup, tree)
    if lineup.tally[HELD] < k:
        return IMPOSSIBLE if done else UNREACHED
    count = 0
    for row in order:
        if square.matrix[row * total + row] > level:
            rows[count], count = row, count + 1
    for place in range(k):
        picks[place] = rows[int64(lineup.picks[place])]
    return PROVEN if done else FOUND
