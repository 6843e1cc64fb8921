"""A weighted draw of rows, on which a sum of distances estimates the sum over all rows."""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.near.index import two_nearest
from duckfair.scan.ragged import places_within
from duckfair.solve.candidates import pool_fractions
from duckfair.solve.effort import Effort
from duckfair.solve.k_medoids.weights import may_be_drawn
from duckfair.solve.problem import Problem

_POOL_NUMBERS = 4e7  # 320 MB of doubles.
_ROWS_A_PICK = 16
_ANCHORS = 16  # Rows, drawn at random, against which another counts as far or near.
_PIECE = 1 << 15  # Rows that are measured at a time.
_MANY = 4  # Copies of a point, from which its chance grows with their number.


def draw_pool(
    problem: Problem, effort: Effort, group_sizes: Array, table_rows: int, salt: int = 0
) -> tuple[Array, Array]:
    """Return rows in the order of their ranks, and how many rows each stands for.

    The problem may be one block of a table; another `salt` gives an independent draw. A far row,
    or a point with many copies, weighs on the sum and is the more likely to be drawn. Copies count
    through the first of them. Each stratum gives as many rows as a sample could take of it.
    """
    quotas, ranks, strata = problem.quotas, problem.space.ranks, problem.strata
    size = min(effort.draw_pool, int(_POOL_NUMBERS / problem.space.width))
    size = max(size, _ROWS_A_PICK * quotas.most)
    fractions = pool_fractions(quotas, group_sizes, table_rows, size)
    least = np.full(quotas.strata, quotas.most) if quotas.overlap else quotas.high
    least = least if problem.valid_counts is None else problem.valid_counts
    chances = fractions[strata]
    if fractions.min() < 1:
        np.multiply(chances, _importance(problem), out=chances, where=chances < 1)
    shift = np.uint64(salt * 0x9E3779B97F4A7C15 % 2**64)
    rows = np.flatnonzero(may_be_drawn(ranks, chances, shift, _MANY))
    _, first, copies = np.unique(ranks[rows], return_index=True, return_counts=True)
    rows = rows[first]
    chances = np.minimum(chances[rows] * np.where(copies < _MANY, 1, copies), 1)
    drawn = (ranks[rows] + shift) * 2.0**-64 <= chances
    rows, weights = rows[drawn], (copies / chances)[drawn]

    short = np.bincount(strata[rows], minlength=len(least)) < least
    if not short.any():
        return rows, weights
    spare = np.flatnonzero(short[strata])
    spare = spare[np.argsort(ranks[spare], kind="stable")]
    spare = np.setdiff1d(spare[places_within(strata[spare]) < least[strata[spare]]], rows)
    rows, weights = np.append(rows, spare), np.append(weights, np.zeros(len(spare)))
    order = np.argsort(ranks[rows], kind="stable")
    return rows[order], weights[order]


def _importance(problem: Problem) -> Array:
    """For each row, half of 1 and of its distance from the anchors over the mean such distance."""
    space, runner = problem.space, problem.runner
    anchors = np.flatnonzero(space.ranks <= np.uint64(2**64 // max(2, len(space) // _ANCHORS)))
    anchors = anchors[np.unique(space.ranks[anchors], return_index=True)[1]]
    points = space.points_at(np.append(anchors, space.ranks.argmin()))

    def measure(start: int) -> Array:
        proxies = two_nearest(space[start : start + _PIECE], points, runner).first
        return space.metric.reported(space.metric.distance(proxies))

    distances = np.concatenate(runner.map(measure, range(0, len(space), _PIECE)))
    mean = float(f"{distances.mean():.3g}")  # Rounded, so that the rows' order does not show.
    distances /= 2 * mean or 1
    distances += 0.5
    return distances
