"""Rounds of the search for k-medoids.

A round gives each row of the pool to its nearest medoid, and cuts the medoids into parts that lie
together. Each part then swaps among a few candidates, judged by some of its own rows, the
*witnesses*. Early rounds have large parts and few witnesses, and move medoids far. Late ones have
all rows for witnesses, and settle each medoid. A round counts only if it lowers the pool's cost.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from duckfair.scan import Array
from duckfair.scan.distance.points import Kind
from duckfair.scan.near.index import Index, two_nearest
from duckfair.scan.near.patches import cut_patches
from duckfair.scan.ragged import Ragged, places_within
from duckfair.solve.k_medoids.swaps import Swaps
from duckfair.solve.k_medoids.weights import store_singles, weighted_sums
from duckfair.solve.problem import Problem
from duckfair.solve.tools.tally import Tally

_MOST_PAIRS = 1 << 24  # In the matrix of one part: 64 MB.
_FEWEST_PAIRS = 1 << 18  # A part of few rows has more candidates, since they cost so little.
_AT_ONCE = 1 << 18  # Pairs that are measured at a time, so that they stay in the cache.
_HUGE = 1e30  # Times the mean distance: the most that a matrix of singles holds.


class Round(NamedTuple):
    part: int
    """The most medoids in a part."""
    witnesses: int
    candidates: int
    """For each medoid."""
    central: float
    """The share of the candidates that lie near the middle of a medoid's rows."""

    def widened(self, witnesses: float, candidates: float) -> "Round":
        return self._replace(
            witnesses=int(self.witnesses * witnesses), candidates=int(self.candidates * candidates)
        )


class Layout(NamedTuple):
    """Some medoids, and the pool as they divide it."""

    medoids: Array
    homes: Array
    """Each row's nearest medoid, by its place among them."""
    distances: Array
    """From each row to that medoid, or to a nearer kept row."""
    cost: float


