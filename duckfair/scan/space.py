"""Points with a metric: what every algorithm works on."""

from dataclasses import dataclass, replace

import numpy as np

from duckfair.scan.cached import cached
from duckfair.scan.distance import JACCARD, LOOKUP, SQUARES, Formula, proxy_many
from duckfair.scan.jit import Array, inner_kernel, int64, kernel
from duckfair.scan.metrics import Metric
from duckfair.scan.runner import Runner

_STRIP = 512  # Rows measured at a time, so that their running sums stay in the first-level cache.


@dataclass(frozen=True)
class Space:
    """Rows as points. Of two rows that tie, the one with the lower `ranks` entry wins."""

    points: Array
    ranks: Array
    metric: Metric
    costs: Array

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array | slice) -> "Space":
        return replace(self, points=self.points[rows], ranks=self.ranks[rows])

    @property
    def width(self) -> int:
        return int(self.points.shape[1])

    @property
    def formula(self) -> Formula:
        return self.metric.kind, self.costs

    @property
    def diameter(self) -> float:
        """A distance that no two rows exceed, if the metric itself has one."""
        kind = self.metric.kind
        if kind == LOOKUP:
            return float(self.points[:, :-1].max(initial=0))
        proxy = {SQUARES: 4.0, JACCARD: 1.0}.get(
            kind, self.costs.sum()
        )  # Unit vectors, sets, flags.
        return np.inf if self.metric.linear else float(self.metric.distance(proxy))

    @cached
    def columns(self) -> Array:
        """The points transposed, as `proxy_many` reads them."""
        return np.ascontiguousarray(self.points.T, dtype=np.float64)

    def proxies(self, points: Array) -> Array:
        """Return the matrix of proxies from each of `points` (down) to each row (across)."""
        out = np.empty((len(points), len(self)))
        _proxy_all(self.formula, self.columns, np.ascontiguousarray(points, np.float64), out)
        return out

    def nearest(self, others: Array | None, runner: Runner) -> "Nearest":
        """Find each row's two nearest among the points `others`, or among the other rows."""
        found = Nearest(*(np.full(len(self), start) for start in (np.inf, np.inf, -1)))
        targets = np.ascontiguousarray(self.points if others is None else others, np.float64)
        if not len(targets):
            return found
        columns = self.columns
        runner.split(
            lambda start, stop: _two_nearest(
                self.formula, columns, start, stop, targets, others is None,
                found.first, found.second, found.index, np.empty(_STRIP),
            ),
            len(self),
            targets.size,
        )  # fmt: skip
        return found


@dataclass(frozen=True)
class Nearest:
    """For each row: the lowest proxy, the next lowest, and which point has the lowest."""

    first: Array
    second: Array
    index: Array


@kernel
def _proxy_all(formula: Formula, columns: Array, points: Array, out: Array) -> None:
    for row in range(len(points)):
        proxy_many(formula, columns, int64(0), points, row, out[row])


@kernel
def _two_nearest(
    formula: Formula, columns: Array, start: int, stop: int, targets: Array, own: bool,
    first: Array, second: Array, index: Array, buffer: Array,
) -> None:  # fmt: skip
    for low in range(start, stop, _STRIP):
        proxies = buffer[: stop - low]
        best, next_best, which = first[low:], second[low:], index[low:]
        for target in range(len(targets)):
            proxy_many(formula, columns, low, targets, target, proxies)
            if own and 0 <= target - low < len(proxies):
                proxies[target - low] = np.inf
            for i in range(len(proxies)):
                new, old = proxies[i], best[i]
                loser = old if new < old else new
                next_best[i] = loser if loser < next_best[i] else next_best[i]
                which[i] = target if new < old else which[i]
                best[i] = new if new < old else old


def rank_by_value(values: Array, seed: int) -> Array:
    """Hash each row, so that ties and starting rows depend on values and not on their order."""
    ranks = np.empty(len(values), np.uint64)
    _hash_rows(values.view(np.uint64), np.uint64(seed % 2**64), ranks)
    return ranks


@inner_kernel
def scramble(bits: np.uint64) -> np.uint64:
    """One step of the SplitMix64 generator."""
    bits += np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _hash_rows(bits: Array, seed: np.uint64, out: Array) -> None:
    salt = scramble(seed)
    for row in range(len(bits)):
        total = np.uint64(0)
        for j in range(bits.shape[1]):
            value = bits[row, j]
            if value == np.uint64(1 << 63):  # -0.0 is 0.0
                value = np.uint64(0)
            total += scramble(value ^ (salt + np.uint64(j)) * np.uint64(0xD1342543DE82EF95))
        out[row] = total
