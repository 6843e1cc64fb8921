"""What a chain knows of its n candidates and m groups. Rows are numbered in the tiles' order."""

from typing import NamedTuple

import numpy as np

from duckfair.scan.jit import Array, inner_kernel, int64
from duckfair.scan.ragged import Ragged
from duckfair.scan.space import scramble

# A candidate's key is the weight that it would eject, in `UNIT`s, plus random bits to break ties.
UNIT = 1 << 8
RESTING = 1 << 28  # Added to the key of a row that was just ejected, so that it comes last.
BARRED = 1 << 29  # Added to the key of a row that is held, or is too close to a kept row.
WEIGHT = 8  # A row's first weight. It gains 1 at a time, so eight returns double it.

SIZE, LISTED, SLEEPERS, STEPS, WORK, DRAWS = range(6)


class Rules(NamedTuple):
    """What never changes."""

    points: Array
    """(n, width)."""
    clearances: Array
    """(n,) the proxy to the nearest kept row."""
    strata: Array
    """(n,) each row's stratum. They rise, and a tile has only one."""
    groups_of: Ragged
    """The groups of each stratum."""
    tiles_of: Ragged
    """The tiles of each group, and last of all every tile."""
    low: Array
    high: Array
    """(m,) each group's fewest and most rows."""
    k: int
    """-1 if any size will do."""
    flexible: bool
    """Whether a row that a short group needs can overfill another group, or the sample."""
    margin: float
    """Neighbours are listed up to this many times the level."""


class ChainState(NamedTuple):
    """No two held rows are within the level, and no count is above its upper bound."""

    keys: Array
    """(n,) the cost of putting each row in; see `UNIT`."""
    weights: Array
    """(n,) the cost of ejecting each row."""
    chosen: Array
    """(n,) the held rows, in the first `tally[SIZE]` slots."""
    slots: Array
    """(n,) each row's slot in `chosen`, or -1."""
    counts: Array
    """(m,) the held rows of each group."""
    sleepers: Array
    """(n,) the resting rows, in the first `tally[SLEEPERS]` slots."""
    wakes_at: Array
    """(n,) the steps for which each row still rests."""
    victims: Array
    """(n,) room for the rows that one step ejects."""
    tally: Array
    """(6,) the counters named above. `WORK` counts operations of about a nanosecond each."""


@inner_kernel
def draw(tally: Array, below: int) -> int:
    """A random whole number from 0 up to `below`."""
    tally[DRAWS] += 1
    return int(int64(scramble(np.uint64(tally[DRAWS])) >> np.uint64(33)) * below >> 31)
