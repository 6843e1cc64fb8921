"""k-medoids' algorithm, and its measures: how many rows each medoid stands for, and how near."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.metrics import Units
from duckfair.scan.distance.space import Space
from duckfair.scan.near.index import Index
from duckfair.scan.runner import Runner
from duckfair.solve.blocks import Reduced, WholeTable
from duckfair.solve.k_medoids.budget import BUDGETS
from duckfair.solve.k_medoids.draw import draw_pool
from duckfair.solve.k_medoids.passes import sum_of_units
from duckfair.solve.k_medoids.search import k_medoids
from duckfair.solve.objective import Algorithm, Measures, Objective, Result, WeightedSpace
from duckfair.solve.problem import Problem
from duckfair.solve.work import NUMBERS_AT_A_TIME


def _draw(block: Problem, table: WholeTable) -> Reduced:
    budget = BUDGETS[table.options.effort]
    rows, weights = draw_pool(block, budget, table.group_sizes, table.rows, table.salt)
    return Reduced(rows, np.inf, weights)


def _measure(result: Result) -> Measures:
    """Give each row of the table to its nearest medoid."""
    if not len(result.sample):
        return Measures({})
    runner = result.problem.runner
    assign = partial(_assign, result.sample, result.problem.units)
    runner.announce("counting the rows that each medoid stands for")
    parts = result.over_rows(assign)
    sizes = np.sum([sizes for sizes, _ in parts], axis=0)
    # A medoid stands for itself, even if another is a copy of it.
    own = 1 if result.row_weights is None else result.row_weights
    sizes = np.maximum(sizes + (own - assign([(result.sample, result.row_weights)], runner)[0]), 0)
    whole = math.fsum(sizes)
    mean = math.fsum(total for _, total in parts) / whole if whole else None
    optimal = not mean or result.solution.factor == 1
    fields = {"mean_distance": mean, "optimal": optimal, "guarantee": 1.0 if optimal else None}
    return Measures(fields, sizes=sizes.astype(np.int64) if result.row_weights is None else sizes)


def _assign(
    medoids: Space, units: Units, parts: Iterable[WeightedSpace], runner: Runner
) -> tuple[Array, float]:
    """The weight that each medoid is nearest to, and the weighted sum of the reported distances."""
    index = Index(medoids, runner)
    sizes = np.zeros(len(medoids))
    total = 0.0

    def measure(space: Space, weights: Array | None, piece: slice) -> tuple[Array, Array]:
        found = index.nearest(space[piece])
        distances = units.of_proxies(found.first)
        if weights is None:
            return np.bincount(found.which, minlength=len(medoids)), distances
        return np.bincount(found.which, weights[piece], len(medoids)), distances * weights[piece]

    for space, weights in parts:
        if not len(space):
            continue
        step = max(NUMBERS_AT_A_TIME // space.width, len(medoids))
        pieces = [slice(start, start + step) for start in range(0, len(space), step)]
        counts, costs = zip(*runner.map(partial(measure, space, weights), pieces), strict=True)
        sizes += sum(counts)
        total += _sum_in_any_order(costs, runner)
    return sizes, total


def _sum_in_any_order(parts: Sequence[Array], runner: Runner) -> float:
    """A sum that is rounded alike in any order: that of the values as 60-bit whole numbers."""
    exponent = math.frexp(max(part.max() for part in parts))[1] - 60
    return math.ldexp(sum(runner.map(partial(sum_of_units, exponent), parts)), exponent)


K_MEDOIDS = Objective(
    algorithms=(Algorithm("auto", k_medoids),),
    measure=_measure,
    fields=("mean_distance",),
    covering=True,
    weighted=True,
    reduce=_draw,
)
