"""Rounds of the search on a large pool.

A round gives each row to its nearest medoid, and cuts the medoids into parts that lie together.
Each part then swaps among a few candidates, judged by some of its own rows. A round counts only if
it lowers the cost of the whole pool.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from duckfair.scan import Array
from duckfair.scan.distance.points import Kind
from duckfair.scan.near.patches import cut_patches
from duckfair.scan.ragged import Ragged, in_order_of, places_within
from duckfair.solve.k_medoids.passes import weighted_sums
from duckfair.solve.k_medoids.pool import Clustering, WeightedPool, cheapest
from duckfair.solve.k_medoids.swaps import MedoidSwaps
from duckfair.solve.tools.tally import Tally

# The most pairs in the matrix of one part, which then takes 64 MB.
_MOST_PAIRS = 1 << 24


class RoundPlan(NamedTuple):
    part_size: int
    """The most medoids in a part."""
    witnesses: int
    candidates: int
    """Both are for each medoid."""


def make_round(
    pool: WeightedPool, start: Clustering, plan: RoundPlan, random: Generator
) -> Clustering:
    """Return the clustering after one round, which is never worse."""
    problem, quotas, medoids = pool.problem, pool.problem.quotas, start.medoids
    members = _members_by_centrality(pool, start)
    parts = cut_patches(problem.space[medoids], plan.part_size, 0, random, problem.runner)
    generators = random.spawn(len(parts))
    held = quotas.tally(problem.strata[medoids])
    is_free = pool.is_free(medoids)

    def search(part: int) -> Array:
        # The parts run side by side, so each has its own share of what the quotas leave open.
        spare = (held - quotas.low + part) // len(parts)
        room = (quotas.high - held + part) // len(parts)
        own = medoids[parts[part]]
        rows = members.take(parts[part]).items
        others = _candidates(pool, start, rows[is_free[rows]], len(own), plan, generators[part])
        candidates = np.append(own, generators[part].permutation(others))
        count = min(plan.witnesses * len(own), _MOST_PAIRS // len(candidates))
        weights = pool.witness_weights(rows, count, start, generators[part])
        swaps = MedoidSwaps(
            pool.matrix(candidates, rows[weights > 0], start),
            weights[weights > 0],
            problem.strata[candidates].astype(np.int64),
            len(own),
            Tally(quotas.groups_of, -spare, room),
        )
        return candidates[swaps.descend(problem.runner)]

    found = np.concatenate(problem.runner.map(search, range(len(parts))))
    if np.isin(found, medoids).all():
        return start
    return cheapest(start, pool.clustering(found))


def _members_by_centrality(pool: WeightedPool, clustering: Clustering) -> Ragged:
    """Each medoid's rows, from the one that is nearest to their middle."""
    space, homes = pool.problem.space, clustering.homes
    middles = _middles(pool, clustering)

    def measure(start: int, stop: int) -> Array:
        return space.stored.paired(np.arange(start, stop), middles, homes[start:stop])

    order = in_order_of(np.concatenate(pool.problem.runner.split(measure, len(space), space.width)))
    narrow = homes[order].astype(np.min_scalar_type(len(middles)))  # So that it sorts by radix.
    return Ragged.from_pairs(narrow, order, len(middles))


def _middles(pool: WeightedPool, clustering: Clustering) -> Array:
    """The mean of each medoid's rows, or the medoid itself under a metric that has no mean."""
    space = pool.problem.space
    middles = space.points_at(clustering.medoids)
    if space.metric.kind != Kind.SQUARES:
        return middles
    pulls = pool.weights * (clustering.distances < pool.clearances)
    totals = np.bincount(clustering.homes, pulls, len(middles))
    sums = weighted_sums(space.stored, clustering.homes, pulls, len(middles))
    middles[totals > 0] = sums[totals > 0] / totals[totals > 0, None]
    return middles


def _candidates(
    pool: WeightedPool,
    clustering: Clustering,
    rows: Array,
    medoids: int,
    plan: RoundPlan,
    random: Generator,
) -> Array:
    """Some of `rows`, in which each medoid's come by centrality, for a part of so many medoids."""
    count = plan.candidates * medoids
    if len(rows) <= count:
        return rows
    homes = clustering.homes[rows]
    strata = pool.problem.strata[rows]
    places = places_within(homes * pool.problem.quotas.strata + strata)
    order = np.argsort(places, kind="stable")
    # Half of the candidates lie near the middle of a medoid's rows.
    central, rest = np.split(order, [count // 2])

    # The others are drawn the likelier the more they cost, and the smaller their stratum is. The
    # tiny term lets rows that cost nothing be drawn last.
    costs = pool.weights[rows[rest]] * clustering.distances[rows[rest]]
    costs += 1e-9 * clustering.cost / len(rows)
    lots = random.exponential(size=len(rest)) * np.sqrt(np.bincount(strata[rest]))[strata[rest]]
    return rows[np.append(central, rest[in_order_of(lots / costs)[: count - len(central)]])]
