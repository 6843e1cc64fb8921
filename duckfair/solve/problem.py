"""The problem that every algorithm is given, and the answer that it gives."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from duckfair.plan.steps import Trace
from duckfair.scan import Array, cached
from duckfair.scan.distance.metrics import Metric, Units
from duckfair.scan.distance.points import Kind
from duckfair.scan.distance.space import Space
from duckfair.scan.farthest.gmm import Traversal, traverse, traverse_all, traverse_each
from duckfair.scan.near.index import Index, two_nearest
from duckfair.scan.near.tiles import Tiles
from duckfair.scan.ragged import Ragged, in_order_of, merged
from duckfair.scan.runner import Runner

NO_ROWS = np.empty(0, np.int64)

# Strata that are this few, or have this many rows each, leave their tiles small enough to skip.
_FEW_STRATA = 8
_LARGE_STRATUM = 10_000

_FEW_ROWS = 128  # Up to here, a sample's pairs are quicker to measure outright than by an index.


class UndecidedError(Exception):
    """A solver reached a limit before it found a sample or proved that there is none."""


@dataclass(frozen=True)
class Quotas:
    """Between `low[g]` and `high[g]` rows of each group `g`, and `k` rows in all if it is given.

    Rows that belong to the same groups form a *stratum*. Unless groups overlap, stratum `g` is
    group `g`, and `k` is always given.
    """

    low: Array
    high: Array
    k: int | None
    groups_of: Ragged
    overlap: bool = False

    @staticmethod
    def disjoint(low: Array, high: Array, k: int) -> "Quotas":
        """Narrow each range to the counts that the other ranges and `k` leave possible."""
        return Quotas(
            np.maximum(low, high + (k - int(high.sum()))),
            np.minimum(high, low + (k - int(low.sum()))),
            k,
            Ragged.singletons(np.arange(len(low))),
        )

    @property
    def groups(self) -> int:
        return len(self.low)

    @property
    def strata(self) -> int:
        return len(self.groups_of.starts) - 1

    @property
    def most(self) -> int:
        """The largest size of a sample that has no row to spare."""
        return int(self.low.sum()) if self.k is None else self.k

    @cached
    def flexible(self) -> bool:
        """Whether a row that a short group needs can overfill another group, or the sample."""
        return self.overlap or bool((self.low < self.high).any())

    @cached
    def strata_of(self) -> Ragged:
        return self.groups_of.inverse(self.groups)

    def spread_evenly(self) -> Array:
        """Counts that meet quotas of disjoint groups, each as far up its range as the others."""
        room = self.high - self.low
        spare = self.most - self.low.sum()
        return self.low + np.diff(room.cumsum() * spare // max(1, room.sum()), prepend=0)

    def less(self, strata: Array) -> "Quotas":
        """What is left to be met once rows of these strata are taken."""
        held = self.tally(strata)
        low = np.maximum(self.low - held, 0)
        high = self.high - held
        if not self.overlap:
            return Quotas.disjoint(low, high, self.most - len(strata))
        return replace(self, low=low, high=high, k=self.k and self.k - len(strata))

    def within(self, sizes: Array) -> "Quotas":
        """For disjoint groups that have only so many rows, which must be enough."""
        return Quotas.disjoint(self.low, np.minimum(self.high, sizes), self.most)

    def tally(self, strata: Array) -> Array:
        """Count, for each group, the rows of these strata that belong to it."""
        return np.bincount(self.groups_of.take(strata).items, minlength=self.groups)


class Traversals(NamedTuple):
    """GMM on all rows, and on each group: candidates for the search, and evidence for the bound."""

    overall: Traversal
    groups: list[Traversal]

    @property
    def rows(self) -> Array:
        """All their picks, some of them twice."""
        return np.concatenate([self.overall.rows, *(each.rows for each in self.groups)])


@dataclass(frozen=True)
class Problem:
    """Rows to choose from, and the points of rows that are kept whatever is chosen.

    Kept rows are not in `space`, and `quotas` holds only what they leave to be met.
    """

    space: Space
    strata: Array
    """(n,) each row's."""
    quotas: Quotas
    kept: Array
    """(kept rows, width) their points."""
    runner: Runner
    drop_radius: float | None = None
    """Beyond memory: every row that is not in `space` is this close to one of its stratum."""
    valid_counts: Array | None = None
    """Rows to take of each stratum, if some that meet overlapping quotas are known already."""
    multiplicities: Array | None = None
    """Beyond memory: how many of the table's rows, or how much `row_weight`, each stands for."""
    row_weights: Array | None = None
    """(n,) the user's `row_weight`: finite, and 0 or more."""
    lots: Array | None = None
    """(n,) for a random draw, each row's own. See `scan/lots.py`."""
    scores: Array | None = None
    """(n,) the user's, of which more is better."""
    stretch: float = 1
    """What the user's values were multiplied by, so that their squares fit a double."""
    is_matrix: bool = False
    """Whether `as_matrix` made it."""
    trace: Trace = field(default_factory=Trace)

    def note(self, step: str, why: str) -> None:
        """Record a step that has just ended, for `explain`."""
        self.trace.add(step, why, len(self.space))

    @property
    def whole(self) -> bool:
        """Whether it has all the table's rows."""
        return self.drop_radius is None

    @property
    def units(self) -> Units:
        return Units(self.space.metric, self.stretch)

    @cached
    def tiles(self) -> Tiles:
        return Tiles(self.space, self.strata, self.quotas.strata, self.runner)

    @cached
    def mixed_tiles(self) -> Tiles:
        """For scans that ignore groups. A small stratum's own tiles are too wide to skip."""
        space, strata = self.space, self.quotas.strata
        if space.wide or strata <= max(_FEW_STRATA, len(space) / _LARGE_STRATUM):
            return self.tiles
        return Tiles(space, np.zeros(len(space), np.int32), 1, self.runner)

    @cached
    def sizes(self) -> Array:
        """The number of rows in each stratum."""
        return self.tiles.sizes

    @property
    def group_sizes(self) -> Array:
        if not self.quotas.overlap:
            return self.sizes
        groups_of = self.quotas.groups_of
        sizes = np.bincount(groups_of.items, self.sizes[groups_of.owners], self.quotas.groups)
        return sizes.astype(np.int64)

    @cached
    def clearances(self) -> Array:
        """Each row's proxy against the nearest kept row."""
        if not len(self.kept):
            return np.full(len(self.space), np.inf)
        return two_nearest(self.space, self.kept, self.runner).first

    @property
    def quotas_served(self) -> Array:
        """For each stratum, how many lower bounds one of its rows counts towards."""
        quotas = self.quotas
        wanted = quotas.low[quotas.groups_of.items] > 0
        return np.bincount(quotas.groups_of.owners, wanted, quotas.strata) * (self.sizes > 0)

    @property
    def least_rows(self) -> int:
        """A size that no valid sample is below."""
        low, k = self.quotas.low, self.quotas.k
        if k is not None:
            return k
        return int(max(low.max(), -(-low.sum() // max(1, self.quotas_served.max()))))

    def as_matrix(self) -> tuple[Array, "Problem"]:
        """The rows in an order of values, and the same problem on the matrix of their proxies.

        One more point stands for all the kept rows. It breaks the triangle inequality.
        """
        space = self.space
        metric = space.metric
        count = len(space)
        keys = space.ranks, self.strata  # Of a point's copies, the best comes first.
        rows = np.lexsort(keys if self.scores is None else (-self.scores, *keys))
        # A point is its line of the matrix, followed by its own number.
        size = count + bool(len(self.kept))
        points = np.empty((size, size + 1))
        space.stored.matrix(rows, points)
        if size > count:
            points[count, :count] = points[:count, count] = self.clearances[rows]
        points.ravel()[:: size + 2] = 0  # The diagonal.
        points[:, size] = np.arange(size)
        lookup = Metric(
            Kind.LOOKUP, metric.embed, metric.distance, metric.proxy, metric.power, triangle=False
        )
        return rows, Problem(
            space=Space(points[:count], space.ranks[rows], lookup, points[0]),
            strata=self.strata[rows],
            quotas=self.quotas,
            kept=points[count:],
            runner=self.runner,
            scores=None if self.scores is None else self.scores[rows],
            stretch=self.stretch,
            is_matrix=True,
            trace=self.trace,
        )

    def rows_of(self, groups: Array) -> Array:
        """The rows that are in any of some groups."""
        inside = np.zeros(self.quotas.strata, bool)
        inside[self.quotas.strata_of.take(groups).items] = True
        return np.flatnonzero(inside[self.strata])

    def places(self, some: Array, rows: Array) -> Array:
        """Where `some` rows are among `rows`, in the order of those places."""
        wanted = np.zeros(len(self.space), bool)
        wanted[some] = True
        return wanted[rows].nonzero()[0]

    def among(self, rows: Array) -> "Problem":
        """The same problem on some of the rows."""
        return replace(
            self,
            space=self.space[rows],
            strata=self.strata[rows],
            row_weights=None if self.row_weights is None else self.row_weights[rows],
            lots=None if self.lots is None else self.lots[rows],
            scores=None if self.scores is None else self.scores[rows],
            valid_counts=None,
        )

    def after(self, taken: Array, *, in_sight: bool = True) -> tuple[Array, "Problem"]:
        """The other rows, and the problem that is left on them once some are taken.

        Those count as kept rows if they are `in_sight`, and otherwise only towards the quotas.
        """
        rows = np.delete(np.arange(len(self.space)), taken)
        kept = np.concatenate([self.kept, self.space.points_at(taken if in_sight else NO_ROWS)])
        rest = replace(self.among(rows), quotas=self.quotas.less(self.strata[taken]), kept=kept)
        if not self.is_matrix:
            return rows, rest
        order, rest = rest.as_matrix()
        return rows[order], rest

    def beside(self, taken: Array) -> "Problem":
        """As `after`, but the taken rows stay, so nothing is copied. They may come up again."""
        kept = np.concatenate([self.kept, self.space.points_at(taken)])
        rest = replace(self, quotas=self.quotas.less(self.strata[taken]), kept=kept)
        vars(rest)["tiles"] = self.tiles  # They are the same, and dear to make again.
        return rest

    def by_rank(self, parts: list[Array]) -> Array:
        """The rows that are in any part, in an order that depends on their values alone."""
        rows = merged(parts)
        return rows[in_order_of(self.space.ranks[rows])]

    def traverse(self, count: int) -> Traversal:
        """Run GMM on all rows, whatever their groups."""
        return traverse(self.mixed_tiles, count, self.kept, self.runner)

    def traverse_groups(self, counts: Array) -> list[Traversal]:
        """Run GMM on each group, for `counts[group]` picks."""
        if not self.quotas.overlap:
            return traverse_each(self.tiles, counts, self.kept, self.runner)

        def one(group: int) -> Traversal:
            rows = self.rows_of(np.array([group]))
            found = traverse_all(self.space[rows], int(counts[group]), self.kept, self.runner)
            return Traversal(rows[found.rows], found.distances)

        return self.runner.map(one, range(self.quotas.groups))

    def traversals(self, count: int, counts: Array) -> Traversals:
        """Take `count` picks of all rows, and `counts[group]` of each group."""
        groups = self.traverse_groups(counts)
        same = self.quotas.groups == 1 and not self.quotas.overlap and counts[0] >= count
        return Traversals(groups[0] if same else self.traverse(count), groups)

    def extend(self, chosen: Array, count: int, stratum: int) -> Array:
        """Return `count` more rows of a stratum, farthest first from `chosen` and the kept rows."""
        initial = np.concatenate([self.kept, self.space.points_at(chosen)])
        # A chosen row comes up again once nothing but copies is left, so ask for that many more.
        spare = np.count_nonzero(self.strata[chosen] == stratum)
        rows = traverse(self.tiles, count + int(spare), initial, self.runner, stratum).rows
        return rows[~np.isin(rows, chosen)][:count]

    def nearest_proxies(self, rows: Array) -> Array:
        """From each of `rows` to the nearest other one or kept row, to the report's last bit."""
        if len(rows) <= _FEW_ROWS:
            proxies = self.space.matrix(rows).min(axis=1, initial=np.inf)
        else:
            proxies = Index(self.space[rows], self.runner).nearest().first
        if not (len(self.kept) and len(rows)):
            return proxies
        return np.minimum(proxies, two_nearest(self.space[rows], self.kept, self.runner).first)

    def least_proxy(self, rows: Array) -> float:
        """The least of those; infinite if there is no pair."""
        return float(self.nearest_proxies(rows).min(initial=np.inf))

    def diversity(self, rows: Array) -> float:
        """The same as a distance."""
        return float(self.space.metric.distance(np.float64(self.least_proxy(rows))))

    def covering_radius(self, centres: Array, count: int = 1) -> tuple[float, Array]:
        """The farthest that a row is from the centres and kept rows, and `count` such far rows."""
        initial = np.concatenate([self.kept, self.space.points_at(centres)])
        rows, distances = traverse(self.mixed_tiles, count, initial, self.runner)
        return float(distances.max(initial=0)), rows

    def without_spare_rows(self, rows: Array) -> Array:
        """Drop rows, last first, until each is needed. With `k` given, all of them are."""
        quotas = self.quotas
        if quotas.k is not None:
            return rows
        surplus = quotas.tally(self.strata[rows]) - quotas.low
        needed = np.ones(len(rows), bool)
        for i in reversed(range(len(rows))):
            groups = quotas.groups_of.at(self.strata[rows[i]])
            if (surplus[groups] > 0).all():
                surplus[groups] -= 1
                needed[i] = False
        return rows[needed]


class Scored(NamedTuple):
    """What a search with scores adds to its solution."""

    min_distance: float
    """What was asked for, as users read it."""
    top_score: float
    """The total of the top-scoring sample, without its kept rows."""
    proven: bool
    """Whether no sample that is far enough apart has a higher total."""


class Solution(NamedTuple):
    """The rows chosen, and what is proven about them."""

    rows: Array
    candidates: int
    """The most rows that the stage after the scan held at once."""
    bound: float | None = None
    """No sample of the problem's rows has a higher diversity, or no centres a lower radius."""
    factor: float | None = None
    """The optimum is at most this many times better. None stands for the algorithm's own."""
    scored: Scored | None = None
    least: float | None = None
    """The rows' least proxy, if it was seen on the way and would be dear to measure again."""
    estimate_energy: Callable[[], float] | None = None
    """For a balanced draw: estimates its energy distance, if the heaviest pick weighed 1."""
