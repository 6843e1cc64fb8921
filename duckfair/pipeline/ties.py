"""Which of several rows with the same point is returned.

A search sees only values, so it cannot tell copies apart, and takes whichever it meets first. That
would favour the top of the table. This stage swaps each pick for its copy with the lowest lot,
which changes no distance, no total and no group's count.
"""

import numpy as np

from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.scan import Array
from duckfair.scan.lots import lowest_lots

# With more rows than this, a look at 16 bits of each rank is quicker than a search for it.
_MOST_SEARCHED = 4096


def settled(formulation: Formulation, rows: Rows, chosen: Array) -> Array:
    """Return `chosen` with each row replaced by a copy of it, those of lowest lot first. O(n).

    Copies have the same point, groups and score. A random draw has gone by lot already.
    """
    if formulation.options.traits.random or not len(chosen):
        return chosen
    wanted = _marks(rows, chosen)
    order = np.argsort(wanted, kind="stable")
    wanted = wanted[order]
    suspects = _perhaps_copies(rows.space.ranks, chosen)
    marks = _marks(rows, suspects)
    kinds = wanted.searchsorted(marks)  # For a copy, the first place of its mark among the wanted.
    is_copy = wanted.take(kinds, mode="clip") == marks
    copies, kinds = suspects[is_copy], kinds[is_copy]
    if np.count_nonzero(np.bincount(kinds)) == len(copies):
        return chosen
    counts = np.bincount(wanted.searchsorted(wanted), minlength=len(chosen))
    lowest = lowest_lots(formulation.precedence(rows, copies), kinds, counts)
    winners = np.empty_like(chosen)
    winners[order] = copies[lowest]
    return winners


def _perhaps_copies(ranks: Array, chosen: Array) -> Array:
    """Rows among which are all that share a rank with a chosen one."""
    if len(ranks) <= _MOST_SEARCHED:
        return np.arange(len(ranks))
    ends = np.ascontiguousarray(ranks).view(np.uint16)[::4]
    wanted = np.zeros(2**16, bool)
    wanted[ends[chosen]] = True
    return np.flatnonzero(wanted[ends])


def _marks(rows: Rows, some: Array) -> Array:
    """A number that copies share. Ranks are hashes already, so no other rows do."""
    ranks = rows.space.ranks[some]
    if rows.scores is None:
        return ranks
    return ranks ^ (rows.scores[some] + 0.0).view(np.uint64)  # Adding 0 makes -0.0 into 0.0.
