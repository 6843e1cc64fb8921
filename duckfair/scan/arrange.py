"""Small samples put in order and measured, any number at a time."""

from typing import NamedTuple

import numpy as np

from duckfair.scan.jit import Array, kernel
from duckfair.scan.matrix import Desk, fill_matrix
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space


class Arranged(NamedTuple):
    """An entry for each row of each sample, in the new order."""

    rows: Array
    nearest: Array
    """The proxy to the nearest other row of the sample,"""
    which: Array
    """and that row's place in it."""
    repeats: Array
    """Whether the row is a copy of an earlier one."""


def arrange(space: Space, samples: Ragged, runner: Runner, *, reorder: bool) -> Arranged:
    """If `reorder`, go farthest first, from the row farthest from that of lowest rank. O(k²)."""
    size, count = int(samples.lengths.max(initial=0)), len(samples.items)
    found = Arranged(
        samples.items.copy(), np.empty(count), np.empty(count, np.int64), np.empty(count, bool)
    )
    runner.split(
        lambda first, last: _arrange(
            Desk.of(space, size), space.ranks, samples.starts[first : last + 1], reorder, found,
            np.empty(size * size), np.empty(size), np.empty((2, size), np.int64),
        ),
        len(samples.lengths),
        size * size * space.width,
    )  # fmt: skip
    return found


@kernel
def _arrange(
    desk: Desk, ranks: Array, starts: Array, reorder: bool, found: Arranged, matrix: Array,
    gaps: Array, room: Array,
) -> None:  # fmt: skip
    """`matrix`, `gaps` and `room` have room for the largest sample."""
    order, given = room[0], room[1]
    for sample in range(len(starts) - 1):
        start, count, last = starts[sample], starts[sample + 1] - starts[sample], 0
        rows = found.rows[start : start + count]
        fill_matrix(desk, rows, matrix)
        for i in range(count):
            given[i], gaps[i] = rows[i], np.inf
            last = i if ranks[rows[i]] < ranks[rows[last]] else last
        for turn in range(-1, count):  # The first turn only finds an extreme to start from.
            if turn >= 0:
                last = last if reorder else turn
                order[turn], found.repeats[start + turn], gaps[last] = last, gaps[last] == 0, -1.0
            best, farthest = last, -1.0
            for i in range(count):
                gap = -1.0 if i == last else min(gaps[i], matrix[last * count + i])
                if gap > farthest or (
                    gap == farthest >= 0 and ranks[given[i]] < ranks[given[best]]
                ):
                    best, farthest = i, gap
                gaps[i] = gap if turn >= 0 else np.inf
            last = best
        for turn in range(count):
            least, which = np.inf, -1
            for other in range(count):
                if matrix[order[turn] * count + order[other]] < least:
                    least, which = matrix[order[turn] * count + order[other]], other
            rows[turn] = given[order[turn]]
            found.nearest[start + turn], found.which[start + turn] = least, which
