"""The Z-order curve along which narrow rows are cut into tiles."""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.points import Kind
from duckfair.scan.distance.space import Space

CURVE_STEPS = 1024  # Along one column.
_SAMPLE_ROWS = 2048  # Rows to which the curve is fitted.
_TRIM = 500  # One in so many is left out at each end, or it might squeeze the rest into one cell.


def fit_curve(space: Space, bits: int) -> tuple[Array, Array, Array]:
    """Share `bits` among the columns, always halving the side of a cell that matters most.

    Returns `low` and `stretch`, (width,) each, and `codes`, (width, CURVE_STEPS). A value's step is
    `(value - low) * stretch`, and a row's cell has the bits of all its steps' codes.
    """
    step = max(1, len(space) // _SAMPLE_ROWS)
    sample = np.sort(space.points_at(slice(None, None, step)), axis=0)
    trim = len(sample) // _TRIM
    low = sample[trim]
    side = sample[-1 - trim] - low
    codes = np.zeros((len(low), CURVE_STEPS), np.int32)
    halves = np.full(len(low), CURVE_STEPS)
    whole = (sample == np.floor(sample)).all(axis=0)
    for bit in reversed(range(bits)):
        sides = side * halves / CURVE_STEPS
        if space.metric.kind == Kind.GOWER:
            sides = _gower_gains(sides, whole) * space.costs * (halves > 1)
        j = np.argmax(sides)
        halves[j] //= 2
        codes[j] |= ((np.arange(CURVE_STEPS) & halves[j]) > 0) << bit
    return low, CURVE_STEPS / np.where(side > 1e-300, side, np.inf), codes


def _gower_gains(sides: Array, whole: Array) -> Array:
    """What a halving takes off a cell's diameter. Labels gain only once a cell holds just one."""
    halvings = np.floor(np.log2(np.maximum(sides, 1))) + 1
    return np.where(whole, (sides >= 1) / halvings, np.minimum(sides, 1) / 2)
