"""Narrowing many rows to few: GMM picks for the extremes and the proofs, a sample for the bulk.

The *core* is the GMM picks of each group that are candidates in every round of the Max-Min search.
The *pool* is a larger set, from which each round draws further ones.
"""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.grid.fit import cells_help, outermost_rows
from duckfair.solve.problem import Problem, Quotas

# The rows of a pool, for each effort, unless they would hold more numbers than this (160 MB).
_POOL_ROWS = {"fast": 10_000, "balanced": 50_000, "thorough": 120_000}
_POOL_NUMBERS = 2e7

# For each of k: the fewest rows of a pool, and the most of one group's core. A guess.
_ROWS_A_PICK = 16

# A round searches about this many rows well. Within that, and these ends, a group's core has as
# many rows as it can for each of its picks.
_CORE_ROWS = 16_000
_LEAST_CORE_A_PICK = 8
_MOST_CORE_A_PICK = 32

# Rows x columns x picks. Past this, a traversal's further picks are made on the pool instead.
_SCAN_WORK = 2e9

# A grid is worth making if it has about so many rows for each cell.
ROWS_A_CELL = 10

# A grid has so many cells for each pick. A finer one makes the search dearer, and no better.
_CELLS_A_PICK = 300

# A grid that stands for the whole table has at least so many, which cost little to search.
_FEWEST_CELLS = 50_000

# Beside the cells' rows, this share of a pool is still drawn by rank. A small group then gives all
# its rows, of which the cells keep too few. Flights by carrier lose 4 to 8% without it.
_BESIDE_CELLS = 0.05

# With overlap, rows in no group need candidates too. So GMM on all rows takes this many times k.
_DEPTH_WITH_OVERLAP = 4


def expected_counts(quotas: Quotas) -> Array:
    """About how many rows of each group a sample will hold; at least 1 if it may hold any."""
    even_share = -(-quotas.most // max(1, quotas.groups))
    counts: Array = np.clip(even_share, quotas.low, quotas.high)
    return counts if quotas.overlap else np.maximum(counts, quotas.spread_evenly())


def core_depths(quotas: Quotas) -> Array:
    """How many GMM picks of each group the core has."""
    counts = expected_counts(quotas)
    a_pick = np.clip(_CORE_ROWS // max(1, counts.sum()), _LEAST_CORE_A_PICK, _MOST_CORE_A_PICK)
    return np.minimum(a_pick * counts, _ROWS_A_PICK * quotas.most)


def scan_depths(quotas: Quotas, numbers: int) -> Array:
    """How many of those picks are worth making on all rows, which hold this many numbers."""
    affordable = np.maximum(2 * expected_counts(quotas), int(_SCAN_WORK / max(1, numbers)))
    return np.minimum(core_depths(quotas), affordable)


def traversal_depths(problem: Problem, effort: str) -> Array:
    """The same for a problem in memory. A pool of cells has the extremes, and can give the rest."""
    quotas = problem.quotas
    if _cell_count(problem, effort):
        return np.minimum(core_depths(quotas), 2 * expected_counts(quotas))
    return scan_depths(quotas, problem.space.values.size)


def overall_depth(quotas: Quotas) -> int:
    """How many GMM picks of all rows the core has."""
    return quotas.most * (_DEPTH_WITH_OVERLAP if quotas.overlap else 1)


def pool_size(effort: str, k: int, width: int) -> int:
    return int(max(min(_POOL_ROWS[effort], _POOL_NUMBERS / width), _ROWS_A_PICK * k))


def cells_for_table(k: int) -> int:
    """How many cells of a grid can stand for a whole table, in a search for k rows."""
    return max(_FEWEST_CELLS, _CELLS_A_PICK * k)


def pool_rows(problem: Problem, effort: str) -> Array:
    """The outermost row of each cell of a grid, if the table is long; and rows drawn by rank."""
    quotas, space = problem.quotas, problem.space
    size = pool_size(effort, quotas.most, space.width)
    fractions = pool_fractions(quotas, problem.group_sizes, len(space), size)
    cells = outermost_rows(space, problem.strata, _cell_count(problem, effort), problem.runner)
    return np.append(cells, hash_sample(problem, fractions * (_BESIDE_CELLS if len(cells) else 1)))


def _cell_count(problem: Problem, effort: str) -> int:
    """How many cells of a grid are to give the pool; 0 if it is to be drawn by rank."""
    space, k = problem.space, problem.quotas.most
    size = pool_size(effort, k, space.width)
    if not cells_help(space, size):
        return 0
    return min(size, max(len(space) // ROWS_A_CELL, _CELLS_A_PICK * k))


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
