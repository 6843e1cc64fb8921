"""Which of several rows with the same point is returned.

A search sees only values, so it cannot tell copies apart, and takes whichever it meets first. That
would favour the top of the table. This stage swaps each pick for its copy with the lowest lot,
which changes no distance, no total and no group's count.
"""

import numpy as np

from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.scan import Array
from duckfair.scan.lots import lots, lowest_lots
from duckfair.scan.ragged import places_within

# With more rows than this, a look at 16 bits of each rank is quicker than sorting all the ranks.
_MOST_SORTED = 4096


def settled(formulation: Formulation, rows: Rows, chosen: Array) -> Array:
    """Return `chosen` with each row replaced by a copy of it, those of lowest lot first. O(n).

    Copies have the same point, groups and score. A random draw has gone by lot already.
    """
    if formulation.options.traits.random:
        return chosen
    suspects = _perhaps_copies(rows.space.ranks, chosen)
    ranks = np.sort(rows.space.ranks[suspects])
    if (ranks[1:] != ranks[:-1]).all():
        return chosen
    suspects = np.arange(len(rows))[suspects]
    marks, kinds, counts = np.unique(_marks(rows, chosen), return_inverse=True, return_counts=True)
    own_marks = _marks(rows, suspects)
    places = np.minimum(np.searchsorted(marks, own_marks), len(marks) - 1)
    is_copy = marks[places] == own_marks
    copies = suspects[is_copy]
    winners = copies[lowest_lots(formulation.precedence(rows, copies), places[is_copy], counts)]
    return winners[(counts.cumsum() - counts)[kinds] + places_within(kinds)]


def _perhaps_copies(ranks: Array, chosen: Array) -> Array | slice:
    """Rows among which are all that share a rank with a chosen one."""
    if not len(chosen):
        return chosen
    if len(ranks) <= _MOST_SORTED:
        return slice(None)
    ends = np.ascontiguousarray(ranks).view(np.uint16)[::4]
    wanted = np.zeros(2**16, bool)
    wanted[ends[chosen]] = True
    return np.flatnonzero(wanted[ends])


def _marks(rows: Rows, some: Array) -> Array:
    """A number that copies share."""
    ranks = rows.space.ranks[some]
    if rows.scores is None:
        return ranks
    return ranks ^ lots(rows.scores[some] + 0.0, seed=0)  # Adding 0 makes -0.0 into 0.0.
