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
from duckfair.solve.blocks import Reduced, Table
from duckfair.solve.effort import EFFORTS
from duckfair.solve.k_medoids.draw import draw_pool
from duckfair.solve.k_medoids.search import k_medoids
from duckfair.solve.objective import Algorithm, Measures, Objective, Result
from duckfair.solve.problem import Problem

_PIECE = 1 << 18  # Numbers that are measured at a time, so that they stay in the cache.


def _draw(block: Problem, table: Table) -> Reduced:
    effort = EFFORTS[table.options.effort]
    rows, weights = draw_pool(block, effort, table.group_sizes, table.rows, table.salt)
    return Reduced(rows, np.inf, weights)


def _measure(result: Result) -> Measures:
    """Give each row of the table to its nearest medoid."""
    if not len(result.sample):
        return Measures({})
    runner, tally = result.problem.runner, partial(_tally, result.sample, result.problem.units)
    runner.announce("counting the rows that each medoid stands for")
    parts = result.table(tally)
    sizes = np.sum([sizes for sizes, _ in parts], axis=0)
    # A medoid stands for itself, even if another is a copy of it.
    sizes += 1 - tally([result.sample], runner)[0]
    mean = sum(total for _, total in parts) / int(sizes.sum())
    optimal = not mean or result.solution.factor == 1
    fields = {"mean_distance": mean, "optimal": optimal, "guarantee": 1.0 if optimal else None}
    return Measures(fields, sizes=sizes)


def _tally(
    medoids: Space, units: Units, spaces: Iterable[Space], runner: Runner
) -> tuple[Array, float]:
    """The rows that each medoid is nearest to, and the sum of their distances as users read it."""
    index, sizes, total = Index(medoids, runner), np.zeros(len(medoids), np.int64), 0.0

    def measure(piece: Space) -> tuple[Array, Array]:
        found = index.nearest(piece)
        return np.bincount(found.which, minlength=len(sizes)), units.of_proxies(found.first)

    for space in filter(len, spaces):
        step = max(_PIECE // space.width, len(sizes))
        pieces = [space[start : start + step] for start in range(0, len(space), step)]
        counts, distances = zip(*runner.map(measure, pieces), strict=True)
        sizes += sum(counts)
        total += _sum(distances, runner)
    return sizes, total


def _sum(parts: Sequence[Array], runner: Runner) -> float:
    """A sum that is rounded alike in any order: that of each value's top 60 bits, as integers."""
    exponent = math.frexp(max(part.max() for part in parts))[1]

    def of_part(part: Array) -> int:
        whole = np.ldexp(part, 60 - exponent).astype(np.int64)
        return (int((whole >> 30).sum()) << 30) + int((whole & (2**30 - 1)).sum())

    return math.ldexp(sum(runner.map(of_part, parts)), exponent - 60)


K_MEDOIDS = Objective(
    algorithms=(Algorithm("auto", k_medoids),),
    measure=_measure,
    fields=("mean_distance",),
    covering=True,
    weighted=True,
    reduce=_draw,
)
