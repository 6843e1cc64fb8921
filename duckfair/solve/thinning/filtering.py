"""The close pairs of wide rows, found along their leading principal components.

A pair's distance along some orthogonal directions is at most its whole distance. So a search there
misses no close pair, and the few that it lets through are then measured in full.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.near.index import Index, Pairs
from duckfair.scan.runner import Runner
from duckfair.solve.tolerances import ROUNDING
from duckfair.solve.work import NUMBERS_AT_A_TIME

# With fewer rows, or outside these widths, finding the components costs what they save.
_FEWEST_ROWS = 8000
_WIDTHS = range(96, 2049)

# The pairs of so many rows show what share of all pairs would get through. The components are found
# from twice as many others, which is enough to rank them.
_TRIAL_ROWS = 1024

_COMPONENTS = range(16, 257, 16)  # The numbers of components that are tried.
_MEASURING = 8  # A pair that gets through costs as much as so many estimates of the same width.
_WORTH_IT = 0.5  # The filter is used if it is expected to cost this share of the plain search.
_SLAB_ROWS = 2048  # Two slabs of projected rows fit the cache.


def leading_directions(space: Space, rows: Array, level: float) -> Array | None:
    """(width, some) the directions that make the search cheapest; None if none saves much."""
    if not (space.estimated and len(rows) >= _FEWEST_ROWS and space.width in _WIDTHS):
        return None
    spaced = space.points_at(rows[:: len(rows) // (3 * _TRIAL_ROWS)]) - space.middle
    trial = spaced[:_TRIAL_ROWS]
    fitted = spaced[_TRIAL_ROWS:] - spaced[_TRIAL_ROWS:].mean(axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(scatter := fitted.T @ fitted).all():
            return None
    directions = np.linalg.eigh(scatter)[1][:, ::-1]
    costs = {}
    for count in (each for each in _COMPONENTS if each < _WORTH_IT * space.width):
        short = Space.euclidean(trial @ directions[:, :count])
        through = np.count_nonzero(short.proxies(short.points) <= level) - _TRIAL_ROWS
        costs[count] = count / space.width + _MEASURING * through / _TRIAL_ROWS**2
    count = min(costs, key=costs.__getitem__)
    return directions[:, :count] if costs[count] < _WORTH_IT else None


def close_pairs(
    space: Space, rows: Array, directions: Array, level: float, runner: Runner
) -> Iterator[Pairs]:
    """As `Index(space[rows]).pairs(None, level)`."""
    step = NUMBERS_AT_A_TIME // space.width
    pieces = [rows[start : start + step] for start in range(0, len(rows), step)]
    short = np.empty((len(rows), directions.shape[1]))
    longest = 0.0
    for number, piece in enumerate(pieces):
        runner.checkpoint()
        points = space.points_at(piece) - space.middle
        short[number * step :][:step] = points @ directions
        longest = max(longest, float(np.abs(points).max()) * space.width**0.5)
    reach = (level**0.5 + ROUNDING * longest) ** 2 * (1 + ROUNDING)
    for pairs in _pairs_by_slabs(short, reach, runner):
        for start in range(0, len(pairs.rows), step):
            later, earlier = pairs.points[start : start + step], pairs.rows[start : start + step]
            own, which = np.unique(later, return_inverse=True)
            proxies = space.stored.paired(rows[earlier], space.points_at(rows[own]), which)
            close = proxies <= level
            yield Pairs(later[close], earlier[close], proxies[close])


def _pairs_by_slabs(points: Array, level: float, runner: Runner) -> Iterator[Pairs]:
    """A slab's pairs at a time. With so few columns, a product is quick only within the cache."""
    starts = range(0, len(points), _SLAB_ROWS)
    slabs = [Index(Space.euclidean(points[start : start + _SLAB_ROWS]), runner) for start in starts]

    def between(own: int, other: int) -> list[Pairs]:
        found = slabs[other].pairs(None if own == other else slabs[own].space.values, level)
        return [Pairs(p.points + starts[own], p.rows + starts[other], p.proxies) for p in found]

    for own in range(len(slabs)):
        parts = chain(*runner.map(partial(between, own), range(own + 1)))
        pairs = Pairs(*map(np.concatenate, zip(*parts, strict=True)))
        order = np.argsort(pairs.points, kind="stable")
        yield Pairs(*(each[order] for each in pairs))
