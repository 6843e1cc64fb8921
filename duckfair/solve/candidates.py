"""Narrowing many rows to few: GMM picks for the extremes and the proofs, a sample for the bulk."""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.grid.fit import cells_help
from duckfair.solve.effort import Effort
from duckfair.solve.problem import Problem, Quotas

_SCAN_WORK = 2e9  # Rows x columns x picks, past which further picks come from the pool instead.
_POOL_NUMBERS = 2e7  # 160 MB of doubles.
_CORE_ROWS = 16_000  # About the most that a round can search well. Within it, a group has
_WIDENING = 8, 32  # this many candidates for each of its picks.
_ROWS_A_CELL, _CELLS_A_PICK = 10, 300  # A finer grid makes rounds dearer, and no better.
_PICKS_A_POOL, _MOST_POOLS = 400, 2  # A larger sample gets more cells, up to so many pools.
_ROWS_A_PICK = 16  # The most candidates of one group, and the fewest of a pool, for each of k.


def expected_counts(quotas: Quotas) -> Array:
    """About how many rows of each group a sample will hold; at least 1 if it may hold any."""
    level = -(-quotas.most // max(1, quotas.groups))
    counts: Array = np.clip(level, quotas.low, quotas.high)
    return counts if quotas.overlap else np.asarray(np.maximum(counts, quotas.spread_evenly()))


def core_depths(quotas: Quotas) -> Array:
    """How many GMM picks of each group are candidates in every round of the search."""
    counts = expected_counts(quotas)
    widening = int(np.clip(_CORE_ROWS // max(1, counts.sum()), *_WIDENING))
    return np.asarray(np.minimum(widening * counts, _ROWS_A_PICK * quotas.most))


def scan_depths(quotas: Quotas, numbers: int) -> Array:
    """How many of those picks are worth making on all rows, which hold this many numbers."""
    affordable = np.maximum(2 * expected_counts(quotas), int(_SCAN_WORK / max(1, numbers)))
    return np.asarray(np.minimum(core_depths(quotas), affordable))


def walk_depths(problem: Problem, effort: Effort) -> Array:
    """The same for a problem in memory. A pool of cells has the tails, and can give the rest."""
    quotas, space = problem.quotas, problem.space
    if not effort.persistent and cell_count(problem, effort):
        return np.asarray(np.minimum(core_depths(quotas), 2 * expected_counts(quotas)))
    return scan_depths(quotas, space.values.size)


def overall_depth(quotas: Quotas) -> int:
    """How many GMM picks of all rows. With overlap, rows in no group need candidates too."""
    return quotas.most * (4 if quotas.overlap else 1)


def pool_size(effort: Effort, k: int, width: int) -> int:
    return int(max(min(effort.pool, _POOL_NUMBERS / width), _ROWS_A_PICK * k))


def cell_count(problem: Problem, effort: Effort) -> int:
    """How many cells of a grid are to give the pool; 0 if it is to be drawn by rank."""
    space, k = problem.space, problem.quotas.most
    size = pool_size(effort, k, space.width)
    if not cells_help(space, size):
        return 0
    fewest = min(size, _CELLS_A_PICK * k) if not effort.persistent else size
    most = size * np.clip(k / _PICKS_A_POOL, 1, _MOST_POOLS)
    return int(np.clip(len(space) // _ROWS_A_CELL, fewest, most))


def pool_fractions(quotas: Quotas, group_sizes: Array, rows: int, size: int) -> Array:
    """For each stratum, the share of it to put in a pool of about `size` of `rows` rows."""
    counts = expected_counts(quotas)
    wanted = size * counts / max(1, counts.sum()) / np.maximum(1, group_sizes)
    fractions = np.full(quotas.strata, size / rows)
    np.maximum.at(fractions, quotas.groups_of.owners, wanted[quotas.groups_of.items])
    return fractions


def hash_sample(problem: Problem, fractions: Array) -> Array:
    """Take about `fractions[stratum]` of each stratum, by rank: the same rows in any order.

    Copies of a point share a rank, and count once.
    """
    limits = (np.minimum(fractions, 1 - 2**-53) * 2.0**64).astype(np.uint64)
    ranks = problem.space.ranks
    rows = np.flatnonzero(ranks <= limits.max())
    rows = rows[ranks[rows] <= limits[problem.strata[rows]]]
    return rows[np.unique(ranks[rows], return_index=True)[1]]