@dataclass(frozen=True)
class Pool:
    """A problem on weighted rows in the order of their ranks."""

    problem: Problem
    weights: Array
    clearances: Array
    """From each row to the nearest kept row."""

    @staticmethod
    def of(problem: Problem, weights: Array) -> "Pool":
        metric = problem.space.metric
        return Pool(problem, weights, metric.distance(problem.clearances) ** metric.power)

    def thinned(self, count: int, layout: Layout, random: Generator) -> tuple["Pool", Array]:
        """A pool of about `count` rows that has the layout's medoids, and its rows in this one."""
        weights = self._witness_weights(np.arange(len(self.weights)), count, layout, random)
        rows = np.union1d(np.flatnonzero(weights), layout.medoids)
        return Pool(self.problem.among(rows), weights[rows], self.clearances[rows]), rows

    def layout(self, medoids: Array) -> Layout:
        space = self.problem.space
        nearest = two_nearest(space, space.points_at(medoids), self.problem.runner)
        distances = space.metric.distance(nearest.first) ** space.metric.power
        distances = np.minimum(distances, self.clearances)
        return Layout(medoids, nearest.which, distances, float((distances * self.weights).sum()))

    def improved(self, layout: Layout, plan: Round, random: Generator) -> Layout:
        """The layout after one round, which is never worse."""
        problem, quotas, medoids = self.problem, self.problem.quotas, layout.medoids
        members = self._middle_first(layout)
        parts = cut_patches(problem.space[medoids], plan.part, 0, random, problem.runner)
        tally, generators = quotas.tally(problem.strata[medoids]), random.spawn(len(parts))
        free = self._may_be_medoids(medoids)

        def search(number: int) -> Array:
            # The parts run side by side, so each has its own share of what the quotas leave open.
            spare = (tally - quotas.low + number) // len(parts)
            room = (quotas.high - tally + number) // len(parts)
            rows, own = members.take(parts[number]).items, medoids[parts[number]]
            candidates = self._candidates(own, rows[free[rows]], layout, plan, generators[number])
            count = min(plan.witnesses * len(own), _MOST_PAIRS // len(candidates))
            weights = self._witness_weights(rows, count, layout, generators[number])
            matrix = self._matrix(candidates, rows[weights > 0], layout)
            strata = problem.strata[candidates].astype(np.int64)
            limits = Tally(quotas.groups_of, -spare, room)
            swaps = Swaps(matrix, weights[weights > 0], strata, len(own), limits)
            return candidates[swaps.descend(problem.runner)]

        found = np.concatenate(problem.runner.map(search, range(len(parts))))
        if np.isin(found, medoids).all():
            return layout
        return min(layout, self.layout(found), key=lambda each: each.cost)

    def annealed(self, layout: Layout, heats: Array, random: Generator) -> Layout:
        """The layout after a search in which every row is a candidate and a witness."""
        problem, quotas, medoids = self.problem, self.problem.quotas, layout.medoids
        free = self._may_be_medoids(medoids)
        candidates = np.append(medoids, random.permutation(np.flatnonzero(free)))
        matrix = self._matrix(candidates, np.arange(len(free)), layout)
        held = quotas.tally(problem.strata[medoids])
        tally = Tally(quotas.groups_of, quotas.low, quotas.high, held)
        strata = problem.strata[candidates].astype(np.int64)
        swaps = Swaps(matrix, self.weights, strata, len(medoids), tally)
        found = swaps.anneal(heats, int(random.integers(2**62)), problem.runner)
        return min(layout, self.layout(candidates[found]), key=lambda each: each.cost)

    def _may_be_medoids(self, medoids: Array) -> Array:
        """Which rows could take the place of one of these."""
        quotas = self.problem.quotas
        closed = quotas.strata_of.take(np.flatnonzero(quotas.high == 0)).items
        free = ~np.isin(self.problem.strata, closed)
        free[medoids] = False
        return free

    def _middle_first(self, layout: Layout) -> Ragged:
        """Each medoid's rows, from the one nearest to their middle."""
        space, homes = self.problem.space, layout.homes
        middles = space.points_at(layout.medoids)
        if space.metric.kind == Kind.SQUARES:  # Points have a mean. Otherwise the medoid stands in.
            pulls = self.weights * (layout.distances < self.clearances)
            if space.metric.power == 1:  # A step of Weiszfeld's towards the geometric median.
                pulls /= np.maximum(layout.distances / (layout.cost / self.weights.sum()), 0.25)
            totals = np.bincount(homes, pulls, len(middles))
            sums = weighted_sums(space.stored, homes, pulls, len(middles))
            middles[totals > 0] = sums[totals > 0] / totals[totals > 0, None]

        def measure(start: int, stop: int) -> Array:
            return space.stored.paired(np.arange(start, stop), middles, homes[start:stop])

        proxies = np.concatenate(self.problem.runner.split(measure, len(space), space.width))
        order = np.argsort(proxies)
        small = homes[order].astype(np.min_scalar_type(len(middles)))  # So that it sorts by radix.
        return Ragged.from_pairs(small, order, len(middles))

    def _candidates(
        self, medoids: Array, rows: Array, layout: Layout, plan: Round, random: Generator
    ) -> Array:
        """The medoids and then some of `rows`, which are in the order of `_middle_first`."""
        count = max(plan.candidates * len(medoids), _FEWEST_PAIRS // max(1, len(rows)))
        if len(rows) <= count:
            return np.append(medoids, random.permutation(rows))
        homes, strata, central = layout.homes[rows], self.problem.strata, int(plan.central * count)
        places = places_within(homes * self.problem.quotas.strata + strata[rows])
        # Most go to the medoid's own stratum, since a move within it meets any quotas.
        foreign = strata[rows] != strata[layout.medoids[homes]]
        near = np.argsort(np.where(foreign, 3 * places + 0.5, places), kind="stable")
        rest = rows[near[central:]]
        # The others are drawn the likelier the more they cost, and evenly from the strata.
        masses = (self.weights * layout.distances)[rest] + 1e-9 * layout.cost / len(rows)
        lots = random.exponential(size=len(rest)) * np.sqrt(np.bincount(strata[rest]))[strata[rest]]
        far = rest[np.argsort(lots / masses)[: count - central]]
        return np.append(medoids, random.permutation(np.append(rows[near[:central]], far)))

    def _witness_weights(self, rows: Array, count: int, layout: Layout, random: Generator) -> Array:
        """Weights by which about `count` of `rows` stand for them all; the others get 0.

        The draw is at even steps, so that each medoid's rows get their due.
        """
        weights = self.weights[rows]
        if np.count_nonzero(weights) <= count:
            return weights
        masses = weights * (1 + layout.distances[rows] / (layout.cost / self.weights.sum()))
        chances = np.minimum(masses * (count / masses.sum()), 1)
        drawn = np.diff(np.floor(chances.cumsum() + random.random()), prepend=0) > 0
        return np.divide(weights, chances, out=np.zeros(len(rows)), where=drawn)

    def _matrix(self, candidates: Array, witnesses: Array, layout: Layout) -> Array:
        """Distances over their mean, as singles. None is above the witness's clearance."""
        space, runner = self.problem.space, self.problem.runner
        matrix = np.empty((len(candidates), len(witnesses)), np.float32)
        patch, mean = Index(space[witnesses], runner, rough=True), layout.cost / self.weights.sum()
        most = np.minimum(self.clearances[witnesses] / mean, _HUGE)
        step = max(48 if space.estimated else 1, _AT_ONCE // max(1, len(witnesses)))

        def fill(start: int) -> None:
            proxies = patch.proxies(space.points_at(candidates[start : start + step]))
            # A squared chord is its own proxy, and needs no root.
            distances = proxies if space.metric.power == 2 else space.metric.distance(proxies)
            store_singles(distances, 1 / mean, most, matrix[start : start + step])

        runner.map(fill, range(0, len(candidates), step))
        return matrix
