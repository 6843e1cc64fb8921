"""Patches of rows that lie together, and how isolated each row is within its patch."""

from functools import partial

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.near.finders import nth_lowest
from duckfair.scan.near.index import Index
from duckfair.scan.runner import Runner

_PATCH_ROWS = 640  # More find a few more true neighbours, at a cost that grows with their number.
_CUTTINGS = 2  # Neighbours that one cutting parts are seldom parted by the next.
_AT_ONCE = 96  # Rows of a patch's matrix, so that they stay in the cache.

# A k-d tree takes a quarter of the patches' time at 2 numbers a row, and as long as they do at 5.
_WIDEST_FOR_A_TREE = 4
_SEARCH_WORK = 1500  # The tree's search for one row takes about this many nanoseconds.


def cut_patches(
    space: Space, most: int, spill: int, random: np.random.Generator, runner: Runner
) -> list[Array]:
    """Halve the rows, by which of two random ones they are nearer, until parts have `most`.

    Each half also gets the `spill` rows that are next past the cut. O(rows x log(rows / most)).
    """

    def halve(task: tuple[Array, Array]) -> list[Array]:
        rows, poles = task
        points = space.points_at(poles)
        middle = len(rows) // 2
        one, other = (space.stored.paired(rows, points, np.full(len(rows), i)) for i in (0, 1))
        gaps = one - other
        return [rows[_lowest(gaps, middle + spill)], rows[~_lowest(gaps, middle - spill)]]

    parts = [np.arange(len(space))]
    while max(map(len, parts)) > most:
        tasks = [(rows, random.choice(rows, 2, replace=False)) for rows in parts]
        parts = [half for halves in runner.map(halve, tasks) for half in halves]
    return parts


def _lowest(values: Array, count: int) -> Array:
    """Mark the `count` lowest values, without sorting them. A tie goes to the earlier."""
    bar = np.partition(values, count - 1)[count - 1]
    marked: Array = values < bar
    marked[np.flatnonzero(values == bar)[: count - np.count_nonzero(marked)]] = True
    return marked


def isolation(space: Space, neighbour: int, seed: int, runner: Runner) -> Array:
    """Each row's proxy against its `neighbour`-th nearest other row, or an overestimate of it.

    For rows of a few numbers it is exact. Otherwise neighbours are sought within patches, so the
    time is about linear in the rows. There must be more rows than `neighbour`.
    """
    found = np.full(len(space), np.inf)
    if space.has_coordinates and space.width <= _WIDEST_FOR_A_TREE:
        search = partial(Index(space, runner).tree.nth_nearest, found, neighbour)
        runner.split(search, len(space), _SEARCH_WORK)
        return found

    def within(rows: Array) -> Array:
        patch = Index(space[rows], runner, rough=True)
        parts = (rows[start : start + _AT_ONCE] for start in range(0, len(rows), _AT_ONCE))
        matrices = (patch.proxies(space.points_at(part)) for part in parts)
        return np.concatenate([nth_lowest(matrix, neighbour) for matrix in matrices])

    random = np.random.default_rng(seed % 2**64)
    for _ in range(_CUTTINGS if len(space) > _PATCH_ROWS else 1):
        patches = cut_patches(space, _PATCH_ROWS, neighbour, random, runner)
        for rows, proxies in zip(patches, runner.map(within, patches), strict=True):
            found[rows] = np.minimum(found[rows], proxies)
    return found
