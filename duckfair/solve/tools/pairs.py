"""All the close pairs between some rows and some others, if there are not too many."""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.neighbours import Pairs, pairs_within
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space

_PROBES = 128  # Rows from which the number of pairs is estimated.


def close_pairs(
    space: Space, points: Array, level: float, runner: Runner, most: float
) -> Pairs | None:
    """The pairs of `pairs_within` at once, or None if there are over `most`."""
    parts = [Pairs(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
    for part in pairs_within(space, points, np.full(len(points), level), runner):
        parts.append(part)
        most -= len(part.rows)
        if most < 0:
            return None
    return Pairs(*map(np.concatenate, zip(*parts, strict=True)))


def close_share(space: Space, rows: Array, others: Array, level: float) -> float:
    """About what share of the pairs of `rows` and `others` are within the level."""
    rows, others = (each[:: len(each) // _PROBES + 1] for each in (rows, others))
    return float((space[rows].proxies(space.points_at(others)) <= level).mean())
