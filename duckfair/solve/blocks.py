"""Beyond memory: the rows of one block that stand for all of it.

A block keeps at least k farthest-first picks of each stratum, which is what the proofs for a union
of blocks need, and its part of the pool that the search draws on.
docs/explanation/guarantees.md has the proofs.
"""

from typing import NamedTuple

import numpy as np

from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.scan.farthest.gmm import Traversal, traverse
from duckfair.scan.grid.fit import outermost_rows
from duckfair.scan.ragged import merged
from duckfair.solve import candidates
from duckfair.solve.problem import Problem


class WholeTable(NamedTuple):
    """What a block knows of the whole."""

    rows: int
    group_sizes: Array
    options: Options
    salt: int
    """Differs from block to block."""


class Reduced(NamedTuple):
    rows: Array
    drop_radius: float
    """Every row left out is this close to a kept row, or to one of `rows` in its stratum."""
    multiplicities: Array | None = None
    """How many rows each stands for, if they were drawn for a sum over all."""


def keep_candidates(block: Problem, table: WholeTable) -> Reduced:
    quotas, space, runner = block.quotas, block.space, block.runner
    size = candidates.pool_size(table.options.effort, quotas.most, space.width)
    fractions = candidates.pool_fractions(quotas, table.group_sizes, table.rows, size)
    depths = np.full(quotas.strata, quotas.most)
    if not quotas.overlap:
        depths = np.maximum(depths, candidates.scan_depths(quotas, table.rows * space.width))
    large = block.sizes > depths + 1

    def traverse_stratum(stratum: int) -> Traversal:
        return traverse(block.tiles, depths[stratum] + 1, block.kept, runner, stratum)

    traversals = runner.map(traverse_stratum, np.flatnonzero(large).tolist())
    parts = [  # Small strata whole, the block's share of the pool, and the large strata's picks.
        np.flatnonzero(~large[block.strata]),
        candidates.hash_sample(block, fractions),
        outermost_rows(space, block.strata, size * len(space) // table.rows, runner),
        *(each.rows for each in traversals),
    ]
    drop_radius = max((float(each.distances[-1]) for each in traversals), default=0.0)
    return Reduced(merged(parts), drop_radius)
