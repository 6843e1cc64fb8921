"""Splitting a pool into samples that each meet the quotas, and are each like the whole.

A *run* is as many neighbouring slots of one group as there are samples, and starts out with a slot
in each. Runs that lie together make a *block*, whose pairs are all measured. Blocks make a *part*,
over which the features' means are matched too. Parts are independent, and run side by side.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.near.index import Index
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Problem
from duckfair.solve.representative.features import features_of, near_order
from duckfair.solve.representative.swaps import Swaps

_PART = 1024  # Runs, and so picks. More would gain nothing on the means.
# Beside a mean distance of 1, the features' whole variance counts this much. More gains on the
# means, and loses on the rest.
_FEATURES = 0.15
# Each group's own error counts this much beside the heaviest group's part in the table's. Without
# it, a small group would be bent to make up for the errors of large ones.
_OWN = 0.1
_REACH = 16  # A slot's partners are within a block's length over this,
_LEAST_REACH = 32  # or so many places.
_AT_ONCE = 1 << 16  # Pairs that are measured at a time, so that they stay in the cache.


class Split(NamedTuple):
    samples: int
    block: int
    """The most runs in a block."""
    sweeps: int


@dataclass(frozen=True)
class Part:
    """Whole runs of a pool, in its order. Each array has an entry for each slot."""

    rows: Array
    space: Space
    groups: Array
    """Numbered from 0."""
    weights: Array
    """The inverse of a row's chance."""
    whole: Array
    """Whether no other part has the slot's row."""
    features: Array
    near: Array
    """For each run, its place in an order that keeps near runs together."""

    @staticmethod
    def of(problem: Problem, pool: Array, runs: Array, weights: Array) -> "Part":
        """`pool` is (runs, slots), `runs` are in a near order, and `weights` is by group."""
        rows, edges = pool[np.sort(runs)], np.sort(runs)
        # A row's copies are side by side, and can reach into the run before or after.
        before, after = (edges[~np.isin(edges + step, edges)] + step for step in (-1, 1))
        shared = np.append(pool[before[before >= 0], -1], pool[after[after < len(pool)], 0])
        rows = rows.ravel()
        space, strata = problem.space[rows], problem.strata[rows]
        features = features_of(space, problem.runner)
        features *= np.sqrt(_FEATURES / (features.var(axis=0).sum() or 1))
        groups, whole = np.unique(strata, return_inverse=True)[1], ~np.isin(rows, shared)
        return Part(rows, space, groups, weights[strata], whole, features, np.argsort(runs))

    def one_of(self, plan: Split, number: int, runner: Runner) -> "Part":
        """Split it, and keep one sample as a smaller pool.

        A row's copies stay in their places, where a later split finds them evenly spread, as do
        those in other parts. Rows that come in take the places of those that went out.
        """
        stays = self.split(plan, runner, copies_move=False) == number
        slots = np.arange(number, len(self.rows), plan.samples)
        gone, stays[slots] = ~stays[slots], False
        slots[gone] = np.flatnonzero(stays)
        own = (each[slots] for each in (self.groups, self.weights, self.whole, self.features))
        groups, weights, whole, features = own
        return Part(
            self.rows[slots], self.space[slots], groups, weights, whole, features, self.near
        )

    def split(self, plan: Split, runner: Runner, copies_move: bool = True) -> Array:
        """The sample that each slot goes to. Copies of a row move only if a block has them all."""
        count, weights = plan.samples, self.weights / self.weights.max()
        swaps = Swaps(count, self.groups, self.rows, weights, self.features, _OWN)
        runs = np.arange(len(self.rows)).reshape(len(self.near), -1)
        cuts = _halves(np.argsort(self.near), plan.block)
        blocks = [runs[np.sort(each)].ravel() for each in cuts]
        # Far rows go first, so that there are blocks left to make up for them.
        blocks.sort(key=lambda slots: -np.square(self.features[slots]).sum())
        unit, copies = self._mean_distance(), _copies(self.rows)
        for slots in blocks if runner.seconds_left > 0 else ():
            here = _copies(self.rows[slots]) if copies_move else 1
            swaps.open(slots, self.whole[slots] & (copies[slots] == here))
            space, features = self.space[slots], Space.euclidean(self.features[slots])
            indices = [Index(each, runner, rough=True) for each in (space, features)]
            step = max(48, _AT_ONCE // len(slots))
            for start in range(0, len(slots), step):
                runner.checkpoint()
                some = slice(start, start + step)
                proxies, squares = (each.proxies(each.space.points_at(some)) for each in indices)
                distances = space.metric.distance(proxies)
                swaps.measure(start, np.divide(distances, unit, out=distances), squares)
            swaps.improve(max(len(slots) // _REACH, _LEAST_REACH), plan.sweeps)
        return swaps.samples

    def _mean_distance(self) -> float:
        """Roughly, from each slot to one at random; or 1, if that is 0."""
        slots = np.arange(0, len(self.rows), len(self.rows) // _PART + 1)
        others = self.space.points_at(slots[np.argsort(self.space.ranks[slots], kind="stable")])
        proxies = self.space.stored.paired(slots, others, np.arange(len(slots)))
        return float(self.space.metric.distance(proxies).mean()) or 1


def runs_of_parts(problem: Problem, pool: Array) -> list[Array]:
    """Cut the runs of a pool, which is (runs, slots), into parts. Each has them in a near order."""
    middles = problem.space[pool[:, pool.shape[1] // 2]]
    return _halves(near_order(middles, problem.runner), _PART)


def _halves(items: Array, most: int) -> list[Array]:
    """Cut where a k-d tree does, until no piece has over `most` items."""
    return np.array_split(items, 1 << ((len(items) - 1) // most).bit_length())


def _copies(rows: Array) -> Array:
    """For each slot, how many of these hold its row."""
    lengths = np.diff(np.flatnonzero(np.diff(rows, prepend=-1, append=-1)))
    return lengths.repeat(lengths)
