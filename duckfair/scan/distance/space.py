"""Points with a metric: what every algorithm works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from duckfair.scan import Array, cached
from duckfair.scan.distance.metrics import METRICS, WORD_BITS, Metric
from duckfair.scan.distance.points import MOST_NARROW, Columns, Kind, Points

_MEMBER_WORK = 10  # Nanoseconds for each member of a set; measured on sets of 2 and of 8.
_MIDDLE_ROWS = 9  # Points whose median is the middle. It only needs to lie among the others.
_AT_MOST_ONE = Kind.GOWER, Kind.JACCARD, Kind.GOWER_SETS, Kind.JACCARD_SETS


@dataclass(frozen=True)
class Space:
    """Rows as points."""

    values: Array
    """(n, width) doubles; or singles, in which wide FLOAT vectors stay."""
    ranks: Array
    """(n,). Of two rows that tie, the one with the lower rank wins."""
    metric: Metric
    costs: Array
    """(width,); see `Kind`."""
    scales: Array | None = None
    """(n,) what each row of singles is multiplied by."""

    @staticmethod
    def euclidean(points: Array) -> "Space":
        """Plain coordinates, ranked in their order."""
        ranks = np.arange(len(points), dtype=np.uint64)
        return Space(points, ranks, METRICS["euclidean"], np.ones(points.shape[1]))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Array | slice) -> "Space":
        scales = None if self.scales is None else self.scales[rows]
        ranks = np.ascontiguousarray(self.ranks[rows])
        return Space(self._values_at(rows), ranks, self.metric, self.costs, scales)

    def _values_at(self, rows: Array | slice) -> Array:
        if isinstance(rows, np.ndarray) and rows.dtype != bool and self.values.flags.c_contiguous:
            return self.values.take(rows, axis=0)  # On narrow rows, five times as quick.
        return self.values[rows]

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the arrays travel to a cluster, without the kernels' views of them."""
        return Space, (self.values, self.ranks, self.metric, self.costs, self.scales)

    def of_points(self, points: Array) -> "Space":
        """Other points under the same metric, ranked in their order."""
        return Space(points, np.arange(len(points), dtype=np.uint64), self.metric, self.costs)

    def empty(self, length: int) -> "Space":
        """Room for `length` rows like these."""
        values = np.empty((length, self.width), self.values.dtype)
        scales = None if self.scales is None else np.empty(length)
        return replace(self, values=values, ranks=np.empty(length, np.uint64), scales=scales)

    def put(self, start: int, rows: "Space") -> None:
        place = slice(start, start + len(rows))
        self.values[place] = rows.values
        self.ranks[place] = rows.ranks
        if self.scales is not None:
            self.scales[place] = rows.scales

    @staticmethod
    def joined(parts: Sequence["Space"]) -> "Space":
        whole = parts[0].empty(sum(map(len, parts)))
        start = 0
        for part in parts:
            whole.put(start, part)
            start += len(part)
        return whole

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    @property
    def wide(self) -> bool:
        """Whether there are too many columns for boxes, trees and grids to help."""
        return self.width > MOST_NARROW

    @property
    def estimated(self) -> bool:
        """Whether matrix products sift the pairs before any is measured."""
        return self.metric.kind == Kind.SQUARES and self.wide

    @property
    def has_coordinates(self) -> bool:
        """Whether the gap along one column bounds a pair's distance, and often decides it."""
        return self.metric.kind <= Kind.LARGEST and not self.wide

    @property
    def suits_a_tree(self) -> bool:
        """Under Gower too, since two rows with unlike labels are that label's weight apart."""
        return self.has_coordinates or (self.metric.kind == Kind.GOWER and not self.wide)

    @cached
    def pair_work(self) -> float:
        """About how many nanoseconds it takes to compare two rows, among many."""
        if self.metric.kind > Kind.LOOKUP:  # Listed sets are merged, a pair at a time.
            members = np.abs(self.values[:, self.costs < 0]).sum()  # Exact, so in any row order.
            return 8 + _MEMBER_WORK * float(members) / max(1, len(self))
        return (self.width + 8) / 48 if self.estimated else (self.width + 4) / 4

    @property
    def diameter(self) -> float:
        """A distance that no two rows exceed, if the metric itself has one."""
        kind = self.metric.kind
        if self.metric.linear:
            return np.inf
        if kind == Kind.LOOKUP:
            return float(self.metric.distance(self.values[:, :-1].max(initial=0)))
        if kind == Kind.BITS:
            return min(self.metric.most_bits, WORD_BITS * float(self.costs.sum()))
        if kind == Kind.SQUARES:  # If they are not linear, the points are unit vectors.
            return float(self.metric.distance(4.0))
        if kind == Kind.UNEQUAL:
            return float(self.costs.sum())
        return 1.0 if kind in _AT_MOST_ONE else np.inf

    def points_at(self, rows: Array | slice) -> Array:
        """Some of the points, in double precision."""
        points = np.ascontiguousarray(self._values_at(rows), np.float64)
        return points if self.scales is None else points * self.scales[rows, None]

    @cached
    def points(self) -> Array:
        """All of them. For singles it is a copy, so a large space is better asked for some."""
        return self.points_at(slice(None))

    @cached
    def stored(self) -> Points:
        """The points as kernels read them, without a copy."""
        return Points(self.values, self.metric.kind, self.costs, self.scales)

    @cached
    def columns(self) -> Columns:
        return Columns.of(self.stored, np.arange(len(self)))

    @cached
    def middle(self) -> Array:
        """A point among the others, which a few wild ones do not move."""
        step = max(1, len(self) // _MIDDLE_ROWS)
        points = np.sort(self.points_at(slice(0, _MIDDLE_ROWS * step, step)), axis=0)
        return points[len(points) // 2] if len(points) else np.zeros(self.width)

    def proxies(self, points: Array) -> Array:
        """Return the matrix of proxies from each of `points` (down) to each row (across)."""
        return self.columns.proxies(np.ascontiguousarray(points, np.float64))

    def matrix(self, rows: Array) -> Array:
        """The proxies among a few rows, with infinity on the diagonal."""
        matrix = np.empty((len(rows), len(rows)))
        self.stored.matrix(rows, matrix)
        return matrix


def rank_by_value(values: Array, seed: int) -> Array:
    """Hash each row, so that ties and starting rows depend on values and not on their order."""
    return _plain(values).hashes(seed % 2**64)


def unit_scales(rows: Array) -> Array:
    """What makes each row a unit vector; infinite for a row of zeros."""
    with np.errstate(divide="ignore"):
        return 1 / np.sqrt(_plain(rows).proxies_from(np.zeros(rows.shape[1])))


def _plain(values: Array) -> Points:
    return Points(values, Kind.SQUARES, np.ones(values.shape[1]))
