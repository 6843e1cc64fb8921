"""The energy distance (Székely and Rizzo) between a weighted sample and the table.

It is twice the mean distance from a row of one to a row of the other, less the mean distance within
each. Here it is not yet divided by the square of the table's rows.
"""

import numpy as np
from numpy.random import Generator

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.near.index import Index
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Problem

_WORK = 3e7  # For one estimate, which should cost less than the draw.
_AT_ONCE = 1 << 16  # Pairs, so that they stay in the cache.
_PAIRS, _PAIRS_A_GROUP = 20_000, 2  # From which the mean distances within groups are estimated.


def affordable_rows(space: Space, share: float = 1) -> int:
    """How many rows can have all their pairs measured, with a share of the work."""
    return int(np.sqrt(share * _WORK / min(space.pair_work, 2)))


def energy(space: Space, masses: Array, runner: Runner) -> float:
    """`masses` is what each row weighs on one side, less what it weighs on the other. O(n²)."""
    index, step = Index(space, runner, rough=True), max(48, _AT_ONCE // len(space))

    def some(start: int) -> float:
        rows = slice(start, start + step)
        distances = space.metric.distance(index.proxies(space.points_at(rows)))
        return float((np.einsum("ij,j->i", distances, masses) * masses[rows]).sum())

    return max(0.0, -sum(runner.map(some, range(0, len(space), step))))


def energy_at_random(
    problem: Problem, rows: Array, starts: Array, sizes: Array, random: Generator
) -> float:
    """What a stratified random sample has on average. `rows` are by group, from `starts`.

    A group of n rows that gives k adds n² (1/k - 1/n) times the mean distance between two of them.
    """
    parts = sizes * (sizes / problem.quotas.low - 1)
    counts = np.maximum(_PAIRS * parts // (parts.sum() or 1), _PAIRS_A_GROUP).astype(np.int64)
    groups = np.arange(len(counts)).repeat(counts)
    lengths = np.diff(starts)[groups]
    one = random.integers(lengths)
    other = (one + 1 + random.integers(np.maximum(lengths - 1, 1))) % lengths
    space, total, step = problem.space, 0.0, max(1, 16 * _AT_ONCE // problem.space.width)
    for start in range(0, len(groups), step):
        own = groups[start : start + step]
        left, right = (rows[starts[own] + each[start : start + step]] for each in (one, other))
        proxies = space.stored.paired(left, space.points_at(right), np.arange(len(own)))
        total += (space.metric.distance(proxies) * (parts / counts)[own]).sum()
    return total
