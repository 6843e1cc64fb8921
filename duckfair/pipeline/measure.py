"""The chosen rows, put in order and measured."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.read.batch import Batch
from duckfair.scan.distance import SQUARES
from duckfair.scan.gmm import Traversal, traverse_all
from duckfair.scan.jit import Array
from duckfair.scan.nearest import two_nearest
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space
from duckfair.solve.problem import Problem


@dataclass(frozen=True)
class Picks:
    """The sample, farthest first, with each row's distance to the nearest other."""

    formulation: Formulation
    rows: Rows
    nearest: Array
    repeats: Array
    """The new rows that are at distance 0 from an earlier one."""
    closest: tuple[int, int] | None
    """The closest pair in which not both rows are kept."""

    @staticmethod
    def of(formulation: Formulation, kept: Rows, new: Rows, runner: Runner) -> "Picks":
        rows = Rows.joined([kept, new])
        walk = _farthest_first(rows.space, runner)
        order, rows = walk.rows, rows[walk.rows]
        repeats = np.flatnonzero((walk.distances == 0) & (order >= len(kept)))
        nearest = two_nearest(rows.space, None, runner)
        closest = None
        if len(rows) > 1 and len(new):
            row = int(np.where(order < len(kept), np.inf, nearest.first).argmin())
            closest = row, int(nearest.which[row])
            _check_resolved(formulation.encoder, rows.space[np.array(closest)], nearest.first[row])
        return Picks(formulation, rows, rows.space.metric.distance(nearest.first), repeats, closest)

    @property
    def diversity(self) -> float:
        return np.inf if self.closest is None else float(self.nearest[self.closest[0]])

    def nearest_distances(self) -> list[float | None]:
        """`nearest` as users read it."""
        distances = self.formulation.encoder.reported(self.nearest).tolist()
        return [None] if len(distances) == 1 else list(distances)

    def count_by_group(self, rows: Array | slice = slice(None)) -> list[int]:
        """How many of some of the picks are in each group of the allocation."""
        groups = self.formulation.groups_of(self.rows.codes[rows]).items
        return np.bincount(groups, minlength=len(self.formulation.allocation.shares)).tolist()

    def assign(self, batch: Batch, runner: Runner) -> tuple[Array, Array]:
        """For each row of the batch, the nearest chosen row and its distance as users read it."""
        nearest = two_nearest(
            self.formulation.encoder.encode(batch), self.rows.space.points, runner
        )
        distances = self.rows.space.metric.distance(nearest.first)
        return nearest.which, self.formulation.encoder.reported(distances)


def least_distance(problem: Problem, encoder: Encoder) -> float:
    """The diversity of all rows: the last insertion distance of a whole traversal."""
    if not len(problem.space):
        return np.inf
    problem.runner.announce("finding the closest pair")
    least = problem.traverse(len(problem.space)).distances.min()
    _check_resolved(encoder, problem.space, problem.space.metric.proxy(least))
    return float(least)


def farthest_row(picks: Picks, batches: Iterator[Batch], runner: Runner) -> float:
    """The pass that k-center adds beyond memory, for the true radius."""
    runner.announce("measuring the radius")
    spaces = map(picks.formulation.encoder.encode, filter(len, batches))
    walks = (traverse_all(space, 1, picks.rows.space.points, runner) for space in spaces)
    return max((float(walk.distances[0]) for walk in walks), default=0.0)


def _check_resolved(encoder: Encoder, space: Space, proxy: float) -> None:
    """Refuse a least proxy that is only so low because its square underflowed."""
    vanished = space.metric.kind == SQUARES and space.metric.linear and proxy < 2.0**-1000
    if vanished and len(np.unique(space.values + 0.0, axis=0)) == len(space):
        names = ", ".join(repr(each.name) for each in encoder.ranges)
        raise DataError(
            f"dist_cols: the differences in {names} span too many orders of magnitude to be "
            "squared in a double. Drop the extreme rows, or use metric 'manhattan'."
        )


def _farthest_first(space: Space, runner: Runner) -> Traversal:
    if not len(space):
        return Traversal(np.empty(0, np.int64), np.empty(0))
    # Start at an extreme, so that even the first two rows are far apart.
    start = traverse_all(space, 2, space.values[:0], runner).rows[-1]
    ranks = np.maximum(space.ranks, 1)
    ranks[start] = 0
    return traverse_all(replace(space, ranks=ranks), len(space), space.values[:0], runner)
