"""Points with a metric: what every algorithm works on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from duckfair.scan import products
from duckfair.scan.cached import cached
from duckfair.scan.distance import LOOKUP, SHARES, SQUARES, UNEQUAL, Formula, proxy_many
from duckfair.scan.jit import Array, inner_kernel, int64, kernel
from duckfair.scan.metrics import Metric
from duckfair.scan.stored import NO_SCALES, Stored, read_only

MOST_NARROW = 12  # Columns. With more, a bounding box excludes almost nothing.
_MEMBER_WORK = 10  # Nanoseconds for each member of a set; measured on sets of 2 and of 8.


@dataclass(frozen=True)
class Space:
    """Rows as points."""

    values: Array
    """(n, width). Singles or doubles; see `Stored`."""
    ranks: Array
    """(n,). Of two rows that tie, the one with the lower rank wins."""
    metric: Metric
    costs: Array
    """(width,); see `Formula`."""
    scales: Array | None = None
    """(n,) what each row of singles is multiplied by."""

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Array | slice) -> "Space":
        scales = None if self.scales is None else self.scales[rows]
        ranks = np.ascontiguousarray(self.ranks[rows])  # A stride would be another type to Numba.
        return Space(self.values[rows], ranks, self.metric, self.costs, scales)

    def empty(self, length: int) -> "Space":
        """Room for `length` rows like these."""
        values = np.empty((length, self.width), self.values.dtype)
        scales = None if self.scales is None else np.empty(length)
        return Space(values, np.empty(length, np.uint64), self.metric, self.costs, scales)

    def put(self, start: int, rows: "Space") -> None:
        place = slice(start, start + len(rows))
        self.values[place], self.ranks[place] = rows.values, rows.ranks
        if self.scales is not None:
            self.scales[place] = rows.scales

    @staticmethod
    def joined(parts: Sequence["Space"]) -> "Space":
        whole, start = parts[0].empty(sum(map(len, parts))), 0
        for part in parts:
            whole.put(start, part)
            start += len(part)
        return whole

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    @property
    def formula(self) -> Formula:
        return self.metric.kind, self.costs

    @property
    def estimated(self) -> bool:
        """Whether matrix products sift the pairs before any is measured."""
        return self.metric.kind == SQUARES and self.width > MOST_NARROW

    @cached
    def pair_work(self) -> float:
        """About how many nanoseconds it takes to compare two rows, among many."""
        if self.metric.kind > LOOKUP:  # Listed sets are merged, a pair at a time.
            members = np.abs(self.values[:, self.costs < 0]).sum()  # Exact, so in any row order.
            return 8 + _MEMBER_WORK * float(members) / max(1, len(self))
        return (self.width + 8) / 48 if self.estimated else (self.width + 4) / 4

    @property
    def diameter(self) -> float:
        """A distance that no two rows exceed, if the metric itself has one."""
        kind = self.metric.kind
        if kind == LOOKUP:
            return float(self.values[:, :-1].max(initial=0))
        of_kind = {SQUARES: 4.0, UNEQUAL: self.costs.sum()}  # Unit vectors, and labels.
        largest = 1.0 if kind in SHARES else of_kind.get(kind, np.inf)
        return np.inf if self.metric.linear else float(self.metric.distance(largest))

    def points_at(self, rows: Array | slice) -> Array:
        """Some of the points, in double precision."""
        points = np.ascontiguousarray(self.values[rows], np.float64)
        return points if self.scales is None else points * self.scales[rows, None]

    @cached
    def points(self) -> Array:
        """All of them. For singles it is a copy, so a large space is better asked for some."""
        return self.points_at(slice(None))

    @cached
    def stored(self) -> Stored:
        return Stored.of(self.values, NO_SCALES if self.scales is None else self.scales)

    @cached
    def middle(self) -> Array:
        return products.middle(self.stored)

    @cached
    def columns(self) -> Array:
        """The points transposed, as `proxy_many` reads them."""
        return np.ascontiguousarray(self.points.T)

    def proxies(self, points: Array) -> Array:
        """Return the matrix of proxies from each of `points` (down) to each row (across)."""
        out = np.empty((len(points), len(self)))
        _proxy_all(self.formula, self.columns, np.ascontiguousarray(points, np.float64), out)
        return out


@kernel
def _proxy_all(formula: Formula, columns: Array, points: Array, out: Array) -> None:
    for row in range(len(points)):
        proxy_many(formula, columns, int64(0), points, row, out[row])


def rank_by_value(values: Array, seed: int) -> Array:
    """Hash each row, so that ties and starting rows depend on values and not on their order."""
    ranks = np.empty(len(values), np.uint64)
    _hash_rows(read_only(values), np.uint64(seed % 2**64), ranks)
    return ranks


@inner_kernel
def scramble(bits: np.uint64) -> np.uint64:
    """One step of the SplitMix64 generator."""
    bits += np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _hash_rows(values: Array, seed: np.uint64, out: Array) -> None:
    """Singles hash as the doubles that they equal, and -0.0 as 0.0."""
    salt = scramble(seed)
    for row in range(len(values)):
        total = np.uint64(0)
        for j in range(values.shape[1]):
            bits = np.float64(values[row, j] + 0.0).view(np.uint64)
            total += scramble(bits ^ (salt + np.uint64(j)) * np.uint64(0xD1342543DE82EF95))
        out[row] = total
