"""Numbers that describe each row, under any metric: to put rows in order, and to match in mean."""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.points import MOST_NARROW, Kind
from duckfair.scan.distance.space import Space
from duckfair.scan.near.index import Index
from duckfair.scan.near.tree import Tree
from duckfair.scan.runner import Runner

_GLIMPSE = 2048  # Rows from which a column's spread is judged.
_MOST_COLUMNS = 2048  # With more, distances to landmarks stand in for them.
_LANDMARKS = 32
_MOST_LABELS = 16  # The commonest of a column, whose shares are matched.
_WAVES = 4  # Cosines over a column's ranks. With their means right, so are its quantiles.
_MOST_RANKED = 32  # Columns. Nobody asks for the quantiles of an embedding's.


def near_order(space: Space, runner: Runner) -> Array:
    """An order of the rows in which neighbours are mostly near: the leaves of a k-d tree."""
    if not space.has_coordinates:
        space = Space.euclidean(_to_landmarks(space, MOST_NARROW, runner))
    return Tree(space, runner).rows


def column_scales(space: Space) -> Array:
    """What gives each column a spread of 1; or 0, for one whose mean says nothing."""
    if space.metric.kind > Kind.GOWER or space.metric.kind == Kind.UNEQUAL:
        return np.zeros(space.width)
    return _over_spread(space.points_at(slice(None, None, len(space) // _GLIMPSE + 1)))


def features_of(space: Space, runner: Runner) -> Array:
    """(n, some): centred, and such that each column of the space has a variance of about 1."""
    kind = space.metric.kind
    if kind > Kind.GOWER or space.width > _MOST_COLUMNS:
        return _standard(_to_landmarks(space, _LANDMARKS, runner))
    points = space.points
    are_labels = np.full(space.width, kind == Kind.UNEQUAL)
    if kind == Kind.GOWER:  # Numbers lie from 0 to 1, and labels are whole.
        are_labels = (points == np.floor(points)).all(axis=0)
    parts = [_standard(points[:, ~are_labels])]
    if space.width <= _MOST_RANKED:
        parts += [*map(_waves, points.T[~are_labels]), *map(_indicators, points.T[are_labels])]
    elif are_labels.any():
        parts.append(_standard(_to_landmarks(space, _LANDMARKS, runner)))
    return np.ascontiguousarray(np.hstack(parts))


def _to_landmarks(space: Space, count: int, runner: Runner) -> Array:
    """(n, count) distances to the rows of lowest rank, which are as if drawn at random."""
    lowest = np.argpartition(space.ranks, min(len(space), _GLIMPSE) - 1)[:_GLIMPSE]
    landmarks = space[lowest[np.unique(space.ranks[lowest], return_index=True)[1][:count]]]
    index = Index(landmarks, runner, rough=True)

    def measure(start: int) -> Array:
        return index.proxies(space.points_at(slice(start, start + _GLIMPSE)))

    return space.metric.length(np.vstack(runner.map(measure, range(0, len(space), _GLIMPSE))))


def _over_spread(points: Array) -> Array:
    points = points - points[:1]
    sizes = np.abs(points).max(axis=0, initial=1e-290)  # First, so that squares stay in range.
    spreads = (points / sizes).std(axis=0) * sizes
    return np.divide(1, spreads, np.zeros(len(spreads)), where=spreads > 1e-290)


def _standard(points: Array) -> Array:
    scaled = (points - points[:1]) * _over_spread(points)
    return scaled - scaled.mean(axis=0)


def _waves(column: Array) -> Array:
    _, places, counts = np.unique(column, return_inverse=True, return_counts=True)
    shares, numbers = (counts.cumsum() - counts / 2) / len(column), np.arange(1, _WAVES + 1)
    waves = (np.cos(np.pi * shares[:, None] * numbers) / (2 * numbers))[places]
    return waves - waves.mean(axis=0)


def _indicators(column: Array) -> Array:
    labels, counts = np.unique(column, return_counts=True)
    flags = column[:, None] == labels[np.argsort(-counts, kind="stable")[:_MOST_LABELS]]
    return flags - flags.mean(axis=0)
