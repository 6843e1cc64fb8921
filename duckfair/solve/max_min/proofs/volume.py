"""An upper bound on diversity from the room that a table's rows have, in two or three columns.

Rows that are d apart have balls of radius d / 2 that do not overlap. All of those lie within d / 2
of the table, so that region has at least their volume. It is measured from above, by counting the
boxes of a grid that may touch it. A drop radius widens the region, but not the balls, so it costs
this bound far less than it does the others.
"""

import math

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.points import Kind
from duckfair.solve.problem import Problem

# The volume of a ball of radius 1, by its columns. With more, a region is nearly all margin.
_BALLS: dict[Kind, dict[int, float]] = {
    Kind.SQUARES: {2: math.pi, 3: 4 / 3 * math.pi},
    Kind.ABSOLUTES: {2: 2, 3: 4 / 3},
    Kind.LARGEST: {2: 4, 3: 8},
}
_BOXES = 400_000  # They take about a hundredth of a second.
_MOST_STEPS = 60  # Boxes across the margin. More gain under a percent, and their squares fit int16.
_TRIES = np.linspace(0.25, 1, 151)  # Shares of the bound in hand.
_ROUNDING = 1e-6  # Of a box's side.


def bound_by_volume(problem: Problem, bound: float) -> float:
    """Lower a `bound` for all the table's rows, of which the problem may hold only some."""
    space = problem.space
    kind = space.metric.kind
    width = space.width
    ball = _BALLS.get(kind, {}).get(width)
    if not (ball and space.metric.linear and 0 < bound < np.inf and len(space)):
        return bound
    points = np.concatenate([space.points, problem.kept])  # A kept row may stand for dropped ones.
    with np.errstate(over="ignore"):  # From here on, lengths are in units of the bound.
        points = (points - points.min(axis=0)) / bound
        reach = (problem.drop_radius or 0) / bound
    margin = reach + 0.5  # No ball goes further than this from a row in hand.
    extents = points.max(axis=0) + 2 * margin
    side = max(math.exp(np.log(extents).mean()) / _BOXES ** (1 / width), margin / _MOST_STEPS)
    if not side < margin / 2:  # A few far rows have made the grid too coarse to show anything.
        return bound

    steps = int(margin / side) + 2
    gaps = _gaps((points / side).astype(np.int64) + steps, steps, kind)
    # For each distance that is tried: the boxes that its balls may touch, beside their volume.
    radii = (reach + _TRIES / 2) / side + _ROUNDING
    within = np.bincount(gaps.ravel()).cumsum()
    boxes = within[(radii**2 if kind == Kind.SQUARES else radii).astype(np.int64)]
    too_far = problem.least_rows * ball * (_TRIES / 2 / side) ** width > boxes + 1
    return bound * float(_TRIES[too_far].min(initial=1))


def _gaps(filled: Array, steps: int, kind: Kind) -> Array:
    """For each box, the least proxy from it to a filled one, in sides. It is exact within `steps`.

    `filled` is (n, width) places in the grid, which reaches so many steps past them.
    """
    power = 2 if kind == Kind.SQUARES else 1
    join = np.maximum if kind == Kind.LARGEST else np.add
    gaps = np.full(filled.max(axis=0) + steps + 1, steps**power, np.int16)
    gaps[tuple(filled.T)] = 0
    for _ in range(gaps.ndim):  # Each column adds to a proxy by itself.
        before, gaps = gaps, gaps.copy()
        for step in range(1, steps + 1):
            moved = join(before, (step - 1) ** power)
            np.minimum(gaps[step:], moved[:-step], out=gaps[step:])
            np.minimum(gaps[:-step], moved[step:], out=gaps[:-step])
        gaps = np.ascontiguousarray(np.moveaxis(gaps, 0, -1))
    return gaps
