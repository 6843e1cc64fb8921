"""Medoids that meet the quotas and leave the mean distance low. No factor is proven."""

import numpy as np
from numpy.random import Generator

from duckfair.scan import Array
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.search import candidates
from duckfair.solve.search.effort import Effort
from duckfair.solve.search.medoids.draw import draw_pool
from duckfair.solve.search.medoids.rounds import Layout, Pool, Round
from duckfair.solve.tools.counts import any_counts

_SPREAD = Round(part=256, witnesses=50, candidates=6, central=0.35)
_SHIFT = Round(part=32, witnesses=200, candidates=12, central=0.5)
_SETTLE = Round(part=16, witnesses=10**6, candidates=8, central=0.9)
# Fewer medoids than this have poorer local optima, and cheaper rounds. So they get more starts, and
# more witnesses and candidates each, up to so many times.
_FEW, _MOST_WIDENING = 200, 3
_SKETCH = 20_000  # Rows on which a start is tried.
_ENOUGH = 0.003  # A round that gains less of the cost is not repeated.


def k_medoids(problem: Problem, effort: Effort, seed: int) -> Solution:
    """Search a weighted pool of the rows: from some starts on a sketch of it, then on all of it."""
    random = np.random.default_rng(seed % 2**64)
    counts = any_counts(problem) if problem.quotas.overlap else problem.quotas.spread_evenly()
    rows, weights = _weighted_rows(problem, effort)
    pool, k = Pool.of(problem.among(rows), weights), problem.quotas.most
    widening = min(max(_FEW / k, 1) ** 0.5, _MOST_WIDENING)
    spread, shift = _SPREAD.widened(widening, widening), _SHIFT.widened(widening, 1)
    # On many wide rows, more starts and the last rounds cost much and gain a thousandth.
    brief = problem.space.estimated and len(rows) > _SKETCH and not effort.persistent

    def after(pool: Pool, layout: Layout, plans: list[Round], random: Generator) -> Layout:
        for plan in plans:
            for _ in range(effort.waves + (not brief)):
                if not layout.cost or problem.runner.seconds_left <= 0:
                    return layout
                before, layout = layout.cost, pool.improved(layout, plan, random)
                if layout.cost > before * (1 - _ENOUGH) and not effort.persistent:
                    break
        return layout

    best = pool.layout(_at_random(pool, counts, random))
    if best.cost and problem.runner.seconds_left > 0:
        sketch, places = pool.thinned(max(_SKETCH, 2 * k * _SPREAD.witnesses), best, random)

        def from_a_start(random: Generator) -> Layout:
            start = sketch.layout(_at_random(sketch, counts, random))
            found = after(sketch, start, [spread] if brief else [spread, shift], random)
            return pool.layout(places[found.medoids])

        starts = 1 if brief else max(1, int(effort.waves * min(_FEW / 2 / k, 4)))
        found = problem.runner.map(from_a_start, random.spawn(starts))
        best = min(best, *found, key=lambda layout: layout.cost)
    best = after(pool, best, [shift] if brief else [shift, _SETTLE], random)
    return Solution(rows[best.medoids], candidates=len(rows))


def _weighted_rows(problem: Problem, effort: Effort) -> tuple[Array, Array]:
    """The pool's rows, in the order of their ranks, and their weights."""
    quotas, space = problem.quotas, problem.space
    if problem.weights is not None:  # Each block has drawn its part.
        rows = np.argsort(space.ranks, kind="stable")
        return rows, problem.weights[rows]
    sizes = np.bincount(problem.strata, minlength=quotas.strata)[quotas.groups_of.owners]
    group_sizes = np.bincount(quotas.groups_of.items, sizes, quotas.groups)
    return draw_pool(problem, effort, group_sizes, len(space))


def _at_random(pool: Pool, counts: Array, random: Generator) -> Array:
    rows = random.permutation(len(pool.weights))
    strata = pool.problem.strata[rows]
    return rows[candidates.places_within(strata) < counts[strata]]
