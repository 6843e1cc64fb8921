"""Numbers that describe each row, under any metric: to put rows in order, and to match in mean."""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.points import MOST_NARROW, Kind
from duckfair.scan.distance.space import Space
from duckfair.scan.near.index import Index
from duckfair.scan.near.tree import Tree
from duckfair.scan.runner import Runner

# A row with more columns than this is described by its distances to landmarks, to bound the time.
_MOST_COLUMNS = 2048

# The rows to which those distances are measured. It is a guess.
_LANDMARKS = 32

# Landmarks are looked for among so many rows, and so many rows are measured against them at a time.
_AT_ONCE = 2048

# Of a column of labels, the shares of this many of the commonest are matched. It is a guess.
_MOST_LABELS = 16

# Cosines over a column's ranks. With their means right, so are its quantiles.
_COSINES = 4

# Quantiles and shares are matched for at most this many columns. Nobody asks for an embedding's.
_MOST_DETAILED = 32

# A smaller spread could not be divided by.
_LEAST_SPREAD = 1e-290


def near_order(space: Space, runner: Runner) -> Array:
    """An order of the rows in which neighbours are mostly near: the leaves of a k-d tree."""
    if not space.suits_a_tree:
        space = Space.euclidean(_to_landmarks(space, MOST_NARROW, runner))
    return Tree(space, runner).rows


class Features:
    """Turns points into figures that have a mean, with scales that suit the rows of `space`.

    A number becomes its z-score, and a label a flag for each of its commonest values. A missing
    number counts as its column's mean, and has a flag of its own. Sets and bits give nothing.
    """

    def __init__(self, space: Space) -> None:
        kind = space.metric.kind
        has_codes = kind in (Kind.UNEQUAL, Kind.GOWER, Kind.GOWER_SETS)
        points = space.points[:, : _plain_columns(space)]
        costs = space.costs[: points.shape[1]] if has_codes else np.ones(points.shape[1])
        importance = np.sqrt(costs / (costs.max(initial=0) or 1))

        # Under Gower, numbers lie from 0 to 1, labels are whole, and NULL is negative.
        is_whole = (points == np.floor(points)).all(axis=0)
        is_label = has_codes & (is_whole | (kind == Kind.UNEQUAL))
        is_detailed = costs * _MOST_DETAILED >= costs.sum()
        is_absent = (points < 0) & has_codes & ~is_label
        self._numbers = np.flatnonzero(~is_label)
        self._ranked = np.flatnonzero(is_detailed & ~is_label)
        self._importance = importance
        self._has_nulls = bool(is_absent.any())
        self._covers_all = points.shape[1] == space.width and bool(is_detailed[is_label].all())

        # Each flag is a column, and a value that it may have.
        flagged = np.flatnonzero(is_detailed & is_label)
        self._flags = [(j, value) for j in flagged for value in _commonest(points[:, j])]
        incomplete = np.flatnonzero(is_detailed & is_absent.any(axis=0))
        self._flags += [(j, points[:, j].min()) for j in incomplete]

        numbers = points[:, self._numbers]
        self._means, scales = _standardising(numbers, ~is_absent[:, self._numbers])
        self._scales = scales * importance[self._numbers]

    def for_means(self, space: Space) -> Array:
        """(n, some): what makes the means of numbers and the shares of labels come out right."""
        points = space.points
        numbers = points if len(self._numbers) == space.width else points[:, self._numbers]
        scores = (numbers - self._means) * self._scales
        if self._has_nulls:
            scores[numbers < 0] = 0
        flags = [(points[:, j] == value) * self._importance[j] for j, value in self._flags]
        return np.ascontiguousarray(np.column_stack([scores, *flags]) if flags else scores)

    def for_distributions(self, space: Space, runner: Runner) -> Array:
        """(n, some), centred: the same, and more for quantiles and for what has no mean."""
        is_plain = space.width <= _MOST_COLUMNS
        parts = [self.for_means(space)] if is_plain else []
        parts += [_cosines(space.points[:, j]) * self._importance[j] for j in self._ranked]
        if not (is_plain and self._covers_all):
            distances = _to_landmarks(space, _LANDMARKS, runner)
            means, scales = _standardising(distances, np.ones(distances.shape, bool))
            # Beside other features, they count as one more column.
            share = 1 / distances.shape[1] if is_plain and len(self._numbers) else 1
            parts.append((distances - means) * scales * np.sqrt(share))
        features = np.hstack(parts)
        return np.ascontiguousarray(features - features.mean(axis=0))


def _plain_columns(space: Space) -> int:
    """How many of a point's columns, from the first, are numbers or labels."""
    if space.metric.kind == Kind.GOWER_SETS:
        return int((space.costs < 0).argmax())
    return space.width if space.metric.kind <= Kind.GOWER else 0


def _standardising(values: Array, present: Array) -> tuple[Array, Array]:
    """Each column's mean, and what gives it a deviation of 1; or 0, if it is constant."""
    origins = values.max(axis=0)
    gaps = (values - origins) * present
    sizes = np.maximum(-gaps.min(axis=0), _LEAST_SPREAD)
    gaps /= sizes  # First, so that squares stay in range.
    counts = np.maximum(present.sum(axis=0), 1)
    means = gaps.sum(axis=0) / counts
    spreads = np.sqrt(np.square((gaps - means) * present).sum(axis=0) / counts) * sizes
    scales = np.divide(1, spreads, np.zeros(len(spreads)), where=spreads > _LEAST_SPREAD)
    return origins + means * sizes, scales


def _commonest(column: Array) -> Array:
    labels, counts = np.unique(column, return_counts=True)
    return labels[np.argsort(-counts, kind="stable")[:_MOST_LABELS]]


def _cosines(column: Array) -> Array:
    """(n, some). The higher ones count less, as they do in the squared error of all quantiles."""
    _, places, counts = np.unique(column, return_inverse=True, return_counts=True)
    shares = (counts.cumsum() - counts / 2) / len(column)
    frequencies = np.arange(1, _COSINES + 1)
    return (np.cos(np.pi * shares[:, None] * frequencies) / (2 * frequencies))[places]


def _to_landmarks(space: Space, count: int, runner: Runner) -> Array:
    """(n, count) distances to the rows of lowest rank, which are as if drawn at random."""
    last = min(len(space), _AT_ONCE) - 1
    lowest = np.flatnonzero(space.ranks <= np.partition(space.ranks, last)[last])
    landmarks = space[lowest[np.unique(space.ranks[lowest], return_index=True)[1][:count]]]
    index = Index(landmarks, runner, rough=True)

    def measure(start: int) -> Array:
        return index.proxies(space.points_at(slice(start, start + _AT_ONCE)))

    return space.metric.length(np.vstack(runner.map(measure, range(0, len(space), _AT_ONCE))))
