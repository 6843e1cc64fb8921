"""How isolated each row is: how far it is to its so-manieth neighbour."""

import numpy as np

from duckfair.scan.jit import Array, inner_kernel, kernel
from duckfair.scan.patches import Patch, cut_patches
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space

_PATCH_ROWS = 640
_CUTTINGS = 2  # Neighbours that one cutting parts are seldom parted by the next.
_LANES = 32
_AT_ONCE = 96  # Rows of a patch's matrix, so that they stay in the cache.


def isolation(space: Space, neighbour: int, seed: int, runner: Runner) -> Array:
    """Each row's proxy against its `neighbour`-th nearest other row, or an overestimate of it.

    Neighbours are sought within patches, so the time is about linear in the rows. Up to
    `_PATCH_ROWS` rows are one patch. There must be more rows than `neighbour`.
    """

    def within(rows: Array) -> Array:
        own, out = space[rows], np.empty(len(rows))
        patch, least = Patch(own, runner), np.empty(neighbour + 1)  # The nearest is the row itself.
        lanes = np.empty(_LANES)
        for start in range(0, len(rows), _AT_ONCE):
            some = slice(start, start + _AT_ONCE)
            _last_of_least(patch.proxies(own.points_at(some)), lanes, least, out[some])
        return out

    found, random = np.full(len(space), np.inf), np.random.default_rng(seed % 2**64)
    for _ in range(_CUTTINGS if len(space) > _PATCH_ROWS else 1):
        patches = cut_patches(space, _PATCH_ROWS, neighbour, random, runner)
        for rows, proxies in zip(patches, runner.map(within, patches), strict=True):
            found[rows] = np.minimum(found[rows], proxies)
    return found


@kernel
def _last_of_least(matrix: Array, lanes: Array, least: Array, out: Array) -> None:
    """Write the `len(least)`-th lowest value of each row of `matrix`.

    That of the minima of `_LANES` interleaved parts is no lower, and leaves few values to sort.
    """
    for row in range(len(matrix)):
        values = matrix[row]
        for lane in range(_LANES):
            lanes[lane] = np.inf
        for start in range(0, len(values) - _LANES + 1, _LANES):
            for lane in range(_LANES):
                value = values[start + lane]
                lanes[lane] = value if value < lanes[lane] else lanes[lane]
        out[row] = _select(values, _select(lanes, np.inf, least), least)


@inner_kernel
def _select(values: Array, bar: float, least: Array) -> float:
    """The `len(least)`-th lowest of `values`, or `bar` if that is lower."""
    last = len(least) - 1
    for place in range(len(least)):
        least[place] = bar
    for i in range(len(values)):
        if values[i] < bar:
            # Without a branch, which would be mispredicted: the higher value moves on.
            value = values[i]
            for place in range(len(least)):
                held = least[place]
                least[place] = value if value < held else held
                value = held if value < held else value
            bar = least[last]
    return bar
