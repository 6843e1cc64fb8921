"""A pool of weighted rows, and what medoids cost on it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from duckfair.scan import Array
from duckfair.scan.near.finders import STRIP_ROWS
from duckfair.scan.near.index import Index, two_nearest
from duckfair.scan.ragged import places_within
from duckfair.solve.k_medoids.passes import store_singles
from duckfair.solve.problem import Problem
from duckfair.solve.work import NUMBERS_AT_A_TIME

# The most that a matrix holds, in mean distances. Sums of such singles cannot overflow.
_HUGE = 1e30


class Clustering(NamedTuple):
    """Some medoids, and the pool as they divide it."""

    medoids: Array
    homes: Array
    """Each row's nearest medoid, by its place among them."""
    distances: Array
    """From each row to that medoid, or to a nearer kept row."""
    cost: float


def cheapest(*clusterings: Clustering) -> Clustering:
    """The earliest wins a tie."""
    return min(clusterings, key=lambda each: each.cost)


@dataclass(frozen=True)
class WeightedPool:
    """A problem on weighted rows, in the order of their ranks.

    Its distances are in proportion to those that users read, so under cosine they are squares.
    """

    problem: Problem
    weights: Array
    clearances: Array
    """From each row to the nearest kept row."""

    @staticmethod
    def of(problem: Problem, weights: Array) -> "WeightedPool":
        """If no row has any weight, all count alike."""
        metric = problem.space.metric
        # A power of two, so exact, after which no sum of weights overflows or vanishes.
        exponent = np.frexp(weights.max())[1]
        weights = np.ldexp(weights, -exponent) if weights.any() else np.ones(len(weights))
        return WeightedPool(problem, weights, metric.distance(problem.clearances) ** metric.power)

    def __len__(self) -> int:
        return len(self.weights)

    def clustering(self, medoids: Array) -> Clustering:
        space = self.problem.space
        nearest = two_nearest(space, space.points_at(medoids), self.problem.runner)
        distances = space.metric.distance(nearest.first) ** space.metric.power
        distances = np.minimum(distances, self.clearances)
        cost = float((distances * self.weights).sum())
        return Clustering(medoids, nearest.which, distances, cost)

    def at_random(self, counts: Array, random: Generator) -> Clustering:
        """With `counts[stratum]` medoids from each stratum."""
        rows = random.permutation(len(self))
        strata = self.problem.strata[rows]
        return self.clustering(rows[places_within(strata) < counts[strata]])

    def mean_distance(self, clustering: Clustering) -> float:
        return float(clustering.cost / self.weights.sum())

    def is_free(self, medoids: Array) -> Array:
        """For each row, whether it could take the place of one of the medoids."""
        quotas = self.problem.quotas
        closed = quotas.strata_of.take(np.flatnonzero(quotas.high == 0)).items
        free = ~np.isin(self.problem.strata, closed)
        free[medoids] = False
        return free

    def thinned(
        self, count: int, clustering: Clustering, random: Generator
    ) -> tuple["WeightedPool", Array]:
        """A pool of about `count` rows that has the medoids, and its rows in this one."""
        weights = self.witness_weights(np.arange(len(self)), count, clustering, random)
        rows = np.union1d(np.flatnonzero(weights), clustering.medoids)
        return WeightedPool(self.problem.among(rows), weights[rows], self.clearances[rows]), rows

    def witness_weights(
        self, rows: Array, count: int, clustering: Clustering, random: Generator
    ) -> Array:
        """Weights by which about `count` of `rows` stand for them all. The others get 0.

        The draw is systematic, so rows that come together get their due share of the witnesses.
        """
        weights = self.weights[rows]
        if np.count_nonzero(weights) <= count:
            return weights
        # Half of the witnesses go by cost, and half are shared evenly among the medoids. One that
        # had none, such as that of a few far rows, would seem free to remove.
        homes = clustering.homes[rows]
        totals = np.bincount(homes, weights)
        shares = np.divide(weights, totals[homes], out=np.zeros(len(rows)), where=weights > 0)
        costs = weights * clustering.distances[rows] / self.mean_distance(clustering)
        masses = costs + shares * (weights.sum() / shares.sum())
        chances = np.minimum(masses * (count / masses.sum()), 1)
        drawn = np.diff(np.floor(chances.cumsum() + random.random()), prepend=0) > 0
        return np.divide(weights, chances, out=np.zeros(len(rows)), where=drawn)

    def matrix(self, candidates: Array, witnesses: Array, clustering: Clustering) -> Array:
        """Distances over their mean, as singles. None is above its witness's clearance."""
        space, runner = self.problem.space, self.problem.runner
        matrix = np.empty((len(candidates), len(witnesses)), np.float32)
        index = Index(space[witnesses], runner, rough=True)
        mean = self.mean_distance(clustering)
        most = np.minimum(self.clearances[witnesses] / mean, _HUGE)
        step = max(
            STRIP_ROWS if space.estimated else 1, NUMBERS_AT_A_TIME // max(1, len(witnesses))
        )

        def fill(start: int) -> None:
            proxies = index.proxies(space.points_at(candidates[start : start + step]))
            # A squared chord is its own proxy, and needs no root.
            distances = proxies if space.metric.power == 2 else space.metric.distance(proxies)
            store_singles(distances, 1 / mean, most, matrix[start : start + step])

        runner.map(fill, range(0, len(candidates), step))
        return matrix
