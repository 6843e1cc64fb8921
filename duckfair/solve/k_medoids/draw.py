"""A weighted draw of rows, on which a sum of distances estimates the sum over all rows."""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.near.index import two_nearest
from duckfair.scan.ragged import in_order_of, places_within
from duckfair.solve.candidates import pool_fractions
from duckfair.solve.k_medoids.budget import MedoidBudget
from duckfair.solve.k_medoids.passes import may_be_drawn
from duckfair.solve.problem import Problem
from duckfair.solve.work import NUMBERS_AT_A_TIME

# A pool has at most so many numbers, which take 320 MB,
_POOL_NUMBERS = 4e7

# unless it needs more to have so many rows for each medoid.
_ROWS_A_MEDOID = 16

# A row counts as far or near by its distance from so many random rows. A guess that matters little.
_REFERENCE_ROWS = 16


def draw_pool(
    problem: Problem, budget: MedoidBudget, group_sizes: Array, table_rows: int, salt: int = 0
) -> tuple[Array, Array]:
    """Return rows in the order of their ranks, and how much of the table's weight each stands for.

    The problem may be one block of a table, and another `salt` gives an independent draw. A point
    that adds much to the cost is the likelier to be drawn: one that is far out, heavy, or has many
    copies. Copies count through the first of them.
    """
    ranks = problem.space.ranks
    size = min(budget.pool, int(_POOL_NUMBERS / problem.space.width))
    size = max(size, _ROWS_A_MEDOID * problem.quotas.most)
    chances = _chances(problem, pool_fractions(problem.quotas, group_sizes, table_rows, size))

    # Copies share a rank, and so a lot. Their point wins if that is below the sum of their chances.
    shift = np.uint64(salt * 0x9E3779B97F4A7C15 % 2**64)
    rows = np.flatnonzero(may_be_drawn(ranks, chances, shift, size))
    weights = np.ones(len(rows)) if problem.row_weights is None else problem.row_weights[rows]
    # Sums in the order of the weights have the same bits in any order of the rows.
    order = in_order_of(ranks[rows], None if problem.row_weights is None else weights)
    rows, weights = rows[order], weights[order]
    firsts = np.flatnonzero(np.diff(ranks[rows], prepend=~ranks[rows[:1]]))
    point_chances = np.minimum(np.add.reduceat(chances[rows], firsts), 1)
    point_weights = np.add.reduceat(weights, firsts)
    drawn = (ranks[rows[firsts]] + shift) * 2.0**-64 <= point_chances
    return _with_enough_rows(problem, rows[firsts][drawn], (point_weights / point_chances)[drawn])


def _chances(problem: Problem, fractions: Array) -> Array:
    """Each row's own chance, where `fractions` has the mean for each stratum."""
    if fractions.min() >= 1:
        return np.ones(len(problem.space))
    chances = _half_in_proportion(_distances_from_others(problem))
    if problem.row_weights is not None:
        chances *= _half_in_proportion(problem.row_weights.copy())
    chances *= fractions[problem.strata]
    if fractions.max() >= 1:
        chances[(fractions >= 1)[problem.strata]] = 1
    return chances


def _half_in_proportion(values: Array) -> Array:
    """Turn values into factors with a mean of 1, of which half is the same for all rows."""
    mean = float(f"{values.mean():.3g}")  # Rounded, so that the rows' order does not show.
    values /= 2 * mean or 1
    values += 0.5
    return values


def _distances_from_others(problem: Problem) -> Array:
    """Each row's distance from the nearest of a few random ones."""
    space, runner = problem.space, problem.runner
    limit = np.uint64(2**64 // max(2, len(space) // _REFERENCE_ROWS))
    rows = np.flatnonzero(space.ranks <= limit)
    rows = rows[np.unique(space.ranks[rows], return_index=True)[1]]
    if not len(rows):  # Most rows are then copies, and the middle rank is likely to be theirs.
        rows = np.argsort(space.ranks)[[len(space) // 2]]
    points = space.points_at(rows)
    distances = np.empty(len(space))
    step = NUMBERS_AT_A_TIME // _REFERENCE_ROWS

    def measure(start: int) -> None:
        piece = slice(start, start + step)
        proxies = two_nearest(space[piece], points, runner).first
        distances[piece] = space.metric.reported(space.metric.distance(proxies))

    runner.map(measure, range(0, len(space), step))
    return distances


def _with_enough_rows(problem: Problem, rows: Array, weights: Array) -> tuple[Array, Array]:
    """Add rows of no weight, until each stratum has as many as a sample could take of it."""
    quotas, ranks, strata = problem.quotas, problem.space.ranks, problem.strata
    needed = problem.valid_counts
    if needed is None:
        needed = np.full(quotas.strata, quotas.most) if quotas.overlap else quotas.high
    is_short = np.bincount(strata[rows], minlength=len(needed)) < needed
    if not is_short.any():
        return rows, weights
    spare = np.flatnonzero(is_short[strata])
    spare = spare[np.argsort(ranks[spare], kind="stable")]
    spare = np.setdiff1d(spare[places_within(strata[spare]) < needed[strata[spare]]], rows)
    rows = np.append(rows, spare)
    weights = np.append(weights, np.zeros(len(spare)))
    order = np.argsort(ranks[rows], kind="stable")
    return rows[order], weights[order]
