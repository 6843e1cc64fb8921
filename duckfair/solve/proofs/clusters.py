"""Rows gathered into clusters, so that a proof can speak of thousands of balls in place of rows.

A cluster is halved between its two *poles*, a pair of its rows that are far apart. Nothing here
needs more of a metric than the triangle inequality.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan.distance import LARGEST, SQUARES, Formula, proxy_many
from duckfair.scan.jit import Array, inner_kernel, kernel
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space

_DEPTH = 16  # About how many times a row's cluster is halved.
_ALIKE = 0.8  # Clusters with this share of the largest radius are halved in the same pass.


class Balls(NamedTuple):
    """Cluster `c` holds the rows `order[starts[c]:stops[c]]`, all within `radii[c]` of its centre.

    Radii are *lengths*: proxies, or their roots if they are squares, so that they add up.
    """

    formula: Formula
    points: Array
    """(n, width)."""
    order: Array
    """(n,)."""
    columns: Array
    """(width, n) the points in `order`."""
    starts: Array
    middles: Array
    stops: Array
    """(room,) each. A cluster's second half begins at its middle."""
    centres: Array
    """(room, width)."""
    radii: Array
    """(room,) 0 for copies of one point, which cannot be halved."""
    scratch: Array
    """(3, n)."""


class Clusters:
    """Some rows of a space, at first with a cluster for each label. There is `room` for more."""

    def __init__(self, space: Space, rows: Array, labels: Array, room: int) -> None:
        """`rows` must be in an order of values, so that the clusters are too."""
        by_label = np.argsort(labels, kind="stable")
        self.rows, labels = rows[by_label], labels[by_label]
        firsts = np.flatnonzero(np.diff(labels, prepend=-1))
        self.count, self.room = len(firsts), max(len(firsts), min(room, len(rows)))
        self.work = 0.0
        points = space.points_at(self.rows)
        starts, middles, stops = np.zeros((3, self.room), np.int64)
        starts[: self.count], stops[: self.count] = firsts, np.append(firsts[1:], len(rows))
        self.balls = Balls(
            space.formula, points, np.arange(len(rows)), points.T.copy(), starts, middles, stops,
            np.zeros((self.room, space.width)), np.zeros(self.room), np.empty((3, len(rows))),
        )  # fmt: skip
        self._measure(np.arange(self.count))

    @property
    def centres(self) -> Array:
        return self.balls.centres[: self.count]

    @property
    def radii(self) -> Array:
        return self.balls.radii[: self.count]

    @property
    def leaders(self) -> Array:
        """A row of each cluster."""
        return self.rows[self.balls.order[self.balls.starts[: self.count]]]

    def highest(self, values: Array) -> Array:
        """The most that any row of each cluster has of `values`, which are in `rows`' order."""
        starts = self.balls.starts[: self.count]
        firsts = np.sort(starts)
        return np.maximum.reduceat(values[self.balls.order], firsts)[firsts.searchsorted(starts)]

    def halve(self, clusters: Array) -> None:
        """Give each second half a new number, in order. There must be room, and radii above 0."""
        balls, new = self.balls, np.arange(self.count, self.count + len(clusters))
        balls.starts[new], balls.stops[new] = balls.middles[clusters], balls.stops[clusters]
        balls.stops[clusters] = balls.middles[clusters]
        self.count += len(clusters)
        self._measure(np.append(clusters, new))

    def shrink(self, radius: float, most: int, runner: Runner) -> None:
        """Halve the widest clusters, until all are within `radius` or there are `most`."""
        while (spare := min(most, self.room) - self.count) > 0 and self.radii.max() > radius:
            runner.checkpoint()
            self.halve(np.flatnonzero(self.radii > max(radius, _ALIKE * self.radii.max()))[:spare])

    def _measure(self, clusters: Array) -> None:
        rows = (self.balls.stops[clusters] - self.balls.starts[clusters]).sum()
        self.work += _halving_work(self.balls.points.shape[1]) * (rows + 16 * len(clusters))
        _measure(self.balls, clusters)


def clustering_work(rows: int, width: int) -> float:
    """About the operations that it takes to gather rows into a few thousand clusters."""
    return rows * _DEPTH * _halving_work(width)


def _halving_work(width: int) -> float:
    return 6 + 1.5 * width


def as_lengths(space: Space, proxies: Array | float) -> Array:
    return np.asarray(np.sqrt(proxies) if space.metric.kind == SQUARES else proxies)


def as_distance(space: Space, length: float) -> float:
    return float(space.metric.distance(length**2 if space.metric.kind == SQUARES else length))


@inner_kernel
def length_of(formula: Formula, proxy: float) -> float:
    return np.sqrt(proxy) if formula[0] == SQUARES else proxy


@kernel
def _measure(balls: Balls, clusters: Array) -> None:
    """Find each cluster's centre and radius, and sort its rows into its two halves."""
    formula, points, order, columns = balls.formula, balls.points, balls.order, balls.columns
    for cluster in clusters:
        start, size = balls.starts[cluster], balls.stops[cluster] - balls.starts[cluster]
        scratch = balls.scratch
        last, one, other = scratch[0][:size], scratch[1][:size], scratch[2][:size]
        pole = opposite = beyond = order[start]
        for turn in range(3):  # From any row to a pole, and from there to the opposite one.
            pole, opposite, out = opposite, beyond, scratch[turn][:size]
            proxy_many(formula, columns, start, points, opposite, out)
            place, farthest = highest_of(out)
            beyond = order[start + place]

        if formula[0] > LARGEST:  # Only a norm has points between its rows.
            for i in range(size):
                last[i] = -max(one[i], other[i])
            pole = opposite = order[start + highest_of(last)[0]]
        for j in range(points.shape[1]):
            balls.centres[cluster, j] = (points[pole, j] + points[opposite, j]) / 2
        proxy_many(formula, columns, start, balls.centres, cluster, last)
        balls.radii[cluster] = length_of(formula, highest_of(last)[1]) if farthest > 0 else 0.0

        low, high = 0, size - 1
        while low <= high:
            if one[low] <= other[low]:
                low += 1
            elif one[high] > other[high]:
                high -= 1
            else:
                a, b = start + low, start + high
                order[a], order[b] = order[b], order[a]
                for j in range(len(columns)):
                    columns[j, a], columns[j, b] = columns[j, b], columns[j, a]
                low, high = low + 1, high - 1
        balls.middles[cluster] = start + low


@inner_kernel
def highest_of(values: Array) -> tuple[int, float]:
    """The first place that has the highest value, and that value."""
    place, highest = 0, values[0]
    for i in range(len(values)):
        if values[i] > highest:
            place, highest = i, values[i]
    return place, highest
